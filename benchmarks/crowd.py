"""A market of many different batteries. As a script, it runs one and prints what that took, as JSON."""

import json
import resource
import sys
import time

import highspy
import numpy as np
import piqp

import walras


def scenario(count):
    rng, hours = np.random.default_rng(0), np.arange(24)
    steps = [{"mw": count / 4, "price": 10 + 2 * step} for step in range(40)]
    agents = {
        "plants": {"type": "generator", "at": "pool", "blocks": steps},
        "homes": {"type": "load", "at": "pool", "mw": (count * (5 - 3 * np.cos(hours * np.pi / 12))).tolist()},
    }
    for number in range(count):
        mw, duration, efficiency = rng.uniform([0.5, 1, 0.8], [1.5, 4, 0.98]).tolist()
        battery = {"type": "storage", "at": "pool", "mw": mw, "mwh": mw * duration, "charge_efficiency": efficiency}
        agents[f"battery{number}"] = battery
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
    spent, study, run = [0.0], scenario(int(sys.argv[1])), walras.run
    clock(highspy.Highs, "run", spent)
    for name in ("setup", "update", "solve"):
        clock(piqp.SparseSolver, name, spent)
    started = time.perf_counter()
    result = run(study, solver="highs")
    figures = {"seconds": time.perf_counter() - started, "in_solvers": spent[0], "rounds": len(result.rounds)}
    figures["gb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps(figures | {"certified": result.certificate.equilibrium}))
