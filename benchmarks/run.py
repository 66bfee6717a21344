"""Prints ratios measured side by side. `python benchmarks/run.py [NAME ...]` runs those named, or all."""

import statistics
import sys
import time

import big_m

import walras


def timed(work, repeats=1):
    """The last result, and the median time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return result, statistics.median(times)


def require_equal(ours, theirs, share=1e-4):
    if not abs(ours - theirs) <= share * abs(theirs):
        raise SystemExit(f"the objectives differ: {ours} and {theirs}")


def battery():
    """A 120 MW, 400 MWh price-making battery on the 24-bus system: a whole run, against big-M's solve alone."""
    objective, _, baseline = big_m.solve(walras.load_scenario("storage-market-power"), time_limit=600)
    result, ours = timed(lambda: walras.run("storage-market-power", solver="highs"), repeats=5)
    require_equal(result.objective, objective)
    return f"{baseline / ours:.0f}x faster ({ours:.2f} s against {baseline:.1f} s), both at {objective:.2f}"


BENCHMARKS = [battery]

if __name__ == "__main__":
    known = {each.__name__: each for each in BENCHMARKS}
    if unknown := set(sys.argv[1:]) - set(known):
        raise SystemExit(f"no benchmark {unknown.pop()}; choose from {', '.join(known)}")
    for name in sys.argv[1:] or known:
        print(f"{name}: {known[name].__doc__}\n    {known[name]()}", flush=True)
