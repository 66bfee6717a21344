"""Ways of making a series' outcomes. One that is drawn at random needs its set to have `samples`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.fields import (
    Count,
    Horizon,
    Kind,
    Name,
    NonNegative,
    NonNegativeSeries,
    Number,
    Positive,
    Series,
    SeriesFile,
    about,
)
from walras.uncertainty.arima import fit, simulate


@dataclass(frozen=True)
class Sampling:
    """What a maker draws with. `made` holds the set's earlier series, by outcome and period."""

    horizon: Horizon
    weights: Floats
    made: Mapping[str, Floats]
    rng: np.random.Generator

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.weights), self.horizon.periods

    def earlier(self, name: str) -> Floats:
        if name not in self.made:
            raise InputError(f"there is no series '{name}' above this one{did_you_mean(name, self.made)}")
        return self.made[name]


class Maker(Kind):
    kinds: ClassVar[dict[str, type[Any]]] = {}
    is_random: ClassVar[bool] = True

    def levels(self, horizon: Horizon) -> tuple[Floats, Floats] | None:
        """Its few values and their probabilities, if it has only a few."""
        return None

    def draw(self, draw: Sampling) -> Floats:
        raise NotImplementedError


class Given(Maker):
    """One series for each of the set's `probabilities`."""

    is_random: ClassVar[bool] = False
    type: Literal["given"] = "given"
    values: tuple[Series, ...] = about("The series, outcome by outcome", min_length=1)


class Normal(Maker):
    """A normal distribution cut into segments one standard deviation wide. An outcome keeps its segment all day."""

    is_random: ClassVar[bool] = False
    type: Literal["normal"] = "normal"
    mean: Series = about("The mean")
    deviation: NonNegativeSeries = about("The standard deviation")
    segments: Count = about("Number of segments; the outer two take the tails", default=3, le=99)

    def levels(self, horizon: Horizon) -> tuple[Floats, Floats]:
        from scipy.special import ndtr

        centres = np.arange(self.segments) - (self.segments - 1) / 2
        values = horizon.values(self.mean) + centres[:, None] * horizon.values(self.deviation)
        return values, np.diff([0, *ndtr(centres[:-1] + 0.5), 1])


class Uniform(Maker):
    """One uniform draw an outcome, the same in every period."""

    type: Literal["uniform"] = "uniform"
    lowest: Number = about("Lower end")
    highest: Number = about("Upper end")

    def draw(self, draw: Sampling) -> Floats:
        share = np.broadcast_to(draw.rng.uniform(size=(draw.shape[0], 1)), draw.shape)
        return self.lowest + share * (self.highest - self.lowest)


class Arima(Maker):
    """A daily profile plus ARIMA noise. Give its parameters, or a `history` and an `order` to fit them to."""

    type: Literal["arima"] = "arima"
    daily_mean: tuple[Number, ...] = about("The mean in each period of a day, from the horizon's start", min_length=1)
    ar: tuple[Number, ...] = about("Autoregressive coefficients", default=())
    ma: tuple[Number, ...] = about("Moving-average coefficients", default=())
    differences: int = about("Order of integration", default=0, ge=0, le=2)
    sigma: NonNegative = about("Standard deviation of the shocks")
    history: Any = about("A list or `{file, column}` that starts at the horizon's time of day", default=None)
    order: tuple[int, int, int] = about("p, d and q of the fit", default=(2, 0, 1))
    lowest: Number | None = about("Values are cut off below this", default=None)
    highest: Number | None = about("And above this", default=None)
    added_to: Name | None = about("An earlier series that the values are then added to", default=None)

    @model_validator(mode="before")
    @classmethod
    def _fitted(cls, data: Any, info: ValidationInfo) -> Any:
        """The parameters take the history's place, so that a result holds no copy of the data."""
        if not isinstance(data, Mapping) or data.get("history") is None:
            return data
        if not info.context or not info.context.horizon:
            raise ValueError("a history cannot be fitted without a valid horizon")
        history = data["history"]
        if isinstance(history, Mapping):
            source = SeriesFile.model_validate(history)
            history = info.context.sources.series(source, info.context.horizon, whole=True)
        fitted = fit(history, data.get("order", (2, 0, 1)), info.context.horizon.periods_in(24))
        return {**data, **fitted, "history": None}

    @model_validator(mode="after")
    def _stationary(self) -> Self:
        if self.ar and np.abs(np.roots([1, *-np.array(self.ar)])).max() >= 1:
            raise ValueError("its ar coefficients are not stationary: raise differences instead")
        return self

    def draw(self, draw: Sampling) -> Floats:
        noise = simulate(self.ar, self.differences, self.ma, self.sigma, draw.shape, draw.rng)
        values = np.clip(np.resize(self.daily_mean, draw.shape[1]) + noise, self.lowest, self.highest)
        return np.asarray(values + (draw.earlier(self.added_to) if self.added_to else 0))


class Tied(Maker):
    """`mean` x (1 + `elasticity` x the other series' relative distance from its own mean), and never negative."""

    is_random: ClassVar[bool] = False
    type: Literal["tied"] = "tied"
    to: Name = about("An earlier series of the set")
    elasticity: Number = about("Strength of the tie")
    mean: NonNegativeSeries = about("The mean", default=1.0)

    def draw(self, draw: Sampling) -> Floats:
        other = draw.earlier(self.to)
        if not (centre := draw.weights @ other).all():
            raise InputError(f"the mean of '{self.to}' is zero in period {np.argmin(np.abs(centre)) + 1}")
        return np.maximum(draw.horizon.values(self.mean) * (1 + self.elasticity * (other - centre) / np.abs(centre)), 0)


class WeibullWind(Maker):
    """A turbine's output as a share of its rating, from Weibull speeds drawn period by period."""

    type: Literal["weibull_wind"] = "weibull_wind"
    scale: NonNegativeSeries = about("Weibull scale", "m/s")
    shape: Positive = about("Weibull shape", default=2)
    cut_in: NonNegative = about("Output rises with the cube of the speed from here", "m/s", 3)
    rated: Positive = about("To its rating here", "m/s", 12)
    cut_out: Positive = about("And stops here", "m/s", 25)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in < self.rated <= self.cut_out:
            raise ValueError("cut_in, rated and cut_out must be in that order")
        return self

    def draw(self, draw: Sampling) -> Floats:
        speed = draw.horizon.values(self.scale) * draw.rng.weibull(self.shape, draw.shape)
        return np.clip((speed**3 - self.cut_in**3) / (self.rated**3 - self.cut_in**3), 0, 1) * (speed < self.cut_out)


class BetaSolar(Maker):
    """A solar array's output as a share of its rating, from Beta irradiance drawn period by period."""

    type: Literal["beta_solar"] = "beta_solar"
    mean: NonNegativeSeries = about("Mean irradiance, up to 1", "kW/m²")
    deviation: NonNegativeSeries = about("Its standard deviation", "kW/m²")
    ambient_c: Series = about("Air temperature", "°C", 20.0)
    loss_per_k: NonNegative = about("Fall in output as the cells pass 25 °C; full sun warms them 31 K", "1/K", 0.004)

    def draw(self, draw: Sampling) -> Floats:
        mean = draw.horizon.values(self.mean)
        variance = draw.horizon.values(self.deviation) ** 2
        varies = variance > 0
        if (wrong := (mean > 1) | (varies & (variance >= mean * (1 - mean)))).any():
            raise InputError(f"no Beta distribution has this mean and deviation in period {np.argmax(wrong) + 1}")
        size = mean[varies] * (1 - mean[varies]) / variance[varies] - 1
        light = np.tile(mean, (draw.shape[0], 1))
        light[:, varies] = draw.rng.beta(mean[varies] * size, (1 - mean[varies]) * size, light[:, varies].shape)
        cells = draw.horizon.values(self.ambient_c) + 31.25 * light
        return np.maximum(light * (1 - self.loss_per_k * (cells - 25)), 0)
