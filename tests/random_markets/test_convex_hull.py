"""Uplift on random on/off markets, against a model with a copy of each unit for each of its on/off patterns."""

import cvxpy as cp
import numpy as np
import pytest

import walras
from tests.builders import exhaustive
from tests.random_markets.assets import Plant
from tests.random_markets.generator import generate
from tests.random_markets.mixed.generator import FIRST_SEED, generate_mixed
from tests.random_markets.plain_model import minimum, network_limits

SEEDS = [seed for seed in range(2000) if generate(seed).kind == "on/off"]
MIXED_SEEDS = [seed for seed in range(FIRST_SEED, FIRST_SEED + 600) if generate_mixed(seed).kind == "mixed on/off"]


def some(seeds, count):
    return [*seeds[:count], *map(exhaustive, seeds[count:])]


def mixed_patterns(unit, frame):
    """Returns the schedule, the cost and the limits of a mix of all its patterns."""
    patterns = np.array(unit.commitments(frame))
    shares = cp.Variable(len(patterns), nonneg=True)
    outputs = cp.Variable(patterns.shape)
    on = cp.diag(shares) @ patterns
    starts = (np.diff(patterns, prepend=0) > 0).sum(axis=1)
    cost = unit.price * outputs.sum() * frame.hours + unit.startup_cost * starts @ shares
    return outputs.sum(axis=0), cost, [shares.sum() == 1, outputs >= unit.least * on, outputs <= unit.size * on]


def cost_of_the_hull(market):
    frame = market.frame
    supply = 0.0
    total = 0.0
    limits = []
    for asset in (asset for agent in market.agents for asset in agent.assets):
        if isinstance(asset, Plant) and asset.least:
            schedule, cost, own = mixed_patterns(asset, frame)
        else:
            schedule = cp.Variable(frame.periods)
            on = np.ones(frame.periods)
            cost, own = asset.cost(schedule, on, frame), asset.limits(schedule, on, frame)
        supply = supply + cp.outer(np.eye(market.nodes)[asset.node], schedule)
        total = total + cost
        limits += own
    for price, sign in ((market.price_cap, 1), (market.price_floor, -1)):
        if price is not None:
            backstop = sign * cp.Variable((market.nodes, frame.periods), nonneg=True)
            supply = supply + backstop
            total = total + price * backstop.sum() * frame.hours
    return minimum(cp.Problem(cp.Minimize(total), [*limits, *network_limits(market, supply)])) * frame.money


def paid(data, rule):
    for market in data["markets"].values():
        market |= {"pricing": rule, "side_payments": "lost_opportunity"}
    result = walras.run(data, method="kkt")
    assert result.certificate.equilibrium, result.certificate
    return result


@pytest.mark.slow
@pytest.mark.parametrize("seed", some(SEEDS, 12))
def test_the_uplift_is_the_cost_less_that_of_the_hull(seed):
    market = generate(seed)
    hull = cost_of_the_hull(market)
    rounding = 1e-5 * market.frame.money
    for rule in ("restricted", "relaxed", "convex_hull"):
        result = paid(market.scenario(), rule)
        excess = result.uplift.lost_opportunity.sum() - (result.objective - hull)
        assert -rounding <= excess <= (rounding if rule == "convex_hull" else np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("seed", some(MIXED_SEEDS, 4))
@pytest.mark.parametrize("rule", ["restricted", "convex_hull"])
def test_markets_of_mixed_sizes_are_certified(seed, rule):
    assert paid(generate_mixed(seed).scenario(), rule).uplift.paid.min() >= 0
