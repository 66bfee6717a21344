"""A price-maker on a feeder of one line, whose operator is a price-maker upstream. Every answer is by hand."""

import pytest

import walras
from tests.builders import SOLVERS, blocks, generator, load, prices, scenario, trades

SEARCHES = ("exact", "local")
#: In p.u. of 100 MVA at 1 p.u., so the line loses this times the square of the MW that enter it.
LOSS = 1e-4


def two_levels(maker, upstream=((7, 20), (100, 30)), **unit):
    """The town takes 5 MW behind a line of 10, where the company's unit costs 60."""
    line = {"from": "1", "to": "2", "r": 100 * LOSS, "x": 1e-4, "mw": 10}
    feeder = {"type": "feeder", "network": {"buses": [{"name": "1"}, {"name": "2"}], "lines": [line]}}
    markets = {"pool": {"type": "auction"}, "local": feeder | {"operator": "disco", "price_cap": 500}}
    assets = {"link": {"type": "link", "from": "pool", "to": "local/1", "mw": 20}}
    assets["unit"] = generator(10, 60, "local/2", **unit)
    agents = {"disco": {"assets": assets, "price_maker_in": ["pool"]}, "town": load(5, "local/2")}
    agents |= {"plants": blocks("generator", *upstream), "maker": maker | {"price_maker_in": ["local"]}}
    return scenario(agents, markets)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("search", SEARCHES)
def test_a_buyer_stops_where_the_line_is_full(search, solver):
    """All 8 MW at 60 would gain it 80, and 2 MW at 20 would gain 100. It gains 200 with the 5 that fill the line."""
    result = walras.run(two_levels(blocks("load", (8, 70), at="local/2")), search=search, solver=solver)
    assert trades(result, "maker") == pytest.approx([-(5 - LOSS * 10**2)], abs=1e-3)
    assert prices(result, "pool") == pytest.approx([30])
    assert prices(result, "local", node="2") == pytest.approx([30 / (1 - 2 * LOSS * 10)], rel=1e-3)
    assert result.price_making["disco"]["form"] == "price curves"
    assert result.certificate.regret["maker"]["regret"] < 0.2 or search == "local"


@pytest.mark.parametrize("search", SEARCHES)
def test_a_buyer_foresees_no_collapse_where_the_upstream_step_begins(search):
    """The company's imports stay on the step from 7 MW, or fall to one at 29. So 5 MW at 30 beat 2 MW at 29."""
    data = two_levels(blocks("load", (8, 40), at="local/2"), upstream=((7, 29), (100, 30)))
    result = walras.run(data, search=search)
    assert trades(result, "maker") == pytest.approx([-(5 - LOSS * 10**2)], abs=1e-3)
    assert result.certificate.equilibrium or search == "local", result.certificate


@pytest.mark.parametrize("search", SEARCHES)
def test_a_seller_keeps_the_line_full(search):
    """With a load of 14, all 6 MW at 30 would gain it 30. The 4 that the line cannot carry gain 35 each."""
    data = two_levels(generator(6, 25, "local/2"), upstream=((7, 29), (100, 30)))
    data["agents"]["town"]["mw"] = 14
    result = walras.run(data, search=search)
    assert trades(result, "maker") == pytest.approx([4 + LOSS * 10**2], abs=1e-3)
    assert prices(result, "local", node="2") == pytest.approx([60])
    assert result.certificate.equilibrium or search == "local", result.certificate


@pytest.mark.parametrize("search", SEARCHES)
def test_a_seller_gains_from_what_the_company_withholds_upstream(search):
    """For 8 MW the company would pay 240. It pays 200 for 7 MW at 20 and one from its unit, which sets the price."""
    data = two_levels(generator(6, 25, "local/2"))
    data["agents"]["town"]["mw"] = 14
    result = walras.run(data, search=search)
    assert trades(result, "maker") == pytest.approx([6])
    assert prices(result, "pool") == pytest.approx([20])
    assert prices(result, "local", node="2") == pytest.approx([60])
    assert result.certificate.equilibrium, result.certificate


def test_a_local_search_foresees_that_the_company_would_start_a_unit():
    """Filling the line would seem to pay 500 while the unit is off. At its 60, selling all 6 MW at 55 pays more."""
    data = two_levels(generator(6, 25, "local/2"), upstream=((100, 55),), min_mw=0.5)
    data["agents"]["town"]["mw"] = 14
    result = walras.run(data, search="local")
    assert trades(result, "maker") == pytest.approx([6])
    assert prices(result, "local", node="2") == pytest.approx([55 / (1 - 2 * LOSS * 8)], rel=1e-3)
