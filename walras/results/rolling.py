"""A rolling run: what each window keeps, the state that it hands on, and all of that as one record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.certificate.certify import Certificate
from walras.clearing.accounts import objective_group
from walras.clearing.markets import Markets
from walras.clearing.structure import Structure
from walras.errors import InputError
from walras.fields.cutting import cut
from walras.optimization import Program
from walras.optimization.modelling.layout import Layout
from walras.results.record import Record
from walras.scenarios.windows import Window

_BY_PERIOD = ("prices", "price_parts", "trades", "bids", "dispatch", "states", "network")
_MONEY = ["cost", "operating_cost", "payments", "turnover"]
#: Of a long run's failures, warnings and notes, so many are kept.
_MOST_LINES = 20


class RollingRun:
    def __init__(self, windows: Sequence[Window]) -> None:
        self.windows = windows
        #: By agent and asset: the keys that the present window starts from.
        self.carried: dict[tuple[str, str], dict[str, Any]] = {}
        self._records: list[Record] = []

    @property
    def done(self) -> int:
        return len(self._records)

    @property
    def is_over(self) -> bool:
        return self.done == len(self.windows)

    @property
    def window(self) -> Window:
        """The one being solved, or else the last."""
        return self.windows[min(self.done, len(self.windows) - 1)]

    def keep(self, record: Record, markets: Markets, structure: Structure) -> None:
        """Ends the present window."""
        window = self.window
        tables: dict[str, Any] = {}
        for name in _BY_PERIOD:
            table = getattr(record, name)
            table = table[table.period <= window.kept]
            tables[name] = table.assign(period=table.period + window.start)
        held = [(agent, holding) for agent in markets.agents.values() for holding in agent.holdings]
        assets = record.assets.assign(cost=[_kept_cost(agent, holding, window.kept) for agent, holding in held])
        money = pd.DataFrame([_kept_payments(markets, agent, window.kept) for agent in markets.agents.values()])
        agents = record.agents.drop(columns="worst_cost", errors="ignore")
        agents[["payments", "turnover"]] = money.to_numpy()
        agents["operating_cost"] = assets.groupby("agent").cost.sum().reindex(agents.index, fill_value=0.0)
        agents["cost"] = agents.operating_cost + agents.payments
        group = objective_group(markets, structure)
        objective = (
            None if group is None else float(agents.cost[[agent.name for agent in group.members]].sum(skipna=False))
        )
        messages = record.messages.iloc[:0].copy() if self._records else record.messages
        self._records.append(
            replace(record, **tables, assets=assets, agents=agents, objective=objective, messages=messages)
        )
        for agent, holding in held if not self.is_over else ():
            self._carry(agent, holding, window)

    def _carry(self, agent: Planner, holding: Holding, window: Window) -> None:
        assert agent.plan is not None
        if not np.isnan(agent.plan.x).any():
            with agent.portfolio.naming(holding.name):
                state = holding.asset.state_after(holding.program, agent.plan, agent.horizon, window.kept)
            self.carried[agent.name, holding.name] = self.carried.get((agent.name, holding.name), {}) | state

    @property
    def objective(self) -> float | None:
        total = sum(np.nan if record.objective is None else record.objective for record in self._records)
        return None if np.isnan(total) else total

    def certificate(self) -> Certificate:
        """Each figure is that of the window in which it is worst."""
        each = [record.certificate for record in self._records]
        lines: dict[str, Any] = {}
        for kind in ("failures", "warnings", "unchecked"):
            found = [
                f"{window}: {line}"
                for window, one in zip(self.windows, each, strict=False)
                for line in getattr(one, kind)
            ]
            more = [f"... and {len(found) - _MOST_LINES:,} more"] if len(found) > _MOST_LINES else []
            lines[kind] = found[:_MOST_LINES] + more
        merged = Certificate(
            all(one.equilibrium for one in each),
            _worst([one.balance for one in each], "imbalance_mw"),
            _worst([one.regret for one in each], "share"),
            each[0].regret_tolerance,
            _worst([one.physics for one in each], None),
            **lines,
        )
        if self.is_over:
            return merged
        return merged.denied(f"time_limit ran out, and the periods from {self.window.start + 1} on have no result")

    def record(self, whole: dict[str, Any]) -> Record:
        """`whole` has the fields that no single window knows."""
        records = self._records
        certificate = self.certificate()
        tables: dict[str, Any] = {name: _joined([getattr(each, name) for each in records]) for name in _BY_PERIOD}
        by_window = pd.concat([each.agents for each in records])
        agents = by_window[~by_window.index.duplicated(keep="last")].copy()
        agents[_MONEY] = by_window.reindex(columns=_MONEY).groupby("agent").sum(min_count=1)
        for column, key in (("regret", "regret"), ("regret_share", "share")):
            agents[column] = [certificate.regret[name][key] for name in agents.index]
        assets = pd.concat([each.assets for each in records])
        gaps = [each.gap for each in records if each.gap is not None]
        notes = list(dict.fromkeys(note for each in records for note in each.notes))[:_MOST_LINES]
        return replace(
            records[0],
            **tables,
            **whole,
            agents=agents,
            assets=assets.groupby(["agent", "asset", "type"], sort=False).cost.sum().reset_index(),
            certificate=certificate,
            converged=self.is_over and all(each.converged for each in records),
            objective=self.objective,
            gap=max(gaps) if len(gaps) == len(records) else None,
            notes=[*notes, "messages are those of the first window; each regret is that of the agent's worst window"],
            windows=self._table(),
        )

    def _table(self) -> pd.DataFrame:
        rows = [
            (window.number, window.start + 1, window.kept_end, each.certificate.equilibrium, each.objective)
            for window, each in zip(self.windows, self._records, strict=False)
        ]
        table = pd.DataFrame(rows, columns=["window", "first_period", "last_period", "certified", "objective"])
        return table.astype({"objective": float})


def _joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """With each series in one piece, as in a plain run."""
    table = pd.concat(tables, ignore_index=True)
    labels = list(table.columns[: table.columns.get_loc("period")])
    order = np.argsort(table.groupby(labels, sort=False).ngroup().to_numpy(), kind="stable")
    return table.take(order).reset_index(drop=True)


def _worst(figures: Sequence[dict[str, dict[str, float]]], key: str | None) -> dict[str, dict[str, float]]:
    """For each name, the entry that is largest at the `key`, or else the largest of each figure."""
    worst: dict[str, dict[str, float]] = {}
    for name, entry in (item for each in figures for item in each.items()):
        known = worst.setdefault(name, entry)
        if key is None:
            worst[name] = {figure: max(value, known.get(figure, value)) for figure, value in entry.items()}
        elif not entry[key] <= known[key]:
            worst[name] = entry
    return worst


def _kept_payments(markets: Markets, agent: Planner, kept: int) -> tuple[float, float]:
    """And its turnover."""
    earned = (markets.prices_at(agent.places) * agent.value(agent.supply(agent.places)))[:, :kept]
    earned = earned * markets.horizon.step_hours
    return float(0.0 - earned.sum()), float(np.abs(earned).sum())


def _kept_cost(agent: Planner, holding: Holding, kept: int) -> float:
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
