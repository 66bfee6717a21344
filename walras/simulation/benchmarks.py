"""The equilibria that a simulation's prices are set beside."""

import pandas as pd

from walras.results.record import Record
from walras.scenarios.schema import Scenario
from walras.simulation.days import Simulation
from walras.simulation.design import paid_as_bid
from walras.simulation.record import mean_by_day


def benchmark_scenario(run: Simulation, scenario: Scenario, is_cournot: bool) -> Scenario:
    """With no forecast errors, paid as cleared. The bidders take prices, or else are price-makers."""
    agents = {}
    for name, agent in scenario.agents.items():
        led = run.today.markets.agents[name].markets if agent.bids and is_cournot else ()
        agents[name] = agent.model_copy(update={"bids": None, "forecast": None, "price_maker_in": led})
    markets = dict(scenario.markets)
    markets |= {name: markets[name].model_copy(update={"pricing": None}) for name in paid_as_bid(scenario)}
    method = "best-response" if is_cournot else "kkt"
    settings = scenario.settings.overridden({"market_power": False, "method": method})
    game = scenario.model_copy(update={"agents": agents, "markets": markets, "settings": settings})
    return run.windows[0].of(game) if run.repeats_one_day and len(run.windows) > 1 else game


def with_benchmark(days: pd.DataFrame, column: str, found: Record, run: Simulation) -> pd.DataFrame:
    """The column stays empty on the days for which no equilibrium was certified."""
    certified = set(found.windows.window[found.windows.certified]) | ({1} if found.certificate.equilibrium else set())
    means = mean_by_day(found.prices, run.windows[0].kept)
    means = means[means.index.get_level_values("day").isin(certified)]
    wanted = pd.MultiIndex.from_frame(days[["market", "day"]].assign(day=1 if run.repeats_one_day else days.day))
    return days.assign(**{column: means.reindex(wanted).to_numpy()})
