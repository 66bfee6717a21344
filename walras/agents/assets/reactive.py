"""Reactive power, for any asset with an inverter or a generator of its own."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset
from walras.agents.assets.slots import Slots
from walras.arrays import Floats
from walras.fields import Horizon, Positive, Series, about, is_plain
from walras.optimization import Expression, Program


class Plugged(NamedTuple):
    """When a charger is plugged in, and by slot how likely that is and the MW that it puts in."""

    slots: Slots
    probability: Floats
    net_mw: Expression


class Reactive(Asset):
    min_mvar: Series | None = about(
        "Least reactive power that it puts into a feeder; negative to take some. By default 0, or what `mva` allows",
        "Mvar",
        None,
    )
    max_mvar: Series | None = about("The most that it puts in. By default 0, or what `mva` allows", "Mvar", None)
    mva: Positive | None = about("Rating on its active and reactive power together", "MVA", None)

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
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
