"""An instance of pglib-uc, the IEEE PES library of unit commitment problems, as a scenario."""

import json
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveInt, ValidationError, model_validator

from walras.errors import InputError
from walras.files.libraries.pypsa_components import safe_names
from walras.files.text import read_text

ENERGY = "pool"
RESERVE = "reserve"
DEMAND = "demand"
#: Slopes come from rounded points, so those of a straight line may fall by this share.
_SLOPE_ROUNDING = 1e-6


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="forbid", defer_build=True)


class _Start(_Record):
    lag: NonNegativeFloat
    cost: NonNegativeFloat


class _Point(_Record):
    mw: NonNegativeFloat
    cost: float


class _Thermal(_Record):
    name: str | int | None = None
    must_run: bool
    power_output_minimum: NonNegativeFloat
    power_output_maximum: NonNegativeFloat
    ramp_up_limit: NonNegativeFloat
    ramp_down_limit: NonNegativeFloat
    ramp_startup_limit: NonNegativeFloat
    ramp_shutdown_limit: NonNegativeFloat
    time_up_minimum: NonNegativeFloat
    time_down_minimum: NonNegativeFloat
    power_output_t0: NonNegativeFloat
    unit_on_t0: bool
    time_up_t0: NonNegativeFloat
    time_down_t0: NonNegativeFloat
    startup: list[_Start] = Field(min_length=1)
    piecewise_production: list[_Point] = Field(min_length=1)

    @property
    def slopes(self) -> list[float]:
        """The cost of a MWh between each two points of its cost curve."""
        return [(high.cost - low.cost) / (high.mw - low.mw) for low, high in pairwise(self.piecewise_production)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        mw = [point.mw for point in self.piecewise_production]
        limits = [self.power_output_minimum, self.power_output_maximum]
        if (np.diff(mw) <= 0).any() or not np.allclose([mw[0], mw[-1]], limits):
            raise ValueError("piecewise_production must rise in mw from power_output_minimum to power_output_maximum")
        if any(second < first - _SLOPE_ROUNDING * abs(first) for first, second in pairwise(self.slopes)):
            raise ValueError("piecewise_production is not convex: its cost per MWh falls")
        if not mw[0] and self.piecewise_production[0].cost < 0:
            raise ValueError("piecewise_production has a negative cost at 0 MW")
        if any(cold.lag <= warm.lag or cold.cost < warm.cost for warm, cold in pairwise(self.startup)):
            raise ValueError("startup must be in rising order of lag, with costs that do not fall")
        if self.startup[0].lag > max(self.time_down_minimum, 1) and len(self.startup) > 1:
            raise ValueError("the first lag of startup is above time_down_minimum, so the quickest start has no cost")
        if self.must_run and not self.unit_on_t0 and self.time_down_t0 < self.time_down_minimum:
            raise ValueError("it must run, but has not yet been off for time_down_minimum")
        return self


class _Renewable(_Record):
    name: str | int | None = None
    power_output_minimum: list[NonNegativeFloat]
    power_output_maximum: list[NonNegativeFloat]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for period, (least, most) in enumerate(zip(self.power_output_minimum, self.power_output_maximum, strict=False)):
            if least > most:
                raise ValueError(f"power_output_minimum is above power_output_maximum in period {period + 1}")
        return self


class _Instance(_Record):
    time_periods: PositiveInt
    demand: list[NonNegativeFloat]
    reserves: list[NonNegativeFloat]
    thermal_generators: dict[str, _Thermal] = Field(min_length=1)
    renewable_generators: dict[str, _Renewable] = {}

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        series = {"demand": self.demand, "reserves": self.reserves}
        for name, plant in self.renewable_generators.items():
            series[f"renewable_generators.{name}.power_output_minimum"] = plant.power_output_minimum
            series[f"renewable_generators.{name}.power_output_maximum"] = plant.power_output_maximum
        for name, values in series.items():
            if len(values) != self.time_periods:
                raise ValueError(f"{name} has {len(values)} values, but time_periods is {self.time_periods}")
        return self


def scenario_from_pglib_uc(path: str | Path, periods: int | None = None) -> dict[str, Any]:
    """Returns a unit-commitment instance of pglib-uc as a scenario, whose objective is that library's.

    Each plant is a `generator` of its name, and the load is `demand`. They trade in the market `pool`. If the instance
    requires spinning reserve, the thermal plants offer it in the market `reserve`.

    Args:
        path: The instance's JSON file.
        periods: How many of its first hours to take. By default all are taken.

    Examples:
        >>> scenario = walras.scenario_from_pglib_uc("rts_gmlc/2020-07-06.json", periods=24)  # doctest: +SKIP
        >>> result = walras.run(scenario, changes={"markets.pool.pricing": "convex_hull"})  # doctest: +SKIP
    """
    instance = _read(Path(path))
    periods = instance.time_periods if periods is None else periods
    if isinstance(periods, bool) or not isinstance(periods, Integral) or not 1 <= periods <= instance.time_periods:
        raise InputError(f"{path}: periods must be a whole number from 1 to {instance.time_periods}, not {periods!r}")
    markets: dict[str, Any] = {ENERGY: {"type": "auction"}}
    if any(instance.reserves[:periods]):
        markets[RESERVE] = {"type": "reserve", "direction": "up", "mw": instance.reserves[:periods]}
    agents: dict[str, Any] = {DEMAND: {"type": "load", "at": ENERGY, "mw": instance.demand[:periods]}}
    taken = {DEMAND, *(f"{market}_operator" for market in markets)}
    for name, agent in safe_names(list(instance.thermal_generators), taken).items():
        unit = instance.thermal_generators[name]
        agents[agent] = {"type": "generator", "at": ENERGY} | _costs(unit) | _limits(unit) | _initial_state(unit)
        if RESERVE in markets:
            agents[agent] |= _reserve(unit)
    for name, agent in safe_names(list(instance.renewable_generators), taken).items():
        plant = instance.renewable_generators[name]
        agents[agent] = {"type": "generator", "at": ENERGY, "mw": plant.power_output_maximum[:periods], "price": 0.0}
        if any(plant.power_output_minimum[:periods]):
            agents[agent]["least_mw"] = plant.power_output_minimum[:periods]
    return {"format": 1, "horizon": {"periods": int(periods)}, "markets": markets, "agents": agents}


def _read(path: Path) -> _Instance:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"{path}: '{key}' is given twice")
            entries[key] = value
        return entries

    try:
        data = json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON: {error.msg}") from None
    if not isinstance(data, dict) or "thermal_generators" not in data:
        raise InputError(f"{path}: this is not a pglib-uc instance, since it has no thermal_generators")
    try:
        return _Instance.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        reasons = {"missing": "this key is missing", "extra_forbidden": "pglib-uc has no such key"}
        reason = reasons.get(fault["type"], fault["msg"].removeprefix("Value error, "))
        place = ".".join(map(str, fault["loc"]))
        raise InputError(": ".join(filter(None, (str(path), place, reason)))) from None


def _costs(unit: _Thermal) -> dict[str, Any]:
    """The first block is the minimum output. What its price leaves of that output's cost is the cost of being on."""
    first = unit.piecewise_production[0]
    sizes = np.diff([point.mw for point in unit.piecewise_production]).tolist()
    blocks = [{"mw": size, "price": slope} for size, slope in zip(sizes, unit.slopes, strict=True)]
    no_load_cost = first.cost
    if first.mw or not blocks:
        price = min([first.cost / first.mw if first.mw else 0.0, *unit.slopes])
        blocks.insert(0, {"mw": first.mw, "price": price})
        no_load_cost = max(first.cost - price * first.mw, 0.0)
    hot, *colder = unit.startup
    costs = {"blocks": blocks, "min_mw": first.mw, "no_load_cost": no_load_cost, "startup_cost": hot.cost}
    return costs | ({"cold_starts": [{"after_h": each.lag, "cost": each.cost} for each in colder]} if colder else {})


def _limits(unit: _Thermal) -> dict[str, Any]:
    """The library's ramps apply to the output above the minimum, in the hours of a start and a stop too."""
    return {
        "ramp_mw_per_h": unit.ramp_up_limit,
        "ramp_down_mw_per_h": unit.ramp_down_limit,
        "start_mw": min(unit.ramp_startup_limit, unit.power_output_minimum + unit.ramp_up_limit),
        "stop_mw": min(unit.ramp_shutdown_limit, unit.power_output_minimum + unit.ramp_down_limit),
        "min_up_h": max(unit.time_up_minimum, 1.0),
        "min_down_h": max(unit.time_down_minimum, 1.0),
    } | ({"must_run": True} if unit.must_run else {})


def _initial_state(unit: _Thermal) -> dict[str, Any]:
    if unit.unit_on_t0:
        return {"initial_on": True, "initial_mw": unit.power_output_t0, "initial_hours": unit.time_up_t0}
    return {"initial_mw": 0.0, "initial_hours": unit.time_down_t0}


def _reserve(unit: _Thermal) -> dict[str, Any]:
    offer = {"in": RESERVE, "mw": max(unit.power_output_maximum - unit.power_output_minimum, 0.0)}
    terms: dict[str, Any] = {"reserve": [offer], "reserve_within_ramp": True}
    if unit.ramp_shutdown_limit > unit.power_output_minimum + unit.ramp_down_limit:
        terms["stop_with_reserve_mw"] = unit.ramp_shutdown_limit
    return terms
