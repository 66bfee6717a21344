"""An agent's operating costs in the periods that a window keeps."""

import numpy as np

from walras.agents.groups.batch import Figures
from walras.agents.groups.group import StoreGroup
from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.errors import InputError
from walras.optimization import Program, Solution
from walras.optimization.modelling.expression import Quadratic
from walras.optimization.modelling.layout import Layout


def varying_cost(program: Program, cost: Quadratic, plan: Solution, periods: int) -> Floats:
    """Returns a cost by period, without its constant. One more entry, the first, has what belongs to no period."""
    layout = Layout(program.all_variables())
    dates = layout.periods(periods) + 1
    x = plan.x[plan.layout.columns(layout.keys())]
    linear, left, right = map(layout.columns, (cost.linear.keys, cost.left, cost.right))
    total = np.bincount(dates[linear], cost.linear.weights * x[linear], periods + 1)
    products = np.bincount(np.maximum(dates[left], dates[right]), cost.weights * x[left] * x[right], periods + 1)
    return np.asarray(total + products, float)


def asset_costs(agent: Planner, holding: Holding, plan: Solution, kept: int) -> Floats:
    """Returns an asset's operating cost in the first `kept` periods, by outcome."""
    periods = agent.horizon.periods
    if kept == periods:
        return np.array([plan[cost] for cost in holding.costs], float)
    totals = []
    for cost, part, horizon in zip(holding.costs, holding.parts, agent.portfolio.horizons, strict=True):
        if (stated := holding.asset.costs_by_period(part, plan, horizon)) is not None:
            totals.append(stated[:kept].sum())
            continue
        varying = varying_cost(holding.program, cost, plan, periods)
        if abs(varying[0]) > 0:
            raise InputError(f"agent '{agent.name}', asset '{holding.name}': its cost cannot be told apart by period")
        shorter = Program()
        if cost.linear.constant.any():
            holding.asset.in_window(horizon, slice(0, kept)).build(shorter, horizon.first(kept))
        totals.append(varying[1 : kept + 1].sum() + shorter.total_cost().linear.constant.sum())
    return np.array(totals)


def member_costs(group: StoreGroup, figures: Figures, kept: int) -> Floats:
    """Returns each member's operating cost in the first `kept` periods, which is that of its discharge.

    What it discharges while it also charges is not known by period, and is spread evenly.
    """
    periods = group.horizon.periods
    if kept == periods:
        return figures.operating_cost
    per_mw = group.members.cycling_costs * group.horizon.step_hours
    net = per_mw[:, None] * np.maximum(figures.mw, 0)
    return np.asarray(net[:, :kept].sum(axis=1) + (figures.operating_cost - net.sum(axis=1)) * kept / periods)


def network_cost(agent: Planner, plan: Solution, kept: int) -> float:
    """Returns what the networks that it operates cost in the first `kept` periods. A fixed cost is spread evenly."""
    periods = agent.horizon.periods
    total = 0.0
    for _, network in agent.networks.values():
        cost = network.program.total_cost()
        if cost.linear.keys.size or cost.left.size or cost.linear.constant.any():
            varying = varying_cost(network.program, cost, plan, periods)
            total += varying[1 : kept + 1].sum() + (varying[0] + cost.linear.constant.sum()) * kept / periods
    return total
