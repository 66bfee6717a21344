"""From travel statistics to the few outcomes that stand for a fleet."""

from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from walras.arrays import Floats, Indices
from walras.fields import Count, NonNegative, Positive, Seed, Share, Spec, about, from_tables
from walras.uncertainty.clustering import k_means
from walras.uncertainty.reduction import fast_forward


class Stay(Spec):
    """One outcome of a fleet's day. A departure earlier than the arrival is next morning."""

    arrival: NonNegative = about("Time of plugging in", "h of the day", le=24)
    departure: NonNegative = about("Time of leaving", "h of the day", le=24)
    miles: NonNegative = about("Distance driven since the last stay", "mile")
    probability: Share = about("Probability of this outcome", default=1)


class HourCount(Spec):
    """How many cars come and go in one hour of the day."""

    hour: NonNegative = about("Start of the hour", "h of the day", lt=24)
    arrivals: NonNegative = about("Cars that plug in")
    departures: NonNegative = about("Cars that leave")


class DistanceCount(Spec):
    """How many days' driving fall in one band of distance. The middle stands for the band."""

    from_miles: NonNegative = about("Lower end", "mile")
    to_miles: Positive = about("Upper end", "mile")
    days: NonNegative = about("Vehicle-days counted")


class TravelData(Spec):
    """Counts of arrivals, departures and distances, taken as independent of one another."""

    source: str = about("Where the counts come from", default="")
    hours: tuple[HourCount, ...] = about("Counts by hour", min_length=1)
    distances: tuple[DistanceCount, ...] = about("Counts by distance", min_length=1)

    @model_validator(mode="after")
    def _counted(self) -> Self:
        come, go = ({h.hour for h in self.hours if getattr(h, key)} for key in ("arrivals", "departures"))
        if not (come and go and len(come | go) > 1 and any(band.days for band in self.distances)):
            raise ValueError("needs some arrivals, some departures at another hour, and some distances")
        return self

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Rows of arrival, departure and miles. Nobody leaves in the hour of their arrival."""
        hour, come, go = np.array([(h.hour, h.arrivals, h.departures) for h in self.hours]).T
        miles, days = np.array([((d.from_miles + d.to_miles) / 2, d.days) for d in self.distances]).T
        joint = np.outer(come, go) * (hour[:, None] != hour)
        arrival, departure = np.divmod(rng.choice(joint.size, count, p=joint.ravel() / joint.sum()), len(hour))
        return np.column_stack((hour[arrival], hour[departure], rng.choice(miles, count, p=days / days.sum())))


class Travel(Spec):
    """Outcomes made from data: cluster a population's patterns, sample one cluster, and reduce the samples."""

    data: Annotated[TravelData, from_tables("travel")] = about("`home-charging`, or a folder of tables")
    clusters: Count = about("Number of k-means clusters", default=1, le=100)
    cluster: Count = about("Which cluster this fleet is, counted from the largest", default=1)
    population: Count = about("Patterns drawn for the clustering", default=10_000, le=1_000_000)
    samples: Count = about("Outcomes sampled from the cluster", default=10_000, le=1_000_000)
    keep: Count = about("Outcomes left after fast-forward reduction", default=10, le=1000)
    seed: Seed | None = about("Seed of the draws; the scenario's by default", default=None, validate_default=True)

    @field_validator("seed")
    @classmethod
    def _inherit(cls, seed: int | None, info: ValidationInfo) -> int | None:
        return info.context.seed if seed is None and info.context else seed

    @model_validator(mode="after")
    def _exists(self) -> Self:
        if self.cluster > self.clusters:
            raise ValueError(f"cluster is {self.cluster}, but there are only {self.clusters} clusters")
        _clustered(self.data, self.population, self.clusters, self.seed or 0)
        return self

    def stays(self) -> tuple[Stay, ...]:
        return _stays(self)


@lru_cache(maxsize=256)
def _stays(travel: Travel) -> tuple[Stay, ...]:
    seed = travel.seed or 0
    patterns, features, labels = _clustered(travel.data, travel.population, travel.clusters, seed)
    members = np.flatnonzero(labels == travel.cluster - 1)
    sampled = np.random.default_rng([seed, travel.cluster]).choice(members, travel.samples)
    picks, probabilities = fast_forward(features[sampled], travel.keep)
    return tuple(
        Stay(arrival=arrival, departure=departure, miles=miles, probability=probability)
        for (arrival, departure, miles), probability in zip(patterns[sampled[picks]], probabilities, strict=True)
    )


@lru_cache(maxsize=8)
def _clustered(data: TravelData, population: int, clusters: int, seed: int) -> tuple[Floats, Floats, Indices]:
    rng = np.random.default_rng(seed)
    patterns = data.draw(population, rng)
    # Times lie on a circle, so that 23:00 is near 01:00. The root tames the long tail of distances.
    angles = patterns[:, :2] * np.pi / 12
    distance = np.sqrt(patterns[:, 2:])
    groups = [np.c_[np.cos(angle), np.sin(angle)] for angle in angles.T] + [distance]
    features = np.hstack([group / max(np.sqrt(group.var(axis=0).sum()), 1e-9) for group in groups])
    return patterns, features, k_means(features, clusters, rng)
