"""A store that starts below its least level."""

import pytest

import walras
from tests.builders import facing, trades

STORE = {"type": "storage", "mw": 2, "mwh": 10, "initial_mwh": 2, "min_mwh": 3}


def test_it_ends_on_its_floor():
    assert trades(walras.run(facing([10, 50], STORE)), "it") == pytest.approx([-2, 1])


def test_only_a_window_that_ends_on_a_higher_floor_keeps_more():
    data = facing([10, 50] * 3, STORE | {"min_mwh": [0, 3, 0, 0, 0, 4]})
    data["horizon"]["rolling"] = {"every": 2}
    assert trades(walras.run(data), "it") == pytest.approx([-2, 1, -1, 2, -2, 0])


@pytest.mark.parametrize(
    ("keys", "cause"), [({"mw": 0.5}, "cannot charge from there to min_mwh of 3"), ({"final_mwh": 2}, "below min_mwh")]
)
def test_a_floor_that_cannot_be_kept_is_named(keys, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.load_scenario(facing([10, 50], STORE | keys))
