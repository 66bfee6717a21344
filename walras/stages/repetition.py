"""Whether the days of a simulation repeat, so that one day's markets can serve for the next."""

import numpy as np

from walras.agents.assets.ev import Ev
from walras.agents.portfolio import Holding
from walras.fields.cutting import cut
from walras.scenarios.identity import python_parts
from walras.scenarios.schema import Scenario

#: Without ramps or on/off decisions, these take nothing from one day to the next.
_MEMORYLESS = ("generator", "cost_curve", "load", "demand_curve", "solar", "wind", "backstop", "contract")


def has_memory(holding: Holding) -> bool:
    """Says whether some state of an asset may matter tomorrow."""
    has_ramps = any("ramp" in key and value is not None for key, value in vars(holding.asset).items())
    return holding.asset.type not in _MEMORYLESS or has_ramps or holding.program.is_discrete


def has_equal_days(scenario: Scenario, every: int) -> bool:
    """Says whether every series of its assets and markets repeats after so many periods."""
    horizon = scenario.horizon
    if every == horizon.periods:
        return True
    assets = [asset for _, _, asset in scenario.all_assets()]
    if python_parts(scenario) or scenario.outcomes:  # A user's own asset may read the date.
        return False
    if any(isinstance(asset, Ev) and asset.stays for asset in assets):
        return False
    if any(getattr(asset, "is_steered", False) for asset in assets):  # The last day ends by another rule.
        return False
    if any(asset.type in ("ev", "ev_fleet") for asset in assets):
        hours = horizon.clock_hours()
        if not np.array_equal(hours[every:], hours[:-every]):
            return False
    entries = [*assets, *scenario.markets.values()]
    return all(cut(entry, slice(every, None)) == cut(entry, slice(-every)) for entry in entries)
