"""A user's own Mesa agents, and the model as a Mesa user meets it."""

from dataclasses import replace

import mesa
import numpy as np
import pytest

import walras
from tests.builders import METHODS, crowd, generator, load, prices, require_identical, scenario, trades
from walras.agents.messages import Price

each_method = pytest.mark.parametrize("method", METHODS)
each_iteration = pytest.mark.parametrize("method", METHODS[1:])


def town():
    """Prices are 10 and 10. A smelter that takes 30 MW at up to 25 makes them 10 and 25, and gains 450."""
    return scenario({"coal": generator(100, 10), "gas": generator(100, 30), "city": load([50, 90])}, periods=2)


class Smelter(walras.Participant):
    def __init__(self, model, name="smelter", worth=25, at="pool", **terms):
        super().__init__(model, name=name, **terms)
        self.worth = worth
        self.at = at

    def build(self, program, horizon):
        power = program.variable("power", horizon.periods, lower=0, upper=30)
        program.minimize(-self.worth * power.sum() * horizon.step_hours)
        return {self.at: -power}


class Counting(Smelter):
    steps_taken = 0

    def step(self):
        self.steps_taken += 1
        super().step()


@each_method
def test_an_own_program_takes_part_and_is_stored(method, tmp_path):
    model = walras.MarketModel(town(), method=method)
    smelter = Counting(model)
    result = walras.run(model, out=tmp_path)
    assert prices(result) == pytest.approx([10, 25]) and result.certificate.equilibrium
    assert smelter.cost == pytest.approx(-450)
    assert smelter.trades.mw.tolist() == pytest.approx([-30, -10], abs=1e-3)
    assert method == "kkt" or smelter.steps_taken >= len(result.rounds) - 1
    assert result.python_parts == ["agents.smelter"]
    assert prices(walras.run(tmp_path)) == pytest.approx([10, 25])


def test_assets_and_an_agents_keys():
    """It withholds down to where gas sets the price: 20 MW at 30 beat 50 MW at 10."""
    model = walras.MarketModel(town(), method="kkt", changes={"agents.city.mw": 120}, market_power=True)
    firm = walras.Participant(model, "firm", {"plant": generator(50, 0)}, price_maker_in=["pool"])
    result = walras.run(model)
    assert (*prices(result), firm.cost) == pytest.approx((30, 30, -1200))
    assert result.market_power["gain"]["firm"] == pytest.approx(200)
    assert not result.python_parts


def test_a_tariffs_first_customer_may_join_later():
    markets = {
        "spot": {"type": "fixed", "price": 10},
        "retail": {"type": "tariff", "operator": "shop", "price_max": 99, "per_customer": True},
    }
    model = walras.MarketModel(
        scenario({"shop": {"type": "link", "from": "spot", "to": "retail", "mw": 99}}, markets), method="kkt"
    )
    Smelter(model, at="retail")
    assert prices(walras.run(model), "retail", node="smelter") == pytest.approx(25)
    assert prices(walras.run(model.as_scenario()), "retail", node="smelter") == pytest.approx(25)


@each_iteration
def test_agents_join_and_leave_between_rounds_at_the_present_prices(method):
    model = walras.MarketModel(town(), method=method)
    model.step()
    before = model.prices.price.to_numpy()
    smelter = Smelter(model)
    assert np.isnan(smelter.cost) and smelter.trades.empty
    model.step()
    first = next(message for _, message in model.log if message.receiver == "smelter")
    assert before.any() and np.array_equal(first.price[0], before)
    assert prices(walras.run(model)) == pytest.approx([10, 25])
    smelter.remove()
    result = walras.run(model)
    assert prices(result) == pytest.approx([10, 10]) and result.certificate.equilibrium
    assert "smelter" not in result.agents.index and "smelter" not in result.scenario["agents"]
    assert "agent 'smelter' joined after round 1" in result.notes


def test_a_built_in_agent_and_one_of_a_network_may_leave():
    model = walras.MarketModel(town(), method="kkt")
    model.agents.select(lambda agent: agent.name == "coal").do("remove")
    assert prices(walras.run(model)) == pytest.approx([30, 30])
    model = walras.MarketModel(scenario({}, {"grid": {"type": "nodal", "network": "rts24"}}), method="kkt")
    leaving = list(model.agents)[1]
    leaving.remove()
    result = walras.run(model)
    assert leaving.name not in result.agents.index and result.python_parts == [f"agents.{leaving.name}"]


def test_an_agent_may_leave_in_its_own_step():
    class Quitter(Counting):
        def step(self):
            super().step()
            if self.steps_taken == 3:
                self.remove()

    model = walras.MarketModel(town(), method="admm")
    Quitter(model)
    assert prices(walras.run(model)) == pytest.approx([10, 10])


def test_a_changed_agent_is_built_again():
    model = walras.MarketModel(town(), method="admm")
    smelter = Smelter(model)
    walras.run(model)
    smelter.worth = 20
    smelter.rebuild()
    assert prices(walras.run(model)) == pytest.approx([10, 20])


def test_a_step_that_misreads_prices_changes_the_outcome_and_fails_the_certificate():
    class Fearful(Smelter):
        def step(self):
            self.inbox = [replace(m, price=m.price + 100) if isinstance(m, Price) else m for m in self.inbox]
            super().step()

    model = walras.MarketModel(town(), method="admm", polish=False, max_rounds=60)
    Fearful(model)
    result = walras.run(model)
    assert trades(result, "smelter") == pytest.approx(0, abs=1e-4)
    assert result.agents.regret["smelter"] == pytest.approx(2 * 30 * 15, rel=0.01)


def test_an_agent_that_lets_a_price_pass_keeps_its_last_answer():
    class Sleepy(Counting):
        def step(self):
            if self.model.steps != 2:
                super().step()

    model = walras.MarketModel(town(), method="admm")
    Sleepy(model)
    model.step()
    model.step()
    answers = {number: message for number, message in model.log if message.sender == "smelter"}
    assert answers[2] is answers[1]
    assert walras.run(model).certificate.equilibrium


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda model: Smelter(model, "coal"), "already an agent named 'coal'"),
        (lambda model: Smelter(model, at="pol"), "no place 'pol'; did you mean 'pool'"),
        (lambda model: Smelter(model, price_maker_in=["pol"]), "price_maker_in.*no market 'pol'"),
        (lambda model: walras.Participant(model, "idle"), "nothing to trade"),
        (lambda model: walras.Participant(model, "it", generator([1, 2, 3], 5)), "agents.it.*has 3 values"),
        (lambda model: list(model.agents)[-1].remove(), "operates the market 'pool'"),
        (lambda model: Smelter(mesa.Model()), "joins a walras.MarketModel"),
    ],
)
def test_mistakes(make, cause):
    model = walras.MarketModel(town())
    with pytest.raises(walras.InputError, match=cause):
        make(model)
        model.step()


@pytest.mark.slow
def test_workers_and_checkpoints_serve_own_agents(tmp_path):
    def build():
        model = walras.MarketModel(crowd())
        Counting(model, worth=45)
        return model

    def stop(model):
        if len(model.history) == 4:
            raise KeyboardInterrupt

    alone = walras.run(build())
    require_identical(walras.run(build(), workers=2), alone)
    with pytest.raises(KeyboardInterrupt):
        walras.run(build(), out=tmp_path, progress=stop)
    resumed = walras.run(build(), out=tmp_path, resume=True)
    assert resumed.objective == pytest.approx(alone.objective)
    assert "resumed; rounds played again from the checkpoint: 4" in resumed.notes
