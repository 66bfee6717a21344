"""The judge's optimisation problems, in CVXPY. Nothing here comes from Walras."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np


def minimum(problem):
    for tolerance in (1e-11, 1e-9):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance)
        if problem.status == cp.OPTIMAL:
            return float(problem.value)
    raise ArithmeticError(f"the judge's own problem is {problem.status}")


def remembered(solve):
    """The methods mostly agree to the last digits, and CVXPY takes long to set a problem up."""
    answers = {}

    def once(*arguments):
        key = tuple(
            (np.round(each, 11) + 0.0).tobytes() if isinstance(each, np.ndarray) else each for each in arguments
        )
        if key not in answers:
            answers[key] = solve(*arguments)
        return answers[key]

    return once


@remembered
def distance_from_limits(asset, schedule, frame):
    """How far a schedule is from the nearest that the asset can run."""
    nearest = cp.Variable(frame.periods)
    limits = asset.limits(nearest, asset.commitment_of(schedule), frame)
    return minimum(cp.Problem(cp.Minimize(cp.norm_inf(nearest - schedule)), limits))


def cost_of(asset, schedule, frame):
    return float(asset.cost(schedule, asset.commitment_of(schedule), frame))


@remembered
def best_profit(asset, prices, frame):
    """At given prices, by trying every choice of on and off."""
    profits = []
    for on in asset.commitments(frame):
        schedule = cp.Variable(frame.periods)
        loss = asset.cost(schedule, on, frame) - prices @ schedule * frame.hours
        profits.append(-minimum(cp.Problem(cp.Minimize(loss), asset.limits(schedule, on, frame))))
    return max(profits)


def network_limits(market, injections):
    """Injections are nodes by periods."""
    limits = [injections.sum(axis=0) == 0]
    for line, factors in zip(market.lines, market.flows_per_injection(), strict=True):
        if line.limit is not None:
            limits += [factors @ injections <= line.limit, factors @ injections >= -line.limit]
    return limits


@remembered
def best_rent(market, prices, reach):
    """The most that the network could earn at these prices, moving at most `reach` at a node."""
    injections = cp.Variable(prices.shape)
    limits = [*network_limits(market, injections), injections <= reach, injections >= -reach]
    return -minimum(cp.Problem(cp.Minimize(cp.multiply(prices, injections).sum()), limits)) * market.frame.hours


@dataclass(frozen=True)
class Cleared:
    cost: float
    #: Nodes by periods. Where they are not unique, they are one of those that support the clearing.
    prices: np.ndarray


class Clearing:
    """The takers' least cost, given what the makers put in. No taker may have on/off decisions."""

    def __init__(self, market):
        frame = market.frame
        shape = (market.nodes, frame.periods)
        self.hours = frame.hours
        self.offered = cp.Parameter(shape)
        supply = self.offered
        cost = 0.0
        limits = []
        for asset in (asset for agent in market.takers for asset in agent.assets):
            (on,) = asset.commitments(frame)
            schedule = cp.Variable(frame.periods)
            supply = supply + cp.outer(np.eye(market.nodes)[asset.node], schedule)
            cost = cost + asset.cost(schedule, on, frame)
            limits += asset.limits(schedule, on, frame)
        for price, sign in ((market.price_cap, 1), (market.price_floor, -1)):
            if price is not None:
                backstop = sign * cp.Variable(shape, nonneg=True)
                supply = supply + backstop
                cost = cost + price * backstop.sum() * frame.hours
        injections = cp.Variable(shape)
        self.balance = injections - supply == 0
        self.problem = cp.Problem(cp.Minimize(cost), [self.balance, *limits, *network_limits(market, injections)])

    def __call__(self, offered):
        self.offered.value = offered
        cost = minimum(self.problem)
        return Cleared(cost, self.balance.dual_value / self.hours)
