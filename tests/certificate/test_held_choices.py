"""An operator's idle unit must not let a price rise far above what that unit costs."""

import pytest

import walras
from tests.builders import METHODS, generator, load, prices, scenario

POOL = {"pool": {"type": "auction", "operator": "operator", "price_cap": 3000}}


def market(town_mw, peaker, makes_prices=True, **others):
    agents = {
        "firm": generator(100, 10, price_maker_in=["pool"] if makes_prices else []),
        "mid": generator(60, 20),
        "operator": {"assets": {"peaker": peaker}},
        "town": load(town_mw),
    }
    return scenario(agents | others, POOL)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("more", "share"), [({"startup_cost": 0.01}, "1%"), ({"startup_cost": 5000}, "10%")])
def test_the_cap_beside_an_idle_peaker_is_not_certified(method, more, share):
    """By hand: a start pays once the firm holds back its cost / 2,800 MW of 60, and the peaker then sets 200."""
    result = walras.run(market(120, generator(100, 200, **more)), method=method)
    assert result.certificate.failures == [
        "the price at 'pool' in period 1 is 3,000 only while the operator's on/off choices are held: "
        f"if the price-makers traded {share} less, it would change them, and the price would be 200"
    ]


def test_a_price_that_a_running_offer_would_set_is_certified():
    """By hand: the firm sells 60 MW at oil's 50. The peaker is dearer, so no withholding would start it."""
    result = walras.run(market(120, generator(100, 200, startup_cost=0.01), oil=generator(100, 50)), method="kkt")
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([50])


@pytest.mark.parametrize("method", METHODS)
def test_takers_get_a_price_at_which_the_peaker_stays_off_by_choice(method):
    """By hand: 160 MW use up the two cheap plants, and the peaker would start above 200.0001."""
    result = walras.run(market(160, generator(100, 200, startup_cost=0.01), makes_prices=False), method=method)
    assert result.certificate.equilibrium
    assert 20 - 1e-6 <= prices(result)[0] <= 200.0001 + 1e-6


def test_a_plant_that_just_covers_its_start_leaves_no_margin():
    """At 25, gas makes 40 MW for 100 + 800 + 100. Staying off is as good, and is no reason to doubt that price."""
    agents = {"coal": generator(100, 10), "gas": generator(100, 20, quadratic=1 / 16, startup_cost=100)}
    result = walras.run(scenario(agents | {"town": load(140)}), method="admm", polish=False)
    assert prices(result) == pytest.approx([25], abs=1e-3)
    assert result.certificate.equilibrium, result.certificate
