"""The bound on a maker's profit among rivals with ramps."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import walras
from tests.builders import blocks, exhaustive, generator, load, scenario
from tests.clearing.test_linked_periods import by_gurobi, store
from walras.optimization.bilevel.linked import search


def ramped_market(seed):
    """One node, with costs that change by the hour, unequal and slow ramps, and a maker that may buy too."""
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(3, 6))
    agents = {"town": load((10 * rng.integers(4, 22, periods)).tolist())}
    for number in range(4):
        steps = [(5 * int(rng.integers(2, 9)), (price + rng.integers(0, 3, periods)).tolist()) for price in (0, 9)]
        steps = [(mw, [each + 12 * number for each in price]) for mw, price in steps[: rng.integers(1, 3)]]
        ramps = {"ramp_mw_per_h": int(rng.integers(2, 25)), "ramp_down_mw_per_h": int(rng.integers(2, 25))}
        first = {"initial_mw": 5} if rng.random() < 0.4 else {}
        agents[f"plant{number}"] = blocks("generator", *steps, **ramps, **first)
    if seed % 2:
        agents["store"] = store("pool", 10, 20, 0.9)
    maker = store("pool", 40, 60, 0.9) if seed % 3 == 0 else generator(90, 8, ramp_mw_per_h=50)
    agents["maker"] = maker | {"price_maker_in": ["pool"]}
    return scenario(agents, {"pool": {"type": "auction", "price_cap": 90, "price_floor": -20}}, periods)


def first_bound(data, monkeypatch):
    """Returns the cost below which the relaxation alone says that the maker cannot get."""
    bounds = []

    def only_relax(self, ranges):
        assert ranges.merit_order is not None
        bounds.append(self._relax(ranges)[1].objective * self.engine.solvers.units.money)

    with monkeypatch.context() as patch:
        patch.setattr(search.LinkedSearch, "_close", only_relax)
        walras.run(data, method="kkt", solver="highs", price_making="kkt", gap=1e-7)
    return bounds[0] if bounds else -np.inf


@pytest.mark.parametrize("seed", [*range(3), *map(exhaustive, range(3, 80))])
def test_the_bound_is_no_worse_than_the_optimum_of_gurobi(seed, monkeypatch):
    data = ramped_market(seed)
    expected = by_gurobi(data, monkeypatch).objective
    assert first_bound(data, monkeypatch) <= expected + 1e-5 * (1 + abs(expected))


def test_the_bound_is_near_the_best_of_all_schedules_where_the_free_one_is_not(monkeypatch):
    costs, demand = np.array([20.0, 30, 40, 50]), np.array([70.0, 110])
    agents = {f"plant{cost:.0f}": generator(30, cost, ramp_mw_per_h=20) for cost in costs}
    agents |= {"town": load(demand.tolist()), "maker": generator(60, 10, price_maker_in=["pool"])}
    data = scenario(agents, {"pool": {"type": "auction", "price_cap": 60}}, 2)

    def cleared(mw):
        ramps = np.kron(np.eye(4, 5), [[1, -1], [-1, 1]])
        bounds = [(0, 30)] * 8 + [(0, None)] * 2
        return linprog(np.repeat([*costs, 60], 2), ramps, [20] * 8, np.tile(np.eye(2), 5), demand - mw, bounds)

    schedules = [np.array(mw) for mw in itertools.product(range(0, 61, 10), repeat=2)]
    best = max((cleared((1 - 1e-6) * mw).eqlin.marginals - 10) @ mw for mw in schedules)
    free = cleared(0).fun - min(cleared(mw).fun + 10 * mw.sum() for mw in schedules)
    assert free > 1.15 * best
    assert best - 1e-3 <= -first_bound(data, monkeypatch) <= 1.05 * best
