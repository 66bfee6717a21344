"""A year of hours, for Walras and for PyPSA: the 24-bus system in daily windows, and one market solved whole.

`python year.py DAYS` runs that many daily windows, and prints what that took as JSON.
"""

import json
import logging
import sys
import time
import warnings
from importlib.resources import files

import numpy as np
import pandas as pd
from peak_memory import peak_gb

import walras

#: Bus, MW, MWh, and the efficiency each way.
FIVE_STORES = [(6, 60, 240, 0.9), (15, 100, 600, 0.87), (23, 40, 80, 0.94), (20, 120, 400, 0.95), (3, 50, 200, 0.92)]
TWO_STORES = [(1, 200, 800, 0.95), (1, 300, 2400, 0.88)]
#: Of the lines' ratings, so that some hours are congested.
LIMIT_SCALE = 0.7


def load_scale(days):
    """Assumed: a peak by day and one in winter, lower weekends, and noise. A shorter span is the year's beginning."""
    hours = np.arange(24 * days)
    daily = 0.81 - 0.15 * np.cos((hours - 2) * np.pi / 12) - 0.04 * np.cos((hours - 2) * np.pi / 6)
    seasonal = 0.88 + 0.12 * np.cos(hours * 2 * np.pi / 8760)
    weekly = np.where(hours // 24 % 7 < 5, 1, 0.9)
    return daily * seasonal * weekly * np.random.default_rng(0).uniform(0.97, 1.03, len(hours))


def rts24(table):
    return pd.read_csv(files("walras.scenarios") / "data" / "grid" / "rts24" / f"{table}.csv")


def twenty_plants():
    """Assumed: 100 to 400 MW each, at 5 to 100 per MWh."""
    rng = np.random.default_rng(1)
    names = [f"plant{number}" for number in range(20)]
    return pd.DataFrame({"name": names, "bus": 1, "mw": rng.uniform(100, 400, 20), "price": rng.uniform(5, 100, 20)})


def pool_load(days):
    return 0.9 * twenty_plants().mw.sum() * load_scale(days)


def store_agents(stores, place):
    return {
        f"store{number}": {"type": "storage", "at": place.format(bus=bus), "mw": mw, "mwh": mwh}
        | {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
        for number, (bus, mw, mwh, efficiency) in enumerate(stores)
    }


def rolling_scenario(days=365):
    """The 24-bus system's own plants, with their ramps, and five stores that end each day half full."""
    market = {"type": "nodal", "network": "rts24", "limit_scale": LIMIT_SCALE, "load_scale": load_scale(days).tolist()}
    horizon = {"periods": 24 * days, "rolling": {"every": 24}}
    agents = store_agents(FIVE_STORES, "grid/{bus}")
    return {"format": 1, "horizon": horizon, "markets": {"grid": market}, "agents": agents}


def whole_scenario(days=365):
    """Twenty plants and two stores in one market."""
    agents = {
        plant.name: {"type": "generator", "at": "pool", "mw": plant.mw, "price": plant.price}
        for plant in twenty_plants().itertuples()
    }
    agents["homes"] = {"type": "load", "at": "pool", "mw": pool_load(days).tolist()}
    agents |= store_agents(TWO_STORES, "pool")
    return {"format": 1, "horizon": {"periods": 24 * days}, "markets": {"pool": {"type": "auction"}}, "agents": agents}


def with_walras(scenario):
    return walras.run(scenario, method="kkt", solver="highs")


def pypsa_network(demand, plants, stores, every):
    """`demand` has a row an hour and a column a bus. Stores begin half full, and are so again after `every` hours."""
    import pypsa  # Here, so that it does not count in the memory of our own runs.

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    network = pypsa.Network()
    network.set_snapshots(demand.index)
    network.add("Bus", demand.columns)
    network.add("Load", demand.columns, bus=demand.columns, p_set=demand)
    plants = plants.set_index("name")
    ramp = plants.get("ramp_mw_per_h", np.nan) / plants.mw
    terms = dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), ramp.where(ramp < 1))
    network.add("Generator", plants.index, bus=plants.bus.astype(str), p_nom=plants.mw, **terms)
    network.generators["marginal_cost"] = plants.price
    for number, (bus, mw, mwh, efficiency) in enumerate(stores):
        terms = {"p_nom": mw, "max_hours": mwh / mw, "efficiency_store": efficiency, "efficiency_dispatch": efficiency}
        terms["state_of_charge_initial"] = mwh / 2
        terms["state_of_charge_set"] = np.where((demand.index + 1) % every == 0, mwh / 2, np.nan)
        network.add("StorageUnit", f"store{number}", bus=str(bus), **terms)
    return network


def rolling_with_pypsa(days=365):
    """The cost of all windows."""
    buses = rts24("buses")
    demand = pd.DataFrame(np.outer(load_scale(days), buses.load_mw), columns=buses.name.astype(str))
    network = pypsa_network(demand, rts24("generators"), FIVE_STORES, every=24)
    lines = rts24("lines").rename(index=str).astype({"from": str, "to": str})
    network.add("Line", lines.index, bus0=lines["from"], bus1=lines.to, x=lines.x / 100, s_nom=LIMIT_SCALE * lines.mw)
    options = {"solver_name": "highs", "io_api": "direct", "output_flag": False, "include_objective_constant": False}
    network.optimize.optimize_with_rolling_horizon(horizon=24, **options)
    return float((network.generators_t.p * network.generators.marginal_cost).sum().sum())


def whole_with_pypsa(days=365, **options):
    """The optimum. PyPSA is spared its post-processing."""
    network = pypsa_network(pd.DataFrame({"1": pool_load(days)}), twenty_plants(), TWO_STORES, every=24 * days)
    model = network.optimize.create_model(include_objective_constant=False)
    model.solve("highs", io_api="direct", output_flag=False, **options)
    return model.objective.value


if __name__ == "__main__":
    with_walras(rolling_scenario(2))  # So that neither span pays for imports.
    study = rolling_scenario(int(sys.argv[1]))
    started = time.perf_counter()
    result = with_walras(study)
    figures = {"seconds": time.perf_counter() - started, "certified": result.certificate.equilibrium}
    print(json.dumps(figures | {"gb": peak_gb()}))
