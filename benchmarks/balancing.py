"""A day on the 24-bus system with reserve and 20 wind outcomes: for Walras, and as one linear program for HiGHS."""

import time

import highspy
import numpy as np

import walras
from walras.clearing.structure import merged


def scenario(outcomes=20):
    """The plants of storage-market-power. All but the three cheapest offer a fifth of their capacity each way."""
    data = walras.load_scenario("storage-market-power").model_dump(mode="json", by_alias=True)
    del data["agents"]["battery"]
    series = {f"bus{bus}": {"type": "weibull_wind", "scale": 9} for bus in (3, 5, 7, 16)}
    data["outcomes"] = {"wind": {"samples": outcomes, "series": series}}
    data["markets"]["wholesale"] |= {"price_cap": 500, "balancing": {"outcomes": "wind", "clearing": "together"}}
    data["markets"] |= {way: {"type": "reserve", "direction": way, "mw": 150} for way in ("up", "down")}
    for agent in data["agents"].values():
        (plant,) = agent["assets"].values()
        mw = sum(block["mw"] for block in plant["blocks"]) / 5
        prices = [block["price"] for block in plant["blocks"]]
        if prices[0] > 7:
            plant["reserve"] = [{"in": way, "mw": mw, "price": prices[0] / 4} for way in ("up", "down")]
            plant["balancing"] = {
                "up_mw": mw,
                "up_price": 1.1 * prices[-1],
                "down_mw": mw,
                "down_price": 0.9 * prices[0],
            }
    for name in series:
        farm = {"type": "wind", "at": f"wholesale/{name[3:]}", "mw": {"outcome": f"wind.{name}", "scale": 150}}
        data["agents"][f"farm at {name}"] = farm
    return walras.load_scenario(data)


def straight_to_highs(scenario, method):
    """The optimum of the matrices that `kkt` would solve, and the seconds that HiGHS takes for them."""
    model = walras.MarketModel(scenario, method="kkt", solver="highs")
    group = merged(model.search.structure.negotiated)
    problem = model.markets.problem(group.members, model.markets.places_of(group.markets))
    form = problem.pinned(problem.form, 0)
    matrix = form.matrix
    started = time.perf_counter()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", method)
    highs.passModel(
        *(form.width, form.height, matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, form.offset),
        *(form.cost, form.lower, form.upper, form.row_lower, form.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, np.zeros(form.width, np.int32)),
    )
    highs.run()
    return highs.getObjectiveValue(), time.perf_counter() - started
