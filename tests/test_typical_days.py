import numpy as np
import pytest

import walras
from tests.builders import generator, load, scenario

CALM, BUSY, PEAK = [10, 20], [30, 40], [30, 90]


def year(days):
    """Base costs 500 a MW and runs free. A shortage costs 10 a MWh, so a MW pays from 50 hours on."""
    base = generator(1, 0, invest={"cost": 500, "most": 200})
    pool = {"type": "auction", "price_cap": 10}
    demand = np.ravel(days).tolist()
    return scenario({"base": base, "town": load(demand)}, {"pool": pool}, len(demand), 720, settings={"method": "kkt"})


def test_days_that_repeat_are_found_and_the_peak_stands_alone():
    days = [CALM, BUSY, CALM, PEAK, BUSY, CALM]
    typical = walras.typical_days(year(days), 3)
    assert typical.agents["town"].assets["town"].mw == (*CALM, *BUSY, *PEAK)
    assert typical.horizon.weights == (3, 3, 2, 2, 1, 1)
    assert typical.horizon.calendar == (1, 2, 1, 3, 2, 1)
    assert walras.run(typical).objective == pytest.approx(500 * 30 + 10 * 12 * (10 + 10 + 60))


def test_what_is_built_on_too_few_days_costs_more_over_the_year():
    """With calm days standing for the busy ones, 20 MW are built in place of 30."""
    data = year([CALM, BUSY, CALM, PEAK, BUSY, CALM])
    result = walras.run(walras.typical_days(data, 2))
    assert result.investments.units.tolist() == pytest.approx([20])
    assert walras.run_as_built(data, result).objective == pytest.approx(500 * 20 + 10 * 12 * (2 * 30 + 80))


@pytest.mark.parametrize(("days", "keep", "words"), [(1, (), "from 2 to 3"), (4, (), "from 2 to 3"), (2, [7], "day 7")])
def test_impossible_numbers_of_days_are_refused(days, keep, words):
    with pytest.raises(walras.InputError, match=words):
        walras.typical_days(year([CALM, BUSY, PEAK]), days, keep=keep)


def test_a_line_is_held_as_it_was_built():
    """A MW of line saves 40 an hour. It pays up to the first demand of 30 MW, and is then too small for 50."""

    def grid(mw):
        line = {"from": "north", "to": "south", "x": 0.1, "mw": 1, "invest": {"cost": 5}}
        agents = {
            "cheap": {"type": "generator", "at": "grid/north", "mw": 100, "price": 10},
            "dear": {"type": "generator", "at": "grid/south", "mw": 100, "price": 50},
            "town": {"type": "load", "at": "grid/south", "mw": mw},
        }
        return scenario(agents, {"grid": {"type": "nodal", "lines": [line]}}, 1, settings={"method": "kkt"})

    built = walras.run(grid(30))
    assert walras.run_as_built(grid(50), built).objective == pytest.approx(5 * 30 + 10 * 30 + 50 * 20)
