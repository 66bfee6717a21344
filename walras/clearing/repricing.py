"""Applies the rules that set prices, and their side payments, to the schedules that a method has found."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from walras.clearing.markets import ClearedMarket, Markets
from walras.clearing.schedule import joint_schedule
from walras.clearing.structure import Group, Structure
from walras.clearing.uplift import pay_uplift
from walras.errors import InputError
from walras.markets.pricing.joint import JointMarket, Priced

#: A choice that is further than this from a whole number was never made.
_WHOLE = 1e-4


@dataclass
class Repricing:
    #: By the market whose rule has set them.
    priced: dict[str, Priced] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        return [f"market '{name}': {note}" for name, each in self.priced.items() for note in each.notes]

    @property
    def gap(self) -> float | None:
        """Returns the largest gap of a schedule that a rule has chosen, if any has."""
        return max((each.gap for each in self.priced.values() if each.gap is not None), default=None)

    @property
    def rows(self) -> dict[str, list[tuple[Any, ...]]]:
        rows: dict[str, list[tuple[Any, ...]]] = {}
        for each in self.priced.values():
            for table, more in each.rows.items():
                rows.setdefault(table, []).extend(more)
        return rows


def ruling_market(markets: Markets, group: Group) -> ClearedMarket | None:
    """Returns the market whose rule sets the prices of all that clear together with it, if there is one."""
    ruling = [markets.cleared[name] for name in group.markets if markets.cleared[name].pricing.sets_prices]
    for other in ruling[1:]:
        if (other.pricing.name, other.side_payments) != (ruling[0].pricing.name, ruling[0].side_payments):
            raise InputError(
                f"markets.{other.name}.pricing: it clears together with '{ruling[0].name}', "
                "since agents trade in both, so the two need the same pricing and side_payments"
            )
    return next(iter(ruling), None)


def is_foreseen_relaxed(markets: Markets, group: Group) -> bool:
    ruling = ruling_market(markets, group)
    return ruling is not None and ruling.pricing.is_foreseen_relaxed


def ruled_groups(markets: Markets, structure: Structure) -> Iterator[tuple[Group, ClearedMarket]]:
    for group in (*structure.negotiated, *structure.led):
        if ruling := ruling_market(markets, group):
            yield group, ruling


def joint_market(markets: Markets, group: Group) -> JointMarket | None:
    """Returns the group's present schedule, with any makers' quantities held, if it has a whole one."""
    schedule = joint_schedule(markets, group.members, group.markets)
    if schedule is None:
        return None
    problem = schedule.problem
    choices = schedule.x[problem.form.integer]
    if np.abs(choices - np.round(choices)).max(initial=0) > _WHOLE:
        return None
    sold = sum(maker.value(maker.supply(problem.places)) for maker in group.makers)
    return JointMarket(group.members, problem, problem.pinned(problem.form, -sold), schedule.x, markets.limits)


def reprice(markets: Markets, structure: Structure, kept: int) -> Repricing:
    """A market with makers has its prices already, as they have foreseen them. The window keeps `kept` periods."""
    done = Repricing()
    markets.transfers = replace(markets.transfers, uplift={}, beyond_price={}, borne={})
    for group, ruling in ruled_groups(markets, structure):
        joint = joint_market(markets, group)
        if joint is None:
            continue
        if not group.makers:
            priced = ruling.pricing.price(joint)
            if priced is None:
                continue
            done.priced[ruling.name] = priced
            markets.adopt(
                joint.problem, group.members if priced.plan else [], priced.plan or priced.marginal, priced.marginal
            )
        pay_uplift(markets, group, ruling, kept)
    return done
