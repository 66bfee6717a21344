"""Prints the tables of docs/studies/parking-lots.md."""

import pandas as pd

import walras


def figures(result):
    def mwh(query):
        return result.dispatch.query(query).mw.sum()

    def cost(query):
        return result.assets.query(query).cost.sum()

    imports = result.dispatch.query("asset == 'substation' and market == 'wholesale'").merge(result.prices)
    bought = -(imports.mw * imports.price).sum()
    prices = result.prices.groupby("market").price.mean()
    return {
        "Lots' cost": result.agents.cost.filter(like="lot").sum(),
        "Company's purchases, units and interruptions": bought + result.agents.operating_cost["disco"],
        "Wholesale generation cost": cost("agent.str.startswith('genco')"),
        "Interrupted load, MWh": result.states.query("quantity == 'interrupted_mw'").value.sum(),
        "Losses, MWh": result.network.query("quantity == 'loss_mw'").value.sum(),
        "Import from the wholesale market, MWh": -imports.mw.sum(),
        "Wholesale generation, MWh": mwh("agent.str.startswith('genco')"),
        "DG generation, MWh": mwh("asset.str.startswith('dg')"),
        "Solar generation, MWh": mwh("asset == 'solar'"),
        "Wholesale purchases": bought,
        "Interruption cost": cost("type == 'interruptible_load'"),
        "DG cost": cost("asset.str.startswith('dg')"),
        "Battery wear": cost("asset == 'cars'"),
        "Mean local price": prices["local"],
        "Mean wholesale price": prices["wholesale"],
    }


runs = {case: walras.run("parking-lots", case, method="kkt") for case in ("dumb", "smart", "robust")}
runs["robust wind"] = walras.run("parking-lots", "smart", method="kkt", changes={"agents.wind*.budget": 1})
print(pd.DataFrame({case: figures(result) for case, result in runs.items()}).round(3).to_string())
