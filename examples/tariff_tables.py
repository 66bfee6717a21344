"""Prints the tables of docs/studies/ev-retail.md and multi-energy.md.

python examples/tariff_tables.py ev-retail|multi-energy
"""

import sys

import pandas as pd

import walras


def ev_retail(beta):
    result = walras.run("ev-retail", changes={"agents.aggregator.risk.beta": beta})
    states = result.states.set_index(["agent", "quantity"]).value.sort_index()
    row = {key: result.risk["aggregator"][key] for key in ("mean_profit", "deviation", "cvar")}
    row |= {key: states["aggregator", f"{key}_mw"].sum() for key in ("day_ahead", "up", "down")}
    for agent in ("chargers", "dischargers"):
        row[agent] = " ".join(f"{100 * share:.0f}" for share in states[agent].groupby("quantity").mean())
    return row


def multi_energy(shrink):
    """The rest of the wholesale market is divided by `shrink`."""
    base = walras.load_scenario("multi-energy", "small").agents
    changes = {f"agents.{name}.mw": base[name].assets[name].mw / shrink for name in base if name.startswith("genco")}
    result = walras.run("multi-energy", "large", changes=changes | {"agents.retailer*.blocks.1.mw.scale": 250 / shrink})
    prices = result.prices.groupby("market").price
    row = {"share": 90 / (90 + 2500 / shrink), "profit": -result.objective, "gap": result.gap}
    spans = {m: f"{prices.mean()[m]:.1f} ({prices.min()[m]:.0f} to {prices.max()[m]:.0f})" for m in prices.groups}
    return row | spans | {"certified": result.certificate.equilibrium}


make, values = {
    "ev-retail": (ev_retail, (0.01, 0.1, 1, 2, 3, 5, 6, 10)),
    "multi-energy": (multi_energy, (1, 4, 8, 16)),
}[sys.argv[1]]
print(pd.DataFrame([make(value) for value in values], values).round(4).to_string())
