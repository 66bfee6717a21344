"""Investment in assets, against hand calculations and against the same asset written at its built size."""

from typing import Literal

import numpy as np
import pytest

import walras
from tests.builders import METHODS, facing, generator, load, pick, prices, scenario
from walras.errors import InputError


def units(result, asset):
    return pick(result.investments, "units", asset=asset).item()


def screening(**terms):
    """Base costs 50 + 10 an hour and peak 10 + 40, so base pays from the second hour: 60.5 MW of it, and 39.5."""
    agents = {
        "base": generator(1, 10, invest={"cost": 50, "most": 500} | terms),
        "peak": generator(1, 40, invest={"cost": 10, "most": 500}),
        "town": load([100, 60.5, 20]),
    }
    return scenario(agents, periods=3)


@pytest.mark.parametrize("method", METHODS)
def test_investors_build_what_the_screening_curves_say(method):
    result = walras.run(screening(), method=method)
    assert result.certificate.equilibrium
    assert result.investments.units.tolist() == pytest.approx([60.5, 39.5], abs=0.1)
    assert prices(result) == pytest.approx([50, 20, 10], abs=0.1)
    assert result.agents.cost[["base", "peak"]].tolist() == pytest.approx([0, 0], abs=5)


@pytest.mark.slow
def test_a_year_of_hours_gives_the_screening_curves_capacities():
    """Base pays from 2,000.5 hours on. A program this long starts from estimated capacities."""
    demand = np.random.default_rng(0).uniform(40, 100, 8760)
    agents = {
        "base": generator(1, 10, invest={"cost": 240_050}),
        "peak": generator(1, 110, invest={"cost": 40_000}),
        "town": load(demand.tolist()),
    }
    result = walras.run(scenario(agents, periods=8760), method="kkt", solver="highs")
    assert result.certificate.equilibrium
    base = np.sort(demand)[-2001]
    assert result.investments.units.tolist() == pytest.approx([base, demand.max() - base], rel=1e-8)


def test_measures_of_market_power_count_what_is_built():
    table = walras.run(screening(), method="kkt").concentration().query("period == 1")
    assert table.capacity_mw.tolist() == pytest.approx([60.5, 39.5])
    assert table.withheld_mw.tolist() == pytest.approx([0, 0])


def test_whole_units_are_whole():
    result = walras.run(screening(whole=True), method="kkt")
    by_hand = {
        n: 50 * n + 10 * (100 - n) + sum(10 * min(n, d) + 40 * max(d - n, 0) for d in (100, 60.5, 20))
        for n in range(101)
    }
    assert units(result, "base") == pytest.approx(min(by_hand, key=by_hand.get))
    assert result.objective == pytest.approx(min(by_hand.values()))


@pytest.mark.parametrize(("price", "kept", "cost"), [(12, 0, 0), (20, 3, 15), (40, 5, 25 + 40)])
def test_existing_units_are_retired_kept_or_added_to(price, kept, cost, tmp_path):
    terms = {"cost": 20, "upkeep": 5, "existing": 3, "most": 5}
    walras.run(facing([price], generator(1, 10, invest=terms))).save(tmp_path)
    table = walras.load_result(tmp_path).investments
    assert table.to_numpy().tolist() == [["it", "it", pytest.approx(kept), pytest.approx(cost)]]


@pytest.mark.parametrize(
    ("asset", "sizes"),
    [
        ({"type": "storage", "charge_efficiency": 0.9}, {"mw": 1, "mwh": 3, "initial_mwh": 1, "inflow_mw": 0.2}),
        ({"type": "generator", "price": 25}, {"mw": 2, "least_mw": 0.5, "ramp_mw_per_h": 0.4}),
        ({"type": "load"}, {"mw": 2}),
    ],
)
def test_three_units_are_one_asset_of_three_times_the_size(asset, sizes):
    series = [10, 50, 20, 40]
    three = walras.run(facing(series, asset | sizes | {"invest": {"cost": 7, "least": 3, "most": 3}}))
    large = walras.run(facing(series, asset | {key: 3 * size for key, size in sizes.items()}))
    assert three.agents.cost["it"] == pytest.approx(large.agents.cost["it"] + 21)


def test_a_stores_power_and_energy_are_sized_apart():
    """Each MW that it moves for two hours earns 80, and costs 10 and twice 5."""
    terms = {"cost": 10, "most": 4, "energy": {"cost": 5, "most": 100}}
    store = {"type": "storage", "mw": 1, "mwh": 1, "final_mwh": "cyclic", "invest": terms}
    result = walras.run(facing([10, 10, 50, 50], store))
    assert (units(result, "it"), units(result, "it energy")) == pytest.approx((4, 8))
    assert result.agents.cost["it"] == pytest.approx(-240)


def test_units_are_chosen_before_the_outcome():
    """A unit earns 40 or nothing, so 20 on average. With foresight it would be built in the first outcome."""
    outcomes = {"sky": {"series": {"sun": {"type": "given", "values": [1, 0]}}}}
    for cost, built in ((19, 10), (21, 0)):
        plant = generator({"outcome": "sky.sun"}, 0, invest={"cost": cost, "most": 10})
        result = walras.run(facing([40], plant) | {"outcomes": outcomes})
        assert units(result, "it") == pytest.approx(built)
        assert result.outcomes.profit.tolist() == pytest.approx([built * (40 - cost), -built * cost])


def test_a_users_asset_can_be_invested_in_and_keep_its_own_keys():
    class Well(walras.Asset):
        type: Literal["invested_well"] = "invested_well"
        at: str
        capacity: float

        def build(self, program, horizon):
            flow = program.variable("flow", horizon.periods, lower=0, upper=self.capacity)
            program.require("stock", flow.sum() <= 3)
            program.minimize(flow.sum() + 4)
            return {self.at: flow}

    well = {"type": "invested_well", "capacity": 2, "invest": {"cost": 10, "most": 5}}
    result = walras.run(facing([10, 20], well))
    assert result.agents.cost["it"] == pytest.approx(-5 * (2 * 19 + 9 - 4 - 10))


def test_two_makers_build_cournots_quantities():
    maker = generator(1, 10, invest={"cost": 20, "most": 2000}, price_maker_in=["pool"])
    buyers = {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1}
    result = walras.run(scenario({"a": maker, "b": maker, "buyers": buyers}), method="kkt")
    assert result.certificate.equilibrium
    assert result.investments.units.tolist() == pytest.approx([70 / 0.3] * 2, abs=2)


def test_an_invested_store_stays_out_of_groups():
    store = {"type": "storage", "at": "pool", "mw": 1, "mwh": 2, "invest": {"cost": 1, "most": 3}}
    result = walras.run(facing([10, 50], store), method="admm", groups=True)
    assert units(result, "it") == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"quadratic": 1}, "its cost is quadratic"),
        ({"min_mw": 0.5}, "on/off or whole-number decisions"),
        ({"invest": {"cost": 1, "most": 2, "energy": {"cost": 1, "most": 2}}}, "only a store's energy"),
        ({"invest": {"cost": 1, "most": 2, "existing": 3}}, "existing is 3, above most"),
        ({"invest": {"cost": 1, "most": 2.5, "whole": True}}, "the units are whole"),
    ],
)
def test_what_cannot_be_multiplied_is_refused(keys, reason):
    with pytest.raises(InputError, match=reason):
        walras.run(facing([20], generator(1, 10, invest={"cost": 1, "most": 2}) | keys))


def test_a_rolling_horizon_is_refused():
    rolling = screening()
    rolling["horizon"]["rolling"] = {"every": 1}
    with pytest.raises(InputError, match="invest cannot be combined with a rolling horizon"):
        walras.run(rolling)


def test_an_annuity_repays_its_cost():
    payment = walras.annuity(1000, years=20, rate=0.07)
    assert sum(payment / 1.07**year for year in range(1, 21)) == pytest.approx(1000)
    assert walras.annuity(1000, years=20, rate=0) == 50
    with pytest.raises(InputError, match="for 7%"):
        walras.annuity(1000, years=20, rate=7)
