"""The members of groups in a result's tables, where each stands as any other agent does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from walras.arrays import Indices
from walras.clearing.costs import member_costs
from walras.clearing.result import MarketResult
from walras.fields import split_place
from walras.markets.pricing import at_price
from walras.results.stage_result import Sums
from walras.results.tables import SeriesTable


def with_member_series(result: MarketResult, tables: Mapping[str, SeriesTable]) -> dict[str, SeriesTable]:
    """Returns the tables with the members' series in place of their groups'."""
    parts = {name: [tables[name]] for name in ("trades", "dispatch", "states")}
    for group, figures in result.members.items():
        members = group.members
        place = split_place(members.place)
        owned = list(zip(members.names, members.asset_names, strict=True))
        for name, labels, values in (
            ("trades", [(agent, *place) for agent in members.names], figures.mw),
            ("dispatch", [(*each, *place) for each in owned], figures.mw),
            ("states", [(*each, "level_mwh") for each in owned], figures.level_mwh),
        ):
            parts[name].append(replace(tables[name], labels=labels, values=values[None]))
    joined = dict(tables)
    for name, each in parts.items():
        table = SeriesTable.joined(each)
        order = _order(result, [row[0] for row in table.labels])
        joined[name] = replace(
            table, labels=[table.labels[row] for row in order.tolist()], values=table.values[:, order]
        )
    return joined


def with_member_accounts(result: MarketResult, agents: Sums, kept: int) -> Sums:
    names = list(agents.labels)
    values = [agents.values]
    for group, figures in result.members.items():
        earned = at_price(result.prices_at(group.places), figures.mw, group.horizon.step_hours)[:, :kept]
        columns = member_costs(group, figures, kept), -earned.sum(axis=1), np.abs(earned).sum(axis=1)
        names += group.members.names
        values.append(np.column_stack([*columns, np.zeros(len(earned))]))
    return Sums(list(result.markets.names), np.vstack(values)[_order(result, names)])


def with_member_assets(result: MarketResult, assets: Sums, kept: int) -> Sums:
    labels = list(assets.labels)
    values = [assets.values]
    for group, figures in result.members.items():
        members = group.members
        labels += zip(members.names, members.asset_names, [asset.type for asset in members.assets], strict=True)
        values.append(member_costs(group, figures, kept)[:, None])
    order = _order(result, [label[0] for label in labels])
    return Sums([labels[number] for number in order.tolist()], np.vstack(values)[order])


def _order(result: MarketResult, agents: Sequence[str]) -> Indices:
    """Returns the positions that put rows in the order of the scenario's agents, and leave out the groups' own."""
    rank = {name: number for number, name in enumerate(result.markets.names)}
    ranks = np.array([rank.get(name, -1) for name in agents], np.int64)
    return np.argsort(ranks, kind="stable")[np.count_nonzero(ranks < 0) :]
