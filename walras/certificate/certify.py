"""The certificate, and the checks that make it."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from walras.agents.assets.base import days_of
from walras.certificate.balance import check_balance, check_physics
from walras.certificate.held_choices import held_choice_faults
from walras.certificate.margins import Margins
from walras.certificate.members import check_members
from walras.certificate.price_ranges import price_range_warnings
from walras.certificate.reclearing import doubted_prices, price_faults
from walras.certificate.regret import Regret, regrets
from walras.certificate.relaxation import relaxation_warnings
from walras.certificate.ruled_prices import rule_faults, side_payment_warnings
from walras.clearing.accounts import objective
from walras.clearing.bounds import ProvenBound
from walras.clearing.diagnosis import unreached_buses
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.repricing import Repricing, ruled_groups
from walras.clearing.structure import Structure
from walras.clearing.volumes import Volumes
from walras.errors import OutOfTimeError
from walras.fields.settings import Settings


@dataclass(frozen=True)
class Certificate:
    """A certificate says whether a result is an equilibrium, and what was checked. Printing it gives that in words.

    Each of its `failures` denies the equilibrium. Its `warnings` do not, and `unchecked` lists what no check covers.

    Examples:
        >>> certificate = walras.run("cournot", "duopoly").certificate
        >>> certificate.equilibrium, certificate.failures
        (True, [])
    """

    equilibrium: bool
    #: By market: the imbalance of the node that comes nearest to failing, and the most allowed there, in MW.
    balance: dict[str, dict[str, float]]
    #: By agent: its `regret`, the most `allowed`, its `gain` from trading, and the regret's `share` of that.
    regret: dict[str, dict[str, float]]
    regret_tolerance: float
    #: By market: the largest errors of its model against the exact equations.
    physics: dict[str, dict[str, float]]
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)

    @staticmethod
    def unfinished(why: str, agents: Iterable[str], tolerance: float) -> "Certificate":
        unknown = Regret(np.inf, np.nan, np.nan, np.nan, [])
        return Certificate(False, {}, {name: unknown.figures() for name in agents}, tolerance, {}, [why])

    def denied(self, failure: str) -> "Certificate":
        return replace(self, equilibrium=False, failures=[*self.failures, failure])

    def __str__(self) -> str:
        lines = ["Certified equilibrium." if self.equilibrium else "No certified equilibrium."]
        lines += self.failures
        lines += [f"Note: {warning}" for warning in self.warnings]
        lines += [f"Not checked: {what}" for what in self.unchecked]
        return "\n  ".join(lines)


def certify(
    markets: Markets,
    structure: Structure,
    led: LedMarkets,
    settings: Settings,
    bounds: Mapping[str, ProvenBound],
    repricing: Repricing | None = None,
) -> Certificate:
    """Returns whether the present prices and schedules are an equilibrium, with all that was checked.

    The `bounds` come from `final_bounds`. They and the `repricing`'s are all that it takes over from any search.
    """
    members = check_members(markets, settings.regret_tolerance)
    volumes = Volumes.of(markets)
    balance = check_balance(markets, volumes)
    physics, failures, warnings = _checked_physics(markets, volumes)
    failures = balance.failures + failures
    warnings = _asset_warnings(markets) + members.warnings + unreached_buses(markets) + warnings

    for group in structure.led:
        failures += price_faults(markets, group)
    for book in led.books:
        failures += held_choice_faults(book, settings.regret_tolerance)
    margins = Margins(markets, volumes, settings.regret_tolerance)
    found = regrets(markets, settings, volumes, margins, bounds)
    for name, regret in found.items():
        failures += [f"agent '{name}' {fault}" for fault in regret.faults]
    failures += members.failures
    ruled = dict(ruled_groups(markets, structure))
    for group, ruling in ruled.items():
        warnings += side_payment_warnings(markets, group, ruling)
        if not group.makers:
            failures += rule_faults(markets, group, ruling, repricing or Repricing(), settings)
    if not failures:
        for group in (group for group in structure.negotiated if group not in ruled):
            failures += doubted_prices(markets, group, balance.traces, margins.doubts, settings.regret_tolerance)
    figures = {name: regret.figures() for name, regret in found.items()} | members.regret

    unchecked = []
    if any(group.markets[0] in markets.cleared for group in markets.groups):
        unchecked.append("whether the prices are unique where agents are solved in groups; groups: false would show it")
    for name, agent in markets.agents.items():
        if agent.black_box:
            unchecked.append(
                f"agent '{name}' has no program: its regret is bounded by its answers, taken to be its best"
            )
            if (count := np.count_nonzero(agent.black_box.weights)) > 1:
                warnings.append(f"agent '{name}' runs a mix of {count} of its answers, which assumes that it is convex")
    try:
        if not failures:
            warnings += relaxation_warnings(markets, structure, lambda: objective(markets, structure))
            warnings += price_range_warnings(markets, structure)
    except OutOfTimeError:
        unchecked.append("whether the prices are unique, and a feeder's bound: time_limit ran out")

    in_order = {name: figures[name] for name in markets.names}
    tolerance = settings.regret_tolerance
    return Certificate(not failures, balance.figures, in_order, tolerance, physics, failures, warnings, unchecked)


def certify_schedules(markets: Markets, settings: Settings, failures: Iterable[str] = ()) -> Certificate:
    """Returns the checks on the balances and the physics alone, which claim no equilibrium."""
    volumes = Volumes.of(markets)
    balance = check_balance(markets, volumes)
    physics, faults, warnings = _checked_physics(markets, volumes)
    failures = [*failures, *balance.failures, *faults]
    warnings = _asset_warnings(markets) + warnings
    return Certificate(False, balance.figures, {}, settings.regret_tolerance, physics, failures, warnings)


def _checked_physics(markets: Markets, volumes: Volumes) -> tuple[dict[str, dict[str, float]], list[str], list[str]]:
    """Returns each market's errors against the exact equations, with the failures and the warnings."""
    found = check_physics(markets, volumes).items()
    failures = [f"market '{name}': {fault}" for name, exact in found for fault in exact.faults]
    warnings = [f"market '{name}': {warning}" for name, exact in found for warning in exact.warnings]
    return {name: exact.errors for name, exact in found if exact.errors}, failures, warnings


def _asset_warnings(markets: Markets) -> list[str]:
    """Returns what the schedules do that the real assets cannot, with at most one warning an asset."""
    warnings = []
    for agent, holding in markets.holdings():
        assert agent.plan is not None
        days = (day for part in holding.parts for day in days_of(part))
        said = (text for day in days for text in holding.asset.warnings(day, agent.plan))
        warnings += [f"{agent.portfolio.title_of(holding)} {text}" for text in itertools.islice(said, 1)]
    return warnings
