"""What the participants would gain by leaving the present schedule, going by their answers."""

from dataclasses import dataclass

import numpy as np

from walras.agents.groups.group import StoreGroup, side_by_side
from walras.agents.messages import Quantity
from walras.arrays import Floats
from walras.clearing.accounts import price_rounding
from walras.clearing.members import judging
from walras.methods.negotiation import Negotiation
from walras.methods.settlement import dispatch
from walras.optimization.modelling.units import PRECISION

#: The gain, as a share of turnover, below which an answer is nothing new.
FINE = 1e-5
#: Of the regret that the certificate allows, the part that a negotiation may use up.
_OF_ALLOWED = 0.25
#: Of a trader's turnover: a gain that its costs have too few digits to show.
_LAST_DIGITS = 1e-15


@dataclass(frozen=True)
class Gains:
    """By trader: what its answer to the prices gains over its present schedule, and what that is measured against."""

    money: Floats
    #: Its cost, less its earnings, in that answer.
    best: Floats
    turnover: Floats
    floor: Floats
    #: The least value of what passes at a node and in a period where its answer differs.
    local: Floats

    @property
    def share(self) -> float:
        """The largest, of turnover."""
        return float(((self.money - self.floor / 2) / np.maximum(self.turnover, self.floor / FINE)).max())


def gains(market: Negotiation, binding: bool = True) -> Gains:
    """The participants' half of a round."""
    traders = market.traders
    hours = market.hours
    mw = traders.mw()
    prices = market.prices[traders.rows]
    last = [trader.answer for trader in traders]
    answers = market.announce(market.prices, binding=binding)
    costs = np.array(
        [trader.cost_of_mix() if trader.weights else one.cost for trader, one in zip(traders, last, strict=True)]
    )
    answered = np.concatenate([answer.mw for answer in answers])
    best = np.array([answer.cost for answer in answers]) - traders.sums(prices * answered * hours)
    moved = np.abs(answered - mw)
    smallest = np.array([trader.agent.engine.units.smallest for trader in traders])
    reach = traders.by_row(smallest) + np.abs(mw) + np.minimum(moved, market.peaks[traders.rows])
    local = np.where(moved > PRECISION * traders.size, market.stakes[traders.rows], np.inf)
    return Gains(
        money=costs - np.array([answer.cost for answer in answers]) + traders.sums(prices * (answered - mw) * hours),
        best=best,
        turnover=traders.sums(np.abs(prices * mw) * hours),
        floor=traders.sums(price_rounding(prices, market.units) * reach * hours),
        local=traders.minima(local),
    )


def suit_every_node(market: Negotiation, found: Gains, exactly: bool = False) -> bool:
    """Says whether each trader's gain is also small beside what passes at each node where it would move.

    Along a smooth cost, a gain goes with the square of the price's error. For prices that are right `exactly`, the
    tolerance is therefore squared.
    """
    tolerance = market.settings.regret_tolerance
    allowed = _OF_ALLOWED * found.local * (_OF_ALLOWED * tolerance**2 if exactly else tolerance)
    return bool((found.money <= np.maximum(allowed, _LAST_DIGITS * found.turnover)).all())


def are_content(market: Negotiation, found: Gains) -> bool:
    """Whether no trader's gain is near what the certificate allows. Those in doubt are asked for more."""
    doubtful = {n: trader for n, trader in enumerate(market.traders) if found.money[n] > found.floor[n] / 2}
    unknown = [one for one in doubtful.values() if one.idle is None or one.idle.revised_costs is not None]
    terms = {"least_trade": True, "binding": False, "remember": False}
    messages = [market.message(trader, market.prices[trader.rows], **terms) for trader in unknown]
    for trader, answer in zip(unknown, market.bus.ask(messages, Quantity), strict=True):
        trader.idle = answer
    for number, trader in doubtful.items():
        assert trader.idle is not None
        idle = trader.idle.cost - float((market.prices[trader.rows] * trader.idle.mw * market.hours).sum())
        at_stake = min(idle - found.best[number], found.turnover[number])
        if found.money[number] > _OF_ALLOWED * market.settings.regret_tolerance * at_stake:
            return False
    return _members_are_content(market)


def _members_are_content(market: Negotiation) -> bool:
    """A group's regret can be small and still be that of one member, to which it is much."""
    tolerance = _OF_ALLOWED * market.settings.regret_tolerance
    work = []
    for trader in market.traders:
        if isinstance(group := trader.agent, StoreGroup):
            proposal = dispatch(market, trader) if trader.weights else None
            prices = judging(market.markets, market.prices[trader.rows][0])
            work.append(group.are_content(proposal, prices, tolerance))
    return not work or all(side_by_side(market.markets.groups[0].pool, work))
