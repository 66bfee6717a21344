"""The equilibria that a simulation's prices are set beside."""

import pandas as pd

from walras.clearing.markets import Markets
from walras.markets.base import Cleared
from walras.results.days import mean_by_day
from walras.results.record import Record
from walras.scenarios.schema import Scenario
from walras.stages.bidding import Bidding


def benchmark_scenario(bidding: Bidding, markets: Markets, scenario: Scenario, is_cournot: bool) -> Scenario:
    """Returns it with no forecast errors, paid as cleared. All take prices, or else the bidders make them."""
    cleared = {name: each for name, each in scenario.markets.items() if isinstance(each, Cleared)}
    agents = {}
    for name, agent in scenario.agents.items():
        led = agent.price_maker_in
        if agent.bids:
            led = tuple(market for market in markets.agents[name].markets if market in cleared)
        keys = {"bids": None, "forecast": None, "price_maker_in": led if is_cournot else ()}
        agents[name] = agent.model_copy(update=keys | ({} if is_cournot else {"leads": None}))
    as_cleared = {
        name: each.model_copy(update={"pricing": None})
        for name, each in cleared.items()
        if not each.rule.pays_the_price
    }
    settings = scenario.settings.overridden({"market_power": False, "method": "best-response" if is_cournot else "kkt"})
    game = scenario.model_copy(
        update={"agents": agents, "markets": scenario.markets | as_cleared, "settings": settings}
    )
    return bidding.windows[0].of(game) if bidding.repeats_one_day else game


def with_benchmark(days: pd.DataFrame, column: str, found: Record, bidding: Bidding) -> pd.DataFrame:
    """Returns the days with the prices that were `found`. A day with no certified equilibrium has none."""
    certified = set(found.windows.window[found.windows.certified]) | ({1} if found.certificate.equilibrium else set())
    means = mean_by_day(found.prices, bidding.windows[0].kept)
    means = means[means.index.get_level_values("day").isin(certified)]
    wanted = pd.MultiIndex.from_frame(days[["market", "day"]].assign(day=1 if bidding.repeats_one_day else days.day))
    return days.assign(**{column: means.reindex(wanted).to_numpy()})
