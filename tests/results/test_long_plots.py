"""Pictures of more periods than a screen has room for."""

import numpy as np
import pytest

import walras


def hourly(prices, **horizon):
    """A load that buys as many MW as the price says."""
    agents = {"town": {"type": "load", "at": "spot", "mw": list(prices)}}
    markets = {"spot": {"type": "fixed", "price": list(prices)}}
    scenario = {"format": 1, "horizon": {"periods": len(prices), **horizon}, "markets": markets, "agents": agents}
    return walras.run(scenario, method="kkt")


def test_the_heat_map_follows_the_local_clock():
    """The clocks skip 2:00 on the second day."""
    heat = hourly(range(1, 8), start="2025-03-29 22:00", timezone="Europe/Berlin").plot.days().data[0]
    assert list(heat.y) == [0, 1, 3, 4, 5, 22, 23]
    np.testing.assert_equal(heat.z.T, [[np.nan] * 5 + [1, 2], [3, 4, 5, 6, 7, np.nan, np.nan]])


def test_a_long_dispatch_shows_each_days_mean():
    result = hourly([hour // 24 + 2 * (hour % 2) for hour in range(24 * 15)])
    assert list(result.plot.dispatch().data[0].y) == pytest.approx([-1 - day for day in range(15)])
    assert result.plot.prices().data[0].mode == "lines"
