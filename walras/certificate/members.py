"""The checks on each member of a group. They are arithmetic on its own numbers, and do not trust the kernel."""

from dataclasses import dataclass, field

import numpy as np

from walras.agents.assets.base import NEGLIGIBLE, ONE_WAY_ADVICE
from walras.agents.groups.batch import Figures
from walras.agents.groups.group import StoreGroup
from walras.arrays import Mask
from walras.clearing.markets import Markets
from walras.clearing.members import member_figures

#: Of a member's size: how far it may be beyond a limit.
_BEYOND = 1e-7


@dataclass
class MemberChecks:
    #: By member, as in a certificate.
    regret: dict[str, dict[str, float]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_members(markets: Markets, tolerance: float) -> MemberChecks:
    """Also makes each group's schedule the sum of what was checked here, so that the balance is judged by that."""
    checks = MemberChecks()
    for group, figures in member_figures(markets).items():
        _check(group, figures, tolerance, checks)
    return checks


def _check(group: StoreGroup, figures: Figures, tolerance: float, checks: MemberChecks) -> None:
    names = group.members.names
    regret = figures.regret
    allowed = np.maximum(tolerance * figures.gain, figures.floor)
    share = np.divide(regret * tolerance, allowed, out=np.zeros(len(regret)), where=allowed > 0)
    rows = zip(names, regret.tolist(), allowed.tolist(), figures.gain.tolist(), share.tolist(), strict=True)
    checks.regret |= {name: {"regret": a, "allowed": b, "gain": c, "share": d} for name, a, b, c, d in rows}

    def others(found: Mask) -> str:
        more = int(found.sum()) - 1
        return f", as do {more:,} more at '{group.members.place}'" if more else ""

    if (found := ~(regret <= allowed)).any():
        worst = int(np.argmax(np.where(found, share, -1)))
        checks.failures.append(
            f"agent '{names[worst]}' has a regret of up to {regret[worst]:,.6g}, where {allowed[worst]:,.3g} is allowed"
            + (f"; {int(found.sum()) - 1:,} more at '{group.members.place}' have too much" if found.sum() > 1 else "")
        )
    if (found := ~(figures.broken <= _BEYOND)).any():
        checks.failures.append(f"agent '{names[int(found.argmax())]}' breaks a limit of its own{others(found)}")
    if (found := figures.overlap > NEGLIGIBLE).any():
        who = f"agent '{names[int(found.argmax())]}'"
        checks.warnings.append(f"{who} charges and discharges at once{others(found)}. {ONE_WAY_ADVICE}")
