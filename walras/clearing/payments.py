"""Applies the markets' pricing rules to the present schedules."""

from collections.abc import Mapping

import numpy as np

from walras.agents.offers import Day
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.markets.pricing import PricingRule, Trade, at_price


def beyond_the_price(markets: Markets, offers: Mapping[str, Day]) -> dict[str, dict[str, Floats]]:
    """Returns what each agent receives beyond price times energy, by place and period. It adds up to nothing."""
    found = {name: dict(extra) for name, extra in markets.transfers.beyond_price.items()}
    hours = markets.horizon.step_hours
    for market in markets.cleared.values():
        if market.pricing.pays_the_price:
            continue
        kept = found.setdefault(market.operator.name, {})
        for name, agent in markets.agents.items():
            places = [place for place in agent.places if place in market.places and agent is not market.operator]
            if not places:
                continue
            traded = agent.value(agent.supply(places))
            for place, mw, price in zip(places, traded, markets.prices_at(places), strict=True):
                trade = Trade(name, place, mw, price, hours, _as_offered(offers.get(name), place, mw, price, hours))
                extra = _payment(market.pricing, trade) - at_price(price, mw, hours)
                found.setdefault(name, {})[place] = extra
                kept[place] = kept.get(place, 0) - extra
    return found


def _as_offered(day: Day | None, place: str, mw: Floats, price: Floats, hours: float) -> Floats | None:
    """Returns what a bidder's trade at a place is worth by its offers. What it must trade counts at the price."""
    if day is None or place not in day.offers.places:
        return None
    is_here = np.array(day.offers.places) == place
    accepted_mw = (day.offers.side * day.accepted_mw)[is_here].sum(axis=0)
    worth: Floats = day.offers.worth(day.accepted_mw)[is_here].sum(axis=0) * hours
    return worth + at_price(price, mw - accepted_mw, hours)


def _payment(rule: PricingRule, trade: Trade) -> Floats:
    paid = np.asarray(rule.payment(trade), float)
    if paid.shape != trade.mw.shape or not np.isfinite(paid).all():
        raise InputError(
            f"the pricing rule '{rule.name}' must pay agent '{trade.agent}' one finite number for each of the "
            f"{trade.mw.size} periods"
        )
    return paid
