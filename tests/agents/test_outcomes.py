import pytest

import walras
from tests.builders import METHODS, generator, load, pick, scenario, trades


def given(probabilities, **series):
    return {
        "s": {"probabilities": probabilities, "series": {k: {"type": "given", "values": v} for k, v in series.items()}}
    }


@pytest.mark.parametrize(("beta", "position", "costs"), [(0, 10, [300, 900]), (5, 20, [500, 600])])
def test_a_day_ahead_position_by_hand(beta, position, costs):
    """A MWh beyond 10 costs 30, and saves 0.3 x 60 + 0.7 x 10 = 25 on average but 60 in the worst outcome."""
    pool = {"type": "two_settlement", "at": "own/bus", "day_ahead_price": 30, "up_price": 60, "down_price": 10}
    assets = {"pool": pool | {"mw": 99, "balancing_mw": 99}, "demand": load({"outcome": "s.mw"}, "own/bus")}
    agent = {"buses": ["bus"], "assets": assets, "risk": {"beta": beta, "confidence": 0.8}}
    result = walras.run(scenario({"it": agent}, outcomes=given([0.7, 0.3], mw=[10, 20])))
    mean = 0.7 * costs[0] + 0.3 * costs[1]
    assert pick(result.states, "value", quantity="day_ahead_mw") == pytest.approx(position)
    assert (-result.outcomes.profit).tolist() == pytest.approx(costs)
    spread = 0.21**0.5 * (costs[1] - costs[0])
    assert result.risk["it"] == pytest.approx(
        {"mean_profit": -mean, "deviation": spread, "cvar": -costs[1], "confidence": 0.8}
    )
    assert result.objective == pytest.approx((mean + beta * costs[1]) / (1 + beta))
    assert result.certificate.equilibrium


@pytest.mark.parametrize(
    ("keys", "costs"),
    [
        ({}, [300, 900, 700]),
        ({"position_by_price": True}, [300, 900, -200]),
        ({"position_by_price": True, "selling_mw": 0}, [300, 900, 600]),
    ],
)
def test_outcomes_share_a_position_where_their_prices_are_equal(keys, costs):
    """At 30 it buys the 10 MW that it surely needs. At 70 it would rather sell, until it is 90 MW short at 60."""
    pool = {"type": "two_settlement", "at": "own/bus", "day_ahead_price": {"outcome": "s.price"}, "up_price": 60}
    pool |= {"down_price": 10, "mw": 99, "balancing_mw": 90} | keys
    agent = {"buses": ["bus"], "assets": {"pool": pool, "demand": load({"outcome": "s.mw"}, "own/bus")}}
    result = walras.run(scenario({"it": agent}, outcomes=given([0.6, 0.2, 0.2], mw=[10, 20, 10], price=[30, 30, 70])))
    assert (-result.outcomes.profit).tolist() == pytest.approx(costs)


def test_each_branch_follows_each_outcome():
    """Two segments lie half a deviation either side of the mean, so the plant serves 10 or 30 MW at 4 or 6."""
    outcomes = given([0.8, 0.2], mw=[10, 30])
    outcomes["s"]["series"]["fuel"] = {"type": "normal", "mean": 5, "deviation": 2, "segments": 2}
    outcomes["s"] |= {"branches": ["fuel"], "keep": 2}
    assets = {"plant": generator(99, {"outcome": "s.fuel"}, at="own/bus"), "use": load({"outcome": "s.mw"}, "own/bus")}
    table = walras.run(scenario({"it": {"buses": ["bus"], "assets": assets}}, outcomes=outcomes)).outcomes
    chances = dict(zip(table.profit.round(), table.probability, strict=True))
    assert chances == pytest.approx({-40: 0.4, -60: 0.4, -120: 0.1, -180: 0.1})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"branches": ["bb"]}, "no series 'bb'"),
        ({"branches": ["a", "b"]}, "at least one series must be left"),
        ({"branches": ["b"], "samples": 40}, "1,600 outcomes"),
    ],
)
def test_mistakes_in_branches(keys, cause):
    series = {name: {"type": "uniform", "lowest": 1, "highest": 2} for name in "ab"}
    with pytest.raises(walras.InputError, match=cause):
        walras.run(scenario({"it": load({"outcome": "s.a"})}, outcomes={"s": {"series": series, "samples": 3} | keys}))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("way", "sold"), [("mean", 25), ("firm", 10)])
def test_a_taker_trades_the_mean_or_the_same_in_all(method, way, sold):
    farm = {"type": "wind", "at": "pool", "mw": {"outcome": "s.mw"}, "trades": way}
    agents = {"farm": farm, "plant": generator(99, 30), "town": load(50)}
    result = walras.run(scenario(agents, outcomes=given([0.5, 0.5], mw=[10, 40])), method=method)
    assert trades(result, "farm") == pytest.approx(sold, abs=1e-3)
    assert result.certificate.equilibrium


@pytest.mark.parametrize("method", METHODS)
def test_a_risk_averse_taker_asks_a_premium(method):
    """With beta 1 its offer is halfway between its mean cost, 30, and its worst, 50."""
    plant = generator(99, {"outcome": "s.fuel"}, trades="firm", risk={"beta": 1, "confidence": 0.5})
    result = walras.run(
        scenario({"plant": plant, "town": load(50)}, outcomes=given([0.5, 0.5], fuel=[10, 50])), method=method
    )
    assert result.prices.price.tolist() == pytest.approx([40], abs=0.01)
    assert result.certificate.equilibrium


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (load({"outcome": "s.wm"}), "no outcome series 's.wm'; did you mean 's.mw'"),
        (generator({"outcome": "s.mw", "scale": -1}, 1), "should not be negative"),
        (load(1) | {"risk": {"beta": 1}}, "runs no risk"),
        (load(1, "own/bus"), "'bus' is not among the agent's buses"),
    ],
)
def test_mistakes(agent, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.load_scenario(scenario({"it": agent}, outcomes=given([1], mw=[5])))
