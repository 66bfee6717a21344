"""Many markets, in processes of their own, so that a crash or a hang is counted and ends nothing else."""

import multiprocessing
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from tests.random_markets.market import ALL_KINDS
from tests.random_markets.trial import (
    CERTIFIED,
    ERROR,
    NOT_CERTIFIED,
    SPOILED,
    STATUSES,
    STOPPED_EARLY,
    compared,
    trial_of,
)

HANG_S = 240


def _context():
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([f"{__package__}.warm_up"])
    return context


def _work(pipe):
    while True:
        trial, methods = pipe.recv()
        pipe.send(None)
        for method in methods:
            pipe.send(trial.attempt(method))


class Guard:
    """Runs trials in a process, which it replaces once it has crashed or hung."""

    def __init__(self, hang_s=HANG_S):
        self.hang_s = hang_s
        self.process = None
        self.pipe = None

    def outcomes(self, trial):
        outcomes = []
        while len(outcomes) < len(trial.methods):
            outcomes += self._until_lost(trial, trial.methods[len(outcomes) :])
        return compared([each for each in outcomes if each is not None])

    def close(self):
        process = self.process
        self.process = None
        if process:
            process.kill()
            process.join()
            self.pipe.close()

    def _start(self):
        context = _context()
        self.pipe, other_end = context.Pipe()
        self.process = context.Process(target=_work, args=(other_end,), daemon=True)
        self.process.start()
        other_end.close()

    def _until_lost(self, trial, methods):
        """One outcome for each method, as far as the one during which the process is lost."""
        if not self.process:
            self._start()
        self.pipe.send((trial, methods))
        self.pipe.recv()  # The wait for a hang begins once the process is up.
        outcomes = []
        for method in methods:
            loss = None if self.pipe.poll(self.hang_s) else "it hung"
            try:
                outcomes.append(trial.outcome(method, ERROR, loss) if loss else self.pipe.recv())
            except EOFError:
                loss = "its process crashed"
                outcomes.append(trial.outcome(method, ERROR, loss))
            if loss:
                self.close()
                break
        return outcomes


def guarded(trial, hang_s=HANG_S):
    with closing(Guard(hang_s)) as guard:
        return guard.outcomes(trial)


def campaign(seeds, solver="auto", processes=1, is_channel_poor=False):
    """Yields each market's outcomes, in the order of the seeds."""
    guards = [Guard() for _ in range(processes)]
    idle = list(guards)

    def outcomes_of(seed):
        guard = idle.pop()
        try:
            return guard.outcomes(trial_of(seed, solver, is_channel_poor))
        finally:
            idle.append(guard)

    pool = ThreadPoolExecutor(processes)
    try:
        yield from pool.map(outcomes_of, seeds)
    finally:
        pool.shutdown(cancel_futures=True)
        for guard in guards:
            guard.close()


def is_failure(outcome):
    """A spoiled result should be refused, and one that was stopped early may be."""
    may_be_refused = outcome.method in (SPOILED, STOPPED_EARLY)
    return outcome.status != CERTIFIED and not (may_be_refused and outcome.status == NOT_CERTIFIED)


def report(outcomes):
    """The counts as a Markdown table, then the seeds of each failure."""
    counts = Counter((each.kind, each.method, each.status) for each in outcomes)
    lines = [f"| kind | method | {' | '.join(STATUSES)} | share certified |", "|---" * (3 + len(STATUSES)) + "|"]
    failures = [""]
    for kind in ALL_KINDS:
        for method in ("kkt", "admm", "best-response", STOPPED_EARLY, SPOILED):
            row = [counts[kind, method, status] for status in STATUSES]
            if any(row):
                lines.append(f"| {kind} | {method} | {' | '.join(map(str, row))} | {row[0] / sum(row):.1%} |")
            failed = [each for each in outcomes if each.kind == kind and each.method == method and is_failure(each)]
            for status in STATUSES:
                if seeds := [str(each.seed) for each in failed if each.status == status]:
                    failures.append(f"{kind}, {method}, {status}: {' '.join(seeds)}")
    return "\n".join(lines + failures)
