"""What a price-maker faces, what it withholds, and who pays for that."""

from typing import Any

import numpy as np

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.fields import split_place
from walras.replay.figures import figure, listed
from walras.replay.layout import Layout
from walras.replay.residual import faced, is_simple_plant, marginal_cost
from walras.replay.sentences import Balance, trading
from walras.replay.watching import Run
from walras.results.market_power import market_power

_MOST_CURVES = 8


def price_making(run: Run, competitive: Run, layout: Layout) -> dict[str, Any]:
    """`competitive` is the same scenario with every agent taking prices."""
    markets = run.day_ahead
    baseline = competitive.day_ahead
    led = [(agent, place) for agent in markets.agents.values() for place in _led_places(agent)]
    before = -competitive.record.agents.cost
    after = -run.record.agents.cost.reindex(before.index)
    summary = "One of these two results is not a certified equilibrium, so the welfare that is lost is unknown."
    if run.record.certificate.equilibrium and competitive.record.certificate.equilibrium:
        lost = market_power(run.record, competitive.record)["welfare_lost"]
        scale = float(run.record.agents.turnover.max())
        summary = f"Payments cancel, so the changes add up to the welfare that is lost: {figure(lost, scale)}."
    profits = listed([before, after, after - before])
    return {
        "curves": [_curves(layout, markets, baseline, agent, place) for agent, place in led[:_MOST_CURVES]],
        "agents": list(before.index),
        **dict(zip(("taking", "making", "change"), profits, strict=True)),
        "summary": summary,
    }


def _led_places(agent: Planner) -> list[str]:
    return [place for place in agent.portfolio.places() if split_place(place)[0] in agent.price_maker_in]


def _sold(markets: Markets, names: list[str], place: str) -> Floats:
    agents = [markets.agents[name] for name in names]
    return np.asarray(np.sum([agent.value(agent.supply([place]))[0] for agent in agents], axis=0))


def _curves(layout: Layout, markets: Markets, baseline: Markets, maker: Planner, place: str) -> dict[str, Any]:
    # Equal price-takers may share their sales in any way, so only the makers' total can be compared.
    names = [name for name, agent in markets.agents.items() if place in _led_places(agent)]
    own = _sold(markets, [maker.name], place)
    total = _sold(markets, names, place)
    taking = _sold(baseline, names, place)
    prices = markets.prices_at([place])[0]
    competitive_prices = baseline.prices_at([place])[0]
    unit = layout.unit(place)
    costs = marginal_cost(layout.scenario, maker.name) if is_simple_plant(markets, maker) else [None] * len(own)
    periods = [
        {
            "faced": curve and listed(curve.points()),
            "cost": cost and listed(cost.points()),
            "chosen": [own[t], prices[t]],
            "taking": [taking[t], competitive_prices[t]] if len(names) == 1 else None,
            "says": withholding(names, total[t], taking[t], prices[t], competitive_prices[t], unit),
        }
        for t, (curve, cost) in enumerate(zip(faced(markets, maker, place), costs, strict=True))
    ]
    # The period to show first: where the price has moved most, or else the quantity.
    moves = zip(np.abs(prices - competitive_prices).round(6), np.abs(total - taking), strict=True)
    telling = max(enumerate(moves), key=lambda each: each[1])[0]
    return {
        "maker": maker.name,
        "place": place,
        "leads": bool(maker.followers),
        "periods": periods,
        "mw": listed([taking, total]),
        "telling": telling,
    }


def withholding(
    makers: list[str], mw: float, taking_mw: float, price: float, competitive_price: float, unit: str = "MW"
) -> str:
    """`mw` is what the makers sell, and `taking_mw` what they would sell as price-takers."""
    scale = Balance(abs(mw), abs(taking_mw), unit)
    who = makers[0] if len(makers) == 1 else f"the group of {len(makers)} makers"
    first = f"Taking prices, {who} {trading(taking_mw, scale)} at {figure(competitive_price, price)}"
    second = f"making prices, it {trading(mw, scale)} at {figure(price, competitive_price)}"
    less = abs(taking_mw) - abs(mw)
    if scale.amount(mw - taking_mw).startswith("0 "):
        return f"{first}; {second}. It withholds nothing in this period."
    if figure(price, competitive_price) == figure(competitive_price, price):
        return f"{first}; {second}. That does not move this period's price."
    if less > 0 and mw * taking_mw >= -1e-7 * taking_mw**2:
        return f"{first}; {second}. It withholds {scale.amount(less)} of {'supply' if taking_mw > 0 else 'demand'}."
    return f"{first}; {second}."
