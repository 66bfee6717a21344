"""Runs random markets by each method, and checks every certificate against the plain model in tests/random_markets.

    python benchmarks/random_markets.py                       2,000 markets
    python benchmarks/random_markets.py --first 2000 --count 500    with reserve, permits, balancing and zones
    python benchmarks/random_markets.py --first 10000         2,000 with parts from watts to 100 GW in each
    python benchmarks/random_markets.py --kind convex --count 440 --poor-channel
    python benchmarks/random_markets.py --first 17 --count 1 --reasons
    python benchmarks/random_markets.py --show 17 > market.yaml

It ends with status 1 if a certificate was wrong or a run failed.
"""

import argparse
import sys
from pathlib import Path

import yaml

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.random_markets.campaign import campaign, is_failure, report
from tests.random_markets.market import ALL_KINDS
from tests.random_markets.trial import ERROR, WRONG, trial_of


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=positive, default=2000, help="how many seeds")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds, in place of --first and --count")
    parser.add_argument("--kind", choices=ALL_KINDS, help="leave out the seeds of other kinds")
    parser.add_argument("--processes", type=positive, default=1, help="how many markets at once")
    parser.add_argument("--solver", choices=["auto", "gurobi", "highs"], default="auto")
    parser.add_argument("--poor-channel", action="store_true", help="delay messages by up to 5 rounds, and lose 30%%")
    parser.add_argument("--reasons", action="store_true", help="print why each failure failed, as it happens")
    parser.add_argument("--show", type=int, metavar="SEED", help="print this seed's scenario, and run nothing")
    options = parser.parse_args()
    if options.show is not None:
        print(
            yaml.safe_dump(trial_of(options.show).market.scenario(), sort_keys=False, default_flow_style=None), end=""
        )
        return 0
    seeds = options.seeds or range(options.first, options.first + options.count)
    seeds = [seed for seed in seeds if options.kind in (None, trial_of(seed).market.kind)]
    outcomes = []
    for done, found in enumerate(campaign(seeds, options.solver, options.processes, options.poor_channel), 1):
        outcomes += found
        for each in filter(is_failure, found if options.reasons else []):
            print(f"seed {each.seed}, {each.kind}, {each.method}, {each.status}: {each.reason}", flush=True)
        if done % 100 == 0:
            print(f"{done} of {len(seeds)} markets", file=sys.stderr)
    print(report(outcomes))
    return int(any(each.status in (WRONG, ERROR) for each in outcomes))


if __name__ == "__main__":
    sys.exit(main())
