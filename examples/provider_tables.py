"""Prints the tables of docs/studies/ev-households.md and energy-provider.md.

python examples/provider_tables.py STUDY cases|igdt|gas
"""

import sys

import pandas as pd

import walras

CASES = {
    "ev-households": ("uncoordinated", "smart", "flexible"),
    "energy-provider": ("rigid", "flexible-heat", "flexible-both"),
}
BUDGETS = {"ev-households": (0, 0.002, 0.03, 0.05), "energy-provider": (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3)}


def figures(result):
    own = result.dispatch.query("agent == 'provider'").merge(result.prices).eval("paid = -mw * price")
    power, costs = own.query("market == 'local'"), result.assets.groupby("type").cost.sum()
    units = result.assets.query("agent == 'provider' and type == 'generator'").cost.sum()
    customers = result.agents.cost.filter(regex="^(homes|fleet)")
    prices = result.prices.groupby("market").price.mean()

    def mwh(prefix):
        return power[power.asset.str.startswith(prefix)].mw.sum()

    gas_is_bought = "well1" in result.agents.index
    return {
        "objective": result.objective,
        "radius": result.igdt.get("provider", {}).get("radius", 0),
        "other units": units,
        "gas": own.query("market == 'gas'").paid.sum() if gas_is_bought else costs["gas_well"],
        "renewables": costs["solar"] + costs["wind"],
        "interruptions": costs["interruptible_load"],
        "wholesale purchases": own.query("market == 'wholesale'").paid.sum(),
        "shifting": costs.get("shiftable_load", 0),
        "wear": costs.get("ev_fleet", 0),
        "households": customers.sum(),
        "import, MWh": mwh("substation"),
        "other units, MWh": mwh("unit"),
        "renewables, MWh": mwh(("pv", "wind")),
        "chp, MWh": mwh("chp"),
        **{f"{name}, MWh": mwh(name) for name in ("chp1", "chp2", "chp3")},
        "chp fuel, MWh": -own.query("market == 'gas' and asset.str.startswith('chp')").mw.sum(),
        "heat, MWh": own.query("market == 'heat'").mw.sum(),
        "interrupted, MWh": result.states.query("quantity == 'interrupted_mw'").value.sum(),
        "losses, MWh": result.network.query("market == 'local' and quantity == 'loss_mw'").value.sum(),
        **{f"mean {market} price": price for market, price in prices.items()},
        "certified": float(result.certificate.equilibrium),
    }


study, table = sys.argv[1:]
runs = {
    "cases": {case: (case, {}) for case in CASES[study]},
    "igdt": {budget: ("igdt", {"agents.provider.igdt.budget": budget}) for budget in BUDGETS[study]},
    "gas": {rise: (None, {"markets.gas.load_scale.scale": 1 + rise}) for rise in (0, 0.1, 0.2, 0.3)},
}[table]
columns = {
    name: figures(walras.run(study, case, method="kkt", changes=changes)) for name, (case, changes) in runs.items()
}
print(pd.DataFrame(columns).round(3).to_string())
