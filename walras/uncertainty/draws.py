"""A key whose value differs from one member of a crowd to the next."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr, ndtri

from walras.arrays import Floats
from walras.fields import MarketName, NonNegative, Number, Spec, about

_SOURCES = ("uniform", "normal", "lognormal", "choice", "loads_of", "column")


class Draw(Spec):
    """Gives each member of a crowd its own value, from one of the first six keys."""

    uniform: tuple[Number, Number] | None = about("The least and the most", default=None)
    normal: tuple[Number, Number] | None = about("The mean and the standard deviation", default=None)
    lognormal: tuple[Number, Number] | None = about("The same, of the value itself", default=None)
    choice: tuple[Any, ...] | None = about("Values to pick from", default=None, min_length=1)
    loads_of: MarketName | None = about("Picks a place in this network, in proportion to its load", default=None)
    column: str | None = about("The title of a column in the crowd's table", default=None)
    means: dict[str, Any] | None = about("With `column`: the value, or series, that each cell stands for", default=None)
    otherwise: Any = about("What a cell stands for that `means` does not list. By default it is refused", default=None)
    weights: tuple[NonNegative, ...] | None = about("How often each choice comes up; equally by default", default=None)
    min: Number | None = about("Cuts off a normal or lognormal distribution below this", default=None)
    max: Number | None = about("Cuts it off above this", default=None)
    scale: Number | None = about("Factor on the value", default=None)
    times: str | None = about("Another key beside this one, whose value is a factor too", default=None)

    @staticmethod
    def is_one(data: Any) -> bool:
        return isinstance(data, Mapping) and "file" not in data and any(key in data for key in _SOURCES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(given := [key for key in _SOURCES if getattr(self, key) is not None]) != 1:
            raise ValueError(f"give just one of {', '.join(given or _SOURCES)}")
        if self.weights is not None and not (len(self.weights) == len(self.choice or ()) and any(self.weights)):
            raise ValueError("weights needs one number for each choice, and not all 0")
        if (self.means is not None and self.column is None) or (self.otherwise is not None and self.means is None):
            raise ValueError("means goes with a column, and otherwise with means")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ValueError("uniform gives the least value first")
        bell = self.normal or self.lognormal
        if bell is None and (self.min, self.max) != (None, None):
            raise ValueError("min and max cut off only a normal or lognormal distribution")
        if bell and (bell[1] <= 0 or (self.lognormal and bell[0] <= 0)):
            raise ValueError("the standard deviation, and a lognormal's mean, must be greater than 0")
        if bell and not np.subtract(*self._shares_below_limits()[::-1]) > 1e-9:
            raise ValueError("min and max leave nothing of the distribution")
        return self

    def _underlying_normal(self) -> tuple[float, float]:
        if self.lognormal is None:
            assert self.normal is not None
            return self.normal
        mean, deviation = self.lognormal
        variance = np.log1p((deviation / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    @property
    def _limits(self) -> Floats:
        return np.array([-np.inf if self.min is None else self.min, np.inf if self.max is None else self.max])

    def _shares_below_limits(self) -> Floats:
        mean, deviation = self._underlying_normal()
        limits = np.log(self._limits.clip(1e-300)) if self.lognormal else self._limits
        return np.asarray(ndtr((limits - mean) / deviation))

    def values(self, chances: Floats) -> list[Any]:
        """At these quantiles. NumPy's samplers may change between releases, but its uniform numbers do not."""
        if self.choice is not None:
            return picked(self.choice, self.weights or (1.0,) * len(self.choice), chances)
        if self.uniform is not None:
            return list((self.uniform[0] + chances * (self.uniform[1] - self.uniform[0])).tolist())
        mean, deviation = self._underlying_normal()
        low, high = self._shares_below_limits()
        drawn = mean + deviation * ndtri(low + chances * (high - low))
        return list((np.exp(drawn) if self.lognormal else drawn).clip(*self._limits).tolist())


def picked(choices: tuple[Any, ...], weights: tuple[float, ...], chances: Floats) -> list[Any]:
    totals = np.cumsum(weights)
    return [choices[number] for number in np.searchsorted(totals, chances * totals[-1], side="right").tolist()]
