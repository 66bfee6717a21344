"""A MW costs 30 to build. It earns 40 in one outcome and nothing in the other, so only foresight builds it."""

from typing import ClassVar, Literal

import pytest

import walras
from tests.builders import METHODS, generator, load, scenario
from walras.optimization import Program

OUTCOMES = {"year": {"series": {"fuel": {"type": "given", "values": [10, 90]}}}}
FIXED = {"pool": {"type": "fixed", "price": 50}}


def investor(names, nested=False):
    class Investment(walras.Asset):
        type: Literal["investment"] = "investment"
        at: walras.Place
        fuel: walras.Series
        here_and_now: ClassVar = names

        def build(self, program, horizon):
            part = program.include(Program("site")).parts[0] if nested else program
            capacity = part.variable("capacity", lower=0, upper=500)
            output = program.variable("output", horizon.periods, lower=0, upper=500)
            program.require("limit", output <= capacity)
            program.minimize(30 * capacity + horizon.values(self.fuel) @ output)
            return {self.at: output}

    return Investment(at="pool", fuel={"outcome": "year.fuel"})


def run(asset, method="kkt"):
    return walras.run(scenario({"investor": asset}, FIXED, outcomes=OUTCOMES), method=method)


def foresight_notes(result):
    return [note for note in result.notes if "here_and_now" in note]


@pytest.mark.parametrize("method", METHODS)
def test_foresight_gets_a_note(method):
    result = run(investor(()), method)
    assert result.objective == pytest.approx(-500 * 10 / 2)
    (note,) = foresight_notes(result)
    assert note.startswith("agent 'investor' chooses 'capacity', 'output' anew in each outcome")


@pytest.mark.parametrize("nested", [False, True])
def test_a_capacity_that_is_decided_ahead_is_not_built(nested):
    result = run(investor(("capacity",), nested))
    assert result.objective == pytest.approx(0, abs=1e-6)
    assert not foresight_notes(result)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (("capacty",), "here_and_now names 'capacty', but it has no such variable; did you mean 'capacity'"),
        ("capacity", r"here_and_now must be a tuple of variables' names, such as \('capacity',\)"),
        (None, "here_and_now must be a tuple"),
    ],
)
def test_a_wrong_name_is_refused(names, cause):
    with pytest.raises(walras.InputError, match=f"agent 'investor', asset 'investor': {cause}"):
        run(investor(names))


def test_a_built_in_asset_gets_no_note():
    assert not foresight_notes(run(generator(500, {"outcome": "year.fuel"})))


class Supplier(walras.Participant):
    """It serves 10 or 90 MW, with a plant that costs 30 a MW to build."""

    def build(self, program, horizon):
        capacity = program.variable("capacity", lower=0, upper=500)
        output = program.variable("output", horizon.periods, lower=0, upper=500)
        program.require("limit", output <= capacity)
        program.minimize(30 * capacity)
        return {"own/site": output}


def supplied(names):
    model = walras.MarketModel(scenario({"other": load(0)}, FIXED, outcomes=OUTCOMES), method="kkt")
    Supplier(model, "works", load({"outcome": "year.fuel"}, "own/site"), buses=["site"]).here_and_now = names
    return walras.run(model)


@pytest.mark.parametrize(("names", "built_mw"), [((), 50), (("capacity",), 90)])
def test_a_participants_own_program(names, built_mw):
    result = supplied(names)
    assert result.objective == pytest.approx(30 * built_mw)
    assert len(foresight_notes(result)) == (not names)


@pytest.mark.parametrize("clearing", ["together", "in_turn"])
def test_a_balancing_keeps_what_was_decided_ahead(clearing):
    pool = {"type": "auction", "balancing": {"outcomes": "year", "clearing": clearing}}
    offer = {"up_mw": 900, "up_price": 50, "down_mw": 900, "down_price": 50}
    agents = {"investor": investor(("capacity",), nested=True), "gas": generator(2000, 50, balancing=offer)}
    result = walras.run(scenario(agents | {"city": load(1000)}, {"pool": pool}, outcomes=OUTCOMES), method="kkt")
    assert result.objective == pytest.approx(1000 * 50)


def test_an_imported_model_can_decide_ahead():
    """A MW costs 30, and serves a load of 1 MW that comes in one outcome of two and else pays 50."""
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.capacity = pyo.Var(bounds=(0, 500))
    model.output = pyo.Var(bounds=(0, 500))
    model.limit = pyo.Constraint(expr=model.output <= model.capacity)
    model.cost = pyo.Objective(expr=30 * model.capacity)
    outcomes = {"year": {"series": {"mw": {"type": "given", "values": [0, 1]}}}}

    def cost(**more):
        assets = {
            "plant": walras.from_pyomo(model, {"own/site": [model.output]}, **more),
            "backup": generator(1, 50, "own/site"),
            "use": load({"outcome": "year.mw"}, "own/site"),
        }
        agents = {"works": {"buses": ["site"], "assets": assets}}
        return walras.run(scenario(agents, FIXED, outcomes=outcomes), method="kkt").objective

    assert cost() == pytest.approx(15)
    assert cost(here_and_now=("capacity",)) == pytest.approx(25)
    with pytest.raises(walras.InputError, match="did you mean 'capacity'"):
        cost(here_and_now=("capacty",))
