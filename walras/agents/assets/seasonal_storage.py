"""A store that carries energy between typical days (Kotzur, Markewitz, Robinius and Stolten 2018)."""

from collections.abc import Sequence
from typing import ClassVar, Literal, Self

import numpy as np

from walras.agents.assets.base import Asset, Injections
from walras.errors import InputError
from walras.fields import Efficiency, Horizon, NonNegative, Place, about
from walras.optimization import Program
from walras.optimization.modelling.expression import stack


class SeasonalStorage(Asset):
    """Runs alike on all real days of one typical day, while its level follows `horizon.calendar` round the year."""

    energy_limits: ClassVar[tuple[str, ...]] = ("gain", "highest gain", "lowest gain", "level at dawn", "full")

    type: Literal["seasonal_storage"] = "seasonal_storage"
    at: Place = about("Where it is")
    mw: NonNegative = about("Largest discharge, at the grid side", "MW")
    mwh: NonNegative = about("Capacity", "MWh")
    charge_mw: NonNegative | None = about("Largest charge, at the grid side; `mw` by default", "MW", None)
    charge_efficiency: Efficiency = about("Share of the charge that is stored", default=1)
    discharge_efficiency: Efficiency = about("Share of the energy drawn that reaches the grid", default=1)
    _is_one_of_several: bool = False

    def build(self, program: Program, horizon: Horizon) -> Injections:
        """Its `gain` is the level above that at the day's start. With no typical days, the horizon is one day."""
        most_charge = self.mw if self.charge_mw is None else self.charge_mw
        charge = program.variable("charge", horizon.periods, lower=0, upper=most_charge)
        discharge = program.variable("discharge", horizon.periods, lower=0, upper=self.mw)
        gain = program.variable("gain", horizon.periods, lower=-self.mwh, upper=self.mwh)
        stored = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        program.require("energy balance", gain == gain.previous(0) + stored * horizon.step_hours)
        program.record("gain_mwh", gain)
        if not self._is_one_of_several:
            self._follow_calendar(program, [program], [1])
        return {self.at: discharge - charge}

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        if horizon.calendar is None:
            raise InputError("a seasonal store needs horizon.calendar with typical days, and cannot roll")
        day = self.model_copy()
        day._is_one_of_several = True
        return day

    def link_days(self, program: Program, days: Sequence[Program], horizon: Horizon) -> None:
        assert horizon.calendar is not None
        self._follow_calendar(program, days, horizon.calendar)

    def _follow_calendar(self, program: Program, days: Sequence[Program], calendar: Sequence[int]) -> None:
        gains = stack([day.variables["gain"] for day in days])
        typical = np.array(calendar) - 1
        highest = program.variable("highest gain", (len(days), 1), lower=0, upper=self.mwh)
        lowest = program.variable("lowest gain", (len(days), 1), lower=-self.mwh, upper=0)
        level = program.variable("level at dawn", len(typical), lower=0, upper=self.mwh)
        for variable in (highest, lowest, level):
            variable.periods = np.array(-1)
        program.require("highest gain", gains <= highest)
        program.require("lowest gain", gains >= lowest)
        program.require("next day", level[np.roll(np.arange(len(typical)), -1)] == level + gains[typical, -1])
        program.require("full", level + highest[typical, 0] <= self.mwh)
        program.require("empty", level + lowest[typical, 0] >= 0)
