"""A model that is let go leaves nothing behind."""

import gc
import subprocess
import sys
import weakref
from pathlib import Path

import gurobipy
import mesa
import pytest

import walras
from tests.builders import METHODS, generator, load, merit_order, random_grid, scenario
from walras.optimization.solving.engine import Engine


def build(data, **settings):
    return walras.MarketModel(walras.load_scenario(data), **settings)


@pytest.fixture
def environments(monkeypatch):
    """Every Gurobi environment that the test opens."""
    opened = []
    open_one = gurobipy.Env

    def record(**options):
        opened.append(open_one(**options))
        return opened[-1]

    monkeypatch.setattr(gurobipy, "Env", record)
    return opened


def is_disposed(environment):
    try:
        gurobipy.Model(env=environment).dispose()
    except gurobipy.GurobiError:
        return True
    return False


@pytest.mark.parametrize("method", METHODS)
def test_a_result_does_not_keep_its_model(method):
    models = []
    result = walras.run(merit_order(), method=method, progress=lambda model: models.append(weakref.ref(model)))
    gc.collect()
    assert result.certificate.equilibrium
    assert models[0]() is None


def test_a_plain_mesa_agent_gets_its_own_number_and_does_not_keep_the_model():
    model = build(merit_order())
    mesa.Agent(model)
    assert sorted(agent.unique_id for agent in model.agents) == [1, 2, 3, 4, 5]
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("method", METHODS[1:])
def test_an_abandoned_model_is_freed_without_solving(method, monkeypatch):
    model = build(random_grid(1), method=method)
    model.step()
    model.step()
    gc.collect()
    solves = []
    monkeypatch.setattr(Engine, "solve", lambda *arguments: solves.append(1))
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None
    assert not solves


@pytest.mark.slow
def test_an_abandoned_model_is_silent_at_exit():
    program = (
        "import walras\n"
        "from tests.builders import random_grid\n"
        "model = walras.MarketModel(walras.load_scenario(random_grid(1)), method='admm')\n"
        "model.step()\n"
        "model.step()\n"
    )
    root = Path(__file__).parents[1]
    ended = subprocess.run([sys.executable, "-c", program], cwd=root, capture_output=True, text=True, check=True)
    assert ended.stderr == ""


def test_a_finished_model_gives_back_gurobis_licence(environments):
    model = build(merit_order(), method="kkt", solver="gurobi")
    model.run_model()
    assert environments
    assert all(map(is_disposed, environments))


def test_a_failed_model_gives_back_gurobis_licence(environments):
    model = build(scenario({"plant": generator(10, 5), "city": load(20)}), method="kkt", solver="gurobi")
    with pytest.raises(walras.NoSolutionError):
        model.run_model()
    assert environments
    assert all(map(is_disposed, environments))


def test_an_abandoned_model_gives_back_gurobis_licence(environments):
    model = build(merit_order(), method="admm", solver="gurobi")
    model.step()
    assert not any(map(is_disposed, environments))
    del model
    gc.collect()
    assert environments
    assert all(map(is_disposed, environments))
