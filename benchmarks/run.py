"""Prints ratios measured side by side. `python benchmarks/run.py [NAME ...]` runs those named, or all."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path
from unittest import mock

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


def against_big_m(objective, bound):
    if objective == float("inf"):
        return "big-M did not finish, and has no feasible point"
    ending = (
        "finished at" if objective - bound <= 1e-4 * abs(objective) else f"did not finish, bounded by {bound:.1f}, at"
    )
    return f"big-M {ending} {objective:.1f}"


def battery():
    """A 120 MW, 400 MWh price-making battery on the 24-bus system: a whole run, against the faster big-M."""
    scenario = walras.load_scenario("storage-market-power")
    objective, _, baseline = min((big_m.solve(scenario, 600, ranges) for ranges in (False, True)), key=lambda x: x[2])
    result, ours = timed(lambda: walras.run(scenario, solver="highs"), repeats=9)
    general, slower = timed(lambda: walras.run(scenario, solver="highs", price_making="kkt"))
    require_equal(result.objective, objective)
    require_equal(general.objective, objective)
    return (
        f"{baseline / ours:.0f}x faster ({ours:.2f} s against {baseline:.1f} s), both at {objective:.2f}; "
        f"the general form is {baseline / slower:.1f}x faster ({slower:.1f} s)"
    )


def stores():
    """The same battery among price-taking stores, certified, against our own competitive solve."""
    lines = []
    for count in (3, 6, 12):
        sizes = [(6, 60, 240, 0.9), (15, 100, 600, 0.87), (23, 40, 80, 0.94)] * 4
        changes = {
            f"agents.store{number}": {"type": "storage", "at": f"wholesale/{(bus + 5 * (number // 3) - 1) % 24 + 1}"}
            | {"mw": mw * 3 / count, "mwh": mwh * 3 / count}
            | dict.fromkeys(("charge_efficiency", "discharge_efficiency"), efficiency - number // 3 / 100)
            for number, (bus, mw, mwh, efficiency) in enumerate(sizes[:count])
        }
        run = partial(walras.run, "storage-market-power", changes=changes, method="kkt", solver="highs")
        _, competitive = timed(partial(run, case="taker"), repeats=3)
        for case in ("maker", "congested"):
            result, ours = timed(partial(run, case=case, time_limit=200 * competitive))
            ending = "certified" if result.certificate.equilibrium else "not certified"
            lines.append(
                f"{count} stores, {case}: {ours / competitive:.0f}x ({ours:.1f} s), gap {result.gap:.3%}, {ending}"
            )
    return "\n    ".join(lines)


def parking():
    """parking-lots, smart: kkt against big-M given ten times as long, and admm against kkt."""
    scenario = walras.load_scenario("parking-lots", "smart")
    kkt, ours = timed(lambda: walras.run(scenario, method="kkt", solver="highs"))
    admm, rounds = timed(lambda: walras.run(scenario, method="admm", solver="highs"))
    require_equal(admm.objective, kkt.objective, 1e-3)
    objective, bound, baseline = big_m.solve(scenario, time_limit=10 * ours)
    return (
        f"kkt has {kkt.objective:.1f} after {ours:.1f} s; {against_big_m(objective, bound)} after "
        f"{baseline:.0f} s; admm takes {rounds / ours:.1f}x kkt's time, in {len(admm.rounds)} rounds"
    )


def nodal():
    """24 hours on 2,000 buses, from the data to the certified result, against PyPSA hour by hour."""
    import grid

    data = grid.data(2000)
    result, ours = timed(lambda: grid.with_walras(data))
    objective, baseline = grid.with_pypsa_hourly(data)
    require_equal(result.objective, objective)
    return f"{baseline / ours:.1f}x faster ({ours:.1f} s against {baseline:.1f} s), {result.certificate.equilibrium=}"


def nodal_stores():
    """The same with 20 price-taking stores, against PyPSA with the better of HiGHS's two methods."""
    import grid

    data = grid.data(2000)
    result, ours = timed(lambda: grid.with_walras(data, **grid.stores(data)))
    times = {}
    for method in ("simplex", "ipm"):
        objective, seconds = timed(
            partial(grid.with_pypsa, data, grid.stores(data), solver=method, time_limit=30 * ours)
        )
        if objective is not None:
            require_equal(result.objective, objective)
        times[method + " (did not finish)" * (objective is None)] = seconds
    theirs = ", ".join(f"{seconds:.1f} s by {method}" for method, seconds in times.items())
    return (
        f"{min(times.values()) / ours:.1f}x faster ({ours:.1f} s against {theirs}), {result.certificate.equilibrium=}"
    )


def maker():
    """A price-making battery on 500 buses for 24 hours, against big-M given twenty times as long."""
    import grid

    data = grid.data(500)
    short = grid.with_battery(data, grid.LOAD_SCALE[[0, 12]])
    require_equal(walras.run(short, method="kkt", solver="highs").objective, big_m.solve(short, time_limit=600)[0])
    scenario = grid.with_battery(data)
    result, ours = timed(lambda: walras.run(scenario, method="kkt", solver="highs"))
    objective, bound, baseline = big_m.solve(scenario, time_limit=20 * ours)
    if not (result.converged and result.certificate.equilibrium):
        raise SystemExit(f"not proven: {result.certificate}")
    if not bound - 1e-4 * abs(bound) <= result.objective <= objective + 1e-4 * abs(objective):
        raise SystemExit(f"{result.objective} is not between big-M's bound {bound} and its best point {objective}")
    return (
        f"{result.objective:.1f} is proven to {result.gap:.4%} after {ours:.1f} s; "
        f"{against_big_m(objective, bound)} after {baseline:.0f} s"
    )


def balancing():
    """The 24-bus day with reserve and 20 wind outcomes: whole certified runs, against HiGHS on the same matrices."""
    import balancing as day

    scenario = day.scenario()
    objective, baseline = min((day.straight_to_highs(scenario, how) for how in ("simplex", "ipm")), key=lambda x: x[1])
    lines = []
    for method in ("kkt", "admm"):
        result, ours = timed(partial(walras.run, scenario, method=method, solver="highs"))
        require_equal(result.objective, objective, 1e-5)
        ending = "certified" if result.certificate.equilibrium else "not certified"
        times = f"{ours:.1f} s against {baseline:.1f} s"
        lines.append(f"{method}: {ours / baseline:.1f}x ({times}), {len(result.rounds)} rounds, {ending}")
    return "\n    ".join(lines)


def fleets():
    """One round of 100 fleets, against building each one's model again in linopy."""
    import crowd as crowds
    import rebuild

    scenario = crowds.scenario("fleets", 100)
    play, numbers = rebuild.walras_round(scenario), iter(range(1, 6))
    _, first = timed(lambda: play(rebuild.prices(0)))
    objective, ours = timed(lambda: play(rebuild.prices(next(numbers))), repeats=5)
    theirs, baseline = timed(lambda: rebuild.linopy_round(scenario, rebuild.prices(5)))
    require_equal(objective, theirs, 1e-6)
    return f"{baseline / ours:.0f}x faster ({ours:.3f} s against {baseline:.1f} s); our first round takes {first:.2f} s"


@cache
def apart(*arguments, repeat=0, script="crowd.py"):
    """A certified run, in a process of its own. Each `repeat` is a new run."""
    path = Path(__file__).with_name(script)
    figures = json.loads(subprocess.check_output([sys.executable, path, *map(str, arguments)]))
    if not figures["certified"]:
        raise SystemExit(f"not certified: {figures}")
    return figures


def one_program():
    """10,000 different batteries: a whole certified admm run, against the solve alone of one LP of them all."""
    import crowd as crowds

    lines = []
    for kind, study in {
        "flattening": crowds.flattening(10_000),
        "batteries": crowds.scenario("batteries", 10_000),
    }.items():
        runs = [apart(kind, 10_000, repeat=n) for n in range(3)]
        ours = statistics.median(run["seconds"] for run in runs)
        objective, baseline = crowds.as_one_program(study, "simplex")
        finished, interior = crowds.as_one_program(study, "ipm", time_limit=baseline)
        baseline = baseline if finished is None else min(baseline, interior)
        require_equal(runs[0]["objective"], objective, 1e-7)
        lines.append(f"{kind}: {baseline / ours:.0f}x faster ({ours:.1f} s against {baseline:.0f} s)")
    return "\n    ".join(lines)


def crowd():
    """100,000 different batteries against 10,000, by admm. The medians of three."""
    pairs = [[apart("flattening", count, repeat=n) for count in (10_000, 100_000)] for n in range(3)]
    few, many = (
        {key: statistics.median(run[key] for run in runs) for key in runs[0]} for runs in zip(*pairs, strict=True)
    )
    return (
        f"{many['seconds'] / few['seconds']:.1f}x the time ({many['seconds']:.1f} s against {few['seconds']:.1f} s), "
        f"{many['rounds']} rounds against {few['rounds']}, {many['gb']:.2f} GB against {few['gb']:.2f} GB; "
        f"the rounds take {many['in_rounds']:.1f} s against {few['in_rounds']:.1f} s"
    )


def saving():
    """Saving and loading the study city, in each format, against its solve."""
    result, solving = timed(lambda: walras.run("city"))
    lines = []
    for tables in ("csv", "parquet"):
        with tempfile.TemporaryDirectory() as folder:
            _, writing = timed(partial(result.save, folder, tables))
            _, reading = timed(partial(walras.load_result, folder))
            megabytes = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6
        times = f"{writing:.0f} s and {reading:.0f} s against {solving:.0f} s"
        lines.append(f"{tables}: {(writing + reading) / solving:.2f}x the time ({times}), {megabytes:.0f} MB")
    return "\n    ".join(lines)


def bundles():
    """2,000 of those batteries against 200, each with a program of its own."""
    import crowd as crowds

    run = partial(walras.run, solver="highs", groups=False)
    (few, short), (many, long) = (timed(partial(run, crowds.flattening(count))) for count in (200, 2000))
    rounds = f"{len(many.rounds)} rounds against {len(few.rounds)}"
    return f"{long / short:.1f}x the time ({long:.0f} s), {rounds}, {many.certificate.equilibrium=}"


def spread(values, form):
    return f"{statistics.median(values):{form}} (from {min(values):{form}} to {max(values):{form}})"


def auto():
    """The solver `auto` against `highs`, with many small agents. The least of three each."""
    import crowd as crowds

    from walras.optimization.solving.backends.piqp import Piqp

    def ratio(study, **settings):
        times = [timed(partial(walras.run, study, solver=name, **settings))[1] for name in ("auto", "highs") * 3]
        return f"{min(times[::2]) / min(times[1::2]):.2f}x the time ({min(times[::2]):.2f} s)"

    lines = [
        f"200 batteries: {ratio(crowds.scenario('batteries', 200), groups=False)}",
        f"30 fleets: {ratio(crowds.scenario('fleets', 30))}",
        f"5 batteries, which Gurobi takes: {ratio(crowds.flattening(5))}",
    ]
    with mock.patch.object(Piqp, "_attempt", return_value=None):
        lines.append(f"20 batteries, with PIQP made to fail every time: {ratio(crowds.scenario('batteries', 20))}")
    return "\n    ".join(lines)


def workers():
    """1,000 different fleets by admm, on two workers against one. They take turns, since a machine's speed drifts."""
    pairs = [(apart("fleets", 1000, repeat=n), apart("fleets", 1000, 2, repeat=n)) for n in range(3)]
    for one, two in pairs:
        require_equal(two["objective"], one["objective"], 0)
    times = ", ".join(f"{two['seconds']:.0f} s against {one['seconds']:.0f} s" for one, two in pairs)
    return f"{spread([one['seconds'] / two['seconds'] for one, two in pairs], '.2f')} times faster: {times}"


def year(days=365):
    """A year of the 24-bus system with five stores, in daily windows, against PyPSA's rolling horizon."""
    import year as years

    years.with_walras(years.rolling_scenario(2))  # So that neither side pays for imports.
    years.rolling_with_pypsa(1)
    result, ours = timed(lambda: years.with_walras(years.rolling_scenario(days)))
    objective, baseline = timed(lambda: years.rolling_with_pypsa(days))
    require_equal(result.objective, objective, 1e-5)
    return f"{baseline / ours:.1f}x faster ({ours:.1f} s against {baseline:.1f} s), {result.certificate.equilibrium=}"


def days(days=360):
    """360 of those days against 36."""
    few, many = (apart(count, script="year.py") for count in (days // 10, days))
    return (
        f"{many['seconds'] / few['seconds']:.1f}x the time ({many['seconds']:.1f} s against {few['seconds']:.1f} s), "
        f"{many['gb'] / few['gb']:.2f}x the peak memory ({many['gb']:.2f} GB against {few['gb']:.2f} GB)"
    )


def whole_year(days=365):
    """8,760 hours of 20 plants and two stores at once, against PyPSA with the better of HiGHS's two methods."""
    import year as years

    years.with_walras(years.whole_scenario(1))  # So that neither side pays for imports.
    years.whole_with_pypsa(1)
    result, ours = timed(lambda: years.with_walras(years.whole_scenario(days)), repeats=3)
    times = {}
    for method in ("simplex", "ipm"):
        objective, times[method] = timed(partial(years.whole_with_pypsa, days, solver=method), repeats=3)
        require_equal(result.objective, objective, 1e-8)
    theirs = ", ".join(f"{seconds:.2f} s by {method}" for method, seconds in times.items())
    return (
        f"{min(times.values()) / ours:.1f}x faster ({ours:.2f} s against {theirs}), {result.certificate.equilibrium=}"
    )


def coupled():
    """A week of quarter hours with 100 homes that are measured twice a day, against the uncoupled run."""
    import homes

    scenario = walras.load_scenario(homes.scenario(every=48))
    plant = homes.RealHomes()
    run = partial(walras.run, scenario, method="kkt", solver="highs")
    (plain, baseline), (result, ours) = timed(run), timed(partial(run, between=plant))
    ours -= plant.seconds
    certified = plain.certificate.equilibrium and result.certificate.equilibrium
    return f"{ours / baseline:.2f}x the time ({ours:.0f} s against {baseline:.0f} s), {certified=}"


def firm_local():
    """The largest owner of the study national with `search: local`, against the competitive run."""
    import firm

    return firm.local(firm.Country())


def firm_proof():
    """The same owner's exact search, until a gap of 3% or for 100 competitive runs."""
    import firm

    return firm.proof(firm.Country())


def firm_three():
    """Its three largest owners take turns at the local search for 30 days, against 30 competitive days."""
    import firm

    return firm.three(firm.Country())


def firm_grid():
    """A firm at 30 buses of scigrid-de, which PyPSA downloads, with `search: local`, against the competitive run."""
    import firm

    return firm.on_a_grid()


def commitment():
    """48 hours of the pglib-uc file that PGLIB_UC names: a whole kkt run, against a tight model in HiGHS."""
    import commitment as instance

    return instance.schedule(os.environ["PGLIB_UC"]) if "PGLIB_UC" in os.environ else "skipped: PGLIB_UC is not set"


def convex_hull():
    """The same with convex-hull prices and lost opportunity paid, against the same baseline."""
    import commitment as instance

    return instance.hull_prices(os.environ["PGLIB_UC"]) if "PGLIB_UC" in os.environ else "skipped: PGLIB_UC is not set"


def risk():
    """Five risk-averse investors with 20 outcomes of eight typical days, against the risk-neutral kkt run."""
    from risk import against_neutral

    return against_neutral()


BENCHMARKS = [battery, stores, parking, fleets, nodal, nodal_stores, maker, balancing]
BENCHMARKS += [one_program, crowd, saving, bundles, workers, auto, year, days, whole_year, coupled]
BENCHMARKS += [firm_local, firm_proof, firm_three, firm_grid, commitment, convex_hull, risk]

if __name__ == "__main__":
    known = {each.__name__: each for each in BENCHMARKS}
    if unknown := set(sys.argv[1:]) - set(known):
        raise SystemExit(f"no benchmark {unknown.pop()}; choose from {', '.join(known)}")
    for name in sys.argv[1:] or known:
        print(f"{name}: {known[name].__doc__}\n    {known[name]()}", flush=True)
