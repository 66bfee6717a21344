"""A simulation's days as one record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from walras.certificate.certify import Certificate
from walras.results.collect import _versions
from walras.results.record import SIMULATION, Record, column_types
from walras.results.tables import by_period
from walras.simulation.days import DailyRegret, Simulation

#: A search for a best response ends at this gap, in the agent's own unit of money.
_GAP = 1e-6


def certificate_of(run: Simulation) -> Certificate:
    """It never finds an equilibrium. Each regret is the mean of the days on which it was found."""
    tolerance = run.scenario.settings.regret_tolerance
    regret = {}
    for name, rows in _regrets(run).dropna().groupby("agent", sort=False):
        gain = float(rows.best_profit.abs().mean())
        mean = float(rows.regret.mean())
        share = mean / gain if gain else np.nan
        regret[str(name)] = {"regret": mean, "allowed": tolerance * gain, "gain": gain, "share": share}
    totals = run.totals
    failures = ["it is a simulation, in which agents bid by rules or plan on forecasts", *totals.faults.shown()]
    if not run.is_over:
        failures.append(f"time_limit ran out, and the periods from {run.window.start + 1} on have no result")
    warnings = totals.warnings.shown()
    return Certificate(False, totals.balance, regret, tolerance, totals.physics, failures, warnings, _unproven(run))


def _unproven(run: Simulation) -> list[str]:
    table = _regrets(run)
    table["open"] = table.best_bound - table.best_profit
    rounding = {name: _GAP * agent.engine.units.money for name, agent in run.today.markets.agents.items()}
    allowed = run.scenario.settings.regret_tolerance * table.best_profit.abs() + table.agent.map(rounding).fillna(0)
    table = table[table.open > allowed]
    return [
        f"whether the regret of '{name}' is up to {rows.open.max():,.6g} higher on {len(rows):,} of its days, "
        "when the search for its best response was stopped"
        for name, rows in table.groupby("agent", sort=False)
    ]


def _regrets(run: Simulation) -> pd.DataFrame:
    table = pd.DataFrame(run.regrets, columns=DailyRegret._fields).astype(column_types(DailyRegret._fields))
    table.insert(4, "regret", (table.best_profit - table.profit).clip(lower=0))
    return table


def mean_by_day(prices: pd.DataFrame, every: int) -> pd.Series:
    """By market and day, over nodes and periods."""
    return prices.assign(day=(prices.period - 1) // every + 1).groupby(["market", "day"], sort=False).price.mean()


def _accounts(run: Simulation, certificate: Certificate) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of agents and of assets."""
    costs = run.totals.costs
    assets = pd.DataFrame([(*key, cost) for key, cost in costs.items()], columns=["agent", "asset", "type", "cost"])
    operating = assets.groupby("agent").cost.sum()
    rows = []
    for name, (payments, turnover) in run.totals.money.items():
        regret = certificate.regret.get(name, {})
        own = operating.get(name, 0.0)
        row = {"agent": name, "role": run.roles[name], "cost": own + payments, "operating_cost": own}
        row |= {"payments": payments, "turnover": turnover, "risk_premium": 0.0, "regret": regret.get("regret", np.nan)}
        row |= {"solver": "+".join(sorted(run.solvers[name])) or "none", "regret_share": regret.get("share", np.nan)}
        rows.append(row)
    return pd.DataFrame(rows).set_index("agent"), assets


def record_of(run: Simulation, certificate: Certificate, notes: Sequence[str], whole: dict[str, Any]) -> Record:
    """`whole` has the fields that only the model knows."""
    tables: dict[str, Any] = {name: spool.frame() for name, spool in run.totals.spools.items()}
    tables["offers"] = tables["offers"].astype({"step": int})
    agents, assets = _accounts(run, certificate)
    prices = tables["prices"]
    days = mean_by_day(prices[prices.market.isin(list(certificate.balance))], run.windows[0].kept).reset_index()
    outcomes = column_types(["agent", "outcome", "probability", "profit"])
    if any(agent.forecast == "yesterday" for agent in run.scenario.agents.values()):
        notes = [*notes, "day 1 has no yesterday, so its forecast is its own competitive prices"]
    return Record(
        **whole,
        **tables,
        method=SIMULATION,
        converged=False,
        objective=None,
        gap=None,
        certificate=certificate,
        price_making={},
        market_power=None,
        igdt={},
        risk={},
        notes=list(notes),
        versions=dict(_versions()),
        agents=agents,
        assets=assets,
        regrets=_regrets(run),
        days=days[["day", "market", "price"]].assign(competitive_price=np.nan, cournot_price=np.nan),
        price_parts=by_period([], "market node part", "price", 0),
        bids=by_period([], "agent market node", "price mw", 0),
        messages=by_period([], "round kind sender receiver market node", "price mw", 0),
        outcomes=pd.DataFrame(columns=list(outcomes)).astype(outcomes),
    )
