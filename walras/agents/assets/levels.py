"""A store's level: where it starts, where it ends, and what is left in it is worth."""

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset
from walras.errors import InputError
from walras.fields import Horizon, NonNegativeSeries, Number, OutcomeSeries, Series, about, is_plain
from walras.optimization import Expression, Program, Solution


class Storing(Asset):
    """An asset that holds a level between `min_mwh` and `mwh`."""

    if TYPE_CHECKING:  # Each kind of store describes these keys in its own words.
        mwh: float
        min_mwh: Any
        initial_mwh: float | None
        final_mwh: float | Literal["free", "cyclic"] | None

    target_mwh: NonNegativeSeries | None = about(
        "Least level at the end of a rolling window, by the window's last period. Its last value is the default of "
        "`final_mwh`",
        "MWh",
        None,
    )
    final_value: Series | None = about(
        "Worth of what is left at the end, by the last period of the horizon or window. The level may then end "
        "anywhere, unless `final_mwh` or `target_mwh` says otherwise",
        "per MWh",
        None,
    )
    initial_value: Number | None = about("Worth of what it starts with, which counts as a cost", "per MWh", None)

    @model_validator(mode="after")
    def _can_be_steered(self) -> Self:
        if isinstance(self.target_mwh, OutcomeSeries) or isinstance(self.final_value, OutcomeSeries):
            raise ValueError("target_mwh and final_value cannot vary by outcome")
        if self.target_mwh and is_plain(self.target_mwh) and np.max(self.target_mwh) > self.mwh:
            raise ValueError(f"target_mwh is {np.max(self.target_mwh):g}, above the capacity of {self.mwh:g} MWh")
        if self.final_mwh == "cyclic" and (self.final_value is not None or self.initial_value is not None):
            raise ValueError("with final_mwh: cyclic it ends with what it began with, so that can have no value")
        return self

    @property
    def is_steered(self) -> bool:
        """Says whether targets or values tell it where to end."""
        return self.target_mwh is not None or self.final_value is not None

    def initial_level(self, horizon: Horizon) -> float | None:
        """Returns the level that it starts with, or None if it chooses that."""
        if self.final_mwh == "cyclic":
            return None
        if self.initial_mwh is None:
            return (_last(self.min_mwh, horizon) + self.mwh) / 2
        return self.initial_mwh

    def final_level(self, horizon: Horizon) -> float | None:
        """Returns the level that it must end at, or None if it chooses that. The floor counts too."""
        stated = self._stated_final_level(horizon)
        return None if stated is None else max(stated, _last(self.min_mwh, horizon))

    def _stated_final_level(self, horizon: Horizon) -> float | None:
        if self.final_mwh is not None:
            return None if isinstance(self.final_mwh, str) else self.final_mwh
        if self.target_mwh is not None:
            return _last(self.target_mwh, horizon)
        return self.initial_level(horizon) if self.final_value is None else None

    def hold(self, program: Program, horizon: Horizon, stored_mwh: Expression, kept: float = 1) -> None:
        """Adds a level that follows what is stored, and keeps this share of itself from one period to the next."""
        if horizon.weights is not None and (self.final_value is not None or self.initial_value):
            raise InputError("final_value and initial_value belong to no period, so with weights they need a cycle")
        initial = self.initial_level(horizon)
        final = self.final_level(horizon)
        level = program.variable("level", horizon.periods, lower=horizon.values(self.min_mwh or 0), upper=self.mwh)
        before = level[np.arange(level.size) - 1] if initial is None else level.previous(initial)
        program.require("energy balance", level == (before if kept == 1 else kept * before) + stored_mwh)
        if final is not None:
            program.require("final level", level[-1] == final)
        elif self.target_mwh is not None:
            program.require("target level", level[-1] >= _last(self.target_mwh, horizon))
        if self.final_value is not None:
            program.minimize(program.cost - _last(self.final_value, horizon) * level[-1])
        if self.initial_value and initial:
            program.minimize(program.cost + self.initial_value * initial)
        program.record("level_mwh", level)

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        """The defaults of its levels are those of the whole horizon, so that they do not depend on the window."""
        if isinstance(self.min_mwh, OutcomeSeries) and self.initial_mwh is None and self.final_mwh != "cyclic":
            raise InputError("a store whose min_mwh varies by outcome needs initial_mwh in a rolling horizon")
        initial = self.initial_level(horizon)
        final = self._stated_final_level(horizon)
        if self.final_mwh == "cyclic":
            if self.target_mwh is None:
                return super().in_window(horizon, periods)
            initial = final = _last(self.target_mwh, horizon)
        if self.is_steered and periods.stop < horizon.periods:
            final = None
        levels = {"initial_mwh": initial, "final_mwh": "free" if final is None else final}
        return super().in_window(horizon, periods).model_copy(update=levels)

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        level = solution[program.variables["level"]].clip(0, self.mwh)
        state: dict[str, Any] = {"initial_mwh": float(level[periods - 1])}
        if self.final_mwh == "cyclic":
            state["final_mwh"] = float(level[-1])
        if self.final_value is not None or self.initial_value:
            # What this window is credited for its final level, the next one pays back. So only the last one's counts.
            state["initial_value"] = _last(self.final_value, horizon) if periods == horizon.periods else None
        return state


def _last(series: Any, horizon: Horizon) -> float:
    """Returns a series' value in the last period, or 0 if there is no series."""
    if series is None:
        return 0.0
    if isinstance(series, tuple):
        return float(series[-1])
    return float(series if is_plain(series) else horizon.values(series)[-1])
