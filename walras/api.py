"""Running and comparing scenarios from Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from walras.errors import InputError, NoSolutionError
from walras.markets.methods import METHODS
from walras.markets.model import MarketModel
from walras.markets.price_curve import steps
from walras.results.collect import collect
from walras.results.comparison import Comparison
from walras.results.market_power import market_power, without_makers
from walras.results.result import Result
from walras.scenarios.loading import Source, load_scenario, outline

if TYPE_CHECKING:
    from walras.results.curves import PriceCurve

Progress = Callable[[MarketModel], None]


def run(
    scenario: Source | MarketModel,
    case: str | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Solves a scenario, or finishes a model that has been stepped by hand.

    `changes` maps dotted paths to new values. Other keywords override the scenario's settings: `method`, `solver`,
    `max_rounds`, `time_limit` and so on. `progress` is called with the model after each round.
    """
    if isinstance(scenario, MarketModel):
        if case or changes or settings:
            raise InputError("a model that has been built keeps its case and settings")
        model = scenario
    else:
        model = MarketModel(load_scenario(scenario, case, changes), **settings)
    while model.running:
        model.step()
        if progress:
            progress(model)
    if model.failure:
        raise model.failure
    result = collect(model)
    if not model.settings.market_power:
        return result
    competitive = run(without_makers(result.scenario), progress=progress)
    doubt = [] if competitive.certificate.equilibrium else ["the price-taking baseline is not a certified equilibrium"]
    return replace(result, market_power=market_power(result, competitive), notes=[*result.notes, *doubt])


def price_curve(
    scenario: Source,
    at: str,
    case: str | None = None,
    *,
    mw: tuple[float, float] | None = None,
    changes: Mapping[str, Any] | None = None,
    **settings: Any,
) -> "PriceCurve":
    """The exact steps of the price at a place, against what its price-makers (or else a newcomer) sell there.

    Each period is varied alone, from the scenario's solution. `mw` is the range, by default the makers' own.
    """
    from walras.results.curves import PriceCurve

    model = MarketModel(load_scenario(scenario, case, changes), **settings)
    model.run_model()
    return PriceCurve(at, pd.DataFrame(steps(model, at, mw), columns=["period", "from_mw", "to_mw", "price"]))


def compare(
    scenario: Source,
    cases: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    methods: Sequence[str] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Runs each case by each method: by default all cases, and all methods that apply. `above_kkt` is relative.

    `cases` names the scenario's own, or maps new names to their changes.
    """
    if isinstance(cases, Mapping):
        loaded = {str(name): load_scenario(scenario, None, {**own, **(changes or {})}) for name, own in cases.items()}
    else:
        names: Sequence[str | None] = _listed(cases) or outline(scenario)[1] or [None]
        loaded = {name or "base": load_scenario(scenario, name, changes) for name in names}
    plans = []
    for name, each in loaded.items():
        several = sum(bool(agent.price_maker_in) for agent in each.agents.values()) > 1
        for method in _listed(methods) or sorted(set(METHODS) - ({"kkt"} if several else set()), key=_kkt_first):
            each.settings.overridden(settings | {"method": method})
            plans.append((name, method))
    rows, results = [], {}
    for name, method in plans:
        rows.append(row := dict[str, Any](case=name, method=method, equilibrium=False))
        try:
            results[name, method] = result = run(loaded[name], progress=progress, method=method, **settings)
        except NoSolutionError as error:
            row["error"] = str(error).splitlines()[0]
            continue
        row |= {"equilibrium": result.certificate.equilibrium, "objective": result.objective, "above_kkt": None}
        row |= {"rounds": len(result.rounds), "seconds": result.seconds}
        row |= {
            f"{market} price": mean for market, mean in result.prices.groupby("market", sort=False).price.mean().items()
        }
    for row in rows:
        reference = results.get((row["case"], "kkt"))
        if reference and reference.objective is not None and row.get("objective") is not None:
            row["above_kkt"] = (row["objective"] - reference.objective) / max(abs(reference.objective), 1)
    table = pd.DataFrame(rows)
    return Comparison(table.astype(dict.fromkeys({"objective", "above_kkt"}.intersection(table), float)), results)


def _kkt_first(method: str) -> tuple[bool, str]:
    return method != "kkt", method


def _listed(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())
