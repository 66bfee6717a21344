"""Reactive power, for any asset with an inverter or a generator of its own.

A feeder's reactive power is one more market, with a place and a price for each bus. So no method needs to know of it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset
from walras.agents.assets.slots import Slots
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import Horizon, Positive, Series, about, is_plain, join_place, split_place
from walras.optimization import Expression, Program

#: A rating's circle is replaced by the regular polygon inside it, with corners on both axes. Full active power and
#: full reactive power are then exact, and in between at most 1 - cos(pi / 32) = 0.48% of the rating is given away.
SIDES = 32
_SUFFIX = " (reactive)"


def reactive_name(feeder: str) -> str:
    """Returns the name of the market for a feeder's reactive power."""
    return feeder + _SUFFIX


def reactive_place(place: str) -> str:
    market, node = split_place(place)
    return join_place(reactive_name(market), node)


def feeder_of(market: str) -> str | None:
    """Returns the feeder whose reactive power a market trades, or None for any other market."""
    return market.removesuffix(_SUFFIX) if market.endswith(_SUFFIX) else None


def quantity_unit(place: str) -> str:
    return "Mvar" if feeder_of(split_place(place)[0]) else "MW"


class Plugged(NamedTuple):
    """When a charger is plugged in, and by slot how likely that is and the MW that it puts in."""

    slots: Slots
    probability: Floats
    net_mw: Expression


class Reactive(Asset):
    if TYPE_CHECKING:  # Each kind declares this key itself.
        at: str

    min_mvar: Series | None = about(
        "Least reactive power that it puts into a feeder; negative to take some. By default 0, or what `mva` allows",
        "Mvar",
        None,
    )
    max_mvar: Series | None = about("The most that it puts in. By default 0, or what `mva` allows", "Mvar", None)
    mva: Positive | None = about("Rating on its active and reactive power together", "MVA", None)

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if not self.is_reactive:
            return self
        rating = self.mva or 0.0
        lowest = -rating if self.min_mvar is None else self.min_mvar
        highest = rating if self.max_mvar is None else self.max_mvar
        if is_plain(lowest) and is_plain(highest) and np.any(np.greater(lowest, highest)):
            raise ValueError("min_mvar is above max_mvar. One that is left out is 0, or what mva allows")
        return self

    @property
    def is_reactive(self) -> bool:
        """Whether it has any of these keys."""
        return not (self.min_mvar is None and self.max_mvar is None and self.mva is None)

    def plugged(self, program: Program, horizon: Horizon) -> Plugged | None:
        """Returns the built program's slots, if it is a charger that is not always there."""
        return None

    def offer_mvar(
        self, program: Program, horizon: Horizon, mw: Expression, called: Sequence[Expression]
    ) -> dict[str, Expression]:
        """Adds reactive power to the built program, which puts in `mw`, and so much more if its reserve is `called`."""
        lowest, highest = self._range(horizon)
        plugged = self.plugged(program, horizon)
        if plugged is None:
            mvar = self._while_running(program, horizon, lowest, highest, [mw, *(mw + each for each in called)])
        else:
            mvar = self._while_plugged(program, horizon, lowest, highest, plugged)
        return {reactive_place(self.at): mvar}

    def _range(self, horizon: Horizon) -> tuple[Floats, Floats]:
        rating = self.mva or 0.0
        lowest = horizon.values(-rating if self.min_mvar is None else self.min_mvar)
        highest = horizon.values(rating if self.max_mvar is None else self.max_mvar)
        if self.mva:
            lowest = np.maximum(lowest, -self.mva)
            highest = np.minimum(highest, self.mva)
        if (crossed := np.flatnonzero(lowest > highest)).size:
            raise InputError(f"min_mvar, max_mvar and mva leave it no reactive power in period {crossed[0] + 1}")
        return lowest, highest

    def _while_running(
        self, program: Program, horizon: Horizon, lowest: Floats, highest: Floats, outputs: Sequence[Expression]
    ) -> Expression:
        """A unit gives none while it is off, and an outage takes its share of every limit."""
        share = 1 - horizon.values(getattr(self, "outage", None) or 0)
        lowest = lowest * share
        highest = highest * share
        on = program.variables.get("on")
        if on is None:
            mvar = program.variable("reactive power", horizon.periods, lower=lowest, upper=highest)
        else:
            mvar = program.variable("reactive power", horizon.periods, lower=lowest.clip(max=0), upper=highest.clip(0))
            program.require("least reactive power", mvar >= lowest * on)
            program.require("most reactive power", mvar <= highest * on)
        self._keep_rating(program, outputs, mvar, Expression.of(share if on is None else share * on))
        return mvar

    def _while_plugged(
        self, program: Program, horizon: Horizon, lowest: Floats, highest: Floats, plugged: Plugged
    ) -> Expression:
        """Each of a fleet's outcomes keeps to the limits by itself, and the fleet trades their mean."""
        slots, probability, mw = plugged
        if not len(slots):
            return Expression.of(np.zeros(horizon.periods))
        mvar = slots.variable(program, "reactive power", highest[slots.period] * slots.presence)
        mvar.lower = lowest[slots.period] * slots.presence
        signs = {"reserve up": 1, "reserve down": -1}
        called = [mw + sign * program.variables[name] for name, sign in signs.items() if name in program.variables]
        self._keep_rating(program, [mw, *called], mvar, Expression.of(slots.presence))
        return Expression.of((mvar * probability).scatter(slots.period, horizon.periods))

    def _keep_rating(
        self, program: Program, outputs: Sequence[Expression], mvar: Expression, share: Expression
    ) -> None:
        """Keeps each of these active powers, with the reactive one, within a share of the rating."""
        if self.mva is None:
            return
        angles = (np.arange(SIDES)[:, None] + 0.5) * 2 * np.pi / SIDES
        labels = [f"at {degrees:.0f}°" for degrees in np.degrees(angles.ravel())]
        to_a_side = self.mva * np.cos(np.pi / SIDES) * share
        for number, mw in enumerate(outputs):
            name = "apparent power" + f" with called reserve {number}" * bool(number)
            program.require(name, np.cos(angles) * mw + np.sin(angles) * mvar <= to_a_side, labels=labels, lazy=True)
