"""The measures by which regulators judge market power, by owner and period."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from walras.agents.assets.plant import Plant
from walras.agents.assets.renewable import Renewable
from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.fields import join_place, split_place
from walras.optimization.modelling.layout import Layout
from walras.results.record import Record

#: A step pays only if the price is above its cost by more than this share, and runs only with more than this share.
_ROUNDING = 1e-4


class _Steps(NamedTuple):
    """A plant's supply curve, by step and period. Its marginal cost is `cost + slope x MW` on each step."""

    mw: Floats
    cost: Floats
    slope: Floats
    #: What it puts in with no step running, by period.
    least_mw: Floats


class _Supply(NamedTuple):
    """One asset's figures by period."""

    mw: Floats
    capacity_mw: Floats
    withheld_mw: Floats
    #: On the last MW that it runs. It is NaN where it runs none, or has no cost of its own.
    lerner: Floats


def concentration(result: Record, markets: Markets, market: str) -> pd.DataFrame:
    """`markets` are the result's scenario, built for its whole horizon."""
    periods = np.arange(1, int(result.prices.period.max()) + 1)
    by_owner: dict[str, list[_Supply]] = {}
    for owner, supply in _supplies(result, markets, market, periods):
        if supply.capacity_mw.any():
            by_owner.setdefault(owner, []).append(supply)
    if not by_owner:
        raise InputError(f"no agent can sell in the market '{market}'")
    figures = [np.array(each) for each in by_owner.values()]
    mw, capacity_mw, withheld_mw = np.array([each[:, :3].sum(axis=0) for each in figures]).transpose(1, 0, 2)
    lerner = np.array([np.fmin.reduce(each[:, 3]) for each in figures])
    with np.errstate(divide="ignore", invalid="ignore"):
        share = mw / mw.sum(axis=0)
        rsi = _of_the_others(capacity_mw) / mw.sum(axis=0)
    columns = {
        "mw": mw,
        "capacity_mw": capacity_mw,
        "share": share,
        "hhi": np.broadcast_to(((100 * share) ** 2).sum(axis=0), mw.shape),
        "rsi": rsi,
        "pivotal": rsi < 1 - _ROUNDING,
        "lerner": lerner,
        "withheld_mw": withheld_mw,
    }
    index = pd.MultiIndex.from_product([list(by_owner), periods], names=["owner", "period"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def _of_the_others(capacity_mw: Floats) -> Floats:
    """Returns the sum over all other owners. A capacity with no limit cannot simply be taken off the total."""
    is_unlimited = np.isinf(capacity_mw)
    limited = np.where(is_unlimited, 0, capacity_mw)
    return np.where(is_unlimited.sum(axis=0) > is_unlimited, np.inf, limited.sum(axis=0) - limited)


def _by_period(
    table: pd.DataFrame, labels: list[str], value: str, periods: np.ndarray
) -> dict[tuple[str, ...], Floats]:
    wide = table.pivot(index=labels, columns="period", values=value).reindex(columns=periods, fill_value=0)
    return dict(zip(wide.index, wide.fillna(0).to_numpy(), strict=True))


def _supplies(result: Record, markets: Markets, market: str, periods: np.ndarray) -> Iterator[tuple[str, _Supply]]:
    """Yields each asset's figures at each of its places in the market. The operator's backstop is no supplier."""
    dispatch = _by_period(result.dispatch[result.dispatch.market == market], ["agent", "asset", "node"], "mw", periods)
    prices = {
        join_place(*key): row for key, row in _by_period(result.prices, ["market", "node"], "price", periods).items()
    }
    holdings = {(name, each.name): each for name, agent in markets.agents.items() for each in agent.holdings}
    members = {
        name: asset
        for each in markets.groups
        for name, asset in zip(each.members.names, each.members.assets, strict=True)
    }
    unknown = np.full(len(periods), np.nan)
    for (owner, asset, node), net_mw in dispatch.items():
        mw = np.maximum(net_mw, 0)
        place = join_place(market, node)
        holding = holdings.get((owner, asset))
        if holding is None or place not in holding.places:
            yield owner, _Supply(mw, np.maximum(mw, getattr(members.get(owner), "mw", 0)), 0 * mw, unknown)
        elif holding.asset.type != "backstop":
            layout = Layout(holding.program.all_variables())
            row = holding.places.index(place)
            capacity_mw = np.maximum(mw, layout.reach(holding.injections[row])[1][: len(periods)])
            steps = _steps(holding, layout, row, markets, prices)
            yield (
                owner,
                _Supply(mw, capacity_mw, *(_conduct(steps, net_mw, prices[place]) if steps else (0 * mw, unknown))),
            )


def _steps(holding: Holding, layout: Layout, row: int, markets: Markets, prices: dict[str, Floats]) -> _Steps | None:
    """Returns a plant's curve with the cost of its permits, or None for any other asset."""
    if not isinstance(holding.asset, Plant | Renewable) or holding.places[row] in holding.asset.firm_mw:
        return None
    periods = markets.horizon.periods
    hours = markets.horizon.counted_hours[layout.periods(periods)]
    output = layout.matrix(holding.injections[row])
    if np.ptp(np.diff(output.indptr)) or not output.nnz or (output.data <= 0).any():
        return None
    total = holding.program.total_cost()
    cost = layout.matrix(total.linear).toarray()[0] / hours
    slope = np.bincount(layout.columns(total.left), 2 * total.weights, layout.width) / hours
    kept = len(next(iter(prices.values())))
    for other, place in enumerate(holding.places):
        if split_place(place)[0] in (getattr(holding.asset, "emits", None) or ()):
            cost = cost - np.pad(prices[place], (0, periods - kept)) @ layout.matrix(holding.injections[other])
    lower, upper = (np.concatenate([getattr(each, end) for each in layout.variables]) for end in ("lower", "upper"))
    columns, weights = (each.reshape(periods, -1).T[:, :kept] for each in (output.indices, output.data))
    if getattr(holding.asset, "points", None) or not np.isfinite(lower[columns]).all():
        return None
    first_cost = (cost[columns] + slope[columns] * lower[columns]) / weights
    least_mw = (weights * lower[columns]).sum(axis=0)
    return _Steps(weights * (upper - lower)[columns], first_cost, slope[columns] / weights**2, least_mw)


def _conduct(steps: _Steps, mw: Floats, price: Floats) -> tuple[Floats, Floats]:
    """Returns the MW that would pay at the price but are not run, and the Lerner index of the last MW that is."""
    order = np.argsort(steps.cost, axis=0, kind="stable")
    size, cost, slope = (np.take_along_axis(each, order, axis=0) for each in (steps.mw, steps.cost, steps.slope))
    margin = price - cost - _ROUNDING * np.abs(price)
    with np.errstate(divide="ignore", invalid="ignore"):
        paying = np.where(margin > 0, np.minimum(size, margin / slope), 0)
        before = np.vstack((np.zeros_like(price), np.cumsum(size, axis=0)[:-1]))
        running = np.clip(mw - steps.least_mw - before, 0, size)
        marginal = np.fmax.reduce(np.where(running > _ROUNDING * np.abs(mw), cost + slope * running, np.nan))
        lerner = np.where(price > 0, (price - marginal) / price, np.nan)
    withheld = steps.least_mw + paying.sum(axis=0) - mw
    return np.where(withheld > _ROUNDING * np.abs(mw), withheld, 0), lerner
