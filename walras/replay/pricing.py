"""The cheapest schedule of a market with on/off decisions, priced by each rule: who loses, and who would deviate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.deviation import best_at_prices
from walras.clearing.markets import Markets
from walras.errors import InputError, WalrasError
from walras.replay.figures import figure, listed
from walras.replay.layout import Layout
from walras.replay.watching import Run
from walras.scenarios.loading import load_scenario
from walras.scenarios.schema import Scenario

#: Each rule's title, and what its prices are.
_RULES = {
    "restricted": ("Restricted", "The marginal cost, with every on/off choice held."),
    "relaxed": ("Relaxed", "The marginal cost, if a plant could be partly on."),
    "convex_hull": ("Convex hull", "The price that leaves the least lost opportunity in all."),
}
#: Of the largest turnover: a smaller loss is the solvers' rounding.
_ROUNDING = 1e-6
#: So many agents get a sentence under each rule.
_MOST_NAMED = 3


def ruled_markets(markets: Markets) -> list[str]:
    """Returns the markets that name one of the rules for on/off decisions."""
    return [name for name, market in markets.cleared.items() if market.pricing.name in _RULES]


def rules_compared(scenario: Scenario, layout: Layout, solve: Callable[[Scenario], Run]) -> dict[str, Any]:
    """Returns the result under each rule, and a sentence on whether any price clears the market."""
    ruled = ruled_markets(layout.markets)
    own_rule = layout.markets.cleared[ruled[0]].pricing.name
    rules = []
    for rule, (title, about) in _RULES.items():
        entry: dict[str, Any] = {"title": title, "about": about, "is_chosen": rule == own_rule}
        changes: dict[str, Any] = {f"markets.{name}.pricing": rule for name in ruled}
        changes |= {f"markets.{name}.side_payments": None for name in ruled}
        try:
            entry |= _losses(solve(load_scenario(scenario, changes=changes)), layout)
        except WalrasError as error:
            entry["error"] = str(error)
        rules.append(entry)
    return {"rules": rules, "says": _summary(rules[-1])}


def _summary(convex_hull: dict[str, Any]) -> str:
    if "error" in convex_hull:
        return "Each rule puts its own prices on the cheapest schedule."
    if least := sum(convex_hull["lost_opportunity"]):
        return f"No price clears this market: even at the best one, the agents could gain {figure(least)} by deviating."
    return "This market has an equilibrium: at convex-hull prices, no agent gains by deviating."


def _losses(run: Run, layout: Layout) -> dict[str, Any]:
    """Returns a run's prices and trades, and by agent what it earns and loses before any side payment."""
    if run.record.uplift.empty:
        raise InputError("No schedule was found that this rule could price.")
    markets = run.model.markets
    schedules = run.frames[-1].schedules
    names = list(markets.agents)
    uplift = run.record.uplift.set_index("agent").reindex(names).fillna(0)
    uplift = uplift.mask(uplift <= _ROUNDING * run.record.agents.turnover.max(), 0)
    deviating = uplift[uplift.lost_opportunity > 0].sort_values("lost_opportunity", ascending=False, kind="stable")
    better = dict(schedules.trades)
    for name in deviating.index:
        better |= _best_trades(markets, markets.agents[name])
    sentences = [
        _complaint(str(name), loses.make_whole, loses.lost_opportunity)
        for name, loses in deviating.head(_MOST_NAMED).iterrows()
    ]
    if len(deviating) > _MOST_NAMED:
        sentences.append(f"In all, {len(deviating)} agents would deviate.")
    mw, better_mw = listed([[trades[trade] for trade in layout.trades] for trades in (schedules.trades, better)])
    return {
        "price": listed(schedules.prices),
        "mw": mw,
        "better": better_mw,
        "profit": listed([schedules.profits[name] for name in names]),
        "make_whole": listed(uplift.make_whole),
        "lost_opportunity": listed(uplift.lost_opportunity),
        "says": " ".join(sentences) or "No agent would deviate.",
    }


def _best_trades(markets: Markets, agent: Planner) -> dict[tuple[str, str], Floats]:
    """Returns what an agent would trade if it were free to choose at the present prices, by its name and place."""
    places = agent.portfolio.places()
    trades = best_at_prices(markets, agent)[agent.portfolio.trades(places)] if places else np.empty(0)
    return {(agent.name, place): mw / markets.probability_at(place) for place, mw in zip(places, trades, strict=True)}


def _complaint(name: str, make_whole: float, lost_opportunity: float) -> str:
    gain = f"would gain {figure(lost_opportunity)} by deviating"
    return f"{name} loses {figure(make_whole)}, and {gain}." if make_whole else f"{name} {gain}."
