"""Each asset alone at given prices, against a calculation by hand or by brute force."""

import itertools

import numpy as np
import pytest

import walras
from tests.builders import blocks, facing, generator, load, pick, scenario, trades


def alone(prices, asset, step_minutes=60):
    result = walras.run(facing(prices, asset, step_minutes), method="kkt", solver="highs")
    assert result.certificate.equilibrium
    return trades(result, "it"), result.agents.cost["it"]


def test_bids_are_served_below_their_price():
    assert alone([20, 40, 70], blocks("load", (5, 60), (3, 30))) == (pytest.approx([-8, -5, 0]), pytest.approx(-330))


def test_interruptible_load():
    asset = {"type": "interruptible_load", "mw": 10, "price": 500, "share": 0.4}
    assert alone([100, 900], asset) == (pytest.approx([-10, -6]), pytest.approx(1000 + 5400 + 2000))


@pytest.mark.parametrize(("budget", "mw"), [(0, [1, 8, 0]), (0.5, [0, 6.5, 0]), (1, [0, 5, 0])])
def test_robust_budget(budget, mw):
    assert alone([9, 9, -9], {"type": "solar", "mw": [1, 8, 8], "deviation_mw": 3, "budget": budget})[
        0
    ] == pytest.approx(mw)


@pytest.mark.parametrize("split", [1, 4])
def test_storage_at_any_step(split):
    asset = {"type": "storage", "mw": 10, "mwh": 50, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    assert alone(np.repeat([10, 50], split).tolist(), asset, 60 / split)[1] == pytest.approx(100 - 7.2 * 50)


def test_a_battery_that_burns_energy_is_named():
    result = walras.run(facing([-30], {"type": "storage", "mw": 10, "mwh": 5, "charge_efficiency": 0.9}))
    assert "agent 'it' charges and discharges at once" in result.certificate.warnings[0]


def test_ramps_scale_with_the_step():
    assert alone([50] * 3, generator(100, 10, ramp_mw_per_h=40, initial_mw=5), 15)[0] == pytest.approx([15, 25, 35])
    assert alone([50] * 2, generator(100, 10, ramp_mw_per_h=40), 15)[0] == pytest.approx([100, 100])
    assert alone([0] * 2, generator(100, 10, ramp_down_mw_per_h=30, initial_mw=80))[0] == pytest.approx([50, 20])


def test_a_unit_starts_and_stops_at_its_minimum_or_ramp():
    unit = generator(100, 10, min_mw=30, ramp_mw_per_h=20)
    assert alone([50, 50, 50, -900], unit)[0] == pytest.approx([30, 50, 30, 0])


@pytest.mark.parametrize("seed", range(12))
def test_commitment_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    prices, hours, was_on = rng.uniform(-10, 70, 8), (1, 0.5)[seed % 2], seed % 3 == 0
    up, down, spent = rng.integers(1, 5, 3)
    best = np.inf
    for pattern in itertools.product([False, True], repeat=8):
        runs = [(on, len(list(run))) for on, run in itertools.groupby([was_on] * spent + list(pattern))]
        if all(length >= (up if on else down) for on, length in runs[:-1]):
            running = (np.minimum((30 - prices) * 40, (30 - prices) * 100) + 50) @ pattern * hours
            best = min(best, running + sum(200 if on else 80 for on, _ in runs[1:]))
    times = {"min_up_h": up * hours, "min_down_h": down * hours, "initial_hours": spent * hours}
    costs = {"startup_cost": 200, "shutdown_cost": 80, "no_load_cost": 50}
    unit = generator(100, 30, min_mw=40, initial_mw=40 * was_on, **times, **costs)
    assert alone(prices, unit, 60 * hours)[1] == pytest.approx(best)


def test_links_and_converters():
    markets = {"a": {"type": "fixed", "price": [10, 50]}, "b": {"type": "fixed", "price": 30}}
    markets["heat"] = {"type": "auction"}
    agents = {"link": {"type": "link", "from": "a", "to": "b", "mw": 10, "reverse_mw": 4, "efficiency": 0.9}}
    agents["chp"] = {"type": "converter", "from": "a", "mw": 99, "to": {"b": 0.4, "heat": 0.5}}
    result = walras.run(scenario(agents | {"homes": load(5, "heat")}, markets, 2), method="kkt")
    assert trades(result, "link") == pytest.approx([-10, 3.6, 9, -4])
    assert pick(result.prices, "price", market="heat") == pytest.approx([(10 - 12) / 0.5, (50 - 12) / 0.5])
