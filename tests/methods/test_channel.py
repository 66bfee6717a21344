import networkx as nx
import numpy as np
import pandas as pd
import pytest

import walras
from tests.builders import generator, load, pick, prices, random_grid, scenario, trades
from tests.coupling.plants import town_with_battery

POOR = {"delay_rounds": 5, "loss": 0.3}
BY_PRICES = ["admm", "best-response"]
NAMES = ["a", "b", "c", "d"]


def four_plants():
    """Each makes (price - 10 x its number) x 5 MW, so the prices are 25 + demand / 20: 45 and 55."""
    agents = {
        name: {"type": "cost_curve", "at": "pool", "mw": 300, "price": 10 * number, "quadratic": 0.1}
        for number, name in enumerate(NAMES, 1)
    }
    return scenario(agents | {"town": load([400, 600])}, periods=2)


@pytest.mark.parametrize("method", BY_PRICES)
@pytest.mark.parametrize("channel", [{"delay_rounds": 2}, {"loss": 0.3}, POOR, POOR | {"max_age": 0}], ids=str)
def test_late_and_lost_messages_cost_rounds_and_not_the_answer(method, channel):
    result = walras.run(four_plants(), method=method, channel=channel)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([45, 55], rel=2e-3)
    assert len(result.rounds) > len(walras.run(four_plants(), method=method).rounds)


def test_asynchronous_admm_converges_without_settling():
    result = walras.run(four_plants(), channel=POOR, polish=False)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([45, 55], rel=1e-4)
    assert (result.rounds.stage == "waiting").mean() < 0.2


def test_a_perfect_channel_changes_nothing():
    result = walras.run(four_plants(), channel={"delay_rounds": 0})
    pd.testing.assert_frame_equal(result.messages, walras.run(four_plants()).messages)


def test_the_messages_show_what_was_late_or_lost(tmp_path):
    walras.run(four_plants(), channel=POOR | {"agents": ["a", "[bc]"]}, polish=False, out=tmp_path)
    result = walras.load_result(tmp_path)
    messages = result.messages.query("period == 1")
    is_poor = messages.sender.isin(NAMES[:3]) | messages.receiver.isin(NAMES[:3])
    assert messages[is_poor].lost.mean() == pytest.approx(0.3, abs=0.04)
    assert set(messages[is_poor].delay_rounds) == set(range(6))
    assert not messages[~is_poor][["lost", "delay_rounds"]].to_numpy().any()
    assert messages["round"].is_monotonic_increasing
    assert 0 <= len(result.rounds) - messages["round"].max() <= POOR["delay_rounds"]


def test_no_answer_is_used_that_is_older_than_max_age():
    """Whenever the operator clears, it has each agent's answer to one of its last four prices."""

    class Watched(walras.Method):
        def round(self, market):
            first = len(ages)
            market.ask(np.full(market.prices.shape, float(first)), max_age=3)
            asked = [trader.question.price[0, 0] for trader in market.traders if trader.question]
            ages.append(first - min(asked, default=first))
            return walras.Residuals(1.0)

    ages = []
    walras.run(four_plants(), method=Watched(), channel={"delay_rounds": 1, "loss": 0.1}, max_rounds=200)
    assert max(ages) == 3


def test_the_seed_decides_what_is_lost():
    first, again, other = (walras.run(four_plants(), channel=POOR, seed=seed).messages for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert first.lost[:200].tolist() != other.lost[:200].tolist()


@pytest.mark.parametrize("method", BY_PRICES)
def test_under_noise_it_reports_its_distance_and_has_not_converged(method, tmp_path):
    walras.run(four_plants(), method=method, channel={"noise_mw": 5}, out=tmp_path)
    result = walras.load_result(tmp_path)
    assert not result.converged
    assert not result.certificate.equilibrium
    imbalance = result.trades.groupby("period").mw.sum().abs().max()
    assert result.distance["imbalance_mw"] == pytest.approx(imbalance)
    assert result.distance["price"] == pytest.approx(np.abs(prices(result) - [45, 55]).max(), abs=0.1)
    assert "Under noise" in repr(result)


@pytest.mark.slow
def test_less_noise_leaves_admm_nearer():
    loud, quiet = (walras.run(four_plants(), channel={"noise_mw": mw}).distance["price"] for mw in (5, 0.05))
    assert quiet < loud / 10 < 0.5


@pytest.mark.parametrize("rounds", [1, 7, 30])
def test_a_run_that_is_stopped_leaves_each_agent_with_the_answer_that_the_operator_has(rounds):
    model = walras.MarketModel(four_plants(), channel=POOR, max_rounds=rounds)
    result = walras.run(model)
    assert len(result.rounds) == rounds
    assert not result.certificate.equilibrium
    for name in NAMES:
        told = result.messages.query("kind == 'dispatch' and receiver == @name").mw.tail(2)
        assert trades(result, name) == pytest.approx(told.to_numpy())


def with_commitment():
    """The cheapest is to run the base plant throughout, for 100 + 10 x 180."""
    agents = {"base": generator(100, 10, min_mw=40, startup_cost=100), "peak": generator(100, 50), "town": load(90)}
    return scenario(agents, periods=2)


@pytest.mark.parametrize("method", BY_PRICES)
@pytest.mark.parametrize("study", [lambda: random_grid(3), town_with_battery, with_commitment])
def test_grids_windows_and_on_off_choices_reach_the_objective_of_kkt(study, method):
    result = walras.run(study(), method=method, channel=POOR)
    assert result.objective == pytest.approx(walras.run(study(), method="kkt").objective, rel=1e-4)


def test_a_run_is_resumed_with_the_same_luck(tmp_path):
    walras.run(four_plants(), channel=POOR, max_rounds=40, out=tmp_path)
    resumed = walras.run(four_plants(), channel=POOR, out=tmp_path, resume=True)
    pd.testing.assert_frame_equal(resumed.rounds, walras.run(four_plants(), channel=POOR).rounds)


def test_kkt_says_that_it_sends_nothing():
    result = walras.run(four_plants(), method="kkt", changes={"settings.channel.loss": 0.5})
    assert result.certificate.equilibrium
    assert any("channel has no effect" in note for note in result.notes)


@pytest.mark.parametrize(
    ("channel", "message"),
    [({"loss": 1}, "channel.loss"), ({"delay": 1}, "unknown key"), ({"loss": 0.1, "agents": "twon"}, "mean 'town'")],
)
def test_a_wrong_channel_is_named(channel, message):
    with pytest.raises(walras.InputError, match=message):
        walras.run(four_plants(), channel=channel)


class TakingTurns(walras.Method):
    """Asks one participant a round."""

    def start(self, market):
        self.turn = 0
        self.seen = []

    def round(self, market):
        name = market.participants[self.turn % len(market.participants)]
        self.turn += 1
        answers = market.ask(market.prices, only=[name])
        self.seen.append([owner for owner, is_new in zip(market.owners, answers.is_new, strict=True) if is_new])
        imbalance = market.clear(answers).imbalance
        market.prices = market.prices - 0.01 * imbalance
        return walras.Residuals(np.abs(imbalance).max(), np.abs(answers.marginal_prices - market.prices).max())


def test_a_method_can_ask_only_some_agents():
    method = TakingTurns()
    result = walras.run(four_plants(), method=method)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([45, 55], rel=1e-4)
    assert method.seen[:5] == [["a"], ["b"], ["c"], ["d"], ["a"]]
    assert set(pick(result.messages, "receiver", round=3, kind="price")) == {"c"}


class Tracking(walras.Method):
    """Each plant has its own price, and follows the mean imbalance by consensus with its neighbours."""

    def __init__(self, graph):
        self.graph = graph

    def start(self, market):
        self.neighbours = market.consensus(self.graph)
        self.prices = market.prices[market.rows]
        self.mw = market.ask(self.prices, by_row=True).mw
        self.surplus = self.mw + market.firm / len(self.mw)

    def round(self, market):
        self.prices = self.neighbours.average(self.prices) - 0.02 * self.surplus
        answers = market.ask(self.prices, by_row=True)
        self.surplus = self.neighbours.average(self.surplus) + answers.mw - self.mw
        self.mw = answers.mw
        market.prices = self.prices.mean(axis=0, keepdims=True)
        return walras.Residuals(np.abs(answers.total).max(), np.ptp(self.prices, axis=0).max())


@pytest.mark.parametrize("channel", [None, {"loss": 0.2}])
def test_a_consensus_runs_over_the_graphs_edges_alone(channel):
    result = walras.run(four_plants(), method=Tracking(nx.path_graph(NAMES)), channel=channel)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([45, 55], rel=1e-4)
    estimates = result.messages.query("kind == 'estimate'")
    assert set(estimates.sender + estimates.receiver) == {"ab", "ba", "bc", "cb", "cd", "dc"}


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.path_graph(NAMES[:3]), "lacks the agent 'd'"),
        (nx.path_graph([*NAMES, "twon"]), "did you mean 'town'"),
        (nx.Graph([("a", "b"), ("c", "d")]), "no path from 'a' to 'c'"),
        (nx.path_graph(NAMES, nx.DiGraph), "undirected"),
    ],
)
def test_a_wrong_graph_is_named(graph, message):
    with pytest.raises(walras.InputError, match=message):
        walras.run(four_plants(), method=Tracking(graph))


def test_a_participant_shows_its_assets():
    model = walras.MarketModel(town_with_battery(), groups=True)
    (battery,) = model.agents.select(lambda agent: agent.name == "battery")
    assert battery.assets["battery"].mwh == 40
    assert walras.Participant(model, "wind", [generator(5, 0)]).assets["asset1"].mw == 5


def test_its_report_can_replay_the_rounds(tmp_path):
    result = walras.run(four_plants(), channel={"delay_rounds": 1})
    assert "Round by round" in result.report(tmp_path / "report.html", replay=True).read_text(encoding="utf-8")
