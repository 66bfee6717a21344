"""A set of outcomes: several series that happen together, listed, combined or sampled, and then reduced."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, SerializeAsAny, ValidationInfo, model_validator

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.fields import Count, Horizon, Name, Realised, Share, Spec, about, require_whole
from walras.machine.memory import require_memory
from walras.uncertainty.makers import Given, Maker, Sampling
from walras.uncertainty.reduction import fast_forward

_MOST_DRAWN = 20_000
_MOST_KEPT = 1000


@dataclass(frozen=True)
class Outcomes:
    probabilities: Floats
    #: By outcome and period.
    series: dict[str, Floats]

    def horizons(self, horizon: Horizon) -> list[Horizon]:
        return [
            Realised.model_construct(**vars(horizon), series={key: each[number] for key, each in self.series.items()})
            for number in range(len(self.probabilities))
        ]

    def mean(self) -> Outcomes:
        """As one certain outcome."""
        return Outcomes(np.ones(1), {key: (self.probabilities @ each)[None] for key, each in self.series.items()})


def _maker(data: Any, info: ValidationInfo) -> Any:
    return Maker.read(data, info)


class OutcomeSet(Spec):
    """With no `samples`, the outcomes are all combinations of the `given` ones and the `normal` segments."""

    series: dict[Name, SerializeAsAny[Annotated[Maker, PlainValidator(_maker)]]] = about("By name", min_length=1)
    probabilities: tuple[Share, ...] = about("Of the outcomes of its `given` series; equal by default", default=())
    samples: Count | None = about("Outcomes to draw", default=None, le=_MOST_DRAWN)
    keep: Count | None = about(
        "Outcomes left after fast-forward reduction; all by default", default=None, le=_MOST_KEPT
    )
    branches: tuple[Name, ...] = about(
        "Series that are made and reduced apart. Each of their outcomes then follows each outcome of the others",
        default=(),
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.probabilities:
            require_whole(self.probabilities)
        counts = {len(maker.values) for maker in self.series.values() if isinstance(maker, Given)}
        if len(counts | {len(self.probabilities)} - {0}) > 1 or (self.probabilities and not counts):
            raise ValueError("its probabilities and its given series must list the same number of outcomes")
        if self.samples is None and (drawn := [name for name, maker in self.series.items() if maker.is_random]):
            raise ValueError(f"series '{drawn[0]}' is drawn at random, so the set needs samples")
        if unknown := [name for name in self.branches if name not in self.series]:
            raise ValueError(f"branches: there is no series '{unknown[0]}'{did_you_mean(unknown[0], self.series)}")
        if set(self.branches) == set(self.series):
            raise ValueError("branches: at least one series must be left for them to follow")
        return self

    def realise(self, name: str, horizon: Horizon, seed: int) -> Outcomes:
        rng = np.random.default_rng([seed, *name.encode()])
        trunk = self._make(name, {k: m for k, m in self.series.items() if k not in self.branches}, horizon, rng)
        if not self.branches:
            return trunk
        branches = self._make(name, {k: m for k, m in self.series.items() if k in self.branches}, horizon, rng)
        chances = np.outer(trunk.probabilities, branches.probabilities)
        if chances.size > _MOST_KEPT:
            raise InputError(f"it has {chances.size:,} outcomes, but an agent can plan for {_MOST_KEPT:,}: keep fewer")
        first, second = np.indices(chances.shape).reshape(2, -1)
        series = {key: values[first] for key, values in trunk.series.items()}
        return Outcomes(chances.ravel(), series | {key: values[second] for key, values in branches.series.items()})

    def _make(self, name: str, makers: Mapping[str, Maker], horizon: Horizon, rng: np.random.Generator) -> Outcomes:
        # Each source of a few values is its probabilities, with the series that it decides.
        sources = [(each[1], {key: each[0]}) for key, maker in makers.items() if (each := maker.levels(horizon))]
        given = {k: np.array([horizon.values(v) for v in m.values]) for k, m in makers.items() if isinstance(m, Given)}
        if given:
            count = len(next(iter(given.values())))
            sources.append((np.array(self.probabilities or [1 / count] * count), given))
        sizes = [len(chances) for chances, _ in sources]
        rows = self.samples or min(math.prod(sizes), _MOST_DRAWN)
        # Drawing takes two more arrays of a series' size, and reducing takes three copies of all.
        arrays = len(makers) * (4 if self.keep else 1) + 2
        what = f"{rows:,} outcomes of {horizon.periods:,} periods"
        require_memory(8 * arrays * rows * horizon.periods, what, "draw fewer samples, or shorten the horizon")
        if self.samples:
            picks = [rng.choice(len(chances), self.samples, p=chances / chances.sum()) for chances, _ in sources]
            weights = np.full(self.samples, 1 / self.samples)
        elif math.prod(sizes) > _MOST_DRAWN:
            raise InputError(f"its series combine into {math.prod(sizes):,} outcomes: give samples")
        else:
            picks = list(np.indices(sizes).reshape(len(sizes), math.prod(sizes)))
            weights = np.ones(math.prod(sizes)) * math.prod(s[0][pick] for s, pick in zip(sources, picks, strict=True))
        made = {key: table[pick] for (_, some), pick in zip(sources, picks, strict=True) for key, table in some.items()}
        for key, maker in makers.items():
            try:
                made[key] = made[key] if key in made else maker.draw(Sampling(horizon, weights, made, rng))
            except InputError as error:
                raise InputError(f"series '{key}': {error}") from None
        kept = np.flatnonzero(weights > 0)
        if self.keep:
            # Each series counts alike in the distance, whatever its unit.
            features = np.hstack([each / (np.sqrt(each.var(axis=0).sum()) or 1) for each in made.values()])
            picked, weights = fast_forward(features[kept], self.keep, weights[kept])
            kept = kept[picked]
        elif len(kept) > _MOST_KEPT:
            raise InputError(f"it has {len(kept):,} outcomes, but an agent can plan for {_MOST_KEPT:,}: give keep")
        else:
            weights = weights[kept]
        return Outcomes(weights / weights.sum(), {f"{name}.{key}": values[kept] for key, values in made.items()})


class DrawnSet(OutcomeSet):
    """A set whose outcomes have been made for a whole horizon, so that all its windows share them."""

    drawn: Any

    @staticmethod
    def of(source: OutcomeSet, name: str, horizon: Horizon, seed: int) -> DrawnSet:
        return DrawnSet.model_construct(**{**vars(source), "drawn": source.realise(name, horizon, seed)})

    def realise(self, name: str, horizon: Horizon, seed: int) -> Outcomes:
        outcomes: Outcomes = self.drawn
        return outcomes

    def in_window(self, periods: slice) -> DrawnSet:
        series = {key: values[:, periods] for key, values in self.drawn.series.items()}
        return self.model_copy(update={"drawn": Outcomes(self.drawn.probabilities, series)})
