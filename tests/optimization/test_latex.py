import gc
import shutil
import subprocess

import numpy as np
import pytest
from pytest import approx

import walras
from tests.optimization.latex_reader import Reader, lines
from walras.optimization import Program, solve
from walras.optimization.modelling.expression import stack

BATTERY = {"type": "storage", "at": "pool", "mw": 5, "mwh": 20, "charge_efficiency": 0.9}


def market(periods=24, pool=None, **agents):
    return {
        "format": 1,
        "horizon": {"periods": periods},
        "markets": {"pool": pool or {"type": "auction"}},
        "agents": agents,
    }


def plain(section):
    """Without the commands that only set the type."""
    return {label: text.replace(r"\mathrm", "").replace(r"\,", " ") for label, text in section.items()}


@pytest.mark.parametrize("periods", [2, 24, 8760])
def test_a_battery_and_its_conditions_are_those_derived_by_hand(periods):
    program = walras.agent_program(market(periods, battery=BATTERY), "battery")
    stated = plain(lines(program.to_latex())[""])
    assert stated == {
        "minimise": r"\sum_{t} {price}_{t} {charge}_{t} - \sum_{t} {price}_{t} {discharge}_{t}",
        "energy balance": r"{discharge}_{t} + {level}_{t} = 0.9 {charge}_{t} + {level}_{t-1}, \quad \forall t, "
        r"\quad \text{with } {level}_{0} = 10",
        "final level": f"{{level}}_{{{periods}}} = 10",
        "charge": r"0 \le {charge}_{t} \le 5, \quad \forall t",
        "discharge": r"0 \le {discharge}_{t} \le 5, \quad \forall t",
        "level": r"0 \le {level}_{t} \le 20, \quad \forall t",
    }
    derived = lines(program.optimality_conditions())
    value = r"\lambda^{{energy~balance}}"
    limits = r"- \underline{\mu}^{{X}}_{t} + \overline{\mu}^{{X}}_{t} = 0, \quad \forall t"
    assert plain(derived["Stationarity"]) == {
        "charge": f"{{price}}_{{t}} + 0.9 {value}_{{t}} " + limits.replace("X", "charge"),
        "discharge": f"{{-}}{{price}}_{{t}} - {value}_{{t}} " + limits.replace("X", "discharge"),
        "level": f"{{-}}{value}_{{t}} + {value}_{{t+1}} {limits.replace('X', 'level')}, "
        + rf"\quad \text{{with }} {value}_{{{periods + 1}}} = {{-}}\lambda^{{{{final~level}}}}",
    }
    most = plain(derived["Complementarity"])["most level"]
    assert most == r"0 \le \overline{\mu}^{{level}}_{t} \perp 20 - {level}_{t} \ge 0, \quad \forall t"


def test_a_follower_that_maximises_names_its_leaders_variable():
    leader, follower = Program(), Program()
    price = leader.variable("p")
    demand = follower.variable("d")
    follower.require("cap", demand <= 30)
    follower.maximize(100 * demand - demand * demand / 4 - price * demand)
    assert plain(lines(follower.to_latex())[""]) == {"maximise": "100 d - p d - 0.25 d^2", "cap": r"d \le 30"}
    assert plain(lines(follower.optimality_conditions())["Stationarity"]) == {"d": r"100 - p - 0.5 d - \mu^{{cap}} = 0"}
    assert r"p~\mathrm{is~given}" in follower._repr_latex_()
    del leader, price
    gc.collect()
    assert follower._repr_latex_() is None
    with pytest.raises(walras.InputError, match="no longer exists"):
        follower.to_latex()


def random_program(rng):
    """Rows of every pattern, each close to binding at one feasible point. Returns it with its arrays by name."""
    periods, rows, copies = rng.integers(2, 7), rng.integers(2, 5), rng.integers(2, 5)
    program = Program()

    def numbers(*shape):
        """The same everywhere, along some axes, or nowhere; at times with zeros."""
        values = rng.integers(-3, 4, [length if rng.random() < 0.5 else 1 for length in shape])
        return np.broadcast_to(values if values.any() else 1.5, shape)

    def variable(part, name, *shape):
        upper = np.where(rng.random(shape) < rng.choice([0, 0.4]), np.inf, np.abs(numbers(*shape)))
        return part.variable(name, shape, lower=-np.abs(numbers(*shape)), upper=upper)

    x, y, z = variable(program, "x", periods), variable(program, "y", rows, periods), variable(program, "z")
    parts = [Program(f"outcome {number + 1}") for number in range(copies)]
    w = stack([variable(part, "w", periods) for part in program.include(*parts).parts])
    patterns = [
        x - 0.5 * x.previous(0),
        x - x.previous(z) + y.sum(0),
        x - x[np.arange(periods) - 1] + z,
        x[1:] - x[:-1] * numbers(periods - 1),
        y - y.previous(y[:, -1]) * numbers(rows, periods) + x,
        y.sum(0) - y.sum(0).previous(0),
        (y * numbers(rows, periods)).sum(1) + x[-1],
        rng.integers(-1, 2, (3, rows)) @ y,
        np.tril(np.ones((periods, periods))) @ x,
        y[1:] - y[0],
        w[1:] - w[0],
        w - w.previous(0) + x,
        y[rng.permutation(rows)][:, ::-1].transpose(),
        x[0] + 2 * x[-1] - y[0, 1],
    ]
    for number in rng.choice(len(patterns), 5, replace=False):
        left = patterns[number]
        room = np.where(rng.random(left.shape) < rng.choice([0, 0.3]), np.inf, np.abs(numbers(*left.shape)) / 4)
        first = np.zeros(left.shape)
        first.flat[0] = rng.choice([0, 0.5])
        relations = [left == 0, left <= room, left >= -room, left <= first]
        program.require(f"row{number}", relations[rng.integers(4)])
    cost = sum(
        (each * numbers(*each.shape)).sum() + (each * each * (1 + np.abs(numbers(*each.shape)))).sum()
        for each in (x, y, z, w)
    )
    program.maximize(7 - cost) if rng.random() < 0.5 else program.minimize(cost + 7)
    return program, {"x": [x], "y": [y], "z": [z], "w": [part.variables["w"] for part in parts]}


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in (*range(6, 50), 258))]
)
def test_the_printed_formulas_hold_for_a_solvers_optimum_and_duals(seed):
    program, variables = random_program(np.random.default_rng(seed))
    solution = solve(program, solver="highs")
    values = {}
    for name, arrays in variables.items():
        values[name] = np.squeeze([solution[each] for each in arrays])
        reduced = program.sign * np.squeeze([solution.reduced_cost(each) for each in arrays])
        values[rf"\underline{{\mu}}^{{\mathrm{{{name}}}}}"] = np.maximum(reduced, 0)
        values[rf"\overline{{\mu}}^{{\mathrm{{{name}}}}}"] = np.maximum(-reduced, 0)
    for name, row in program.constraints.items():
        price = solution.price(row).squeeze()
        values[rf"\lambda^{{\mathrm{{{name}}}}}"] = price
        values[rf"\mu^{{\mathrm{{{name}}}}}"] = np.abs(price)

    latex = program.optimality_conditions()
    reader = Reader(latex, values)
    derived = lines(latex)
    assert list(derived["Stationarity"]) == list(variables)
    for name, text in derived["Stationarity"].items():
        assert [left for left, _ in reader.sides(text).values()] == approx([0] * values[name].size, abs=1e-4)
    for text in derived.get("Equalities", {}).values():
        assert all(left == approx(right, abs=1e-4) for left, right in reader.sides(text).values())
    for text in derived["Complementarity"].values():
        for _, multiplier, slack, _ in reader.sides(text).values():
            assert min(multiplier, slack) == approx(0, abs=2e-3)

    # At an optimum many terms are zero, so the program itself is checked at any other point.
    point = solution.at(np.random.default_rng(seed).normal(size=len(solution.x)))
    latex = program.to_latex()
    reader = Reader(latex, {name: np.squeeze([point[each] for each in arrays]) for name, arrays in variables.items()})
    stated = lines(latex)[""]
    objective = stated["maximise" if program.sign < 0 else "minimise"]
    assert reader.sides(objective)[()] == approx([program.sign * point[program.cost]])
    for name, row in program.constraints.items():
        expected = point[row.difference].squeeze()
        printed = reader.sides(stated[name]) if name in stated else {}
        assert {index for index in np.ndindex(expected.shape) if np.isfinite(expected[index])} <= set(printed)
        assert all(left - right == approx(expected[index]) for index, (left, right) in printed.items())


@pytest.mark.parametrize("seed", range(5))
def test_stationarity_is_the_slope_of_products_of_different_variables(seed):
    rng = np.random.default_rng(seed)
    program = Program()
    x, y = program.variable("x", 5), program.variable("y", 5)
    matrix = rng.integers(-2, 3, (5, 5))
    program.minimize(x @ (matrix @ x) + (y[1:] - y[:-1]) @ (y[1:] - y[:-1]) + x[2] * y.sum())
    values = {"x": rng.normal(size=5), "y": rng.normal(size=5)}
    steps = np.diff(values["y"])
    slopes = {
        "x": (matrix + matrix.T) @ values["x"] + (np.arange(5) == 2) * values["y"].sum(),
        "y": 2 * (np.append(0, steps) - np.append(steps, 0)) + values["x"][2],
    }
    latex = program.optimality_conditions()
    for name, text in lines(latex)["Stationarity"].items():
        assert [left for left, _ in Reader(latex, values).sides(text).values()] == approx(slopes[name])


def test_integers_are_printed_but_have_conditions_only_when_held():
    plant = {"type": "generator", "at": "pool", "mw": 50, "min_mw": 10, "price": 20}
    program = walras.agent_program(market(plant=plant), "plant")
    assert plain(lines(program.to_latex())[""])["on"] == r"{on}_{t} \in \{0,1\}, \quad \forall t"
    with pytest.raises(walras.InputError, match=r"variable 'on' is integer.*hold_integers=True"):
        program.optimality_conditions()
    held = plain(lines(program.optimality_conditions(hold_integers=True))["Stationarity"])
    assert "on" not in held
    assert held["block"].startswith(r"20 - {price}_{t} + \mu^{{capacity}}_{t} - \mu^{{minimum~output}}_{t}")


def test_numbered_assets_share_an_index():
    assets = {f"unit{number}": BATTERY | {"mw": number} for number in (2, 5, 6)}
    latex = walras.agent_program(market(firm={"assets": assets}), "firm").to_latex()
    assert (
        plain(lines(latex)[""])["charge"] == r"0 \le {charge}_{k,t} \le b^{(1)}_{k}, \quad k = 1,\dots,3,\; \forall t"
    )
    assert r"\mathrm{counts~the~parts~unit~} 2, 5, 6" in latex and "b^{(1)} = (2, 5, 6)" in latex


def test_fixed_prices_are_data_and_equal_names_get_their_assets():
    spot = {"type": "fixed", "price": [10, 40, 20, 20]}
    program = walras.agent_program(market(4, spot, firm={"assets": {"east": BATTERY, "west": BATTERY}}), "firm")
    latex = program.to_latex()
    assert latex.data["c1"].to_dict() == {1: 10, 2: 40, 3: 20, 4: 20}
    assert r"\mathrm{level}^{\mathrm{west}}_{t}" in latex
    assert solve(program).objective == approx(2 * (5 * 10 - 5 * 40 + 0.5 / 0.9 * 20))


@pytest.mark.parametrize(
    ("study", "agent", "message"),
    [
        ("cournot", "frim1", "there is no agent 'frim1'"),
        ("storage-market-power", "battery", "is a price-maker"),
        (market(pool={"type": "tariff", "operator": "shop", "price_max": 9}, shop=BATTERY), "shop", "sets a tariff"),
        (market(1, {"type": "feeder", "network": "ieee33"}), "pool_operator", "not linear"),
    ],
)
def test_an_agent_with_no_such_program_is_refused(study, agent, message):
    with pytest.raises(walras.InputError, match=message):
        walras.agent_program(study, agent)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_it_within_the_margins(tmp_path):
    odd = Program()
    x = odd.variable("x_1 & $50% #{~^\\", 2, lower=1e-9, upper=[np.inf, 3e12], integer=[True, False])
    odd.require("Süd → β 电\n", np.array([[1, 2], [3, 4]]) @ x <= 5)
    programs = [odd, Program(), *(random_program(np.random.default_rng(seed))[0] for seed in range(10))]
    programs += [walras.agent_program("storage-market-power", name, "taker") for name in ("battery", "genco1")]
    programs += [walras.agent_program("parking-lots", "lot1"), walras.agent_program("zones", "tso", "nodal")]
    body = "\n".join(each.to_latex() + each.optimality_conditions(hold_integers=True) for each in programs)
    head = r"\documentclass{article}\usepackage{amsmath}\setlength\textwidth{16.5cm}\allowdisplaybreaks"
    (tmp_path / "all.tex").write_text(rf"{head}\begin{{document}}{body}\end{{document}}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "all.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout
    assert not [line for line in done.stdout.splitlines() if line.startswith(rb"Overfull \hbox")]
