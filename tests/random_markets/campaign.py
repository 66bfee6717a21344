"""Many markets, each in a process of its own, so that a crash or a hang is counted and ends nothing else."""

import multiprocessing
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from tests.random_markets.market import DESIGNS, KINDS
from tests.random_markets.trial import CERTIFIED, ERROR, NOT_CERTIFIED, SPOILED, STATUSES, compared, trial_of

HANG_S = 240


def _context():
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([f"{__package__}.warm_up"])
    return context


def _work(trial, methods, pipe):
    for method in methods:
        pipe.send(trial.attempt(method))


def _until_lost(trial, methods, hang_s):
    """One outcome for each method, as far as the one during which the process is lost."""
    context = _context()
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(trial, methods, sender), daemon=True)
    process.start()
    sender.close()
    outcomes = []
    try:
        for method in methods:
            if not receiver.poll(hang_s):
                return [*outcomes, trial.outcome(method, ERROR, "it hung")]
            try:
                outcomes.append(receiver.recv())
            except EOFError:
                return [*outcomes, trial.outcome(method, ERROR, "its process crashed")]
        return outcomes
    finally:
        process.kill()
        process.join()
        receiver.close()


def guarded(trial, hang_s=HANG_S):
    outcomes = []
    while len(outcomes) < len(trial.methods):
        outcomes += _until_lost(trial, trial.methods[len(outcomes) :], hang_s)
    return compared([each for each in outcomes if each is not None])


def campaign(seeds, solver="auto", processes=1):
    """Yields each market's outcomes, in the order of the seeds."""
    pool = ThreadPoolExecutor(processes)
    try:
        yield from pool.map(lambda seed: guarded(trial_of(seed, solver)), seeds)
    finally:
        pool.shutdown(cancel_futures=True)


def is_failure(outcome):
    """A spoiled result should be refused."""
    return outcome.status != CERTIFIED and (outcome.method != SPOILED or outcome.status != NOT_CERTIFIED)


def report(outcomes):
    """The counts as a Markdown table, then the seeds of each failure."""
    counts = Counter((each.kind, each.method, each.status) for each in outcomes)
    lines = [f"| kind | method | {' | '.join(STATUSES)} |", "|---" * (2 + len(STATUSES)) + "|"]
    failures = [""]
    for kind in (*KINDS, *DESIGNS):
        for method in ("kkt", "admm", "best-response", SPOILED):
            row = [counts[kind, method, status] for status in STATUSES]
            if any(row):
                lines.append(f"| {kind} | {method} | {' | '.join(map(str, row))} |")
            failed = [each for each in outcomes if each.kind == kind and each.method == method and is_failure(each)]
            for status in STATUSES:
                if seeds := [str(each.seed) for each in failed if each.status == status]:
                    failures.append(f"{kind}, {method}, {status}: {' '.join(seeds)}")
    return "\n".join(lines + failures)
