"""The search by stages, and the setter that learns, against the optimality conditions."""

import numpy as np
import pytest

import walras
from tests.builders import blocks, generator, load, prices, scenario
from tests.clearing.test_tariffs import BUYERS, retail


def local_systems(seed, periods=3, size=1.0, money=1.0):
    """A setter of power, gas and heat that moves the wholesale price, and two customers with a store each."""
    rng = np.random.default_rng(seed)

    def draw(lowest, highest, *shape):
        return (size * rng.uniform(lowest, highest, shape).round(1)).tolist()

    def system(stored):
        link = {"type": "link", "mw": 40 * size, "reverse_mw": 20 * size, "efficiency": 0.9}
        store = {"type": "storage", "at": stored, "mw": draw(2, 6), "mwh": draw(4, 12), "charge_efficiency": 0.8}
        assets = {
            "wires": link | {"from": "power", "to": "own/power"},
            "pipes": link | {"from": "heat", "to": "own/heat"},
            "lights": load(draw(3, 25, periods), "own/power"),
            "rooms": load(draw(3, 12, periods), "own/heat"),
            "chp": {"type": "converter", "from": "gas", "mw": draw(9, 30), "to": {"own/power": 0.4, "own/heat": 0.35}},
            "boiler": {"type": "converter", "from": "gas", "mw": 15 * size, "to": {"own/heat": 0.9}},
            "store": store,
        }
        return {"buses": ["power", "heat"], "assets": assets}

    caps = {"power": 130, "gas": 40, "heat": 150}
    markets = {name: {"type": "tariff", "operator": "player", "price_max": cap * money} for name, cap in caps.items()}
    markets |= {"pool": {"type": "auction"}, "well": {"type": "fixed", "price": 25 * money}}
    assets = {
        "grid": {"type": "link", "from": "pool", "to": "power", "mw": 80 * size, "reverse_mw": 20 * size},
        "pipeline": {"type": "link", "from": "well", "to": "gas", "mw": 200 * size},
    }
    if seed % 2:
        assets["backup"] = generator(5 * size, 60 * money, at="heat")
    agents = {
        "player": {"price_maker_in": ["pool"], "assets": assets},
        "plants": blocks("generator", (40 * size, 20 * money), (20 * size, 38 * money), (200 * size, 60 * money)),
        "town": load(draw(25, 55, periods)),
        "first": system("own/heat"),
        "second": system("own/power"),
    }
    return scenario(agents, markets, periods)


def run(data, **settings):
    return walras.run(data, changes={f"settings.{key}": value for key, value in ({"gap": 1e-6} | settings).items()})


@pytest.mark.parametrize(("seed", "periods"), [(0, 3), (1, 3), (2, 1), (3, 2), (4, 2)])
@pytest.mark.slow
def test_stages_find_the_optimum_of_the_optimality_conditions(seed, periods):
    data = local_systems(seed, periods)
    staged, general = (run(data, method="kkt", solver="highs", price_making=form) for form in ("stages", "kkt"))
    assert staged.objective == pytest.approx(general.objective, rel=3e-6)
    assert staged.certificate.equilibrium and staged.converged and staged.gap < 2e-6
    assert "stages" in staged.price_making["player"]["form"]


@pytest.mark.parametrize(("size", "money", "minutes"), [(1e-3, 1, 60), (1e3, 1e3, 60), (1, 1e-3, 60), (1, 1, 15)])
@pytest.mark.parametrize("method", ["kkt", "best-response"])
@pytest.mark.slow
def test_units_change_only_the_size_of_the_profit(size, money, minutes, method):
    """With shorter periods, the stores shrink to match."""
    data = local_systems(1, 2, size, money)
    data["horizon"]["step_minutes"] = minutes
    for name in ("first", "second"):
        data["agents"][name]["assets"]["store"]["mwh"] *= minutes / 60
    result = run(data, method=method, price_making="stages", tariff_search="learning")
    plain = run(local_systems(1, 2), method="kkt", price_making="kkt")
    near = 1e-5 if method == "kkt" else 1e-2
    assert result.objective == pytest.approx(plain.objective * size * money * minutes / 60, rel=near)


@pytest.mark.slow
def test_a_search_cut_short_reports_what_it_left_open():
    data = local_systems(0, 8)
    short, full = (run(data, method="kkt", price_making="stages", time_limit=limit) for limit in (1e-3, 600))
    assert short.objective - short.gap * abs(short.objective) <= full.objective <= short.objective + 1e-3
    assert short.certificate.regret["player"]["regret"] >= short.gap * abs(short.objective) - 1e-3
    assert short.gap > 1e-4 and not short.converged


@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_a_setter_that_learns_sees_only_answers(method):
    """For all, 30, 50 and 90 earn 220, 240 and 160."""
    result = run(retail(BUYERS | {"c": generator(3, 95), "d": load(0)}), method=method, tariff_search="learning")
    assert (result.objective, *prices(result)) == pytest.approx((-240, 50))
    assert result.certificate.equilibrium and "heuristic" in result.notes[0]
    heard = result.messages[(result.messages["round"] < len(result.rounds)) & (result.messages.receiver == "shop")]
    assert set(heard.kind) == {"fixedprice", "quantity"}


@pytest.mark.slow
def test_learning_balances_heat_that_the_setter_only_passes_on():
    data = local_systems(0)
    learnt = run(data, method="best-response", tariff_search="learning", price_making="stages")
    assert learnt.objective == pytest.approx(run(data, method="kkt").objective, rel=0.01)
    heat = learnt.trades[learnt.trades.market == "heat"].groupby("period").mw
    assert heat.sum().abs().max() < 1e-4 and learnt.converged


@pytest.mark.parametrize("method", ["kkt", "admm"])
def test_rounding_does_not_unbalance_a_tariff_with_no_trade(method):
    data = local_systems(8, 1)
    data["markets"]["heat"]["price_min"] = -30
    result = run(data, method=method, tariff_search="learning", price_making="stages", solver="highs")
    assert result.trades.query("market == 'heat'").mw.abs().max() < 1e-7
    assert result.certificate.equilibrium, result.certificate


def test_learning_can_stop_at_any_round():
    result = run(local_systems(0, 2), method="admm", tariff_search="learning", price_making="stages", max_rounds=3)
    assert len(result.rounds) == 3 and not result.converged and not result.certificate.equilibrium


BATTERY = {"type": "storage", "at": "pool", "mw": 2, "mwh": 9}


@pytest.mark.parametrize(
    ("customer", "setter", "cause"),
    [
        (generator(5, [1, 2, 3], ramp_mw_per_h=1), {}, "joined by a limit"),
        ({"assets": {"a": BATTERY, "b": BATTERY}}, {"own": BATTERY}, "setter's costs must be .* apart"),
    ],
)
def test_what_does_not_fall_into_stages_is_named(customer, setter, cause):
    data = retail({"works": customer}, periods=3)
    data["agents"]["shop"] = {"assets": {"link": data["agents"]["shop"]} | setter}
    with pytest.raises(walras.InputError, match=f"settings.price_making: .*{cause}"):
        run(data, method="kkt", price_making="stages")


def test_a_demand_that_no_prices_bring_within_reach():
    with pytest.raises(walras.NoSolutionError):
        run(retail({"homes": load(102), "battery": BATTERY}, periods=2), method="kkt", price_making="stages")
