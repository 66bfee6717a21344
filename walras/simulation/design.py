"""Which scenarios are simulations, what they cannot hold, and whether their days repeat."""

import numpy as np

from walras.agents.assets.base import Asset
from walras.agents.assets.ev import Ev
from walras.errors import InputError
from walras.fields.cutting import cut
from walras.memory import require_memory
from walras.scenarios.identity import python_parts
from walras.scenarios.schema import Scenario
from walras.scenarios.windows import Window, require_rollable, windows_of

_MARKETS = ("auction", "nodal", "fixed")
#: The least that a learner keeps for each action.
_ACTION_BYTES = 80
#: Without ramps or on/off decisions, these take nothing from one day to the next.
_FORGETFUL = ("generator", "cost_curve", "load", "demand_curve", "solar", "wind", "backstop")


def is_simulation(scenario: Scenario) -> bool:
    return any(agent.bids or agent.forecast is not None for agent in scenario.agents.values())


def days_of(scenario: Scenario) -> list[Window]:
    periods = scenario.horizon.periods
    return list(windows_of(scenario)) or [Window(1, 0, periods, periods)]


def paid_as_bid(scenario: Scenario) -> list[str]:
    return [name for name, market in scenario.markets.items() if getattr(market, "pricing", None) == "pay_as_bid"]


def require_bidders_if_paid_as_bid(scenario: Scenario) -> None:
    if (names := paid_as_bid(scenario)) and not any(agent.bids for agent in scenario.agents.values()):
        raise InputError(f"markets.{names[0]}.pricing: only an agent with `bids` is paid as bid, and there is none")


def require_simulable(scenario: Scenario) -> None:
    if fault := _fault(scenario):
        raise InputError(f"a run with bidders or forecasts cannot have {fault}")
    actions = sum(agent.bids.action_count for agent in scenario.agents.values() if agent.bids)
    require_memory(actions * _ACTION_BYTES, f"the bidders' {actions:,} actions", "list fewer values, or fewer bidders")
    if windows_of(scenario):
        require_rollable(scenario)


def _fault(scenario: Scenario) -> str:
    if scenario.outcomes:
        return "outcomes"
    if scenario.settings.starts:
        return "starts, since it seeks no equilibrium"
    for name, market in scenario.markets.items():
        if market.type not in _MARKETS:
            return f"the {market.type} market '{name}': its markets are of the types {', '.join(_MARKETS)}"
        if getattr(market, "balancing", None):
            return f"the balancing of '{name}'"
    for name, agent in scenario.agents.items():
        if agent.price_maker_in:
            return f"the price-maker '{name}', who would have to know the day's offers. Give it `bids` instead"
        if agent.igdt:
            return f"the igdt of '{name}'"
        if any(asset.type == "black_box" for asset in agent.assets.values()):
            return f"the black box '{name}', which has no program to offer"
    return ""


def is_forgetful(asset: Asset) -> bool:
    """Whether it is plain that no state of its matters tomorrow, unless it has on/off decisions."""
    has_ramps = any("ramp" in key and value is not None for key, value in vars(asset).items())
    return asset.type in _FORGETFUL and not has_ramps


def has_equal_days(scenario: Scenario) -> bool:
    """Whether every series of its assets and markets repeats from day to day."""
    horizon = scenario.horizon
    every = days_of(scenario)[0].kept
    if every == horizon.periods:
        return True
    assets = [asset for agent in scenario.agents.values() for asset in agent.assets.values()]
    if python_parts(scenario):  # A user's own asset may read the date.
        return False
    if any(isinstance(asset, Ev) and asset.stays for asset in assets):
        return False
    if any(asset.type in ("ev", "ev_fleet") for asset in assets):
        hours = horizon.clock_hours()
        if not np.array_equal(hours[every:], hours[:-every]):
            return False
    entries = [*assets, *scenario.markets.values()]
    return all(cut(entry, slice(every, None)) == cut(entry, slice(-every)) for entry in entries)
