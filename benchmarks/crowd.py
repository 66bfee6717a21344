"""Markets of many different batteries or EV fleets, on a stepped supply curve.

`python crowd.py KIND COUNT [WORKERS]` runs one, and prints what that took as JSON.
"""

import json
import sys
import time

import highspy
import numpy as np
from peak_memory import peak_gb
from scipy import sparse

import walras


def battery(rng):
    mw, duration, efficiency = rng.uniform([0.5, 1, 0.8], [1.5, 4, 0.98]).tolist()
    return {"type": "storage", "at": "pool", "mw": mw, "mwh": mw * duration, "charge_efficiency": efficiency}


def fleet(rng):
    """Ten outcomes of an overnight stay, with vehicle-to-grid and four wear segments."""
    stays = np.round(rng.uniform([15, 5, 5], [22, 9, 60], (10, 3)), 2).tolist()
    outcomes = [{"arrival": a, "departure": d, "miles": miles, "probability": 0.1} for a, d, miles in stays]
    cars = {"vehicles": int(rng.integers(50, 150)), "battery_kwh": int(rng.integers(30, 80)), "charger_kw": 10}
    return {"type": "ev_fleet", "at": "pool", "outcomes": outcomes} | cars


KINDS = {"batteries": battery, "fleets": fleet}


def scenario(kind, count):
    rng, hours = np.random.default_rng(0), np.arange(24)
    steps = [{"mw": count / 4, "price": 10 + 2 * step} for step in range(40)]
    agents = {
        "plants": {"type": "generator", "at": "pool", "blocks": steps},
        "homes": {"type": "load", "at": "pool", "mw": (count * (5 - 3 * np.cos(hours * np.pi / 12))).tolist()},
    }
    agents |= {f"agent{number}": KINDS[kind](rng) for number in range(count)}
    return {"format": 1, "horizon": {"periods": 24}, "markets": {"pool": {"type": "auction"}}, "agents": agents}


def flattening(count):
    """The hard case: batteries with 100 MW in all level the prices, until the least efficient just break even."""
    rng, hours = np.random.default_rng(0), np.arange(24)
    sizes = rng.uniform([50 / count, 200 / count, 0.85], [150 / count, 600 / count, 0.97], (count, 3)).tolist()
    agents = {
        "plants": {"type": "generator", "at": "pool", "blocks": [{"mw": 25, "price": 10 + 2 * n} for n in range(40)]},
        "homes": {"type": "load", "at": "pool", "mw": (400 + 30 * np.minimum(hours, 30 - hours)).tolist()},
    }
    for number, (mw, mwh, efficiency) in enumerate(sizes):
        agents[f"agent{number}"] = {"type": "storage", "at": "pool", "mw": mw, "mwh": mwh}
        agents[f"agent{number}"]["charge_efficiency"] = efficiency
    return {"format": 1, "horizon": {"periods": 24}, "markets": {"pool": {"type": "auction"}}, "agents": agents}


def as_one_program(study, solver, time_limit=np.inf):
    """HiGHS's objective for a market of batteries, or None, and the time of its solve alone."""
    agents = study["agents"]
    blocks = agents["plants"]["blocks"]
    stores = [each for each in agents.values() if each["type"] == "storage"]
    mw, mwh, efficiency = (np.repeat([each[key] for each in stores], 24) for key in ("mw", "mwh", "charge_efficiency"))
    hour = np.tile(np.arange(24), len(stores))
    change = sparse.kron(sparse.eye(len(stores)), sparse.eye(24) - sparse.eye(24, k=-1))
    total, supply = (sparse.kron(np.ones((1, len(each))), sparse.eye(24)) for each in (stores, blocks))
    # The columns are charge, discharge, level and supply. The rows are the stores' balances, and then the market's.
    rows = [[-sparse.diags(efficiency), sparse.eye(len(mw)), change, None], [-total, total, None, supply]]
    matrix = sparse.bmat(rows).tocsc()
    sizes, prices = (np.repeat([block[key] for block in blocks], 24) for key in ("mw", "price"))
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.r_[np.zeros(3 * len(mw)), prices]
    model.col_lower_ = np.r_[np.zeros(2 * len(mw)), (hour == 23) * mwh / 2, 0 * sizes]
    model.col_upper_ = np.r_[mw, mw, np.where(hour == 23, mwh / 2, mwh), sizes]
    model.row_lower_ = model.row_upper_ = np.r_[(hour == 0) * mwh / 2, agents["homes"]["mw"]]
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "solver": solver, "run_crossover": "off"}.items():
        highs.setOptionValue(option, value)
    highs.setOptionValue("time_limit", float(time_limit))
    highs.passModel(model)
    started = time.perf_counter()
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if is_solved else None, time.perf_counter() - started


if __name__ == "__main__":
    kind, count = sys.argv[1], int(sys.argv[2])
    walras.run(flattening(100), solver="highs")  # So that no size pays for imports.
    study = flattening(count) if kind == "flattening" else scenario(kind, count)
    ends = []
    started = time.perf_counter()
    workers = int((sys.argv[3:] or [1])[0])
    result = walras.run(study, solver="highs", workers=workers, progress=lambda _: ends.append(time.perf_counter()))
    figures = {"seconds": time.perf_counter() - started, "in_rounds": ends[-2] - ends[0], "rounds": len(result.rounds)}
    figures["gb"] = peak_gb()
    print(json.dumps(figures | {"objective": result.objective, "certified": result.certificate.equilibrium}))
