"""A store in the market ties six periods together, which is more than a price curve can span."""

import pytest

import walras
from tests.builders import generator, load, scenario


def market(firm_mw):
    """Coal at 10 has 50 MW to spare in the first three periods, and gas at 30 makes 40 MW in the last three."""
    agents = {
        "coal": generator(100, 10),
        "gas": generator(200, 30),
        "store": {"type": "storage", "at": "pool", "mw": 5, "mwh": 30},
        "city": load([50] * 3 + [145] * 3),
        "firm": generator(firm_mw, 4, price_maker_in=["pool"]),
    }
    return scenario(agents, periods=6)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_small_maker_sees_one_price_a_period(solver):
    result = walras.run(market(20), method="kkt", solver=solver)
    assert result.price_making["firm"] == {"form": "price curves", "blocks": 1, "largest_block": 6, "steps": 1}
    assert -result.agents.cost["firm"] == pytest.approx(3 * 20 * (10 - 4) + 3 * 20 * (30 - 4))
    assert result.certificate.equilibrium


def test_a_maker_that_can_move_the_price_still_withholds():
    """All its 50 MW would bring the price down to 10. It sells the 40 MW that gas would make."""
    result = walras.run(market(50), method="kkt")
    assert result.price_making["firm"]["form"] == "kkt"
    assert -result.agents.cost["firm"] == pytest.approx(3 * 50 * (10 - 4) + 3 * 40 * (30 - 4), rel=1e-4)


def test_moves_that_fit_one_by_one_but_not_together():
    """The store takes any one period's 5 MW off a buyer's price, but has only 10 MWh for all three."""
    agents = {
        "coal": generator([100] * 3 + [50] * 3, 10),
        "gas": generator(200, 30),
        "store": {"type": "storage", "at": "pool", "mw": 5, "mwh": 10, "initial_mwh": 0},
        "city": load(50),
        "works": {"type": "load", "at": "pool", "blocks": [{"mw": 5, "price": 35}], "price_maker_in": ["pool"]},
    }
    result = walras.run(scenario(agents, periods=6), method="kkt")
    assert result.price_making["works"]["form"] == "kkt"
    assert -result.agents.cost["works"] == pytest.approx((15 + 10) * (35 - 10), rel=1e-4)
