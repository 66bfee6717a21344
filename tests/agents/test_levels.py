"""Where a store's level ends, in a plain run and in windows. Worked by hand."""

import pytest

import walras
from tests.builders import METHODS, facing, pick

PRICES = [20, 30, 10, 25, 80, 70]
HYDRO = {"type": "storage", "mw": 10, "charge_mw": 0, "mwh": 100, "initial_mwh": 0, "inflow_mw": [5, 5, 5, 5, 0, 0]}
GAS = {"type": "gas_storage", "mwh": 20, "initial_mwh": 0, "injection_mw": 5, "withdrawal_mw": 10}


def run(asset, every=6, look_ahead=0, method="kkt", prices=PRICES):
    data = facing(prices, asset)
    data["horizon"]["rolling"] = {"every": every, "look_ahead": look_ahead}
    result = walras.run(data, method=method)
    assert result.certificate.equilibrium
    return result


def levels(result):
    return pick(result.states, "value", quantity="level_mwh").tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("keys", [{"target_mwh": [0, 10, 0, 20, 0, 0]}, {"final_value": 50}])
def test_targets_or_values_keep_the_water_for_the_dear_periods(keys, method):
    assert run(HYDRO | keys, 2, method=method).objective == pytest.approx(-1500, rel=1e-4)


def test_without_them_each_window_empties_the_reservoir():
    assert run(HYDRO, 2).objective == pytest.approx(-550)


@pytest.mark.parametrize("keys", [{"target_mwh": [0, 10, 0, 20, 0, 0]}, {"final_value": 50}])
def test_a_gas_store_fills_too(keys):
    assert run(GAS | keys, 2).objective == pytest.approx(5 * 85 - 1500)


@pytest.mark.parametrize(("every", "look_ahead"), [(6, 0), (2, 0), (2, 1), (1, 0)])
def test_only_what_is_left_at_the_horizons_end_is_credited(every, look_ahead):
    result = run(
        HYDRO | {"final_value": [90, 90, 85, 85, 75, 75], "initial_mwh": 4, "initial_value": 3}, every, look_ahead
    )
    assert levels(result) == pytest.approx([9, 14, 19, 24, 14, 14])
    assert result.objective == pytest.approx(4 * 3 - 800 - 14 * 75)


def test_a_stated_final_level_holds_only_at_the_horizons_end():
    result = run(HYDRO | {"target_mwh": 8, "final_mwh": 1}, 2)
    assert levels(result)[1::2] == pytest.approx([8, 8, 1])


def test_a_cyclic_store_starts_and_ends_at_its_last_target():
    result = run(HYDRO | {"initial_mwh": None, "final_mwh": "cyclic", "target_mwh": [0, 40, 0, 50, 0, 30]}, 2)
    assert levels(result) == pytest.approx([35, 40, 45, 50, 40, 30])


@pytest.mark.parametrize("every", [1, 2, 4])
def test_the_default_level_does_not_depend_on_the_window(every):
    """It is halfway between the last floor and the capacity."""
    store = {"type": "storage", "mw": 10, "mwh": 10, "min_mwh": [0, 0, 0, 4]}
    result = run(store, every, prices=[10] * 4)
    assert levels(result)[every - 1 :: every] == pytest.approx([7] * (4 // every))
    assert result.objective == pytest.approx(0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"target_mwh": 101}, "above the capacity"),
        ({"initial_mwh": None, "final_mwh": "cyclic", "final_value": 1}, "can have no value"),
    ],
)
def test_what_cannot_steer_is_refused(keys, cause):
    with pytest.raises(walras.InputError, match=cause):
        run(HYDRO | keys)
