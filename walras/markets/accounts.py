"""An agent's money at the present prices, and how much of it is at stake."""

from dataclasses import dataclass

import numpy as np

from walras.agents.assets.backstop import Backstop
from walras.agents.participant import Participant
from walras.arrays import Floats
from walras.markets.board import Board
from walras.optimization.units import TYPICAL, Units

#: The solvers' tolerance. A price or a quantity may be off by this share.
PRECISION = 1e-7


@dataclass(frozen=True)
class Account:
    operating_cost: float
    payments: float
    turnover: float
    #: What a risk-averse agent adds to its mean cost in its own mind.
    risk_premium: float

    @property
    def cost(self) -> float:
        return self.operating_cost + self.payments

    @property
    def objective(self) -> float:
        return self.cost + self.risk_premium


def costs_by_outcome(board: Board, agent: Participant) -> Floats:
    """It pays for each outcome's own trades at fixed prices and at its own tariffs, and for their mean elsewhere."""
    assert agent.plan is not None
    markets = [
        m for m in agent.markets if m in board.fixed or (m in board.tariffs and board.tariffs[m].operator == agent.name)
    ]
    direct = board.places_of(markets)
    pooled = [place for place in agent.places if place not in direct]
    earned = (board.prices_at(direct) * agent.value(agent.portfolio.trades_by_outcome(direct))).sum(axis=(1, 2))
    earned += (board.prices_at(pooled) * agent.value(agent.supply(pooled))).sum()
    operating = np.array([agent.plan[cost] for cost in agent.portfolio.costs_by_outcome()])
    return np.asarray(operating - earned * board.horizon.step_hours)


def account(board: Board, agent: Participant) -> Account:
    assert agent.plan is not None
    money = board.prices_at(agent.places) * agent.value(agent.supply(agent.places)) * board.horizon.step_hours
    premium = agent.risk.premium(costs_by_outcome(board, agent), agent.portfolio.probabilities) if agent.risk else 0.0
    return Account(
        float(agent.plan[agent.operating_cost]), float(0.0 - money.sum()), float(np.abs(money).sum()), premium
    )


def rounding(prices: Floats, mw: Floats, reach: Floats | float, units: Units) -> Floats:
    """The regret per hour that the solvers' precision alone can cause, in an agent that could move by `reach` MW."""
    level = np.maximum(np.abs(prices), TYPICAL * units.price)
    return np.asarray(PRECISION * level * (units.quantity + np.abs(mw) + reach))


@dataclass(frozen=True)
class Stake:
    """What a regret is measured against."""

    #: What the agent gains over the schedule that is closest to not trading, and at most its turnover.
    gain: float
    #: The regret that the solvers' precision can cause.
    floor: float

    def allowed(self, tolerance: float) -> float:
        return max(tolerance * self.gain, self.floor)


def stake(board: Board, agent: Participant, money: Account, gain: float, volume: float = 0.0) -> Stake:
    """An agent counts as able to move as far as its limits allow, up to the markets' peak `volume`."""
    prices = board.prices_at(agent.places)
    mw = agent.value(agent.supply(agent.places))
    if agent.networks:
        hourly = rounding(prices, mw, volume / len(prices), board.units).sum()
        # What the others' rounding leaves unbalanced falls to its backstops.
        for backstop in (each.asset for each in agent.holdings if isinstance(each.asset, Backstop)):
            ends = [board.horizon.values(end) for end in (backstop.price_cap, backstop.price_floor) if end is not None]
            hourly += rounding(np.abs(ends).max(axis=0), np.zeros(1), volume, board.units).sum()
    else:
        hourly = rounding(prices, mw, np.minimum(agent.range_mw, volume) if volume else 0.0, board.units).sum()
    floor = float(hourly) * board.horizon.step_hours + PRECISION * abs(money.operating_cost)
    return Stake(float(np.clip(gain, 0, money.turnover)), floor)
