import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import walras
from tests.builders import generator, pick, scenario, trades
from tests.coupling.plants import assert_same, rolling

BY_PRICES = ["admm", "best-response"]


class Town:
    """It buys `intercept - price`, where the intercept is 40 + 10 x the period."""

    def __init__(self):
        self.past = {}

    def respond(self, message):
        self.past[message.first_period] = message.past_mw
        periods = message.first_period + np.arange(message.price.shape[1])
        return -np.clip(40 + 10 * periods - message.price, 0, 100)


def with_town(agent, every=2, **keys):
    town = walras.BlackBox(at="pool", agent=agent, min_mw=-100, max_mw=0, **keys)
    return rolling(scenario({"plant": generator(200, 10), "town": town}, periods=5), every, 1)


class Boiler:
    """It turns gas into heat at 80%, for a cost of half its intake squared."""

    def respond(self, message):
        gas_price, heat_price = message.price
        gas = np.clip(0.8 * heat_price - gas_price, 0, 100)
        return [-gas, 0.8 * gas]


@pytest.mark.parametrize("method", BY_PRICES)
def test_a_black_box_at_two_places(method):
    """Heat for 16 and 32 MW takes 20 and 40 of gas at 20, so it costs (20 + 20) / 0.8 and (20 + 40) / 0.8."""
    box = walras.BlackBox(at=["gas", "heat"], agent=Boiler(), min_mw=[-100, 0], max_mw=[0, 80])
    agents = {"well": generator(200, 20, "gas"), "boiler": box, "town": {"type": "load", "at": "heat", "mw": [16, 32]}}
    result = walras.run(scenario(agents, {"gas": {"type": "auction"}, "heat": {"type": "auction"}}, 2), method=method)
    assert result.certificate.equilibrium
    assert pick(result.prices, "price", market="heat") == pytest.approx([50, 75], rel=5e-3)
    assert trades(result, "boiler", market="gas") == pytest.approx([-20, -40], rel=1e-3)


@pytest.mark.parametrize("method", BY_PRICES)
def test_a_black_box_rolls(method):
    town = Town()
    result = walras.run(with_town(town), method=method)
    assert result.certificate.equilibrium
    assert trades(result, "town") == pytest.approx([-40, -50, -60, -70, -80], rel=5e-3)
    assert {first: past.shape for first, past in town.past.items()} == {1: (1, 0), 3: (1, 2), 5: (1, 4)}
    assert town.past[5][0] == pytest.approx(trades(result, "town")[:4])


class Failing(Town):
    def __init__(self, failure):
        super().__init__()
        self.failure = failure

    def respond(self, message):
        return self.failure() if message.first_period == 3 else super().respond(message)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: time.sleep(60), "has not answered in 2 s, which is its timeout_s"),
        (lambda: "nonsense", "must return 3 numbers"),
        (lambda: [-1, np.nan, -1], "returned NaN, or None, in period 4"),
        (lambda: [-1, -1, np.inf], "returned inf MW in period 5"),
    ],
)
def test_one_that_fails_is_named_and_the_run_can_be_resumed(tmp_path, failure, message):
    with pytest.raises(walras.SimulatorError, match=f"agent 'town': respond {message}"):
        walras.run(with_town(Failing(failure), timeout_s=2), out=tmp_path)
    resumed = walras.run(with_town(Town(), timeout_s=2), out=tmp_path, resume=True)
    assert any(note.startswith("resumed") for note in resumed.notes)
    assert_same(resumed, walras.run(with_town(Town())))


def test_one_that_hangs_is_named_off_the_main_thread_too():
    with ThreadPoolExecutor(1) as thread, pytest.raises(walras.SimulatorError, match="has not answered"):
        thread.submit(walras.run, with_town(Failing(lambda: time.sleep(60)), timeout_s=2)).result()


@pytest.mark.slow
def test_one_that_hangs_ends_with_the_time_limit():
    with pytest.raises(walras.SimulatorError, match="what time_limit had left"):
        walras.run(with_town(Failing(lambda: time.sleep(600))), time_limit=15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"at": ["pool", "pool"]}, "none twice"),
        ({"at": ["pool", "pol"]}, "did you mean 'pool'"),
        ({"min_mw": [-1, -2]}, "one for each of its 1 places"),
        ({"max_mw": float("nan")}, "finite"),
    ],
)
def test_wrong_keys_are_named(keys, message):
    box = {"type": "black_box", "at": "pool", "agent": Town(), "min_mw": -1, "max_mw": 0} | keys
    with pytest.raises(walras.InputError, match=message):
        walras.load_scenario(scenario({"town": box}))
