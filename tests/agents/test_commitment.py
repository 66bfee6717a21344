"""Must-run units, start costs by time off, and reserve within ramps, each against a hand calculation."""

import pytest

import walras

ROLLING = [{}, {"horizon.rolling": {"every": 1, "look_ahead": 1}}]


def market(plant, demand, reserve=None):
    """A plant at 10 a MWh beside a rival at 100, whose reserve costs 7."""
    markets = {"pool": {"type": "auction"}}
    agents = {
        "plant": {"type": "generator", "at": "pool", "mw": 100, "price": 10} | plant,
        "rival": {"type": "generator", "at": "pool", "mw": 500, "price": 100},
        "city": {"type": "load", "at": "pool", "mw": demand},
    }
    if reserve:
        markets["up"] = {"type": "reserve", "direction": "up", "mw": reserve}
        agents["plant"] |= {"reserve": [{"in": "up", "mw": 100}], "reserve_within_ramp": True}
        agents["rival"]["reserve"] = [{"in": "up", "mw": 100, "price": 7}]
    return {"format": 1, "horizon": {"periods": len(demand)}, "markets": markets, "agents": agents}


def cost(data, changes=None):
    return walras.run(data, method="kkt", changes=changes).objective


@pytest.mark.parametrize("changes", [{}, pytest.param(ROLLING[1], marks=pytest.mark.slow)])
@pytest.mark.parametrize(("state", "first_start"), [({}, 90), ({"initial_hours": 0.5}, 5), ({"initial_hours": 1}, 30)])
def test_a_start_costs_by_the_time_off(changes, state, first_start):
    cold = [{"after_h": 2, "cost": 30}, {"after_h": 3, "cost": 90}]
    plant = {"min_mw": 10, "startup_cost": 5, "cold_starts": cold} | state
    data = market(plant, [0, 50, 0, 50, 0, 0, 50, 0, 0, 0, 50])
    assert cost(data, changes) == pytest.approx(4 * 500 + first_start + 5 + 30 + 90)


@pytest.mark.parametrize("changes", ROLLING)
def test_a_unit_that_must_run_is_off_only_for_an_outage_and_its_pause(changes):
    plant = {"price": 200, "min_mw": [10, 20, 20, 20, 30], "must_run": True, "min_down_h": 2, "outage": [0, 1, 0, 0, 0]}
    assert cost(market(plant, [50] * 5), changes) == pytest.approx(250 * 100 + (10 + 20 + 30) * 100)


def test_a_unit_that_must_run_has_an_equilibrium():
    result = walras.run(market({"price": 200, "min_mw": 10, "startup_cost": 40, "must_run": True}, [50, 50]))
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(40 + 20 * 200 + 80 * 100)


@pytest.mark.parametrize("changes", ROLLING)
@pytest.mark.parametrize("switching", [{}, {"min_mw": 5}])
def test_reserve_shares_the_ramp(changes, switching):
    """It rises by 10 and then 20 of its 25 MW, so the rival holds 15 and 25 MW."""
    data = market({"ramp_mw_per_h": 25, "initial_mw": 20} | switching, [30, 50], reserve=30)
    assert cost(data, changes) == pytest.approx(800 + 7 * (15 + 25))


def test_reserve_held_in_one_window_forbids_a_stop_in_the_next():
    """Together it stops, and holds no reserve before. Rolling, it holds 30 MW and pays for another hour on."""
    plant = {"ramp_mw_per_h": 100, "initial_mw": 20, "stop_mw": 20, "no_load_cost": 300}
    data = market(plant, [20, 0], reserve=[30, 0])
    assert cost(data) == pytest.approx(200 + 300 + 7 * 30)
    assert cost(data, {"horizon.rolling": {"every": 1}}) == pytest.approx(200 + 2 * 300)
    assert cost(data, {"agents.plant.stop_with_reserve_mw": 40}) == pytest.approx(200 + 300 + 7 * 10)


def test_blocks_in_any_order_fill_from_the_cheapest_at_a_start():
    blocks = [{"mw": 50, "price": [30, 10]}, {"mw": 50, "price": [10, 30]}]
    plant = {"mw": None, "price": None, "blocks": blocks, "min_mw": 20, "ramp_mw_per_h": 30, "min_up_h": 2}
    assert cost(market(plant, [30, 60])) == pytest.approx(300 + 500 + 300)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"startup_cost": 9, "cold_starts": [{"after_h": 2, "cost": 8}]}, "cannot cost less"),
        ({"cold_starts": [{"after_h": 2, "cost": 8}] * 2}, "rising order"),
        ({"reserve_within_ramp": True}, "needs ramp_mw_per_h"),
        ({"initial_reserve_mw": 3}, "need reserve_within_ramp"),
    ],
)
def test_keys_that_do_not_fit_are_refused(plant, message):
    with pytest.raises(walras.InputError, match=message):
        cost(market(plant, [50, 50]))
