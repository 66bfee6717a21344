"""Random feeders with inverters. The judge is the branch-flow cone program in cvxpy, with each rating's true circle."""

from dataclasses import dataclass, replace
from random import Random

import cvxpy as cp
import numpy as np
import pytest

import walras
from tests.builders import METHODS, exhaustive, generator, pick, prices, scenario

MVAR = "f (reactive)"
PRICE_CAP = 300
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12)), *map(exhaustive, range(12, 40))]
#: What the polygon keeps of a rating, at worst.
KEPT = np.cos(np.pi / 32)
#: Of the cost of all load at the spot price. The certificate allows each agent 0.1% of its gain.
SLACK = 2e-3
#: In the market's own unit of power, in which a bus has a load of up to 1.
DISTANCE = 1e-3


@dataclass(frozen=True)
class Inverter:
    kind: str
    bus: int
    mw: float
    price: float
    min_mvar: float
    max_mvar: float
    mva: float | None

    def entry(self, unit):
        at = f"f/{self.bus}"
        asset = generator(self.mw * unit, self.price, at) | {"type": self.kind}
        if self.kind == "storage":
            asset = {"type": "storage", "at": at, "mw": self.mw * unit, "mwh": self.mw * unit}
        keys = {"min_mvar": self.min_mvar, "max_mvar": self.max_mvar, "mva": self.mva}
        return asset | {key: value * unit for key, value in keys.items() if value is not None}

    def excesses(self, mw, mvar, kept=1):
        """Returns what must not be above 0."""
        found = [mw - self.mw, self.min_mvar - mvar, mvar - self.max_mvar]
        if self.kind == "storage":
            found += [-self.mw - mw, cp.abs(cp.cumsum(mw)) - self.mw / 2, cp.abs(cp.sum(mw))]
        else:
            found.append(-mw)
        return found + ([cp.norm(cp.vstack([mw, mvar]), axis=0) - kept * self.mva] if self.mva else [])


class Feeder:
    """Line k leads to bus k + 1. Figures are in units of `unit` MW, from a kilowatt to ten megawatts."""

    def __init__(self, seed):
        draw = Random(seed).random
        count = 2 + int(5 * draw())
        self.periods = 1 + int(3 * draw())
        self.unit = 10.0 ** int(5 * draw()) / 1000
        self.spot = np.array([10 + 40 * draw() for _ in range(self.periods)])
        self.parents = [int(bus * draw()) for bus in range(1, count)]
        self.impedances = [complex(0.003 + 0.02 * draw(), 0.003 + 0.02 * draw()) for _ in self.parents]
        self.loads = [0j, *(complex(0.2 + 0.8 * draw(), 0.8 * draw() - 0.2) for _ in self.parents)]
        self.min_pu = 0.9 + 0.09 * draw()
        self.inverters = {}
        for number in range(1 + int(3 * draw())):
            kind = ("generator", "solar", "storage")[int(3 * draw())]
            price = 80 * draw() * (kind == "generator")
            mw = 0.1 + 0.5 * draw()
            mva = mw * (0.7 + 0.6 * draw()) if draw() < 0.6 else None
            bus = 1 + int((count - 1) * draw())
            self.inverters[f"unit{number}"] = Inverter(kind, bus, mw, price, -0.6 * draw(), 0.6 * draw(), mva)

    def scenario(self):
        loads = np.array(self.loads) * self.unit
        buses = [{"name": bus, "load_mw": each.real, "load_mvar": each.imag} for bus, each in enumerate(loads.tolist())]
        lines = [
            {"from": parent, "to": line + 1, "r": z.real, "x": z.imag}
            for line, (parent, z) in enumerate(zip(self.parents, self.impedances, strict=True))
        ]
        network = {"buses": buses, "lines": lines, "base_mva": self.unit}
        feeder = {"type": "feeder", "network": network, "min_pu": self.min_pu, "price_cap": PRICE_CAP}
        markets = {"spot": {"type": "fixed", "price": self.spot.tolist()}, "f": feeder | {"operator": "disco"}}
        link = {"type": "link", "from": "spot", "to": "f/0", "mw": 20 * self.unit, "reverse_mw": 20 * self.unit}
        agents = {name: each.entry(self.unit) for name, each in self.inverters.items()}
        return scenario(agents | {"disco": link}, markets, self.periods)

    def operator(self):
        """Returns the operator's cost, its limits, and the MW and Mvar that it delivers beyond the loads, by bus."""
        shape = (len(self.loads), self.periods)
        voltage = cp.Variable(shape)
        backstop = cp.Variable(shape, nonneg=True)
        bought, supplied = cp.Variable(self.periods), cp.Variable(self.periods)
        mw = [backstop[bus] - load.real + bought * (bus == 0) for bus, load in enumerate(self.loads)]
        mvar = [supplied * (bus == 0) - load.imag for bus, load in enumerate(self.loads)]
        limits = [voltage[0] == 1, voltage >= self.min_pu**2, voltage <= 1.1**2, cp.abs(bought) <= 20]
        for child, (parent, z) in enumerate(zip(self.parents, self.impedances, strict=True), 1):
            p, q, current = (cp.Variable(self.periods) for _ in range(3))
            drop = 2 * (z.real * p + z.imag * q) - abs(z) ** 2 * current
            cone = cp.norm(cp.vstack([2 * p, 2 * q, current - voltage[parent]]), axis=0) <= current + voltage[parent]
            limits += [voltage[child] == voltage[parent] - drop, cone]
            mw[parent], mw[child] = mw[parent] - p, mw[child] + p - z.real * current
            mvar[parent], mvar[child] = mvar[parent] - q, mvar[child] + q - z.imag * current
        return self.spot @ bought + PRICE_CAP * cp.sum(backstop), limits, mw, mvar

    def least_cost(self, schedules):
        """Returns the least cost of the feeder with the inverters at these schedules."""
        cost, limits, mw, mvar = self.operator()
        for name, (p, q) in schedules.items():
            each = self.inverters[name]
            cost += each.price * cp.sum(p)
            mw[each.bus] += p
            mvar[each.bus] += q
        return least(cost, [*limits, *(balance == 0 for balance in (*mw, *mvar))])

    def faults(self, result):
        slack = SLACK * self.spot.sum() * sum(self.loads).real
        per_mw, per_mvar = (prices(result, market).reshape(-1, self.periods) for market in ("f", MVAR))
        schedules = {
            name: [pick(result.trades, "mw", agent=name, market=market) / self.unit for market in ("f", MVAR)]
            for name in self.inverters
        }
        cost = self.least_cost(schedules)
        faults = ["its objective is not its schedule's cost"] * int(abs(result.objective / self.unit - cost) > slack)
        # By duality, no schedule costs less than everybody's best answers to the prices do together.
        own_cost, limits, mw, mvar = self.operator()
        earned = cp.sum(cp.multiply(per_mw, cp.vstack(mw)) + cp.multiply(per_mvar, cp.vstack(mvar)))
        bound = least(own_cost - earned, limits)
        for name, each in self.inverters.items():
            if max(excess.value.max() for excess in each.excesses(*map(cp.Constant, schedules[name]))) > DISTANCE:
                faults.append(f"{name} is beyond its limits")
            p, q = cp.Variable(self.periods), cp.Variable(self.periods)
            loss = (each.price - per_mw[each.bus]) @ p - per_mvar[each.bus] @ q
            bound += least(loss, [excess <= 0 for excess in each.excesses(p, q, KEPT)])
        return faults + [f"{cost - bound:.4g} could be gained at its prices"] * int(cost - bound > slack)


def least(cost, limits):
    return cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_certificate_is_right(seed):
    feeder = Feeder(seed)
    for method in METHODS:
        result = walras.run(feeder.scenario(), method=method, time_limit=60)
        assert result.certificate.equilibrium, (method, result.certificate.failures)
        assert feeder.faults(result) == [], method


def test_the_judge_finds_wrong_reactive_prices_and_trades():
    feeder = Feeder(0)
    result = walras.run(feeder.scenario(), method="kkt")
    dearer = result.prices.price + 10 * ((result.prices.market == MVAR) & (result.prices.node != "0"))
    more = result.trades.mw + feeder.unit * (result.trades.market == MVAR)
    assert "could be gained" in feeder.faults(replace(result, prices=result.prices.assign(price=dearer)))[0]
    assert "unit0 is beyond its limits" in feeder.faults(replace(result, trades=result.trades.assign(mw=more)))
