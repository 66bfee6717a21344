import pytest

import walras
from tests.builders import generator, load, prices, scenario

#: The utility's price is 10 + 0.2 x MW, and the buyers' is 100 - 0.2 x MW. They meet at 225 MW and 55.
SMOOTH = scenario(
    {
        "utility": {"type": "cost_curve", "at": "pool", "mw": 900, "price": 10, "quadratic": 0.1},
        "buyers": {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.2},
    },
    {"pool": {"type": "auction", "operator": "utility"}},
)


def test_it_follows_the_textbook_updates_to_the_equilibrium():
    rho = 0.6
    model = walras.MarketModel(SMOOTH, rho=rho)
    found = []
    while model.running:
        model.step()
        found.append(float(model.prices.price.iloc[0]))
    # The utility's copy of the trade is where its marginal cost is the price, so one price gives the next.
    price = found[0]
    sold = (price - 10) / 0.2
    bought = (100 - price + rho * sold) / (0.2 + rho)
    sold = (price - 10 + rho * bought) / (0.2 + rho)
    assert found[1] == pytest.approx(price + rho * (bought - sold), abs=1e-3)
    assert found[-1] == pytest.approx(55, abs=1e-3)


def test_its_stopping_rule_can_end_early_and_the_certificate_says_so():
    result = walras.run(SMOOTH, rho=20, tolerance=0.02)
    assert result.converged
    assert not result.certificate.equilibrium


def test_the_operator_chooses_in_every_round():
    units = {"small": generator(60, 30), "large": generator(200, 10, min_mw=20, startup_cost=100)}
    buyers = {"type": "demand_curve", "at": "pool", "intercept": 50, "slope": 1}
    agents = {"utility": {"assets": units}, "town": load(50), "buyers": buyers}
    result = walras.run(scenario(agents, {"pool": {"type": "auction", "operator": "utility"}}), rho=1)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx(10, abs=1e-3)
