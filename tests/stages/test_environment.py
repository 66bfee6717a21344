import pickle
from copy import deepcopy

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

import walras
from tests.stages.markets import days, plant

CHOICE = {"withhold": [0.5, 0.6, 0.7]}
SCENARIO = days(
    4,
    {
        "one": plant(700, 16, bids={"rule": "own", **CHOICE}),
        "two": plant(700, 16, bids={"rule": "q_learning", **CHOICE}),
        "buyers": {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1},
    },
)


@pytest.mark.parametrize("continuous", [False, True])
def test_it_passes_pettingzoos_own_checks(continuous):
    parallel_api_test(walras.bidding_env(SCENARIO, continuous=continuous))
    parallel_seed_test(lambda: walras.bidding_env(SCENARIO, agents=["one"], continuous=continuous))


def test_rewards_are_those_of_cournots_game():
    env = walras.bidding_env(SCENARIO, regret=True)
    env.reset(seed=0)
    while env.agents:
        seen, rewards, _, ended, infos = env.step({"one": 0, "two": 1})
    assert rewards == approx({"one": 350 * (37 - 16), "two": 280 * (37 - 16)})
    assert infos["one"]["best_profit"] == approx(280 * (44 - 16))
    assert seen["one"] == approx(np.array([37, 350, 16, 700]))
    assert env.observation_space("one").contains(seen["one"])
    assert all(ended.values())
    assert env.result().days.cournot_price.tolist() == approx([44] * 4, abs=0.05)
    env.reset()
    with pytest.raises(walras.InputError, match="a whole number below 3"):
        env.step({"one": 3, "two": 0})


@pytest.mark.parametrize("copy", [lambda env: pickle.loads(pickle.dumps(env)), deepcopy], ids=["pickle", "deepcopy"])
def test_a_copy_goes_on_as_the_environment_does(copy):
    env = walras.bidding_env(SCENARIO, agents=["one"])
    copy(env).reset()
    env.reset(seed=3)
    env.step({"one": 0})
    twin = copy(env)
    while env.agents:
        ours, theirs = (each.step({"one": 2}) for each in (env, twin))
        assert ours[1] == theirs[1]
        assert ours[0]["one"].tolist() == theirs[0]["one"].tolist()
    assert not twin.agents
    env.reset()
    walras.Participant(env.model, "three", plant(100, 5))
    with pytest.raises(walras.InputError, match="changed or stepped by hand"):
        copy(env)
