"""The capacity market, by hand. A peaker costs 40 a MW, and a price cap leaves it no rent."""

import pytest

import walras
from tests.builders import METHODS, generator, load, pick, prices, scenario, trades
from walras.errors import InputError


def market(firm, weights=None, step_minutes=60, firm_share=1, **more):
    markets = {"pool": {"type": "auction", "price_cap": 60}, "firm": {"type": "capacity"} | firm}
    peaker = generator(1, 50, invest={"cost": 40, "most": 500}, capacity={"firm": firm_share})
    built = scenario({"peaker": peaker, "town": load([100, 60])} | more, markets, 2, step_minutes)
    built["horizon"] |= {"weights": weights} if weights else {}
    return built


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("weights", "step_minutes"), [(None, 60), ([3, 500], 15)])
def test_the_price_is_the_missing_money_whatever_the_periods(method, weights, step_minutes):
    result = walras.run(market({"mw": 110}, weights, step_minutes, firm_share=0.8), method=method)
    assert result.certificate.equilibrium
    assert prices(result, "firm") == pytest.approx([50, 50], rel=0.01)
    assert trades(result, "peaker", market="firm") == pytest.approx([110, 110], rel=0.01)
    assert result.agents.payments["firm_operator"] == pytest.approx(110 * 50, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_demand_curve_buys_until_its_price_is_the_cost(method):
    curve = [{"mw": 110, "price": 60}, {"mw": 140, "price": 0}]
    result = walras.run(market({"curve": curve}, [2, 7]), method=method)
    assert result.certificate.equilibrium
    assert pick(result.investments, "units") == pytest.approx([120], abs=0.5)
    assert prices(result, "firm") == pytest.approx([40, 40], abs=0.5)


def test_a_surplus_has_no_price_and_a_shortfall_has_the_cap():
    old = generator(120, 45, capacity={"firm": 120})
    assert prices(walras.run(market({"mw": 110}, old=old), method="kkt"), "firm") == pytest.approx([0, 0])
    short = walras.run(market({"mw": 130, "price_cap": 25}, [2, 7], old=old))
    assert prices(short, "firm") == pytest.approx([25, 25])


def test_a_maker_builds_less_to_raise_the_price():
    """On the curve 100 - MW, and at a cost of 40, a monopolist builds 30."""
    seller = generator(1, 50, invest={"cost": 40, "most": 500}, capacity={"firm": 1}, price_maker_in=["firm"])
    curve = [{"mw": 0, "price": 100}, {"mw": 100, "price": 0}]
    markets = {"pool": {"type": "fixed", "price": 10}, "firm": {"type": "capacity", "curve": curve}}
    result = walras.run(scenario({"seller": seller}, markets, 2), method="kkt")
    assert result.certificate.equilibrium
    assert prices(result, "firm") == pytest.approx([70, 70], abs=0.5)


@pytest.mark.parametrize(
    ("firm", "other", "reason"),
    [
        ({}, load(1), "either mw or curve"),
        ({"curve": [{"mw": 1, "price": 1}, {"mw": 2, "price": 2}]}, load(1), "price must not rise"),
        ({"mw": 1}, generator(1, 1, at="firm"), "Sell there with capacity"),
        ({"mw": 1}, generator(1, 1, capacity={"pool": 1}), "cannot sell firm MW in 'pool'"),
    ],
)
def test_bad_input_is_refused(firm, other, reason):
    with pytest.raises(InputError, match=reason):
        walras.run(market(firm, other=other))
