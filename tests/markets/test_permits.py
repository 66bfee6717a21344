"""Permits, with answers worked by hand."""

import pytest

import walras
from tests.builders import METHODS, generator, load, prices, scenario


def coal_and_gas(co2, **coal):
    """Under a cap of 140 t, 80 of the 200 MWh are coal's, and a tonne costs (40 - 20) / (1 - 0.5)."""
    agents = {"coal": generator(200, 20, emits={"co2": 1}, **coal), "gas": generator(200, 40, emits={"co2": 0.5})}
    return scenario(agents | {"city": load([150, 250])}, {"pool": {"type": "auction"}, "co2": co2}, 2, 30)


@pytest.mark.parametrize("method", METHODS)
def test_a_free_allocation_moves_money_and_nothing_else(method):
    co2 = {"type": "permits", "cap": 140, "operator": "state", "allocations": {"coal": 100}}
    result = walras.run(coal_and_gas(co2), method=method)
    assert result.certificate.equilibrium
    assert prices(result, "co2") == pytest.approx([40, 40], abs=0.01)
    assert result.objective == pytest.approx(80 * 20 + 120 * 40, rel=1e-5)
    assert result.agents.cost[["coal", "state"]].tolist() == pytest.approx([-100 * 40, -40 * 40], rel=1e-3)


def test_a_loose_cap_has_no_price():
    assert prices(walras.run(coal_and_gas({"type": "permits", "cap": 500}), method="kkt"), "co2") == pytest.approx(
        [0, 0]
    )


def test_a_fixed_carbon_price():
    assert prices(walras.run(coal_and_gas({"type": "fixed", "price": 10}), method="kkt")) == pytest.approx([30, 45])


@pytest.mark.parametrize("method", METHODS)
def test_a_maker_sells_fewer_of_its_permits(method):
    """With coal at its most, 175 MWh and gas's 25 emit 187.5 t. Below that a permit costs 40, and above it nothing."""
    data = coal_and_gas({"type": "permits", "cap": 120})
    data["agents"]["forest"] = generator(200, 5, "co2", price_maker_in=["co2"])
    result = walras.run(data, method=method)
    assert result.certificate.equilibrium
    assert result.agents.cost["forest"] == pytest.approx(-(187.5 - 120) * (40 - 5))


@pytest.mark.parametrize(
    ("asset", "tonnes"),
    [
        ({"type": "converter", "from": "gas", "mw": 10, "to": {"pool": 0.5}}, 10 * 0.2),
        ({"type": "cost_curve", "at": "pool", "mw": 10, "price": 1}, 10 * 0.2),
        (
            {"type": "chp", "fuel": "gas", "power": "pool", "heat": "heat", "fuel_per_power": 2, "fuel_per_heat": 1}
            | {"region": [{"power": 10, "heat": 5}], "always_on": True},
            25 * 0.2,
        ),
    ],
)
def test_whatever_burns_fuel_can_emit(asset, tonnes):
    markets = {
        name: {"type": "fixed", "price": price} for name, price in {"pool": 99, "gas": 1, "heat": 1, "co2": 2}.items()
    }
    result = walras.run(scenario({"it": asset | {"emits": {"co2": 0.2}}}, markets), method="kkt")
    assert result.trades.query("market == 'co2'").mw.tolist() == pytest.approx([-tonnes])


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"allocations": {"coal": 150}}, "above the cap"),
        ({"allocations": {"cole": 1}}, "did you mean 'coal'"),
        ({"operator": "coall"}, "did you mean 'coal'"),
    ],
)
def test_refusals(keys, why):
    with pytest.raises(walras.InputError, match=why):
        walras.run(coal_and_gas({"type": "permits", "cap": 140} | keys))
