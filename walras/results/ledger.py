"""The ledger, which adds up the stages of a run and makes its record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from walras.agents.groups.batch import SOLVER
from walras.agents.groups.group import StoreGroup
from walras.agents.messages import Estimate
from walras.certificate.certify import Certificate
from walras.certificate.merging import MOST_LINES, WorstOfStages
from walras.clearing.log import Log
from walras.methods.rounds import Round
from walras.results.bilateral import counterparts
from walras.results.days import as_simulation, day_table, regret_table
from walras.results.record import OPTIONAL_TABLES, SIMULATION, Record, column_types
from walras.results.spool import Spool
from walras.results.stage_result import DailyRegret, Measurements, StageResult, Sums
from walras.results.tables import Row, SeriesTable, by_period, placed
from walras.scenarios.windows import Window
from walras.uncertainty.risk import cvar

_PACKAGES = ("walras", "mesa", "numpy", "scipy", "highspy", "piqp", "gurobipy")
#: Each stage of a window has rows of its own in these. In the other tables, a balancing restates the day-ahead rows.
_OF_EACH_STAGE = ("price_parts", "network", "redispatch", "offers")
#: These tables have a row only where this column has a value.
_SPARSE = {"measured": "measured", "bilateral": "mw"}
_OF_WINDOWS = "messages are those of the first window; each regret is that of the agent's worst window"


@dataclass(frozen=True)
class RunFacts:
    """What a record holds that no stage knows."""

    scenario: dict[str, Any]
    python_parts: list[str]
    rounds: Sequence[Round]
    log: Log
    notes: Sequence[str]
    seconds: float


class Ledger:
    """It holds sums in memory, and a few figures a window. The series wait in temporary files."""

    def __init__(self, windows: Sequence[Window], regret_tolerance: float) -> None:
        self.windows = windows
        self.regrets: list[DailyRegret] = []
        #: Whether a limit on rounds or time may have kept some stage from an equilibrium.
        self.cut_short = False
        self._checks = WorstOfStages(regret_tolerance)
        self._spools: dict[str, Spool] = {}
        self._sums: dict[str, Sums] = {}
        self._roles: dict[str, str] = {}
        self._solvers: dict[str, frozenset[str]] = {}
        self._confidences: dict[str, float] = {}
        self._at_risk: dict[str, float] = {}
        self._redispatch_cost: float | None = None
        self._notes: dict[str, None] = {}
        self._unchecked: dict[str, None] = {}
        #: By window.
        self._certified: list[bool] = []
        self._objectives: list[float] = []
        self._converged = True
        self._gaps: list[float | None] = []
        #: Of the first stage.
        self._facts: dict[str, Any] = {}
        self._counterparts: dict[tuple[str, str], str] = {}
        #: The last window's measurements, to which more may still be added, and that window's result.
        self._measuring: tuple[Measurements, StageResult] | None = None
        #: Of the optional tables that are neither series nor sums.
        self._rows: dict[str, list[tuple[Any, ...]]] = {"changes": []}

    @property
    def done(self) -> int:
        """The number of windows that it holds."""
        return len(self._certified)

    @property
    def is_complete(self) -> bool:
        return self.done == len(self.windows)

    @property
    def is_simulation(self) -> bool:
        return self._facts.get("method") == SIMULATION

    @property
    def objective(self) -> float | None:
        """That of the windows so far, if each has one."""
        total = sum(self._objectives) + (_imbalance_in_objective(*self._measuring) if self._measuring else 0.0)
        return None if np.isnan(total) else total

    def add(self, stages: Sequence[StageResult]) -> None:
        """Adds the next window: its day-ahead clearing, and any balancing that has followed it."""
        self._close_measurements()
        window = self.windows[self.done]
        first = stages[0]
        last = stages[-1].books
        if not self._facts:
            self._counterparts = counterparts(first.cleared.markets)
            self._facts = {"method": first.method, "price_making": dict(first.price_making), "igdt": dict(first.igdt)}
        for name, table in last.series.items():
            if name in _OF_EACH_STAGE and len(stages) > 1:
                table = SeriesTable.joined([stage.books.series[name] for stage in stages])
            self._spool(name, table, window)
        for name in ("agents", "assets", "outcomes", "uplift", "investments"):
            sums = getattr(last, name)
            self._sums[name] = self._sums[name].plus(sums) if name in self._sums else sums
        self._roles |= first.books.roles
        self._confidences |= last.confidences
        if first.books.redispatch_cost is not None:
            self._redispatch_cost = (self._redispatch_cost or 0.0) + first.books.redispatch_cost
        self._checks.add(first.label, [stage.certificate for stage in stages])
        self._certified.append(all(stage.certificate.equilibrium for stage in stages))
        self._objectives.append(np.nan if last.objective is None else last.objective)
        self._gaps.append(first.convergence.gap)
        for stage in stages:
            self._add_stage(stage)

    def _spool(self, name: str, table: SeriesTable, window: Window) -> None:
        if name not in self._spools:
            self._spools[name] = Spool(table)
        self._spools[name].add(table, window.start, window.kept)

    def measure(self, measured: Measurements, result: StageResult) -> None:
        """Takes all that has been measured so far in the last window, which has this result."""
        self._measuring = measured, result

    def add_change(self, path: str, value: str) -> None:
        """Notes a change to the scenario after the last window."""
        self._rows["changes"].append((self.done, path, value))

    def _close_measurements(self) -> None:
        """An agent's imbalances count among its payments, and so in each of its outcomes."""
        if self._measuring is None:
            return
        measured, result = self._measuring
        self._measuring = None
        for name, table in measured.series.items():
            self._spool(name, table, self.windows[self.done - 1])
        self._objectives[-1] += _imbalance_in_objective(measured, result)
        self._notes |= dict.fromkeys(measured.notes)
        money = np.reshape([(0.0, cost, abs(cost), 0.0) for cost in measured.costs.values()], (-1, 4))
        self._sums["agents"] = self._sums["agents"].plus(Sums(list(measured.costs), money))
        outcomes = result.books.outcomes.labels
        profits = np.reshape([-measured.costs.get(agent, 0.0) for agent, *_ in outcomes], (-1, 1))
        self._sums["outcomes"] = self._sums["outcomes"].plus(Sums(outcomes, profits))

    def _add_stage(self, stage: StageResult) -> None:
        for name, used in stage.books.solvers.items():
            self._solvers[name] = used | self._solvers.get(name, used)
        for name, money in stage.at_risk.items():
            self._at_risk[name] = self._at_risk.get(name, 0.0) + money
        for table, rows in stage.rows.items():
            self._rows.setdefault(table, []).extend(rows)
        self.regrets += stage.regrets
        self.cut_short |= stage.cut_short
        self._converged &= stage.convergence.converged
        self._unchecked |= dict.fromkeys(stage.unchecked)
        if len(self._notes) < MOST_LINES:
            self._notes |= dict.fromkeys(stage.books.notes)
            if stage.convergence.heuristic and (gap := stage.convergence.gap) is not None:
                note = f"discrete choices were made by a heuristic; the objective is within {gap:.2%} of the least"
                self._notes[note] = None

    def certificate(self) -> Certificate:
        """Returns the checks of all stages so far, as one."""
        merged = self._checks.certificate()
        if self.is_simulation:
            merged = as_simulation(merged, self.regrets, self._unchecked)
        if self.is_complete:
            return merged
        first_period = self.windows[self.done].start + 1
        return merged.denied(f"time_limit ran out, and the periods from {first_period} on have no result")

    def record(self, certificate: Certificate, run: RunFacts) -> Record:
        self._close_measurements()
        tables: dict[str, Any] = {name: spool.frame() for name, spool in self._spools.items()}
        for name in _SPARSE.keys() & tables.keys():
            tables[name] = tables[name].dropna(subset=_SPARSE[name]).reset_index(drop=True)
        for name, rows in self._rows.items():
            tables[name] = pd.DataFrame(rows, columns=OPTIONAL_TABLES[name])
        tables["uplift"] = self._sums["uplift"].frame("agent", "make_whole lost_opportunity paid")
        tables["investments"] = self._sums["investments"].frame("agent asset", "units cost")
        tables = {name: table for name, table in tables.items() if len(table) or name not in OPTIONAL_TABLES}
        notes = list(dict.fromkeys([*run.notes, *self._notes]))
        if run.log.dropped:
            notes.append(f"{run.log.dropped:,} messages in mid-run are not in the log; message_rows sets its size")
        if self.is_simulation:
            tables["regrets"] = regret_table(self.regrets)
            tables["days"] = day_table(tables["prices"], certificate.balance, self.windows[0].kept)
        elif len(self.windows) > 1:
            tables["windows"] = self._window_table()
            notes = [*notes[:MOST_LINES], _OF_WINDOWS]
        gaps = [gap for gap in self._gaps if gap is not None]
        outcomes = self._sums["outcomes"].frame("agent outcome probability", "profit")
        outcomes = outcomes.astype(column_types(outcomes.columns))
        return Record(
            scenario=run.scenario,
            python_parts=run.python_parts,
            seconds=run.seconds,
            **self._facts,
            converged=self.is_complete and self._converged,
            objective=self.objective if self.is_complete else None,
            gap=max(gaps) if len(gaps) == len(self.windows) else None,
            certificate=certificate,
            market_power=None,
            risk=_risk(outcomes, self._confidences),
            notes=notes,
            versions=dict(_versions()),
            redispatch_cost=self._redispatch_cost,
            **tables,
            agents=self._agent_table(certificate),
            assets=self._sums["assets"].frame("agent asset type", "cost"),
            outcomes=outcomes,
            rounds=pd.DataFrame([{"round": number} | asdict(each) for number, each in enumerate(run.rounds, 1)]),
            messages=_message_table(run.log, self.windows[0].end, self._counterparts),
        )

    def _agent_table(self, certificate: Certificate) -> pd.DataFrame:
        names = self._sums["agents"].labels
        table = self._sums["agents"].frame("agent", "operating_cost payments turnover risk_premium").set_index("agent")
        table.insert(0, "role", [self._roles.get(name, "taker") for name in names])
        table.insert(1, "cost", table.operating_cost + table.payments)
        unknown = {"regret": np.nan, "share": np.nan}
        regrets = [certificate.regret.get(name, unknown) for name in names]
        solvers = {name: "+".join(sorted(used)) or "none" for name, used in self._solvers.items()}
        table["regret"] = [each["regret"] for each in regrets]
        table["solver"] = [solvers.get(name, SOLVER) for name in names]
        table["regret_share"] = [each["share"] for each in regrets]
        if self._at_risk:
            table["worst_cost"] = table.cost + pd.Series(self._at_risk)
        return table

    def _window_table(self) -> pd.DataFrame:
        rows = [
            (window.number, window.start + 1, window.kept_end, certified, objective)
            for window, certified, objective in zip(self.windows, self._certified, self._objectives, strict=False)
        ]
        return pd.DataFrame(rows, columns=OPTIONAL_TABLES["windows"])


def _imbalance_in_objective(measured: Measurements, result: StageResult) -> float:
    """Returns what those agents pay for imbalances whose costs make up the objective."""
    names = []
    for agent in result.objective_group.members if result.objective_group else ():
        names += agent.members.names if isinstance(agent, StoreGroup) else [agent.name]
    return sum(measured.costs.get(name, 0.0) for name in names)


def _risk(outcomes: pd.DataFrame, confidences: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """Returns the mean, the standard deviation and the CVaR of each agent's profit."""
    figures = {}
    for name, rows in outcomes[outcomes.agent.isin(list(confidences))].groupby("agent", sort=False):
        chances = rows.probability.to_numpy()
        profits = rows.profit.to_numpy()
        confidence = confidences[str(name)]
        mean = float(chances @ profits)
        figures[str(name)] = {
            "mean_profit": mean,
            "deviation": float(np.sqrt(chances @ (profits - mean) ** 2)),
            "cvar": -cvar(-profits, chances, confidence),
            "confidence": confidence,
        }
    return figures


def _message_table(log: Log, periods: int, counterparts: Mapping[tuple[str, str], str]) -> pd.DataFrame:
    """Returns a row for each place of a message. Between peers, each goes to the one that shares that place."""

    def rows() -> Iterator[Row]:
        for number, message in log:
            places = ("",) if isinstance(message, Estimate) else message.places
            blank = np.broadcast_to(np.nan, (len(places), periods))
            values = (blank if (each := getattr(message, key, None)) is None else each for key in ("price", "mw"))
            fate = (message.delay_rounds, message.lost) if log.has_fates else ()
            for place, (node, series) in zip(places, placed((), places, *values), strict=True):
                sender = counterparts.get((message.receiver, place), message.sender)
                receiver = counterparts.get((message.sender, place), message.receiver)
                is_to_itself = sender == receiver and (sender, place) in counterparts
                if not is_to_itself:
                    yield (number, message.kind, sender, receiver, *fate, *node), series

    fate_columns = "delay_rounds lost " if log.has_fates else ""
    table = by_period(rows(), f"round kind sender receiver {fate_columns}market node", "price mw", periods)
    return table.astype(column_types(fate_columns.split()))


@cache
def _versions() -> dict[str, str]:
    versions = {}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
