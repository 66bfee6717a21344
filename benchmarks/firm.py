"""Large owners on a whole country's system, each against our competitive run of the same market.

`python benchmarks/firm.py --help` says how to run them on your own files. Times are CPU seconds, without reading files.
"""

import argparse
import logging
import shutil
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import walras

#: The recipe for a folder of tables, which docs/studies/national.md explains.
RECIPE = Path(__file__).with_name("firm_files.yaml")
PROOF_GAP = 0.03
PROOF_TIMES = 100
FIRM_BUSES = 30
THERMAL = ["Nuclear", "Brown Coal", "Hard Coal", "Gas", "Oil"]


def timed(scenario, **settings):
    started = time.process_time()
    result = walras.run(scenario, solver="highs", **settings)
    return result, time.process_time() - started


def times(seconds, baseline):
    return f"{seconds / baseline:.1f}x ({seconds:.1f} s against {baseline:.1f} s)"


def profit(result, owner):
    return -result.agents.cost[owner]


@dataclass(frozen=True)
class Country:
    """A scenario whose market is named `pool`, and in which everybody takes prices."""

    source: str | Path = "national"
    day: str | None = None
    days: int = 30
    #: The largest owner's best profit on that day, if an earlier search has found one.
    best_known: float | None = None

    def scenario(self, makers=(), days=1):
        changes = {"horizon.periods": 24 * days, "horizon.rolling": {"every": 24}}
        changes |= {f"agents.{owner}.price_maker_in": ["pool"] for owner in makers}
        if self.day:
            changes["horizon.start"] = f"{self.day} 00:00"
        return walras.load_scenario(self.source, changes=changes)

    def competitive(self):
        """Returns the quicker of two runs, with its seconds."""
        scenario = self.scenario()
        return min((timed(scenario, method="kkt") for _ in range(2)), key=lambda run: run[1])

    def largest_owners(self, count):
        """Ranks them by their plants with ramp limits, which leaves out wind and sun."""
        capacity_mw = {
            name: sum(asset.mw for asset in agent.assets.values() if getattr(asset, "ramp_mw_per_h", None))
            for name, agent in self.scenario().agents.items()
        }
        return sorted(capacity_mw, key=capacity_mw.get, reverse=True)[:count]


@cache
def exact_search(country):
    """Returns the largest owner's result and seconds, with the seconds of the competitive run."""
    _, baseline = country.competitive()
    scenario = country.scenario(country.largest_owners(1))
    return *timed(scenario, method="kkt", search="exact", gap=PROOF_GAP, time_limit=PROOF_TIMES * baseline), baseline


def local(country):
    """Unless the best known profit is given, it is the better of this search's and the exact search's."""
    (owner,) = country.largest_owners(1)
    taking, baseline = country.competitive()
    found, ours = timed(country.scenario([owner]), method="kkt", search="local")
    best = max(profit(found, owner), country.best_known or profit(exact_search(country)[0], owner))
    return (
        f"{times(ours, baseline)}; {owner} earns {profit(found, owner):,.0f}, which is "
        f"{profit(found, owner) / best:.2%} of the best known, and {profit(taking, owner):,.0f} as a taker"
    )


def proof(country):
    (owner,) = country.largest_owners(1)
    proven, ours, baseline = exact_search(country)
    return f"{times(ours, baseline)}; {owner} earns {profit(proven, owner):,.0f}, with a gap of {proven.gap:.1%}"


def three(country):
    taking, baseline = timed(country.scenario(days=country.days), method="kkt")
    scenario = country.scenario(country.largest_owners(3), country.days)
    found, ours = timed(scenario, method="best-response", search="local")
    return (
        f"{country.days} days: {times(ours, baseline)}, {found.converged=}, in {len(found.rounds)} rounds; "
        f"the mean price is {found.prices.price.mean():.1f} against {taking.prices.price.mean():.1f}"
    )


def on_a_grid(path=None):
    """The firm owns all thermal plants at the 30 buses that have the most of them, in MW."""
    import pypsa

    logging.disable(logging.WARNING)
    network = pypsa.Network(path) if path else pypsa.examples.scigrid_de()
    thermal = network.generators[network.generators.carrier.isin(THERMAL)]
    buses = thermal.groupby("bus").p_nom.sum().nlargest(FIRM_BUSES).index
    scenario = walras.scenario_from_pypsa(network, dict.fromkeys(thermal.index[thermal.bus.isin(buses)], "firm"))
    # Some buses cannot do without the firm, so its prices need a cap.
    scenario["markets"]["grid"] |= {"price_cap": 3000, "price_floor": -500}
    taking, baseline = timed(walras.load_scenario(scenario), method="kkt")
    scenario["agents"]["firm"]["price_maker_in"] = ["grid"]
    found, ours = timed(walras.load_scenario(scenario), method="kkt", search="local")
    return (
        f"{times(ours, baseline)}, a profit of {profit(found, 'firm'):,.0f} "
        f"against {profit(taking, 'firm'):,.0f} as a taker, with a gap of {found.gap:.0%}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", choices=["local", "proof", "three", "grid"])
    parser.add_argument("--files", type=Path, help=f"a folder with the tables that {RECIPE.name} names")
    parser.add_argument("--day", help="the first day, such as 2019-06-12")
    parser.add_argument("--days", type=int, default=30, help="how many days the three owners play")
    parser.add_argument("--best-known", type=float, help="the largest owner's profit to reach")
    parser.add_argument("--network", type=Path, help="a copy of scigrid-de; without it, PyPSA downloads one")
    given = parser.parse_args()
    if given.work == "grid":
        return on_a_grid(given.network)
    with tempfile.TemporaryDirectory() as folder:
        source = "national"
        if given.files:
            for table in given.files.glob("*.csv"):
                shutil.copy(table, folder)
            source = shutil.copy(RECIPE, folder)
        country = Country(source, given.day, given.days, given.best_known)
        return {"local": local, "proof": proof, "three": three}[given.work](country)


if __name__ == "__main__":
    print(main())
