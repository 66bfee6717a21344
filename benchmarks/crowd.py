"""A market of many different batteries or EV fleets.

`python crowd.py KIND COUNT [WORKERS]` runs one, and prints what that took as JSON.
"""

import json
import resource
import sys
import time

import highspy
import numpy as np
import piqp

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


def clock(owner, name, spent):
    """Adds the time spent in this method to spent[0]."""
    inner = getattr(owner, name)

    def outer(*arguments, **keywords):
        started = time.perf_counter()
        try:
            return inner(*arguments, **keywords)
        finally:
            spent[0] += time.perf_counter() - started

    setattr(owner, name, outer)


if __name__ == "__main__":
    spent, study, run = [0.0], scenario(sys.argv[1], int(sys.argv[2])), walras.run
    for name in ("passModel", "addCols", "addRows", "changeColsCost", "changeColsBounds", "changeRowsBounds", "run"):
        clock(highspy.Highs, name, spent)
    for name in ("setup", "update", "solve"):
        clock(piqp.SparseSolver, name, spent)
    started = time.perf_counter()
    result = run(study, solver="highs", workers=int((sys.argv[3:] or [1])[0]))
    figures = {"seconds": time.perf_counter() - started, "in_solvers": spent[0], "rounds": len(result.rounds)}
    figures["gb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps(figures | {"objective": result.objective, "certified": result.certificate.equilibrium}))
