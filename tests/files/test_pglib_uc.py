"""Small pglib-uc files, against a listing of all on/off patterns with the library's rules."""

import itertools
import json

import numpy as np
import pytest
from scipy.optimize import linprog

import walras

HOURS = 5


def unit(least, most, prices, **keys):
    mw = np.linspace(least, most, len(prices) + 1)
    costs = keys.pop("cost_at_least", 300) + np.append(0, np.cumsum(np.diff(mw) * prices))
    return {
        "must_run": 0,
        "power_output_minimum": least,
        "power_output_maximum": most,
        **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), most),
        **{"time_up_minimum": 1, "time_down_minimum": 1, "time_up_t0": 0, "time_down_t0": 9},
        **{"power_output_t0": 0, "unit_on_t0": 0, "startup": [{"lag": 1, "cost": 0}]},
        "piecewise_production": [{"mw": each, "cost": cost} for each, cost in zip(mw, costs, strict=True)],
    } | keys


def instance(seed):
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return int(rng.integers(low, high + 1))

    units = {}
    for name in "ab":
        least, down, is_on = draw(5, 20), draw(1, 2), draw(0, 1)
        keys = {f"ramp_{way}_limit": draw(5, 45) for way in ("up", "down")}
        keys |= {f"ramp_{way}_limit": least + draw(0, 30) for way in ("startup", "shutdown")}
        keys |= {"time_up_minimum": draw(1, 4), "time_down_minimum": down, "unit_on_t0": is_on}
        keys |= {"time_up_t0": is_on * draw(1, 3), "time_down_t0": (1 - is_on) * draw(1, 3)}
        keys["power_output_t0"] = is_on * (least + draw(0, 20))
        keys["startup"] = [{"lag": down + step, "cost": 20 + 90 * step} for step in (0, 1, 3)]
        units[name] = unit(least, least + 40, sorted(rng.uniform(10, 40, 2)), cost_at_least=draw(50, 600), **keys)
    units["dear"] = unit(2, 200, [70], must_run=1, cost_at_least=900)
    wind = {"power_output_minimum": [1] * HOURS, "power_output_maximum": rng.choice([3, 3, 150], HOURS).tolist()}
    return {
        "time_periods": HOURS,
        "demand": rng.uniform(80, 130, HOURS).tolist(),
        "reserves": [20, *rng.choice([20, 110, 130], HOURS - 1).tolist()],
        "thermal_generators": units,
        "renewable_generators": {"wind": wind},
    }


def patterns(plant):
    """Yields each allowed pattern, with the state before it in front, and the cost of its starts."""
    for pattern in itertools.product((1,) if plant["must_run"] else (0, 1), repeat=HOURS):
        on = (plant["unit_on_t0"], *pattern)
        hours, cost = plant["time_up_t0"] + plant["time_down_t0"], 0
        for before, now in itertools.pairwise(on):
            if before != now:
                if hours < plant["time_up_minimum" if before else "time_down_minimum"]:
                    break
                cost += now and max(kind["cost"] for kind in plant["startup"] if kind["lag"] <= hours)
                hours = 0
            hours += 1
        else:
            if on[:2] != (1, 0) or plant["power_output_t0"] <= plant["ramp_shutdown_limit"]:
                yield on, cost


def dispatch_cost(data, ons):
    """The variables are each plant's output above its minimum, its reserve and its cost, and then the wind."""
    eye = np.eye(3 * len(ons) * HOURS + HOURS).reshape(-1, HOURS, 3 * len(ons) * HOURS + HOURS)
    wind = data["renewable_generators"]["wind"]
    rows = [*zip(eye[-1], wind["power_output_maximum"], strict=True)]
    rows += zip(-eye[-1], -np.array(wind["power_output_minimum"]), strict=True)
    rows += zip(-eye[1:-1:3].sum(axis=0), -np.array(data["reserves"]), strict=True)
    demand = np.array(data["demand"])
    for number, (plant, on) in enumerate(zip(data["thermal_generators"].values(), ons, strict=True)):
        above, reserve, cost = eye[3 * number : 3 * number + 3]
        least = plant["power_output_minimum"]
        demand = demand - least * np.array(on[1:])
        for t in range(HOURS):
            top = plant["power_output_maximum"]
            top = top if on[t] else min(top, plant["ramp_startup_limit"])
            top = min(top, plant["ramp_shutdown_limit"]) if on[t + 2 : t + 3] == (0,) else top
            rows.append((above[t] + reserve[t], (top - least) * on[t + 1]))
            rise = above[t] - (t > 0) * above[t - 1]
            before = 0 if t else on[0] * (plant["power_output_t0"] - least)
            rows += [(rise + reserve[t], plant["ramp_up_limit"] + before), (-rise, plant["ramp_down_limit"] - before)]
            for low, high in itertools.pairwise(plant["piecewise_production"]):
                slope = (high["cost"] - low["cost"]) / (high["mw"] - low["mw"])
                rows.append((slope * above[t] - cost[t], (slope * (low["mw"] - least) - low["cost"]) * on[t + 1]))
    left, right = zip(*rows, strict=True)
    found = linprog(eye[2::3].sum(axis=(0, 1)), np.array(left), right, eye[::3].sum(axis=0), demand)
    return found.fun if found.success else np.inf


def least_cost(data):
    listing = itertools.product(*map(patterns, data["thermal_generators"].values()))
    return min(dispatch_cost(data, [on for on, _ in each]) + sum(cost for _, cost in each) for each in listing)


def written(tmp_path, data):
    path = tmp_path / "instance.json"
    path.write_text(json.dumps(data))
    return path


LONG = [pytest.mark.slow, pytest.mark.exhaustive]


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=LONG) for seed in range(2, 20))])
def test_the_cost_is_the_least_of_all_patterns(tmp_path, seed):
    data = instance(seed)
    scenario = walras.scenario_from_pglib_uc(written(tmp_path, data))
    assert walras.run(scenario, method="kkt", gap=1e-9).objective == pytest.approx(least_cost(data))


def test_it_takes_the_first_periods_and_keeps_names_apart(tmp_path):
    data = instance(0) | {"reserves": [0] * HOURS}
    data["thermal_generators"]["demand"] = data["thermal_generators"].pop("a")
    path = written(tmp_path, data)
    scenario = walras.scenario_from_pglib_uc(path, periods=2)
    assert scenario["agents"]["demand"]["mw"] == data["demand"][:2]
    assert scenario["agents"]["demand (2)"]["type"] == "generator"
    assert list(walras.load_scenario(scenario).markets) == ["pool"]
    with pytest.raises(walras.InputError, match="periods must be a whole number from 1 to 5, not 6"):
        walras.scenario_from_pglib_uc(path, periods=6)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (unit(10, 50, [30, 20]), "a: piecewise_production is not convex"),
        (unit(10, 50, [30], power_output_maximum=60), "must rise in mw from power_output_minimum"),
        (unit(10, 50, [30], ramp_up_limit=-1), "a.ramp_up_limit: Input should be greater than or equal to 0"),
        (unit(10, 50, [30], startup=[{"lag": 1, "cost": 9}, {"lag": 2, "cost": 8}]), "costs that do not fall"),
        (unit(10, 50, [30], must_run=1, time_down_minimum=12), "it must run, but"),
        (unit(10, 50, [30], bus=3), "a.bus: pglib-uc has no such key"),
        ({}, "a.must_run: this key is missing"),
    ],
)
def test_a_bad_plant_is_named(tmp_path, plant, message):
    with pytest.raises(walras.InputError, match=message):
        walras.scenario_from_pglib_uc(written(tmp_path, instance(0) | {"thermal_generators": {"a": plant}}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"time_periods": 2,\n', "line 2: this is not JSON"),
        ("[]", "not a pglib-uc instance"),
        ('{"demand": 1, "demand": 2}', "'demand' is given twice"),
        (json.dumps(instance(0) | {"demand": [1]}), "demand has 1 values, but time_periods is 5"),
    ],
    ids=["cut off", "another file", "repeated key", "short series"],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(walras.InputError, match=message):
        walras.scenario_from_pglib_uc(tmp_path / "bad.json")
