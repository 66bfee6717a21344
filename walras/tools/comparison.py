"""Several runs side by side."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import pandas as pd

from walras.errors import InputError, NoSolutionError, WalrasError
from walras.methods.equilibrium import METHODS
from walras.methods.method import Method
from walras.result import Result
from walras.results.ownership import REPORT, keeping, require_report_writable, require_source_kept, require_writable
from walras.results.record import SIMULATION, Record, covers_horizon, is_finished
from walras.results.summary import cell, decimals, mean_prices
from walras.running import Progress, run
from walras.scenarios.compatibility import is_simulation
from walras.scenarios.loading import Source, file_of, load_scenario, outline
from walras.stages.options import own_method

if TYPE_CHECKING:
    from walras.results.pictures.comparison import ComparisonPlots

#: One program of a larger crowd would take hours, so it is solved only on request.
_MOST_FOR_KKT = 5000


def figures(outcome: Record | BaseException) -> dict[str, Any]:
    """A run as one row of a table. Sums and means over a part of the horizon are left out."""
    if isinstance(outcome, BaseException):
        kind = "" if isinstance(outcome, WalrasError) else f"{type(outcome).__name__}: "
        return {"equilibrium": False, "error": kind + str(outcome).partition("\n")[0]}
    row: dict[str, Any] = {"equilibrium": outcome.certificate.equilibrium, "objective": outcome.objective}
    row |= {"rounds": len(outcome.rounds), "seconds": outcome.seconds}
    if not covers_horizon(outcome):
        return row | {"note": f"time_limit ran out after period {outcome.prices.period.max()}"}
    row |= {} if is_finished(outcome) else {"note": "it did not converge"}
    row |= {} if outcome.redispatch_cost is None else {"redispatch": outcome.redispatch_cost}
    row |= _uplift_figures(outcome) if len(outcome.uplift) else {}
    means = mean_prices(outcome, outcome.prices)
    return row | {f"{market} price": mean for market, mean in means.items()}


def _uplift_figures(outcome: Record) -> dict[str, float]:
    """Returns the uplift, and who pays: the agents that buy on balance, and the operators, net of their rents."""
    payments = outcome.agents.payments
    is_operator = outcome.agents.role.str.contains("operator")
    return {
        "lost opportunity": outcome.uplift.lost_opportunity.sum(),
        "side payments": outcome.uplift.paid.sum(),
        "buyers pay": payments[~is_operator].clip(lower=0).sum(),
        "operators pay": payments[is_operator].sum(),
    }


def _home(folder: Path, case: str, method: str) -> Path:
    outer, inner = (quote(name, safe=" ").replace("..", "%2E%2E") for name in (case, method))
    return folder / (outer.replace(".", "%2E") if outer in (".", REPORT) else outer) / inner


def require_room(folder: Path, runs: Iterable[tuple[str, str]], source: Path | None = None) -> None:
    """Refuses a folder in which these runs, each a case and a method, could not all be saved."""
    require_report_writable(folder / REPORT)
    for case, method in runs:
        require_writable(_home(folder, case, method))
        require_source_kept(_home(folder, case, method), source)


@dataclass(frozen=True, eq=False)
class Comparison:
    """A comparison holds the runs of `compare`.

    Attributes:
        table: A row for each case and method. Its column `above_kkt` is the objective's relative distance from that of
            `kkt`, and is empty where either run was left unfinished.
        results: The result of each run that has one, by `(case, method)`.
    """

    table: pd.DataFrame
    results: dict[tuple[str, str], Result]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes each result to FOLDER/CASE/METHOD, and a report to FOLDER/report.html.

        Args:
            folder: The folder to write. An earlier comparison there is replaced.
        """
        from walras.results.pictures.report import comparison_page, write

        folder = Path(folder)
        require_room(folder, self.results)
        for (case, method), result in self.results.items():
            result.save(_home(folder, case, method))
        write(comparison_page(self.shown(), self.results), folder / REPORT)

    def shown(self) -> pd.DataFrame:
        """Returns the table with `above_kkt` as percentages."""
        if "above_kkt" not in self.table:
            return self.table
        gaps = self.table.above_kkt.map(lambda gap: f"{round(gap, 5) + 0.0:+.3%}", na_action="ignore")
        return self.table.assign(above_kkt=gaps)

    @property
    def plot(self) -> ComparisonPlots:
        """Draws the runs together, with `.convergence()`, `.prices()`, `.schedule(agent)` and `.frontier()`."""
        from walras.results.pictures.comparison import ComparisonPlots

        return ComparisonPlots(self.results)

    def _repr_html_(self) -> str:
        from walras.results.pictures.report import table

        return table(self.shown())

    def __repr__(self) -> str:
        """With every column, however narrow the terminal is."""
        shown = self.shown()
        return shown.astype(object).map(cell, digits=decimals(shown)).to_string(index=False)


def compare(
    scenario: Source,
    cases: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    methods: Sequence[str | Method | type[Method]] | Method | type[Method] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    out: str | os.PathLike[str] | None = None,
    allow_fmus: bool = False,
    **settings: Any,
) -> Comparison:
    """Runs each case by each method, and returns their figures side by side.

    Args:
        scenario: A scenario, in any form that `run` takes.
        cases: The names of some of its cases, or a mapping from new names to their changes. By default all are run.
        methods: Names such as `admm`, or your own `Method`s. By default all that apply are used.
        changes: New values by dotted path, for every case.
        progress: A function that is called with the model after each round.
        out: The folder in which the results and a report are saved. It is checked before any run.
        allow_fmus: Whether to load the scenario's FMUs, which are code.
        **settings: New values for the scenario's settings.

    Examples:
        >>> comparison = walras.compare("zones", cases=["nodal"], methods=["kkt", "admm"])
        >>> comparison.table.equilibrium.tolist()
        [True, True]
        >>> figure = comparison.plot.convergence()
    """
    if isinstance(cases, Mapping):
        loaded = {str(name): load_scenario(scenario, None, {**own, **(changes or {})}) for name, own in cases.items()}
    else:
        names: Sequence[str | None] = _listed(cases) or outline(scenario)[1] or [None]
        loaded = {name or "base": load_scenario(scenario, name, changes) for name in names}
    plans: dict[tuple[str, str], str | Method] = {}
    for name, each in loaded.items():
        several = sum(bool(agent.price_maker_in) for agent in each.agents.values()) > 1
        if is_simulation(each):  # No method has a say in it.
            each.settings.overridden(settings)
            plans[name, SIMULATION] = each.settings.method
            continue
        is_too_large = bool(each.crowds) and len(each.agents) > _MOST_FOR_KKT
        left_out = {"kkt"} if several or is_too_large else set()
        for method in _listed(methods) or sorted(set(METHODS) - left_out, key=_kkt_first):
            own = own_method(method)
            each.settings.overridden(settings | {"method": None if own else method})
            key = name, own.name if own else method
            if own and (key in plans or own.name in METHODS):
                raise InputError(f"two methods are named '{own.name}': give one of them another `name`")
            plans[key] = own or method
    if out is not None:
        require_room(Path(out), plans, file_of(scenario))
    rows = []
    results = {}
    for (name, method), how in plans.items():
        rows.append(row := dict[str, Any](case=name, method=method, equilibrium=False))
        try:
            results[name, method] = run(loaded[name], progress=progress, method=how, allow_fmus=allow_fmus, **settings)
            row |= {"objective": None, "above_kkt": None} | figures(results[name, method])
        except NoSolutionError as error:
            row |= figures(error)
    for row in rows:
        if (key := (row["case"], row["method"])) in results:
            row["above_kkt"] = _above(results[key], results.get((row["case"], "kkt")))
    table = pd.DataFrame(rows)
    table = table.astype(dict.fromkeys({"objective", "above_kkt"}.intersection(table), float))
    comparison = Comparison(table, results)
    if out is not None:
        with keeping(comparison):
            comparison.save(out)
    return comparison


def _above(result: Result, reference: Result | None) -> float | None:
    """Returns the relative difference of the objectives, if both runs were finished."""
    if reference is None or reference.objective is None or result.objective is None:
        return None
    if not (is_finished(result) and is_finished(reference)):
        return None
    scale = max(abs(reference.objective), 1e-6 * reference.agents.turnover.sum()) or 1
    return float((result.objective - reference.objective) / scale)


def _kkt_first(method: str) -> tuple[bool, str]:
    return method != "kkt", method


def _listed(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | Method | type) else list(items or ())
