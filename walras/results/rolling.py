"""A rolling run: what each window keeps, the state that it hands on, and all of that as one record."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.certificate.certify import Certificate
from walras.certificate.windows import MOST_LINES, WorstOfWindows
from walras.clearing.accounts import objective_group
from walras.clearing.markets import Markets
from walras.clearing.structure import Structure
from walras.errors import InputError
from walras.fields.cutting import cut
from walras.optimization import Program
from walras.optimization.modelling.layout import Layout
from walras.results.collect import FinishedRun, collect, notes_of, role_of, series_tables, solver_names
from walras.results.record import Record
from walras.results.spool import Spool
from walras.scenarios.windows import Window


@dataclass
class _Totals:
    """An agent's money over the periods kept so far."""

    role: str
    operating_cost: float = 0.0
    payments: float = 0.0
    turnover: float = 0.0
    solvers: set[str] = field(default_factory=set)


class RollingRun:
    """It holds only sums in memory, and a few figures a window."""

    def __init__(self, windows: Sequence[Window]) -> None:
        self.windows = windows
        #: By agent and asset: the keys that the present window starts from.
        self.carried: dict[tuple[str, str], dict[str, Any]] = {}
        self._first: Record | None = None
        self._checks: WorstOfWindows | None = None
        self._spools: dict[str, Spool] = {}
        self._agents: dict[str, _Totals] = {}
        #: By agent, asset and type.
        self._asset_costs: dict[tuple[str, str, str], float] = {}
        self._notes: dict[str, None] = {}
        self._certified: list[bool] = []
        self._objectives: list[float] = []
        self._converged = True
        self._gap: float | None = 0.0

    @property
    def done(self) -> int:
        return len(self._certified)

    @property
    def is_over(self) -> bool:
        return self.done == len(self.windows)

    @property
    def window(self) -> Window:
        """The one being solved, or else the last."""
        return self.windows[min(self.done, len(self.windows) - 1)]

    def keep(self, run: FinishedRun, structure: Structure) -> None:
        """Ends the present window."""
        window = self.window
        markets = run.markets
        certificate = run.settlement.certificate
        convergence = run.settlement.convergence
        self._first = self._first or collect(run)
        self._checks = self._checks or WorstOfWindows(certificate.regret_tolerance)
        self._checks.add(str(window), certificate)
        for name, table in series_tables(run).items():
            if name not in self._spools:
                self._spools[name] = Spool(table)
            self._spools[name].add(table, window.start, window.kept)
        costs = {agent: self._book(markets, agent, window.kept) for agent in markets.agents.values()}
        group = objective_group(markets, structure)
        self._objectives.append(np.nan if group is None else sum(costs[agent] for agent in group.members))
        self._certified.append(certificate.equilibrium)
        self._converged &= convergence.converged
        self._gap = None if self._gap is None or convergence.gap is None else max(self._gap, convergence.gap)
        if len(self._notes) < MOST_LINES:
            self._notes |= dict.fromkeys(notes_of(run))
        if not self.is_over:
            for agent in markets.agents.values():
                self._carry(agent, window)
            markets.solvers.spares.end_window()

    def _book(self, markets: Markets, agent: Planner, kept: int) -> float:
        """Adds an agent's kept periods to its totals, and returns what they cost it."""
        totals = self._agents.setdefault(agent.name, _Totals(role_of(markets, agent.name)))
        operating = 0.0
        for holding in agent.holdings:
            key = agent.name, holding.name, holding.asset.type
            cost = kept_cost(agent, holding, kept)
            self._asset_costs[key] = self._asset_costs.get(key, 0.0) + float(np.nan_to_num(cost))
            operating += cost
        payments, turnover = _kept_payments(markets, agent, kept)
        totals.solvers |= agent.engine.used
        if not np.isnan(operating + payments):
            totals.operating_cost += operating
            totals.payments += payments
            totals.turnover += turnover
        return operating + payments

    def _carry(self, agent: Planner, window: Window) -> None:
        assert agent.plan is not None
        if np.isnan(agent.plan.x).any():
            return
        for holding in agent.holdings:
            with agent.portfolio.naming(holding.name):
                state = holding.asset.state_after(holding.program, agent.plan, agent.horizon, window.kept)
            self.carried[agent.name, holding.name] = self.carried.get((agent.name, holding.name), {}) | state

    @property
    def objective(self) -> float | None:
        total = sum(self._objectives)
        return None if np.isnan(total) else total

    def certificate(self) -> Certificate:
        assert self._checks is not None
        merged = self._checks.certificate()
        if self.is_over:
            return merged
        return merged.denied(f"time_limit ran out, and the periods from {self.window.start + 1} on have no result")

    def record(self, whole: dict[str, Any]) -> Record:
        """`whole` has the fields that no single window knows."""
        assert self._first is not None
        certificate = self.certificate()
        tables: dict[str, Any] = {name: spool.frame() for name, spool in self._spools.items()}
        assets = [(*key, cost) for key, cost in self._asset_costs.items()]
        notes = list(self._notes)[:MOST_LINES]
        return replace(
            self._first,
            **tables,
            **whole,
            agents=self._agent_table(certificate),
            assets=pd.DataFrame(assets, columns=self._first.assets.columns),
            certificate=certificate,
            converged=self.is_over and self._converged,
            objective=self.objective if self.is_over else None,
            gap=self._gap if self.is_over else None,
            notes=[*notes, "messages are those of the first window; each regret is that of the agent's worst window"],
            windows=self._window_table(),
        )

    def _agent_table(self, certificate: Certificate) -> pd.DataFrame:
        rows = [
            {
                "agent": name,
                "role": totals.role,
                "cost": totals.operating_cost + totals.payments,
                "operating_cost": totals.operating_cost,
                "payments": totals.payments,
                "turnover": totals.turnover,
                "risk_premium": 0.0,
                "regret": certificate.regret[name]["regret"],
                "solver": solver_names(totals.solvers),
                "regret_share": certificate.regret[name]["share"],
            }
            for name, totals in self._agents.items()
        ]
        return pd.DataFrame(rows).set_index("agent")

    def _window_table(self) -> pd.DataFrame:
        rows = [
            (window.number, window.start + 1, window.kept_end, certified, objective)
            for window, certified, objective in zip(self.windows, self._certified, self._objectives, strict=False)
        ]
        return pd.DataFrame(rows, columns=["window", "first_period", "last_period", "certified", "objective"])


def _kept_payments(markets: Markets, agent: Planner, kept: int) -> tuple[float, float]:
    """And its turnover."""
    earned = (markets.prices_at(agent.places) * agent.value(agent.supply(agent.places)))[:, :kept]
    earned = earned * markets.horizon.step_hours
    return float(0.0 - earned.sum()), float(np.abs(earned).sum())


def kept_cost(agent: Planner, holding: Holding, kept: int) -> float:
    """An asset's operating cost in the first `kept` periods of its agent's plan."""
    assert agent.plan is not None
    cost = holding.costs[0]
    horizon = agent.horizon
    if kept == horizon.periods:
        return float(agent.plan[cost])
    layout = Layout([variable for _, part in holding.program.walk() for variable in part.variables.values()])
    periods = layout.periods(horizon.periods)
    if (periods < 0).any():
        raise InputError(f"agent '{agent.name}', asset '{holding.name}': its cost cannot be told apart by period")
    x = np.where(periods < kept, agent.plan.x[agent.plan.layout.columns(layout.keys())], 0)
    total = cost.linear.weights @ x[layout.columns(cost.linear.keys)]
    total += cost.weights @ (x[layout.columns(cost.left)] * x[layout.columns(cost.right)])
    if cost.linear.constant.any():
        shorter = Program()
        cut(holding.asset, slice(kept)).build(shorter, horizon.model_copy(update={"periods": kept}))
        total += float(shorter.total_cost().linear.constant.sum())
    return float(total)
