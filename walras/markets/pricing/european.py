"""The rule of the European day-ahead auction: one price for all, and no block order accepted at a loss."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from walras.agents.assets.block_order import BlockOrder, ancestors, orders_among
from walras.agents.planner import Planner
from walras.arrays import Floats, Indices
from walras.errors import NoSolutionError
from walras.fields import split_place
from walras.markets.pricing.block_search import BlockSearch, BlockSet, reducible
from walras.markets.pricing.joint import JointMarket, Priced
from walras.markets.pricing.rule import PricingRule
from walras.optimization.modelling.form import Form

#: A surplus below this share of a block's value is rounding.
_AT_THE_MONEY = 1e-6


class _Block(NamedTuple):
    agent: str
    name: str
    place: str
    #: The column of the joint problem that accepts it.
    column: int
    #: By period, if all of it is accepted. A purchase is negative.
    mwh: Floats
    #: What it asks for all of that, in the mean over any outcomes.
    value: float
    ancestors: list[str]


class European(PricingRule):
    """The schedule is the cheapest for which prices clear all continuous offers and leave no block at a loss."""

    name = "european"
    best_response_earns_the_price = True
    sets_prices = True

    def convex_form(self, market: JointMarket) -> Form:
        return reducible(market.form, _columns(list(_blocks(market))), market.x)

    def price(self, market: JointMarket) -> Priced | None:
        blocks = list(_blocks(market))
        if not blocks:
            return super().price(market)
        position = {(block.agent, block.name): number for number, block in enumerate(blocks)}
        needs = [[position[b.agent, name] for name in b.ancestors if (b.agent, name) in position] for b in blocks]
        search = BlockSearch(market, _columns(blocks), np.array([abs(block.mwh.sum()) for block in blocks]), needs)
        search.run()
        if search.best is None:
            raise NoSolutionError(
                f"market '{split_place(blocks[0].place)[0]}': under the rule 'european', every set of block orders "
                "that balances it has one at a loss. Set price_cap and price_floor, so that it can balance without them"
            )
        plan = search.best.plan
        unproven = max(plan.objective - search.bound, 0)
        gap = unproven / max(abs(plan.objective), market.form.objective_unit)
        note = f"the time limit ended the search for block orders, and another set may be up to {unproven:,.6g} cheaper"
        notes = [note] if unproven > 2 * market.limits.allowance(plan.objective) else []
        rejected = list(_rejected_in_the_money(market, blocks, search.best))
        return Priced(search.best.marginal, plan, gap, notes=notes, rows={"rejected_blocks": rejected})


def _columns(blocks: Sequence[_Block]) -> Indices:
    return np.array([block.column for block in blocks], np.int64)


def _blocks(market: JointMarket) -> Iterator[_Block]:
    for agent in market.agents:
        yield from _blocks_of(agent, market)


def _blocks_of(agent: Planner, market: JointMarket) -> Iterator[_Block]:
    """Yields the agent's orders in these markets. Those at a fixed price or an own bus are its own affair."""
    portfolio = agent.portfolio
    orders = orders_among({holding.name: holding.asset for holding in agent.holdings})
    for holding in agent.holdings:
        order = holding.asset
        if isinstance(order, BlockOrder) and holding.places[0] in market.problem.places:
            mwh = portfolio.horizons[0].values(order.mw) * market.problem.hours
            value = portfolio.probabilities @ [mwh @ horizon.values(order.price) for horizon in portfolio.horizons]
            column = market.problem.solver.columns(holding.parts[0].variables["accepted"])[0]
            line = ancestors(holding.name, orders)
            if mwh.any():
                yield _Block(agent.name, holding.name, holding.places[0], int(column), mwh, float(value), line)


def _rejected_in_the_money(market: JointMarket, blocks: Sequence[_Block], best: BlockSet) -> Iterator[tuple[Any, ...]]:
    prices = dict(zip(market.problem.places, market.problem.prices(best.marginal), strict=True))
    for block, is_accepted in zip(blocks, best.accepted, strict=True):
        revenue = float(prices[block.place] @ block.mwh)
        surplus = revenue - block.value
        if not is_accepted and surplus > _AT_THE_MONEY * max(abs(revenue), abs(block.value)):
            mwh = float(block.mwh.sum())
            yield block.agent, block.name, *split_place(block.place), mwh, block.value / mwh, revenue / mwh, surplus
