"""A generator's least output, and its limits at a start and a stop. Worked by hand."""

import pytest

import walras
from tests.builders import facing, generator, scenario, trades

RAMPED = {"min_mw": 1, "ramp_mw_per_h": 2}


@pytest.mark.parametrize(
    ("keys", "prices", "mw"),
    [
        ({"least_mw": [3, -4, 0]}, [5, 5, 30], [3, -4, 10]),
        ({"least_mw": 8, "outage": [0, 0.5, 1]}, [5, 5, 5], [8, 5, 0]),
        ({"least_mw": [0, 1, 0], "min_mw": [2, 3, 4]}, [5, 5, 5], [0, 3, 0]),
        ({"quadratic": [1, 2, 4]}, [36, 36, 36], [8, 4, 2]),
        ({"startup_cost": [500, 5, 500]}, [21, 21, 21], [0, 10, 10]),
        (RAMPED | {"start_mw": 5}, [30, 30, 30], [5, 7, 9]),
        (RAMPED | {"initial_on": True}, [30, 30, 30], [10, 10, 10]),
        (RAMPED | {"initial_mw": 9, "stop_mw": 7}, [5, 5, 5], [7, 0, 0]),
        (RAMPED | {"initial_mw": 1, "stop_mw": 9, "stop_least_mw": 3}, [5, 0, 0], [3, 0, 0]),
        (RAMPED | {"start_mw": 9, "start_least_mw": 9}, [21, -90, -90], [0, 0, 0]),
    ],
)
def test_its_schedule_at_fixed_prices(keys, prices, mw):
    result = walras.run(facing(prices, generator(10, 20, **keys)), method="kkt")
    assert trades(result, "it") == pytest.approx(mw, abs=1e-5)


def test_reserve_down_ends_at_its_least_output():
    """To hold 3 MW it must run at 7, and so loses 15 on each of them."""
    markets = {"pool": {"type": "fixed", "price": 5}, "down": {"type": "reserve", "direction": "down", "mw": 3}}
    plant = generator(10, 20, least_mw=4, reserve=[{"in": "down", "mw": 9}])
    assert walras.run(scenario({"it": plant}, markets), method="kkt").objective == pytest.approx(7 * 15)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"least_mw": [1, 11]}, "above the capacity in period 2"),
        ({"least_mw": -1, "min_mw": 1}, "cannot be negative"),
        ({"start_mw": 1}, "need ramp_mw_per_h"),
        ({"initial_mw": 1, "initial_on": False}, "cannot be false"),
    ],
)
def test_limits_that_contradict_are_refused(keys, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.run(facing([1, 1], generator(10, 20, **keys)))
