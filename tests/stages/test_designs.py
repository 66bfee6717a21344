"""Market designs with each other, and in a rolling horizon, against hand calculations."""

import copy

import pytest
from pytest import approx

import walras
from tests.builders import METHODS, crowd, facing, generator, load, pick, prices, scenario, trades

WIND = {"day": {"series": {"wind": {"type": "given", "values": [4, 0]}}}}
REGULATION = {"up_mw": 3, "up_price": 40, "down_mw": 3, "down_price": 25}


def certified(data, method="kkt", **more):
    result = walras.run(data, method=method, **more)
    assert result.certificate.equilibrium, result.certificate
    assert result.agents.payments.sum() == approx(0, abs=0.05) or "fixed" in str(data["markets"])
    return result


def rolling(every, look_ahead=0, **keys):
    return {"horizon.rolling": {"every": every, "look_ahead": look_ahead, **keys}}


def two_buses(clearing, periods=1):
    """The line carries 5 MW of the cheap coal to a load of 10, beside wind of 4 MW or none."""
    pool = {"type": "zonal", "lines": [{"from": 1, "to": 2, "x": 0.1, "mw": 5}], "price_cap": 300}
    agents = {
        "coal": generator(10, 10, "pool/1"),
        "gas": generator(10, 30, "pool/2", balancing=REGULATION),
        "farm": {"type": "wind", "at": "pool/2", "mw": {"outcome": "day.wind"}},
        "city": load(10, "pool/2"),
    }
    markets = {"pool": pool | {"balancing": {"outcomes": "day", "clearing": clearing}}}
    return scenario(agents, markets, periods, outcomes=WIND)


@pytest.mark.parametrize("method", METHODS)
def test_a_zonal_market_is_redispatched_and_then_balanced(method):
    """Coal sells 8 MW, of which gas takes over 3 for 60. Gas then falls by 2 at 25, or rises by 2 at 40."""
    result = certified(two_buses("in_turn"), method)
    assert prices(result) == approx([10, 10], abs=0.01)
    assert [trades(result, name).item() for name in ("coal", "gas", "farm")] == approx([8, 0, 2], abs=0.01)
    assert result.redispatch_cost == approx(60, abs=0.1)
    assert pick(result.balancing_prices, "price", node="2") == approx([25, 40], abs=0.05)
    assert result.objective == approx(80 + 60 + (80 - 50) / 2, abs=0.1)
    costs = {"coal": 0, "gas": 0, "farm": -20 - (50 - 80) / 2, "city": 100, "pool_operator": 60}
    assert result.agents.cost.to_dict() == approx(costs, abs=0.1)
    assert result.assets.groupby("agent").cost.sum().to_dict() == approx(result.agents.operating_cost.to_dict())


def test_a_zonal_market_that_foresees_its_balancing_ends_at_the_nodal_optimum():
    """Gas must end at 1 MW or at 5. It is cheapest from a schedule of 4, which is as high as its fall allows."""
    result = certified(two_buses("together"))
    assert result.objective == approx(5 * 10 + 4 * 30 + (1 * 40 - 3 * 25) / 2)
    assert pick(result.redispatch, "final_mw", agent="gas") == approx([4, -3, 1])
    assert pick(result.network, "value", market="pool (balancing)", quantity="flow_mw") == approx([5, 5])


@pytest.mark.parametrize(("clearing", "cost"), [("in_turn", 155), ("together", 152.5)])
def test_zones_and_balancing_roll(clearing, cost):
    result = certified(two_buses(clearing, periods=3), changes=rolling(1, 1))
    assert result.windows.objective.tolist() == approx([cost] * 3)
    assert result.agents.cost.sum() == approx(3 * cost)
    assert sorted(set(result.balancing_prices.period)) == sorted(set(result.redispatch.period)) == [1, 2, 3]
    by_outcome = result.outcomes.assign(mean=result.outcomes.profit * result.outcomes.probability)
    assert by_outcome.groupby("agent")["mean"].sum().to_dict() == approx((-result.agents.cost).to_dict())


def test_the_state_after_the_redispatch_is_carried_on():
    """Gas is redispatched to 5 MW, so its ramp keeps it at 3 when the load has fallen."""
    pool = {"type": "zonal", "lines": [{"from": 1, "to": 2, "x": 0.1, "mw": 5}]}
    agents = {"coal": generator(10, 10, "pool/1"), "gas": generator(10, 30, "pool/2", ramp_mw_per_h=2)}
    result = certified(scenario(agents | {"city": load([10, 5], "pool/2")}, {"pool": pool}, 2), changes=rolling(1))
    assert trades(result, "gas") == approx([0, 3])
    assert result.redispatch_cost == approx(5 * 20)


@pytest.mark.parametrize("method", METHODS)
def test_the_cap_holds_in_each_outcome_of_a_balancing_in_turn(method):
    """Gas emits 6 of 7 t a day ahead. With no wind it may rise by 1 MW only, and oil at 70 makes the other."""
    markets = {
        "pool": {"type": "auction", "balancing": {"outcomes": "day", "clearing": "in_turn"}, "price_cap": 300},
        "co2": {"type": "permits", "cap": 7},
    }
    agents = {
        "gas": generator(10, 30, balancing=REGULATION, emits={"co2": 1}),
        "oil": generator(20, 50, balancing={"up_mw": 10, "up_price": 70}),
        "farm": {"type": "wind", "at": "pool", "mw": {"outcome": "day.wind"}},
        "city": load(8),
    }
    result = certified(scenario(agents, markets, outcomes=WIND), method)
    assert result.objective == approx(180 + (40 + 70 - 50) / 2, abs=0.1)
    assert pick(result.balancing_prices, "price", market="co2") == approx([0, 70 - 40], abs=0.05)


def test_a_mean_trade_in_a_market_that_has_cleared_stays():
    """The farm's owner also has panels in town, which sold their mean of 2 MW there. That cannot change."""
    markets = {
        "pool": {"type": "auction", "balancing": {"outcomes": "day", "clearing": "in_turn"}},
        "town": {"type": "auction", "price_floor": -5},
    }
    sites = {at: {"type": "wind", "at": at, "mw": {"outcome": "day.wind"}} for at in markets}
    agents = {"gas": generator(10, 30, balancing=REGULATION), "city": load(8), "homes": load(1, "town")}
    result = certified(scenario(agents | {"owner": {"assets": sites}}, markets, outcomes=WIND))
    assert trades(result, "owner", market="town") == approx([1])
    assert result.objective == approx(180 + (80 - 50) / 2)


def coal_and_gas(**permits):
    agents = {"coal": generator(20, 10, emits={"co2": 1}), "gas": generator(20, 30), "city": load([4, 4, 12, 4])}
    return scenario(agents, {"pool": {"type": "auction"}, "co2": {"type": "permits", "cap": 20, **permits}}, 4)


@pytest.mark.parametrize("permits", [{}, {"allocations": {"coal": 8}}])
def test_each_window_gets_its_share_of_the_cap_and_what_is_unused(permits):
    """Each hour has 5 t. The first two leave 1 t each to the third."""
    result = certified(coal_and_gas(**permits), changes=rolling(1))
    assert trades(result, "coal", market="pool") == approx([4, 4, 7, 4])
    assert prices(result, "co2") == approx([0, 0, 20, 0])


def test_a_plan_lets_the_windows_use_the_whole_cap():
    assert certified(coal_and_gas(), changes=rolling(1, plan_ahead=True)).objective == approx(20 * 10 + 4 * 30)


RESERVOIR = {"type": "storage", "at": "pool", "mw": 100, "charge_mw": 0, "mwh": 1000, "initial_mwh": 0}


@pytest.mark.parametrize("most_steps", [8, 4])
def test_a_plan_keeps_the_water_for_the_dear_hours(most_steps, monkeypatch):
    """The 160 MWh replace all that would cost 80. Without a plan they are used as they come."""
    monkeypatch.setattr("walras.stages.planning._MOST_STEPS", most_steps)
    agents = {"hydro": RESERVOIR | {"inflow_mw": [40] * 4 + [0] * 4}, "city": load([50] * 4 + [100] * 4)}
    data = scenario(agents | {"base": generator(60, 20), "peak": generator(200, 80)}, periods=8)
    assert certified(data, changes=rolling(2)).objective == approx(4 * 10 * 20 + 4 * (60 * 20 + 40 * 80))
    result = certified(data, changes=rolling(2, plan_ahead=True))
    assert result.objective == approx(4 * 50 * 20 + 4 * 60 * 20)
    assert f"steps of {8 // most_steps} h" in result.notes[0]


def test_a_window_that_myopia_makes_infeasible_names_the_look_ahead():
    agents = {"cheap": generator(10, 1), "slow": generator(50, 30, ramp_mw_per_h=10), "city": load([10, 30])}
    data = scenario(agents, periods=2)
    with pytest.raises(walras.NoSolutionError, match=r"(?s)in window 2.*look_ahead"):
        walras.run(data, changes=rolling(1), method="kkt")
    assert trades(certified(data, changes=rolling(1, 1)), "slow") == approx([10, 20])


@pytest.mark.parametrize(("happened", "sold"), [(None, 2), (1, 4), ([2, 1], 0)])
def test_the_mean_state_is_carried_unless_an_outcome_is_named(happened, sold):
    """It holds an inflow of 4 MWh or none for the dear second hour."""
    rain = {"day": {"series": {"rain": {"type": "given", "values": [[4, 0], [0, 0]]}}}}
    data = facing([1, 10], RESERVOIR | {"inflow_mw": {"outcome": "day.rain"}}) | {"outcomes": rain}
    assert trades(certified(data, changes=rolling(1, 1, happened=happened)), "it") == approx([0, sold])


@pytest.mark.parametrize(("happened", "fault"), [(3, "has 2"), ([1, 1], "each of the 3")])
def test_an_outcome_that_happened_must_exist(happened, fault):
    with pytest.raises(walras.InputError, match=fault):
        walras.run(two_buses("in_turn", periods=3), changes=rolling(1, happened=happened))


def test_a_plant_ramps_from_where_its_balancing_has_left_it():
    """With no wind it rises from 6 MW to 8. From there its ramp of 2 reaches 10, which 12 MW of load then need."""
    markets = {"pool": {"type": "auction", "balancing": {"outcomes": "day", "clearing": "in_turn"}, "price_cap": 300}}
    agents = {"gas": generator(20, 30, balancing=REGULATION, ramp_mw_per_h=2), "city": load([8, 12])}
    agents["farm"] = {"type": "wind", "at": "pool", "mw": {"outcome": "day.wind"}}
    data = scenario(agents, markets, 2, outcomes=WIND)
    assert trades(certified(data, changes=rolling(1, happened=2)), "gas") == approx([6, 10])
    assert trades(certified(data, changes=rolling(1)), "gas") == approx([6, 8])


def test_cvar_rolls():
    """An hour earns 40 or 20. Half the weight on the worse one costs 5 in each."""
    fuel = {"day": {"series": {"fuel": {"type": "given", "values": [10, 30]}}}}
    plant = generator(1, {"outcome": "day.fuel"}, risk={"beta": 1, "confidence": 0.5})
    result = certified(facing([50, 50], plant) | {"outcomes": fuel}, changes=rolling(1, 1))
    assert result.agents.risk_premium["it"] == approx(10)
    assert result.objective == approx(-60 + 10)
    assert result.risk["it"] == approx({"mean_profit": 60, "deviation": 20, "cvar": 40, "confidence": 0.5})


def test_groups_roll():
    """Windows that see to the end cost what one program of all batteries does."""
    data = crowd(6, periods=4)
    for name in data["agents"].keys() - {"plants", "homes"}:
        data["agents"][name]["cycling_cost"] = 1
    plain = walras.run(copy.deepcopy(data), method="kkt")
    result = certified(data, "admm", changes=rolling(2, 2), groups=True)
    assert result.agents.solver["battery0"] != result.agents.solver["plants"]
    assert result.objective == approx(plain.objective, rel=1e-5)
    assert result.agents.cost.sum() == approx(plain.objective, rel=1e-4)


def test_groups_that_cannot_be_formed_get_a_note():
    result = walras.run(crowd(3, periods=2), method="kkt", groups=True)
    assert result.notes[0].startswith("3 batteries and cars are solved one by one")
