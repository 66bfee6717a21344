"""What a model shows between windows, agents that come and go, and runs that are resumed."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import walras
from tests.builders import generator, load, scenario, trades

STORE = {"type": "storage", "at": "pool", "mw": 10, "mwh": 10, "initial_mwh": 10, "final_mwh": "free"}


def rolled(data, every, look_ahead=0):
    data["horizon"]["rolling"] = {"every": every, "look_ahead": look_ahead}
    return data


def fixed(prices, agents):
    return scenario(agents, {"pool": {"type": "fixed", "price": prices}}, len(prices))


def named(model, name):
    return next(agent for agent in model.agents if agent.name == name)


def test_prices_and_trades_between_windows_are_those_of_the_last_one():
    """The price is 10 plus the load."""
    plants = {"type": "cost_curve", "at": "pool", "mw": 200, "price": 10, "quadratic": 0.5}
    data = rolled(scenario({"plants": plants, "town": load([10, 20, 70, 80])}, periods=4), 2)
    model = walras.MarketModel(data, method="kkt")
    for periods, demand in (([1, 2], [10, 20]), ([3, 4], [70, 80])):
        for _ in ("joint", "settlement"):
            model.step()
            assert model.prices.period.tolist() == named(model, "plants").trades.period.tolist() == periods
            assert model.prices.price.tolist() == approx([10 + mw for mw in demand])
            assert named(model, "plants").trades.mw.tolist() == approx(demand)


def test_a_new_agent_does_not_inherit_its_namesakes_state():
    model = walras.MarketModel(rolled(fixed([5, 7], {"store": STORE}), 1), method="kkt")
    model.step()
    model.step()
    named(model, "store").remove()
    walras.Participant(model, "store", STORE)
    assert trades(walras.run(model), "store") == approx([10, 10])


def test_an_agents_cost_is_the_same_wherever_it_is_read():
    """Paid its bid of 15, the plant earns 500."""
    agents = {"a": generator(100, 10, bids={"rule": "markup", "markup": 0.5}), "b": generator(100, 30)}
    pool = {"type": "auction", "pricing": "pay_as_bid", "price_cap": 100}
    model = walras.MarketModel(scenario(agents | {"town": load(150)}, {"pool": pool}))
    result = walras.run(model)
    recorded = model.datacollector.get_agent_vars_dataframe().set_index("name").cost
    assert [result.agents.cost["a"], named(model, "a").cost, recorded["a"]] == approx([-500] * 3)
    assert recorded["pool_operator"] == result.agents.cost["pool_operator"] == approx(-1500)


def test_a_stages_result_stays_as_it_is():
    model = walras.MarketModel(scenario({"coal": generator(9, 10), "town": load(5)}), method="kkt")
    model.run_model()
    cleared = model.stages.present.result.cleared
    model.markets.prices += 1
    model.markets.agents["coal"].plan = None
    coal = model.markets.agents["coal"]
    assert cleared.prices.tolist() == [[10]]
    assert cleared.value(coal, coal.supply(["pool"])).item() == approx(5)
    assert model.record().agents.cost["town"] == approx(50)


class Tank(walras.Participant):
    """Sells what flows into it, at up to 4 MW."""

    level = 0.0

    def build(self, program, horizon):
        sold = program.variable("sold", horizon.periods, lower=0, upper=4)
        level = program.variable("level", horizon.periods, lower=0)
        program.require("balance", level == level.previous(self.level) + horizon.values([3, 3, 0, 0]) - sold)
        program.minimize(sold.sum() + sum([1, 2, 3, 4][horizon.window]))
        return {"pool": sold}

    def state_after(self, program, solution, horizon, periods):
        return {"level": solution[program.variables["level"]][periods - 1]}


def test_a_participants_own_build_rolls():
    model = walras.MarketModel(rolled(fixed([2, 3, 20, 10], {"town": load(1)}), 1, 3), method="kkt")
    tank = Tank(model, "tank")
    result = walras.run(model)
    assert trades(result, "tank") == approx([0, 0, 4, 2])
    assert result.agents.operating_cost["tank"] == approx(6 + 10)
    assert tank.level == 0
    assert trades(walras.run(result.scenario, changes={"horizon.rolling": None}), "tank") == approx([0, 0, 4, 2])


def bought(mw, every, start="2024-07-01 02:00"):
    """Returns the four hours' purchases of a participant that takes `horizon.values(mw)`."""

    class Works(walras.Participant):
        def build(self, program, horizon):
            need = horizon.values(mw)
            return {"pool": -program.variable("power", horizon.periods, lower=need, upper=need)}

    data = rolled(fixed([1, 1, 1, 1], {"town": load(1)}), every)
    data["horizon"] |= {"start": start, "timezone": "Europe/Helsinki"}
    model = walras.MarketModel(data, method="kkt")
    Works(model, "works")
    return [-each for each in trades(walras.run(model), "works")]


def counting(count, start, freq="h", tz=None):
    return pd.Series(np.arange(count), pd.date_range(start, periods=count, freq=freq, tz=tz))


@pytest.mark.parametrize("every", [2, 4])
@pytest.mark.parametrize(
    ("mw", "expected"),
    [
        (counting(9, "2024-07-01 00:00"), [2, 3, 4, 5]),
        (counting(9, "2024-06-30 22:00", tz="UTC"), [1, 2, 3, 4]),  # Helsinki is three hours ahead.
        (counting(8, "2024-07-01 02:00", "30min"), [0.5, 2.5, 4.5, 6.5]),
        (counting(4, "2024-07-01 02:00")[::-1], [0, 1, 2, 3]),
    ],
    ids=["longer", "in UTC", "half hours", "newest first"],
)
def test_a_participants_series_is_read_by_its_times(mw, expected, every):
    assert bought(mw, every) == approx(expected)


@pytest.mark.parametrize("every", [2, 4])
def test_a_participants_series_of_other_times_is_taken_in_order(every):
    last_year = counting(4, "2023-07-01 02:00")
    assert bought(last_year, every, start=None) == approx([0, 1, 2, 3])
    with pytest.warns(UserWarning, match="no value for the period from 2024-07-01 02:00 EEST, so .* in order"):
        assert bought(last_year, every) == approx([0, 1, 2, 3])


@pytest.mark.parametrize(
    ("mw", "start", "cause"),
    [
        (counting(5, "2024-07-01 00:00"), "2024-07-01 02:00", "no value for the period from 2024-07-01 05:00 EEST"),
        (counting(9, "2024-03-31 00:00"), "2024-03-31 00:00", "the clocks in Europe/Helsinki skip or repeat"),
        (counting(9, "2024-07-01 00:00"), None, "each of the 4 periods, not 9 values. Set horizon.start"),
        (np.ones(9), None, "each of the 4 periods, not 9 values"),
        ({"file": "heat.csv"}, None, "takes one number, or one for each"),
    ],
)
def test_a_participants_series_that_does_not_fit_is_explained(mw, start, cause):
    with pytest.raises(walras.InputError, match=f"agent 'works'.*{cause}"):
        bought(mw, 2, start)


def test_a_build_that_links_periods_needs_a_state():
    class Forgetful(Tank):
        state_after = walras.Participant.state_after

    model = walras.MarketModel(rolled(fixed([2, 3, 20, 10], {"town": load(1)}), 2), method="kkt")
    Forgetful(model, "tank")
    with pytest.raises(walras.InputError, match="'balance' links its periods"):
        walras.run(model)


def test_a_state_that_is_set_and_not_returned_is_explained():
    class Silent(Tank):
        def state_after(self, program, solution, horizon, periods):
            self.level = solution[program.variables["level"]][periods - 1]

    model = walras.MarketModel(rolled(fixed([2, 3, 20, 10], {"town": load(1)}), 2), method="kkt")
    Silent(model, "tank")
    with pytest.raises(walras.InputError, match="state_after, which must return a dictionary"):
        walras.run(model)


@pytest.mark.parametrize("after", [11, pytest.param(37, marks=pytest.mark.slow)])
def test_a_resumed_run_breaks_its_ties_as_an_uninterrupted_one(after, tmp_path):
    agents = {"a": generator(60, 10, ramp_mw_per_h=40), "b": generator(50, 30), "c": generator(90, 70)}
    agents["city"] = load(np.random.default_rng(1).integers(20, 150, 66).tolist())
    agents["store"] = {"type": "storage", "at": "pool", "mw": 15, "mwh": 45}
    agents["lossy"] = {"type": "storage", "at": "pool", "mw": 10, "mwh": 60, "charge_efficiency": 0.9}
    data = rolled(scenario(agents, {"pool": {"type": "auction", "price_cap": 300, "price_floor": -10}}, 66), 3, 2)

    def interrupt(model):
        if len(model.history) == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        walras.run(data, method="kkt", out=tmp_path, progress=interrupt)
    resumed = walras.run(data, method="kkt", out=tmp_path, resume=True)
    pd.testing.assert_frame_equal(resumed.trades, walras.run(data, method="kkt").trades, check_exact=True)
