"""Random spot markets with weights and investors, judged by a CVXPY model that shares no code with Walras."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

import walras

# CVXPY multiplies infinite bounds by 0 when it looks for tighter ones.
pytestmark = pytest.mark.filterwarnings("ignore:invalid value encountered in matmul")
CAP = 8.0
EFFICIENCY = 0.9
#: Of the market's turnover: what an investor may gain by deviating, and how far the least cost may be missed.
GAIN = 1e-4


@dataclass
class Investor:
    #: A plant's MW per unit, by outcome and period. A store has none, and 1 MW and 2 MWh per unit.
    mw: np.ndarray | None
    price: float
    cost: float
    most: float
    beta: float
    confidence: float
    #: What it has sold forward, at a price of 0.
    sold: float


class Market:
    """Its prices are near 1 and its quantities near 1. Walras gets them in other units."""

    def __init__(self, seed, is_averse):
        rng = np.random.default_rng(seed)
        self.outcomes = int(rng.integers(2, 6))
        self.cycle = int(rng.integers(2, 4))
        days = int(rng.integers(1, 3))
        self.shape = self.outcomes, self.cycle * days
        self.weights = np.repeat(rng.integers(1, 200, days), self.cycle).astype(float)
        self.step = float(rng.choice([0.5, 1]))
        self.hours = self.weights * self.step
        self.mw_unit = float(rng.choice([1e-3, 1, 1e3]))
        self.price_unit = float(rng.choice([1, 100]))
        self.demand = rng.uniform(0.4, 1, self.shape)
        self.investors = {}
        for kind in ["plant", *rng.choice(["plant", "wind", "store"], rng.integers(1, 4))]:
            mw = {"plant": np.ones(self.shape), "wind": rng.uniform(0, 1, self.shape), "store": None}[kind]
            self.investors[f"{kind}{len(self.investors)}"] = Investor(
                mw,
                price=rng.uniform(0.2, 2) * (kind == "plant"),
                cost=rng.uniform(0.1, 1) * self.hours.sum() * (0.3 if mw is None else 1),
                most=float(rng.choice([0.3, 5])),
                beta=float(rng.choice([0, 0.5, 2])) * is_averse,
                confidence=float(rng.choice([0.5, 0.8])),
                sold=float(rng.choice([0, 0, 0.3])),
            )

    def scenario(self):
        series = {"demand": self.demand * self.mw_unit}
        agents = {"town": {"type": "load", "at": "pool", "mw": {"outcome": "year.demand"}}}
        for name, each in self.investors.items():
            if each.mw is None:
                asset = {"type": "storage", "mw": self.mw_unit, "mwh": 2 * self.mw_unit, "initial_mwh": 0}
                asset |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": 1}
            else:
                series[name] = each.mw * self.mw_unit
                mw = {"outcome": f"year.{name}"} if np.ptp(each.mw) else self.mw_unit
                asset = {"type": "generator", "mw": mw, "price": each.price * self.price_unit}
            asset |= {"at": "pool", "invest": {"cost": each.cost * self.mw_unit * self.price_unit, "most": each.most}}
            agents[name] = {"assets": {"asset": asset}}
            if each.sold:
                contract = {"type": "contract", "at": "pool", "mw": each.sold * self.mw_unit, "price": 0}
                agents[name]["assets"]["contract"] = contract | {"with": "town"}
            if each.beta:
                agents[name]["risk"] = {"beta": each.beta, "confidence": each.confidence}
        given = {name: {"type": "given", "values": values.tolist()} for name, values in series.items()}
        pool = {"type": "auction", "price_cap": CAP * self.price_unit}
        horizon = {"periods": self.shape[1], "step_minutes": int(60 * self.step), "cycle": self.cycle}
        return {
            "format": 1,
            "horizon": horizon | {"weights": self.weights.tolist()},
            "outcomes": {"year": {"series": given}},
            "markets": {"pool": pool | {"balancing": {"outcomes": "year", "clearing": "spot"}}},
            "agents": agents,
        }

    def model(self, investor):
        """Returns its units, its output by outcome and period, and their limits."""
        units = cp.Variable(nonneg=True)
        out = cp.Variable(self.shape, nonneg=True)
        if investor.mw is not None:
            return units, out, [units <= investor.most, out <= units * investor.mw]
        into = cp.Variable(self.shape, nonneg=True)
        limits = [units <= investor.most, out <= units, into <= units]
        for start in range(0, self.shape[1], self.cycle):
            level = cp.cumsum((EFFICIENCY * into - out)[:, start : start + self.cycle], axis=1) * self.step
            limits += [level >= 0, level <= 2 * units, level[:, -1] == 0]
        return units, out - into, limits

    def least_cost(self):
        supply, cost, limits = 0, 0, []
        for each in self.investors.values():
            units, mw, own = self.model(each)
            supply += mw
            cost += each.cost * units + each.price * cp.sum(mw @ self.hours) / self.outcomes
            limits += own
        shortage = cp.Variable(self.shape, nonneg=True)
        cost += CAP * cp.sum(shortage @ self.hours) / self.outcomes
        return minimum(cost, [*limits, supply + shortage == self.demand])

    def regret(self, investor, prices, built, run):
        """Returns what it could gain, which is infinite if what it has run is beyond its limits."""
        units, mw, limits = self.model(investor)
        losses = (
            investor.cost * units + (cp.multiply(investor.price - prices, mw) + investor.sold * prices) @ self.hours
        )
        threshold = cp.Variable()
        tail = threshold + cp.sum(cp.pos(losses - threshold)) / self.outcomes / (1 - investor.confidence)
        aim = (cp.sum(losses) / self.outcomes + investor.beta * tail) / (1 + investor.beta)
        held = [cp.abs(units - built) <= 1e-6, cp.abs(mw - run) <= 1e-6]
        return minimum(aim, limits + held) - minimum(aim, limits)

    def faults(self, result):
        def table(rows, column):
            return rows.pivot(index="outcome", columns="period", values=column).to_numpy()

        prices = table(result.balancing_prices, "price") / self.price_unit
        run = {name: table(rows, "mw") / self.mw_unit for name, rows in result.balancing.groupby("agent")}
        built = result.investments.set_index("agent").units
        allowed = GAIN * (prices * self.demand @ self.hours).mean()
        found = [
            name for name, each in self.investors.items() if self.regret(each, prices, built[name], run[name]) > allowed
        ]
        shortage = self.demand - sum(run[name] for name in self.investors)
        if (
            shortage.min() < -1e-3
            or prices.max() > CAP + 1e-3
            or ((CAP - prices) * shortage @ self.hours).mean() > allowed
        ):
            found.append("the balance")
        is_neutral = not any(each.beta for each in self.investors.values())
        if is_neutral and abs(result.objective / self.mw_unit / self.price_unit - self.least_cost()) > allowed:
            found.append("the objective")
        return found


def minimum(cost, limits):
    return cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.HIGHS)


def judge(seed, is_averse, method):
    market = Market(seed, is_averse)
    result = walras.run(market.scenario(), method=method, solver="highs")
    assert result.certificate.equilibrium, result.certificate
    assert not market.faults(result)


@pytest.mark.slow
@pytest.mark.parametrize("is_averse", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_kkt_is_right(seed, is_averse):
    judge(seed, is_averse, "kkt")


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["kkt", "admm"])
@pytest.mark.parametrize("is_averse", [False, True])
@pytest.mark.parametrize("seed", range(6, 16))
def test_more_markets(seed, is_averse, method):
    judge(seed, is_averse, method)


@pytest.mark.slow
def test_the_judge_rejects_what_investors_without_fear_would_build():
    result = walras.run(Market(0, is_averse=False).scenario(), method="kkt", solver="highs")
    assert Market(0, is_averse=True).faults(result)
