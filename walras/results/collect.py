"""Reads a finished model into tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from walras.arrays import Floats
from walras.fields import split_place
from walras.markets.accounts import account, costs_by_outcome
from walras.markets.board import Board
from walras.markets.model import MarketModel
from walras.results.result import Result
from walras.scenarios.loading import as_data
from walras.scenarios.schema import Scenario
from walras.uncertainty.risk import Risk, cvar

#: The labels of one row, and for each value column one number a period.
Row: TypeAlias = tuple[Sequence[Any], Sequence[Floats]]
_PACKAGES = ("walras", "mesa", "numpy", "scipy", "highspy", "piqp", "gurobipy")


def by_period(rows: Iterable[Row], labels: str, values: str, periods: int) -> pd.DataFrame:
    rows, label_names, value_names = list(rows), labels.split(), values.split()
    keys = pd.DataFrame([row[0] for row in rows], columns=label_names, dtype=None if rows else str)
    keys = keys.astype({"round": int}) if "round" in keys else keys
    table = keys.take(np.repeat(np.arange(len(rows)), periods))
    table.index = pd.RangeIndex(len(table))
    table["period"] = np.tile(np.arange(1, periods + 1), len(rows))
    for i, name in enumerate(value_names):
        table[name] = np.concatenate([np.empty(0), *(row[1][i] for row in rows)]) + 0.0
    return table


def _placed(labels: Sequence[Any], places: Sequence[str], *values: Floats) -> Iterator[Row]:
    for row, place in enumerate(places):
        yield (*labels, *split_place(place)), [each[row] for each in values]


def _trades(board: Board) -> Iterator[Row]:
    for name, agent in board.agents.items():
        places = agent.portfolio.places()
        yield from _placed([name], places, agent.value(agent.portfolio.trades(places)))


def _states(board: Board) -> Iterator[Row]:
    for name, agent in board.agents.items():
        for holding in agent.holdings:
            for key in holding.parts[0].records:
                each = [agent.value(part.records[key]) for part in holding.parts]
                yield (name, holding.name, key), [agent.portfolio.probabilities @ np.array(each)]


def _outcomes(board: Board) -> tuple[pd.DataFrame, dict[str, dict[str, float]]]:
    rows, risk = [], {}
    for name, agent in board.agents.items():
        if len(chances := agent.portfolio.probabilities) > 1:
            costs, confidence = costs_by_outcome(board, agent), (agent.risk or Risk(beta=0)).confidence
            rows += [(name, i, p, 0.0 - cost) for i, (p, cost) in enumerate(zip(chances, costs, strict=True), 1)]
            mean = float(chances @ costs)
            risk[name] = {"mean_profit": -mean, "deviation": float(np.sqrt(chances @ (costs - mean) ** 2))}
            risk[name] |= {"cvar": -cvar(costs, chances, confidence), "confidence": confidence}
    types = {"agent": str, "outcome": int, "probability": float, "profit": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types), risk


def _price_parts(board: Board) -> Iterator[Row]:
    for venue in board.venues.values():
        if venue.marginal is not None:
            parts = venue.network.price_parts(venue.marginal, board.prices_at(venue.places), board.horizon.step_hours)
            for part, values in parts.items():
                yield from (((*labels, part), series) for labels, series in _placed([], venue.places, values))


def _network(board: Board) -> Iterator[Row]:
    for name, venue in board.venues.items():
        assert venue.operator.plan is not None
        for quantity, (values, elements) in venue.network.states(venue.operator.plan).items():
            yield from (((name, element, quantity), [row]) for element, row in zip(elements, values, strict=True))


def _messages(board: Board) -> Iterator[Row]:
    blank = np.broadcast_to(np.nan, board.prices.shape)
    for number, message in board.log:
        values = (blank if (each := getattr(message, key, None)) is None else each for key in ("price", "mw"))
        labels = number, type(message).__name__.lower(), message.sender, message.receiver
        yield from _placed(labels, message.places, *values)


def _agents(model: MarketModel) -> pd.DataFrame:
    assert model.certificate is not None
    rows = []
    for name, agent in model.board.agents.items():
        money = account(model.board, agent)
        roles = ["maker"] * bool(agent.price_maker_in) + ["operator"] * bool(agent.networks)
        roles += ["setter"] * any(spec.operator == name for spec in model.board.tariffs.values())
        regret = model.certificate.regret[name]
        solver = "+".join(sorted(agent.engine.used)) or "none"
        rows.append({"agent": name, "role": " and ".join(roles) or "taker", "cost": money.cost} | asdict(money))
        rows[-1] |= {"regret": regret["regret"], "regret_share": regret["share"], "solver": solver}
    columns = ["agent", "role", "cost", "operating_cost", "payments", "turnover", "risk_premium", "regret", "solver"]
    columns.append("regret_share")
    return pd.DataFrame(rows, columns=columns).set_index("agent")


@cache
def _versions() -> dict[str, str]:
    versions = {}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions


def scenario_of(model: MarketModel) -> dict[str, Any]:
    """As plain data, with the settings in force."""
    assert isinstance(model.setup, Scenario)
    return as_data(model.setup.model_copy(update={"settings": model.settings}))


def collect(model: MarketModel) -> Result:
    """The result of a model that has finished."""
    board, periods, verdict = model.board, model.board.horizon.periods, model.verdict
    assert model.certificate is not None
    held = [(agent, holding) for agent in board.agents.values() for holding in agent.holdings]
    bids = board.log.bids
    costs = [
        (agent.name, each.name, each.asset.type, float(agent.plan[each.program.total_cost()]) + 0.0)
        for agent, each in held
        if agent.plan
    ]
    outcomes, risk = _outcomes(board)
    notes = [*board.notes, *filter(None, [board.solvers.notice])]
    if board.log.dropped:
        notes.append(f"{board.log.dropped:,} messages in mid-run are not in the log; message_rows sets its size")
    if verdict.heuristic and verdict.gap is not None:
        notes.append(
            f"discrete choices were made by a heuristic; the objective is within {verdict.gap:.2%} of the least"
        )
    return Result(
        scenario=scenario_of(model),
        method=model.settings.method,
        converged=verdict.converged,
        objective=model.objective(),
        gap=verdict.gap,
        seconds=model.seconds,
        certificate=model.certificate,
        price_making=model.price_making(),
        market_power=None,
        igdt={name: asdict(found) for name, found in model.igdt.items()},
        notes=notes,
        versions=dict(_versions()),
        prices=by_period(_placed([], list(board.position), board.prices), "market node", "price", periods),
        price_parts=by_period(_price_parts(board), "market node part", "price", periods),
        trades=by_period(_trades(board), "agent market node", "mw", periods),
        bids=by_period(
            (row for bid in bids for row in _placed([bid.sender], bid.places, bid.price, bid.mw)),
            *("agent market node", "price mw", periods),
        ),
        agents=_agents(model),
        assets=pd.DataFrame(costs, columns=["agent", "asset", "type", "cost"]),
        dispatch=by_period(
            (row for a, h in held for row in _placed([a.name, h.name], h.places, a.value(h.injections))),
            *("agent asset market node", "mw", periods),
        ),
        states=by_period(_states(board), "agent asset quantity", "value", periods),
        outcomes=outcomes,
        risk=risk,
        network=by_period(_network(board), "market element quantity", "value", periods),
        rounds=pd.DataFrame([{"round": number} | asdict(each) for number, each in enumerate(model.history, 1)]),
        messages=by_period(_messages(board), "round kind sender receiver market node", "price mw", periods),
    )
