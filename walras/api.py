"""What is built on runs: comparisons and price curves."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from walras.errors import NoSolutionError
from walras.markets.methods import METHODS
from walras.markets.model import MarketModel
from walras.markets.price_curve import Step, steps
from walras.results.comparison import Comparison, figures, require_room
from walras.results.ownership import keeping
from walras.running import Progress, run
from walras.scenarios.loading import Source, file_of, load_scenario, outline

if TYPE_CHECKING:
    from walras.results.curves import PriceCurve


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
    return PriceCurve(at, pd.DataFrame(steps(model, at, mw), columns=Step._fields))


def compare(
    scenario: Source,
    cases: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    methods: Sequence[str] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    out: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Comparison:
    """Runs each case by each method: by default all cases, and all methods that apply. `above_kkt` is relative.

    `cases` names the scenario's own, or maps new names to their changes. The folder `out` is checked before any
    run, and the comparison is saved there.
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
    if out is not None:
        require_room(Path(out), plans, file_of(scenario))
    rows, results = [], {}
    for name, method in plans:
        rows.append(row := dict[str, Any](case=name, method=method, equilibrium=False))
        try:
            results[name, method] = run(loaded[name], progress=progress, method=method, **settings)
            row |= {"objective": None, "above_kkt": None} | figures(results[name, method])
        except NoSolutionError as error:
            row |= figures(error)
    for row in rows:
        reference = results.get((row["case"], "kkt"))
        if reference and reference.objective is not None and row.get("objective") is not None:
            row["above_kkt"] = (row["objective"] - reference.objective) / max(abs(reference.objective), 1)
    table = pd.DataFrame(rows)
    table = table.astype(dict.fromkeys({"objective", "above_kkt"}.intersection(table), float))
    comparison = Comparison(table, results)
    if out is not None:
        with keeping(comparison):
            comparison.save(out)
    return comparison


def _kkt_first(method: str) -> tuple[bool, str]:
    return method != "kkt", method


def _listed(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())
