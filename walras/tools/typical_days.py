"""A few typical days in place of a year, and what the capacities that are chosen on them cost over that year."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.cluster import hierarchy

from walras.agents.assets.load import Load
from walras.arrays import Floats, Indices
from walras.errors import InputError
from walras.fields.cutting import picked, series_in
from walras.networks.grid import edge_names
from walras.result import Result
from walras.running import run
from walras.scenarios.loading import Source, as_data, load_scenario
from walras.scenarios.schema import Scenario

#: Ends the name under which `investments` lists a store's energy, where that is sized apart.
_ENERGY = " energy"


def typical_days(
    scenario: Source,
    days: int,
    case: str | None = None,
    *,
    keep: Sequence[int] = (),
    changes: Mapping[str, Any] | None = None,
) -> Scenario:
    """Returns a scenario on a few of its real days, each weighted by the number of days that it stands for.

    The day of the highest fixed demand stands for itself alone. The others are clustered by Ward's method on all
    series, and the day nearest to a cluster's mean stands for that cluster.

    Args:
        scenario: A scenario of whole days, in any form that `run` takes.
        days: The number of days to keep.
        case: One of the scenario's cases.
        keep: Further days that stand for themselves alone, counted from 1.
        changes: New values by dotted path.

    Examples:
        >>> week = {"horizon": {"periods": 7, "step_minutes": 1440}, "agents.town.mw": [60, 60, 60, 90, 60, 40, 40]}
        >>> walras.typical_days("investment", days=3, changes=week).horizon.weights
        (4.0, 1.0, 2.0)
    """
    year = load_scenario(scenario, case, changes)
    length = _periods_a_day(year)
    count = year.horizon.periods // length
    if unknown := [day for day in keep if not 1 <= day <= count]:
        raise InputError(f"keep names day {unknown[0]}, but the horizon has the days 1 to {count}")
    kept = sorted({*_peak_day(year, length), *(day - 1 for day in keep)})
    if not min(len(kept) + 1, count) <= days <= count:
        raise InputError(f"days is {days}, but with {len(kept)} kept it must be from {len(kept) + 1} to {count}")
    stands_for = _representatives(_profiles(year, count), days, kept)
    chosen, calendar, weights = np.unique(stands_for, return_inverse=True, return_counts=True)
    periods = (chosen[:, None] * length + np.arange(length)).ravel().tolist()
    keys = {"periods": len(periods), "cycle": length, "weights": tuple(weights.repeat(length).astype(float).tolist())}
    keys |= {"calendar": tuple((calendar + 1).tolist()), "rolling": None}
    markets = {name: picked(market, periods) for name, market in year.markets.items()}
    parts = {"horizon": year.horizon.model_copy(update=keys), "markets": markets, "crowds": None}
    return load_scenario(as_data(year.with_assets(lambda _agent, _key, asset: picked(asset, periods), **parts)))


def _periods_a_day(year: Scenario) -> int:
    horizon = year.horizon
    length = 24 / horizon.step_hours
    if horizon.weights or horizon.cycle or year.outcomes:
        raise InputError("typical days are made from one plain horizon, with no weights, cycle or outcomes")
    if length % 1 or horizon.periods % length:
        raise InputError(f"{horizon.periods} periods of {horizon.step_minutes:g} minutes are no whole number of days")
    return int(length)


def _peak_day(year: Scenario, length: int) -> list[int]:
    """Returns it, if the fixed demand varies."""
    horizon = year.horizon
    owned = [agent.assets for agent in year.agents.values()]
    owned += [each for name, market in year.markets.items() for each in market.network_agents(name, horizon).values()]
    loads = [each for assets in owned for each in assets.values() if isinstance(each, Load) and each.mw is not None]
    demand = sum((horizon.values(load.mw) for load in loads), np.zeros(horizon.periods))
    return [int(demand.argmax()) // length] if np.ptp(demand) else []


def _profiles(year: Scenario, days: int) -> Floats:
    """Returns a row for each day, with each distinct series scaled to a range of 1."""
    entries = [*year.markets.values(), *(asset for _, _, asset in year.all_assets())]
    series = np.array([each for entry in entries for each in series_in(entry) if np.ptp(each)])
    if not len(series):
        return np.zeros((days, 1))
    scaled = (series - series.min(axis=1, keepdims=True)) / np.ptp(series, axis=1, keepdims=True)
    return np.hstack(list(np.unique(scaled.round(6), axis=0).reshape(-1, days, series.shape[1] // days)))


def _representatives(profiles: Floats, days: int, kept: Sequence[int]) -> Indices:
    """Returns, for each real day, the one that stands for it."""
    stands_for = np.arange(len(profiles))
    if days == len(profiles):
        return stands_for
    others = np.delete(stands_for, list(kept))
    labels = hierarchy.cut_tree(hierarchy.ward(profiles[others]), days - len(kept)).ravel()
    for label in np.unique(labels):
        members = others[labels == label]
        distances = np.linalg.norm(profiles[members] - profiles[members].mean(axis=0), axis=1)
        stands_for[members] = members[distances.argmin()]
    return stands_for


def run_as_built(
    scenario: Source,
    result: Result,
    case: str | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Result:
    """Runs a scenario with the capacities that another run has chosen, and returns the result.

    On the whole year, its objective is what capacities that were chosen on typical days really cost. Give the markets a
    `price_cap`, since those capacities may fall short.

    Args:
        scenario: A scenario with `invest`, in any form that `run` takes.
        result: The result whose table `investments` says how many units each asset and line has.
        case: One of the scenario's cases.
        changes: New values by dotted path.
        **settings: New values for the scenario's settings.

    Examples:
        >>> plan = walras.run("investment")
        >>> colder = walras.run_as_built("investment", plan, changes={"agents.town.mw": [110, 85, 60, 40]})
        >>> colder.prices.price.round().tolist()[0]  # The plants fall short, so the price is the cap.
        5000.0
    """
    year = load_scenario(scenario, case, changes)
    data = as_data(year.model_copy(update={"crowds": None}))
    for agent, asset, units, _ in result.investments.itertuples(index=False):
        terms = _terms_of(data, agent, asset)
        built = round(units) if terms.get("whole") else max(units, 0)
        terms |= {"least": built, "most": built, "existing": min(terms.get("existing", 0), built)}
    return run(data, **settings)


def _lines_by_label(data: dict[str, Any]) -> dict[str, Any]:
    """Returns the markets' lines, by the names under which `investments` lists them."""
    found: dict[str, Any] = {}
    for market, entry in data["markets"].items():
        lines = (entry.get("network") or entry).get("lines") or []
        names = edge_names([(line["from"], line["to"]) for line in lines])
        found |= {f"{market} line {name}": line for name, line in zip(names, lines, strict=True)}
    return found


def _terms_of(data: dict[str, Any], agent: str, asset: str) -> dict[str, Any]:
    assets = data["agents"].get(agent, {}).get("assets", {})
    assets = _lines_by_label(data) | assets
    is_energy = asset not in assets and asset.endswith(_ENERGY)
    terms: dict[str, Any] | None = assets.get(asset.removesuffix(_ENERGY) if is_energy else asset, {}).get("invest")
    if terms is None:
        raise InputError(f"the result has built '{asset}' of agent '{agent}', which is no asset with invest here")
    return terms["energy"] if is_energy else terms
