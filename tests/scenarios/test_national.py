"""The study `national`, against a merit order made from its tables."""

import numpy as np
import pandas as pd
import pytest

import walras
from walras.scenarios.loading import STUDIES

EVENING = {"horizon.start": "2030-01-07 18:00", "horizon.periods": 1}


def supply_and_demand():
    """Returns the plants in that hour, cheapest first, and the demand. In a single hour no store can trade."""
    plants = pd.read_csv(STUDIES / "national/plants.csv")
    hour = pd.read_csv(STUDIES / "national/profiles.csv", index_col=0).loc[EVENING["horizon.start"]]
    fuels = {"uranium": 1.5, "lignite": 3, "biomass": 15, **hour[["coal", "gas", "oil"]]}
    weather = {"onshore wind": hour.onshore, "offshore wind": hour.offshore, "solar": hour.solar, "river": hour.river}
    fuel_cost = plants.source.map(fuels).fillna(0) + hour.carbon * plants.emission_factor
    plants["cost"] = fuel_cost / plants.efficiency + plants.other_cost
    plants["mw"] *= plants.source.map(weather).fillna(1)
    return plants.sort_values("cost"), hour.demand_mw


def test_the_competitive_price_is_the_merit_orders():
    plants, demand_mw = supply_and_demand()
    result = walras.run("national", "competitive", changes=EVENING)
    assert result.certificate.equilibrium
    assert result.prices.price.item() == pytest.approx(plants.cost[plants.mw.cumsum() >= demand_mw].iloc[0])


@pytest.mark.slow
@pytest.mark.parametrize(("case", "forward_mw"), [("largest", 0), ("contracts", 12000)])
def test_the_exact_search_finds_the_best_step_and_the_local_one_bounds_it(case, forward_mw):
    plants, demand_mw = supply_and_demand()
    own = plants[plants.owner == "Alpha Power"]
    rivals = plants.drop(own.index)
    # At each rival's cost, the owner can sell whatever the cheaper rivals leave.
    sales = np.minimum(demand_mw - (rivals.mw.cumsum() - rivals.mw), own.mw.sum())
    is_possible = (sales >= 0) & (sales + rivals.mw.cumsum() >= demand_mw)
    cost = np.interp(sales, [0, *own.mw.cumsum()], [0, *(own.mw * own.cost).cumsum()])
    best = (rivals.cost * (sales - forward_mw) + 50 * forward_mw - cost)[is_possible].max()
    exact = walras.run("national", case, changes=EVENING, search="exact").agents.loc["Alpha Power"]
    local = walras.run("national", case, changes=EVENING).agents.loc["Alpha Power"]
    assert -exact.cost == pytest.approx(best, rel=1e-4)
    assert -local.cost <= (1 + 1e-6) * best
    assert -local.cost + local.regret >= (1 - 1e-6) * best


@pytest.mark.slow
def test_three_owners_take_turns_window_after_window():
    changes = EVENING | {"horizon.periods": 2, "horizon.rolling": {"every": 1}}
    taking = walras.run("national", "competitive-month", changes=changes)
    making = walras.run("national", "three-month", changes=changes)
    assert making.converged
    assert len(making.windows) == 2
    assert (making.prices.price > taking.prices.price).all()
