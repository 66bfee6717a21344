"""The members of groups in a result's tables, where each stands as any other agent does."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from walras.agents.groups.batch import SOLVER
from walras.certificate.certify import Certificate
from walras.clearing.markets import Markets
from walras.clearing.members import member_figures
from walras.fields import split_place
from walras.results.tables import SeriesTable


def with_member_series(markets: Markets, tables: Mapping[str, SeriesTable]) -> dict[str, SeriesTable]:
    """In place of their groups' series."""
    parts = {name: [tables[name]] for name in ("trades", "dispatch", "states")}
    for group, figures in member_figures(markets).items():
        members = group.members
        place = split_place(members.place)
        owned = list(zip(members.names, members.asset_names, strict=True))
        for name, labels, values in (
            ("trades", [(agent, *place) for agent in members.names], figures.mw),
            ("dispatch", [(*each, *place) for each in owned], figures.mw),
            ("states", [(*each, "level_mwh") for each in owned], figures.level_mwh),
        ):
            parts[name].append(replace(tables[name], labels=labels, values=values[None]))
    rank = {name: number for number, name in enumerate(markets.names)}
    return dict(tables) | {name: _in_order(each, rank) for name, each in parts.items()}


def _in_order(tables: list[SeriesTable], rank: Mapping[str, int]) -> SeriesTable:
    labels = [each for table in tables for each in table.labels]
    ranks = np.array([rank.get(each[0], -1) for each in labels])
    order = np.argsort(ranks, kind="stable")[np.count_nonzero(ranks < 0) :]
    values = np.concatenate([table.values for table in tables], axis=1)[:, order]
    return replace(tables[0], labels=[labels[number] for number in order.tolist()], values=values)


def with_member_accounts(markets: Markets, agents: pd.DataFrame, certificate: Certificate) -> pd.DataFrame:
    parts = [agents]
    for group, figures in member_figures(markets).items():
        names = group.members.names
        columns = {"role": "taker", "cost": figures.operating_cost + figures.payments, "risk_premium": 0.0}
        columns |= {key: getattr(figures, key) for key in ("operating_cost", "payments", "turnover")}
        columns["regret"] = [certificate.regret[name]["regret"] for name in names]
        columns["regret_share"] = [certificate.regret[name]["share"] for name in names]
        parts.append(pd.DataFrame(columns | {"solver": SOLVER}, index=pd.Index(names, name="agent")))
    return pd.concat(parts).loc[list(markets.names)]


def with_member_assets(markets: Markets, assets: pd.DataFrame) -> pd.DataFrame:
    parts = [assets]
    for group, figures in member_figures(markets).items():
        members = group.members
        types = [asset.type for asset in members.assets]
        columns = members.names, members.asset_names, types, figures.operating_cost + 0.0
        parts.append(pd.DataFrame(dict(zip(assets.columns, columns, strict=True))))
    table = pd.concat(parts)
    ranks = pd.Index(markets.names).get_indexer(pd.Index(table.agent))
    return table.take(np.argsort(ranks, kind="stable")[np.count_nonzero(ranks < 0) :]).reset_index(drop=True)
