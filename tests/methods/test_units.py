"""A scenario in other units is the same scenario."""

import pytest

import walras
from tests.builders import METHODS, blocks, generator, load, prices, random_grid, scenario, three_levels

_QUANTITIES = {"mw", "mwh", "reverse_mw", "ramp_mw_per_h", "min_mw"}
_PRICES = {"price", "price_cap", "price_floor", "price_max", "intercept"}
each_unit = pytest.mark.parametrize(("mw", "price"), [(1, 1000), (1e-4, 1e-4), (1e3, 1e-3), (1e-5, 1e4), (1e3, 1e3)])


def converted(data, mw, price, key=None):
    if isinstance(data, dict):
        return {name: converted(value, mw, price, name) for name, value in data.items()}
    if isinstance(data, list):
        return [converted(value, mw, price, key) for value in data]
    factors = dict.fromkeys(_QUANTITIES, mw) | dict.fromkeys(_PRICES, price)
    factors |= {"startup_cost": mw * price, "slope": price / mw}
    return data * factors[key] if key in factors else data


def two_markets():
    markets = {name: {"type": "auction", "price_cap": 300} for name in ("power", "gas")}
    plant = {"type": "converter", "from": "gas", "mw": 150, "to": {"power": 0.5}, "price_maker_in": ["power", "gas"]}
    agents = {
        "plant": plant,
        "wells": blocks("generator", (80, 10), (60, 14), (200, 25), at="gas"),
        "units": blocks("generator", (40, 30), (30, 55), (90, 80), at="power"),
        "city": load([110, 150], "power"),
    }
    return scenario(agents, markets, 2)


def tariff():
    markets = {
        "spot": {"type": "fixed", "price": [20, 40]},
        "retail": {"type": "tariff", "operator": "shop", "price_max": 90},
    }
    homes = {"use": blocks("load", (10, 80), (20, 50), at="retail")}
    homes["battery"] = {"type": "storage", "at": "retail", "mw": 5, "mwh": 10, "charge_efficiency": 0.9}
    shop = {"type": "link", "from": "spot", "to": "retail", "mw": 50, "reverse_mw": 50}
    return scenario({"shop": shop, "homes": {"assets": homes}}, markets, 2)


def monopoly():
    buyers = {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1}
    return scenario({"firm": generator(900, 16, price_maker_in=["pool"]), "buyers": buyers})


@each_unit
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("data", [random_grid(2), three_levels(3)], ids=["takers", "three levels"])
def test_negotiated_markets(data, method, mw, price):
    plain = walras.run(data, method="kkt")
    other = walras.run(converted(data, mw, price), method=method, solver="highs")
    assert other.certificate.equilibrium, other.certificate
    assert other.objective == pytest.approx(plain.objective * mw * price, rel=1e-4)


@each_unit
@pytest.mark.parametrize(("solver", "form"), [("highs", "auto"), ("highs", "kkt"), ("auto", "kkt")])
@pytest.mark.parametrize("data", [two_markets(), tariff(), monopoly()], ids=["two markets", "tariff", "monopoly"])
def test_leaders(data, solver, form, mw, price):
    plain = walras.run(data, method="kkt")
    other = walras.run(converted(data, mw, price), method="kkt", solver=solver, price_making=form)
    assert other.certificate.equilibrium, other.certificate
    assert other.objective == pytest.approx(plain.objective * mw * price, rel=1e-4)


@each_unit
def test_a_wrong_price_is_refused_in_any_units(mw, price):
    data = converted(scenario({"coal": generator(100, 10), "gas": generator(100, 30), "city": load(120)}), mw, price)
    result = walras.run(data, method="best-response", max_rounds=2)
    assert prices(result) != pytest.approx(30 * price, rel=0.01)
    assert not result.certificate.equilibrium


def test_the_summary_shows_small_numbers():
    assert "0.00580" in repr(walras.run(converted(monopoly(), 1e-4, 1e-4), method="kkt"))
