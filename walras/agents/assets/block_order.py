"""A block order, and the links between one agent's orders."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from walras.agents.assets.base import Asset, Injections
from walras.errors import did_you_mean
from walras.fields import Efficiency, Horizon, Name, Place, Series, about, is_plain, outcomes_in
from walras.optimization import Expression, Program, Solution


class BlockOrder(Asset):
    """Sells or buys a series of MW as a whole, or not at all."""

    here_and_now: ClassVar[tuple[str, ...]] = ("accepted", "ratio")

    type: Literal["block_order"] = "block_order"
    at: Place = about("Where it trades")
    mw: Series = about("What it sells in each period; negative to buy", "MW")
    price: Series = about("The least that it asks on average, or the most that it pays", "per MWh")
    min_ratio: Efficiency = about("The least share of `mw` that may be accepted, the same in all periods", default=1)
    exclusive: Name | None = about("Of its owner's orders with this label, at most one is accepted", default=None)
    parent: Name | None = about("Its owner's order that must be accepted with at least the same ratio", default=None)

    @model_validator(mode="after")
    def _sells_or_buys(self) -> Self:
        if list(outcomes_in(self.mw)):
            raise ValueError("mw cannot vary by outcome, since an order is placed before that is known")
        if is_plain(self.mw):
            mw = np.asarray(self.mw)
            if not mw.any():
                raise ValueError("mw is 0 in every period")
            if (mw > 0).any() and (mw < 0).any():
                raise ValueError("mw has both signs: write the sale and the purchase as two orders, one the parent")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        mw = horizon.values(self.mw)
        accepted = program.variable("accepted", (), lower=0, upper=float(mw.any()), integer=True)
        if self.min_ratio < 1:
            ratio = program.variable("ratio", (), lower=0, upper=1)
            ratio.unit = 1.0
            program.require("least ratio", ratio >= self.min_ratio * accepted)
            program.require("nothing if rejected", ratio <= accepted)
        for variable in program.variables.values():
            # The accounts of a rolling run book its cost in its first period.
            variable.periods = np.array(np.argmax(mw != 0))
        sold = ratio_of(program) * mw
        program.minimize((sold * horizon.values(self.price)).sum() * horizon.step_hours)
        return {self.at: sold}

    def windows(self, horizon: Horizon) -> set[int]:
        """Returns the numbers of the windows that keep the periods in which it trades, counted from 0."""
        every = horizon.rolling.every if horizon.rolling else horizon.periods
        return set((np.flatnonzero(horizon.values(self.mw)) // every).tolist())

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        """It is offered only in the window that keeps its periods, so that no look-ahead sees a part of it."""
        order = super().in_window(horizon, periods)
        if horizon.rolling and periods.start // horizon.rolling.every not in self.windows(horizon):
            return order.model_copy(update={"mw": 0.0})
        return order

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        return {}


def ratio_of(program: Program) -> Expression:
    """Returns the share of a built order that is accepted."""
    return program.variables["ratio" if "ratio" in program.variables else "accepted"]


def orders_among(assets: Mapping[str, Asset]) -> dict[str, BlockOrder]:
    return {name: asset for name, asset in assets.items() if isinstance(asset, BlockOrder)}


def ancestors(name: str, orders: Mapping[str, BlockOrder]) -> list[str]:
    """Returns an order's parent, that one's parent, and so on."""
    line = [name]
    while (parent := orders[line[-1]].parent) is not None:
        if parent not in orders:
            raise ValueError(
                f"the parent '{parent}' of '{line[-1]}' is none of its block orders{did_you_mean(parent, orders)}"
            )
        if parent in line:
            raise ValueError(f"the block order '{parent}' is its own ancestor")
        line.append(parent)
    return line[1:]


def require_acceptable(orders: Mapping[str, BlockOrder]) -> None:
    """Refuses links that lead nowhere, or that keep an order from ever being accepted."""
    for name, order in orders.items():
        for ancestor in ancestors(name, orders):
            if order.exclusive is not None and order.exclusive == orders[ancestor].exclusive:
                raise ValueError(f"the block order '{name}' needs '{ancestor}', but the two are exclusive")


def exclusive_groups(orders: Mapping[str, BlockOrder]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, order in orders.items():
        if order.exclusive is not None:
            groups.setdefault(order.exclusive, []).append(name)
    return groups


def spans_windows(orders: Mapping[str, BlockOrder], horizon: Horizon) -> bool:
    """Says whether an order, alone or with those that it is tied to, trades in more than one window."""
    tied = [[name, order.parent or name] for name, order in orders.items()] + list(exclusive_groups(orders).values())
    return any(len({window for name in names for window in orders[name].windows(horizon)}) > 1 for names in tied)


def link_orders(owner: Program, orders: Mapping[str, BlockOrder], built: Mapping[str, Program]) -> None:
    """Adds the constraints between an agent's orders to its program. `built` has each order's own program."""
    for name, order in orders.items():
        if order.parent is not None:
            owner.require(f"the parent of {name}", ratio_of(built[name]) <= ratio_of(built[order.parent]))
    for label, names in exclusive_groups(orders).items():
        accepted = sum((built[name].variables["accepted"] for name in names), Expression.of(0))
        owner.require(f"at most one of {label}", accepted <= 1)
