"""Reads a finished model into tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from walras.certificate.certify import Certificate
from walras.clearing.accounts import account, costs_by_outcome
from walras.clearing.log import Log
from walras.clearing.markets import Markets
from walras.clearing.redispatch import Redispatch
from walras.methods.igdt import Radius
from walras.methods.rounds import Round
from walras.results.members import with_member_accounts, with_member_assets, with_member_series
from walras.results.record import Record
from walras.results.stages import balancing_prices, balancing_trades, redispatch_table
from walras.results.tables import Row, SeriesTable, by_period, placed
from walras.results.uncertainty import outcome_notes
from walras.scenarios.loading import as_data
from walras.scenarios.schema import Scenario
from walras.settlement import Settlement
from walras.uncertainty.risk import Risk, cvar

_PACKAGES = ("walras", "mesa", "numpy", "scipy", "highspy", "piqp", "gurobipy")


@dataclass(frozen=True)
class FinishedRun:
    """All that reporting needs of a run."""

    scenario: Scenario
    python_parts: list[str]
    method: str
    markets: Markets
    rounds: Sequence[Round]
    log: Log
    settlement: Settlement
    objective: float | None
    radii: Mapping[str, Radius]
    notes: Sequence[str]
    seconds: float


def _day_ahead(markets: Markets, rows: Iterable[Row]) -> Iterator[Row]:
    """Of rows whose labels end with a market and a node. Balancing has tables of its own."""
    return (row for row in rows if row[0][-2] not in markets.balancing)


def _prices(markets: Markets) -> SeriesTable:
    rows = _day_ahead(markets, placed([], list(markets.position), markets.prices))
    return SeriesTable.of(rows, "market node", "price", markets.horizon.periods)


def price_table(markets: Markets) -> pd.DataFrame:
    return _prices(markets).frame()


def _trades(markets: Markets) -> Iterator[Row]:
    for name, agent in markets.agents.items():
        places = agent.portfolio.places()
        yield from placed([name], places, agent.traded())


def _dispatch(markets: Markets) -> Iterator[Row]:
    for name, agent in markets.agents.items():
        for holding in agent.holdings:
            yield from placed([name, holding.name], holding.places, agent.value(holding.injections))


def _bids(log: Log) -> Iterator[Row]:
    for bid in log.bids:
        yield from placed([bid.sender], bid.places, bid.price, bid.mw)


def _states(markets: Markets) -> Iterator[Row]:
    for name, agent in markets.agents.items():
        for holding in agent.holdings:
            for key in holding.parts[0].records:
                each = [agent.value(part.records[key]) for part in holding.parts]
                yield (name, holding.name, key), [agent.portfolio.probabilities @ np.array(each)]


def _outcomes(markets: Markets) -> tuple[pd.DataFrame, dict[str, dict[str, float]]]:
    rows = []
    risk = {}
    for name, agent in markets.agents.items():
        balancing = [market for market in markets.balancing.values() if market.day_ahead in agent.markets]
        if len(chances := agent.portfolio.probabilities) == 1 and balancing:
            profit = 0.0 - account(markets, agent).cost
            rows += [(name, i, p, profit) for i, p in enumerate(balancing[0].probabilities, 1)]
        elif len(chances) > 1:
            costs = costs_by_outcome(markets, agent)
            confidence = (agent.risk or Risk(beta=0)).confidence
            rows += [(name, i, p, 0.0 - cost) for i, (p, cost) in enumerate(zip(chances, costs, strict=True), 1)]
            mean = float(chances @ costs)
            risk[name] = {"mean_profit": -mean, "deviation": float(np.sqrt(chances @ (costs - mean) ** 2))}
            risk[name] |= {"cvar": -cvar(costs, chances, confidence), "confidence": confidence}
    types = {"agent": str, "outcome": int, "probability": float, "profit": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types), risk


def _price_parts(markets: Markets) -> Iterator[Row]:
    for cleared_market in (markets.earlier or markets).cleared.values():
        if cleared_market.marginal is not None:
            parts = cleared_market.network.price_parts(
                cleared_market.marginal, markets.prices_at(cleared_market.places), markets.horizon.step_hours
            )
            for part, values in parts.items():
                yield from (((*labels, part), series) for labels, series in placed([], cleared_market.places, values))


def _network(markets: Markets, done: Redispatch | None) -> Iterator[Row]:
    cleared = {**(markets.earlier or markets).cleared, **markets.cleared}
    networks = [(name, market.network, market.operator.plan) for name, market in cleared.items()]
    for name, network, plan in (*networks, *([(done.market.name, done.network, done.flows)] if done else [])):
        assert plan is not None
        for quantity, (values, elements) in network.states(plan).items():
            yield from (((name, element, quantity), [row]) for element, row in zip(elements, values, strict=True))


def _messages(markets: Markets, log: Log) -> Iterator[Row]:
    blank = np.broadcast_to(np.nan, markets.prices.shape)
    for number, message in log:
        values = (blank if (each := getattr(message, key, None)) is None else each for key in ("price", "mw"))
        labels = number, message.kind, message.sender, message.receiver
        yield from placed(labels, message.places, *values)


def role_of(markets: Markets, name: str) -> str:
    agent = (markets.earlier or markets).agents[name]
    roles = ["maker"] * bool(agent.price_maker_in) + ["operator"] * bool(agent.networks)
    roles += ["setter"] * any(spec.operator == name for spec in markets.tariffs.values())
    return " and ".join(roles) or "taker"


def solver_names(used: Iterable[str]) -> str:
    return "+".join(sorted(used)) or "none"


def _agents(markets: Markets, certificate: Certificate, at_risk: Mapping[str, float]) -> pd.DataFrame:
    rows = []
    for name, agent in markets.agents.items():
        if name not in certificate.regret:
            continue
        money = account(markets, agent)
        first = (markets.earlier or markets).agents[name]
        regret = certificate.regret[name]
        solver = solver_names(agent.engine.used | first.engine.used)
        rows.append({"agent": name, "role": role_of(markets, name), "cost": money.cost} | asdict(money))
        rows[-1] |= {"regret": regret["regret"], "regret_share": regret["share"], "solver": solver}
        rows[-1]["worst_cost"] = money.cost + at_risk.get(name, np.nan)
    columns = ["agent", "role", "cost", "operating_cost", "payments", "turnover", "risk_premium", "regret", "solver"]
    columns += ["regret_share", *["worst_cost"] * bool(at_risk)]
    table = pd.DataFrame(rows, columns=columns).set_index("agent")
    return with_member_accounts(markets, table, certificate) if markets.groups else table


@cache
def _versions() -> dict[str, str]:
    versions = {}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions


def round_table(rounds: Sequence[Round]) -> pd.DataFrame:
    return pd.DataFrame([{"round": number} | asdict(each) for number, each in enumerate(rounds, 1)])


def series_tables(run: FinishedRun) -> dict[str, SeriesTable]:
    """The record's tables that have a row a period, but for the messages."""
    markets = run.markets
    periods = markets.horizon.periods
    network = _network(markets, run.settlement.redispatch)
    tables = {
        "prices": _prices(markets),
        "price_parts": SeriesTable.of(_price_parts(markets), "market node part", "price", periods),
        "trades": SeriesTable.of(_day_ahead(markets, _trades(markets)), "agent market node", "mw", periods),
        "bids": SeriesTable.of(_day_ahead(markets, _bids(run.log)), "agent market node", "price mw", periods),
        "dispatch": SeriesTable.of(_day_ahead(markets, _dispatch(markets)), "agent asset market node", "mw", periods),
        "states": SeriesTable.of(_states(markets), "agent asset quantity", "value", periods),
        "network": SeriesTable.of(network, "market element quantity", "value", periods),
    }
    return with_member_series(markets, tables) if markets.groups else tables


def notes_of(run: FinishedRun) -> list[str]:
    convergence = run.settlement.convergence
    notes = [*run.notes, *filter(None, [run.markets.solvers.notice]), *outcome_notes(run.markets)]
    if run.log.dropped:
        notes.append(f"{run.log.dropped:,} messages in mid-run are not in the log; message_rows sets its size")
    if convergence.heuristic and convergence.gap is not None:
        notes.append(
            f"discrete choices were made by a heuristic; the objective is within {convergence.gap:.2%} of the least"
        )
    return notes


def collect(run: FinishedRun) -> Record:
    markets = run.markets
    periods = markets.horizon.periods
    settlement = run.settlement
    convergence = settlement.convergence
    done = settlement.redispatch
    held = [(agent, holding) for agent in markets.agents.values() for holding in agent.holdings]
    costs = [
        (agent.name, each.name, each.asset.type, float(agent.plan[each.program.total_cost()]) + 0.0)
        for agent, each in held
        if agent.plan
    ]
    if done:
        costs.append((done.market.operator.name, f"{done.market.name} redispatch", "redispatch", done.cost))
    assets = pd.DataFrame(costs, columns=["agent", "asset", "type", "cost"])
    outcomes, risk = _outcomes(markets)
    tables: dict[str, Any] = {name: table.frame() for name, table in series_tables(run).items()}
    return Record(
        scenario=as_data(run.scenario),
        method=run.method,
        converged=convergence.converged,
        objective=None if run.objective is None or np.isnan(run.objective) else run.objective,
        gap=convergence.gap,
        seconds=run.seconds,
        certificate=settlement.certificate,
        price_making=settlement.price_making,
        market_power=None,
        igdt={name: found.figures() for name, found in run.radii.items()},
        notes=notes_of(run),
        python_parts=run.python_parts,
        balancing_prices=balancing_prices(markets),
        balancing=balancing_trades(markets),
        redispatch=redispatch_table(markets, done),
        redispatch_cost=done.cost if done else None,
        versions=dict(_versions()),
        **tables,
        agents=_agents(markets, settlement.certificate, settlement.at_risk),
        assets=with_member_assets(markets, assets) if markets.groups else assets,
        outcomes=outcomes,
        risk=risk,
        rounds=round_table(run.rounds),
        messages=by_period(_messages(markets, run.log), "round kind sender receiver market node", "price mw", periods),
    )
