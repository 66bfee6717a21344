"""The model as a Mesa user meets it."""

import mesa
import numpy as np
import pytest

import walras
from tests.builders import METHODS, crowd, generator, load, merit_order, prices, scenario, three_levels
from walras.results.recording import MOST_AGENTS


def test_it_takes_what_run_takes(tmp_path):
    model = walras.MarketModel("cournot", "monopoly", changes={"agents.firm1.price": 20}, out=tmp_path)
    walras.run(model)
    assert prices(walras.load_result(tmp_path)) == pytest.approx(60)


@pytest.mark.parametrize("method", METHODS)
def test_prices_trades_and_costs_can_be_read_after_every_round(method):
    model = walras.MarketModel(three_levels(0), method=method)
    while model.running:
        model.step()
        table = model.prices
        assert table.query("market == 'grid'").price.abs().min() > 0
        for agent in model.agents:
            assert np.isfinite(agent.cost), agent.name
        homes = next(agent for agent in model.agents if agent.name == "homes")
        assert homes.cost == pytest.approx(-homes.trades.merge(table).eval("price * mw").sum())
    result = walras.run(model)
    assert {agent.name: agent.cost for agent in model.agents} == pytest.approx(result.agents.cost.to_dict())


def test_the_collector_holds_prices_and_agents():
    model = walras.MarketModel(merit_order(), method="admm")
    model.run_model()
    rounds = model.datacollector.get_model_vars_dataframe()
    assert rounds.prices.iloc[-1] == pytest.approx(np.array([[10, 30, 30]]))
    assert rounds["pool price"].nunique() > 2 and rounds.objective.iloc[-1] == pytest.approx(4600)
    last = model.datacollector.get_agent_vars_dataframe().loc[model.steps].set_index("name")
    assert (last.cost["coal"], last.mwh["coal"]) == pytest.approx((-4000, 250))


def test_a_crowd_is_recorded_in_part():
    model = walras.MarketModel(crowd(MOST_AGENTS + 20))
    model.step()
    assert len(model.datacollector.get_agent_vars_dataframe()) == MOST_AGENTS


def test_batch_run_gives_each_runs_last_round():
    parameters = {"scenario": [merit_order()], "method": ["admm", "kkt"], "agents.gas.price": [30, 40]}
    rows = mesa.batch_run(walras.MarketModel, parameters, display_progress=False)
    coal = [row for row in rows if row["name"] == "coal"]
    assert [row["cost"] for row in coal] == pytest.approx([-4000, -6000] * 2)
    assert all(row["equilibrium"] and row["regret"] < 1e-6 for row in coal)


@pytest.mark.parametrize("agents", [{}, {"agents": None}, {"agents": {}}])
def test_changes_can_add_the_first_agents(agents):
    empty = {key: value for key, value in scenario({}).items() if key != "agents"} | agents
    result = walras.run(empty, changes={"agents.plant": generator(10, 7), "agents.city": load(5)})
    assert prices(result) == pytest.approx(7)


def test_it_runs_again_after_an_error():
    model = walras.MarketModel(scenario({"coal": generator(100, 10), "city": load([50, 150])}, periods=2), method="kkt")
    with pytest.raises(walras.NoSolutionError):
        walras.run(model)
    walras.Participant(model, "gas", generator(100, 30))
    for _ in range(5):
        model.step()
    assert not model.running
    assert prices(walras.run(model)) == pytest.approx([10, 30])


@pytest.mark.parametrize(("given", "seed"), [(2**100, 2**100), (np.uint64(2**63), 2**63), ("42", 42), (7.0, 7)])
def test_a_seed_of_any_size_is_kept(given, seed, tmp_path):
    walras.run(walras.MarketModel(merit_order(), rng=given, method="kkt"), out=tmp_path)
    assert walras.load_result(tmp_path).seed == walras.load_scenario(tmp_path).seed == seed


@pytest.mark.parametrize(
    "make", [np.random.default_rng, np.random.SeedSequence, np.random.RandomState, np.random.PCG64]
)
def test_a_seed_is_drawn_from_a_generator(make):
    first, again, other = (walras.MarketModel(merit_order(), rng=make(seed)).setup.seed for seed in (1, 1, 2))
    assert first == again != other
    with pytest.raises(walras.InputError, match="option rng: should be a whole number or a NumPy Generator"):
        walras.MarketModel(merit_order(), rng=0.5)


def test_a_users_own_collector_collects_after_each_round():
    model = walras.MarketModel(merit_order(), method="kkt")
    model.datacollector = mesa.DataCollector({"highest": lambda m: m.prices.price.max()}, {"cost": "cost"})
    walras.Participant(model, "wind", generator(60, 0))
    walras.run(model)
    table = model.datacollector.get_model_vars_dataframe()
    assert len(table) == len(model.history)
    assert table.highest.iloc[-1] == pytest.approx(10)


@pytest.mark.slow
def test_solaraviz_steps_and_resets():
    solara = pytest.importorskip("solara")
    import ipyvuetify
    from mesa.visualization import SolaraViz

    model = solara.reactive(walras.MarketModel(merit_order()))
    price = {"type": "SliderInt", "value": 20, "min": 0, "max": 30}
    page = SolaraViz(model, components=[], model_params={"scenario": merit_order(), "agents.coal.price": price})
    _, shown = solara.render(solara.AppLayout(children=[page]), handle_error=False)
    shown.find(ipyvuetify.Btn, children=["Step"]).widget.click()
    assert len(model.value.history) == 1
    shown.find(ipyvuetify.Btn, children=["Reset"]).widget.click()
    assert not model.value.history
    assert prices(walras.run(model.value)) == pytest.approx([20, 30, 30], abs=0.01)
    shown.close()
