"""A replay on a poor channel has the rounds and the messages of a plain run."""

import numpy as np
import pytest

import walras
from walras.demo.markets import poor_channel
from walras.replay.messages import Sent, described
from walras.replay.methods import PriceAdjustment
from walras.replay.parts import Replay
from walras.replay.sentences import sentence
from walras.replay.watching import watch


@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_the_lost_and_late_messages_are_those_of_the_result(method):
    scenario = poor_channel(30, 2)
    result = walras.run(scenario, method=method)
    replay = Replay(scenario)
    names = [agent["name"] for agent in replay.part("market")["agents"]]
    rounds = replay.part(f"run/{method}")["rounds"]
    assert [each["is_pause"] for each in rounds] == (result.rounds.stage == "waiting").tolist()
    assert np.ravel(rounds[-1]["price"]) == pytest.approx(result.prices.price.to_numpy(), abs=1e-4)
    shown = []
    for number, each in enumerate(rounds, start=1):
        for message in each["messages"]:
            ends = [names[message["agent"]], "pool_operator"]
            sender, receiver = ends if message["is_reply"] else ends[::-1]
            shown.append([number, sender, receiver, message["delay_rounds"], message["lost"]])
    stored = result.messages[result.messages["round"] <= len(rounds)]
    assert shown == stored[["round", "sender", "receiver", "delay_rounds", "lost"]].to_numpy().tolist()
    assert stored.lost.any() and stored.delay_rounds.any()


def test_the_sentence_counts_messages_of_one_kind():
    answer = Sent(agent=0, is_reply=True, noun="answer", delay_rounds=0, lost=True)
    price = Sent(agent=1, is_reply=False, noun="price", delay_rounds=2, lost=False)
    assert described([answer, price, answer], ["coal", "gas"])["fates"] == (
        "Lost in this round: 2 answers from coal. Sent, but late: a price to gas."
    )


def test_under_noise_no_step_is_claimed_to_give_the_price():
    """The operator moves the price by what it has heard, which is not the imbalance on screen."""
    scenario = walras.load_scenario(poor_channel(0, 0), changes={"settings.channel.noise_mw": 5})
    run = watch(scenario, PriceAdjustment(), {"penalty": 50}, most_rounds=2)
    first = sentence(run.frames[0], None, "pool", 0, "MW")
    assert first.startswith("By the newest price that each agent has, supply is 0 MW and demand 400 MW")
