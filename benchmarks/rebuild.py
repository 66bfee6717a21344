"""One round of EV fleets, for Walras and for the loop that builds each fleet's model again in linopy."""

import logging

import linopy
import numpy as np
import xarray as xr

import walras
from walras.agents.messages import Price, Quantity

#: The defaults of an `ev_fleet`.
EFFICIENCY, MIN_SOC, KWH_PER_MILE, COST_PER_MWH, SEGMENTS = 0.95, 0.2, 0.3, 400_000, 4


def prices(number):
    """Each round's differ from the last by a few percent, as in mid-run."""
    hours = np.arange(24)
    return (60 - 40 * np.cos((hours - 6) * np.pi / 12)) * np.random.default_rng(number).uniform(0.95, 1.05, 24)


def walras_round(scenario):
    """A function from prices to the fleets' total cost. Their solvers stay alive from one call to the next."""
    model = walras.MarketModel(scenario, solver="highs")
    names = [name for name, agent in scenario["agents"].items() if agent["type"] == "ev_fleet"]

    def play(price):
        answers = model.search.bus.ask(
            [Price("pool_operator", name, ("pool",), price[None]) for name in names], Quantity
        )
        return sum(answer.cost - answer.mw[0] @ price for answer in answers)

    return play


def linopy_round(scenario, price):
    logging.disable(logging.WARNING)
    return sum(_cost(agent, price) for agent in scenario["agents"].values() if agent["type"] == "ev_fleet")


def _cost(fleet, price):
    """The day runs from noon to noon, so that a night's stay is in one piece."""
    hour = xr.DataArray(np.arange(12, 36), {"hour": np.arange(12, 36)})
    stays = {key: [stay[key] for stay in fleet["outcomes"]] for key in fleet["outcomes"][0]}
    stay = xr.Dataset({key: ("outcome", values) for key, values in stays.items()}, {"outcome": range(10)})
    plugged = (np.minimum(hour + 1, stay.departure + 24) - np.maximum(hour, stay.arrival)).clip(0)
    power = plugged * fleet["vehicles"] * fleet["charger_kw"] / 1000
    capacity = fleet["vehicles"] * fleet["battery_kwh"] / 1000
    usable = (1 - MIN_SOC) * capacity
    arrives_with = (usable - fleet["vehicles"] * stay.miles * KWH_PER_MILE / 1000).clip(0)
    depths = np.linspace(0, 1 - MIN_SOC, SEGMENTS + 1)
    wear = COST_PER_MWH * np.diff(5.24e-4 * depths**2.03) / depths[1]
    segments = {"segment": range(SEGMENTS - 1)}
    room = xr.DataArray(capacity * depths[1:-1], segments).broadcast_like(power)

    model = linopy.Model()
    charge, discharge = model.add_variables(0, power), model.add_variables(0, power)
    level = model.add_variables(0, usable, coords=power.coords)
    missing, deeper = model.add_variables(0, room), model.add_variables(0, coords=room.coords)
    stored = charge * EFFICIENCY - discharge / EFFICIENCY
    model.add_constraints(charge + discharge <= power)
    model.add_constraints(level - level.shift(hour=1).fillna(0) - stored == arrives_with * (hour == 12))
    model.add_constraints(level.sel(hour=35) >= (arrives_with + EFFICIENCY * power.sum("hour")).clip(max=usable))
    model.add_constraints(missing - missing.shift(hour=1).fillna(0) + stored + deeper >= 0)
    bought = (charge - discharge) * xr.DataArray(price[hour % 24], hour.coords)
    worn = discharge * (wear[0] / EFFICIENCY) + (deeper * xr.DataArray(np.diff(wear), segments)).sum("segment")
    model.add_objective(((bought + worn) * stay.probability).sum())
    model.solve("highs", io_api="direct", output_flag=False)
    return model.objective.value
