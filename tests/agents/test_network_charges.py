import pytest

import walras
from tests.builders import METHODS, generator, load, scenario


def site(battery=None, **meter):
    assets = {
        "use": load([2, 3, 9, 4], "own/site"),
        "meter": {"type": "link", "from": "pool", "to": "own/site", "mw": 20, "price": 5, "peak_price": 80} | meter,
    }
    return {"buses": ["site"], "assets": assets | ({"battery": battery} if battery else {})}


def run(works, horizon=None, method="kkt", **others):
    data = scenario({"works": works, "plant": generator(50, 10), **others})
    data["horizon"] = {"periods": 4} | (horizon or {})
    return walras.run(data, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_a_battery_shaves_the_peak_and_the_operator_gets_the_charges(method):
    """The battery's 3 MW leave a peak of 6 MW. The 18 MWh cost 10 each, and the charges are 18 x 5 + 6 x 80."""
    battery = {"type": "storage", "at": "own/site", "mw": 3, "mwh": 4}
    result = run(site(battery, operator="grid"), method=method, grid={"assets": {}})
    assert result.agents.cost["works"] == pytest.approx(180 + 570, rel=1e-3)
    assert result.agents.cost["grid"] == pytest.approx(-570, rel=1e-3)
    assert result.objective == pytest.approx(180, rel=1e-3)
    assert result.certificate.equilibrium


@pytest.mark.parametrize("look_ahead", [0, 2])
@pytest.mark.parametrize("paid", [False, True])
def test_a_rolling_run_pays_for_its_peak_once(look_ahead, paid):
    horizon = {"step_minutes": 30, "rolling": {"every": 1, "look_ahead": look_ahead}}
    result = run(site(operator="grid"), horizon, grid={"assets": {}}) if paid else run(site(), horizon)
    charges = 9 * 5 + 9 * 80
    assert result.agents.cost["works"] == pytest.approx(90 + charges)
    assert result.objective == pytest.approx(90 if paid else 90 + charges)


@pytest.mark.parametrize("efficiency", [1, 0.5])
def test_what_flows_back_is_not_charged(efficiency):
    works = site(reverse_mw=20, efficiency=efficiency)
    works["assets"]["use"]["mw"] = [2, -10, 0, 0]
    result = run(works, town=load(20))
    taken = 2 / efficiency
    assert result.agents.cost["works"] == pytest.approx(taken * (10 + 5 + 80) - 10 * efficiency * 10)


def test_an_operator_must_exist_and_have_something_to_collect():
    with pytest.raises(walras.InputError, match="`operator` names 'grid', which is no agent"):
        run(site(operator="grid"))
    with pytest.raises(walras.InputError, match="give price or peak_price"):
        run(site(operator="plant", price=None, peak_price=None))
