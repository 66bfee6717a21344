"""Small markets, and a clearing by merit order that shares no code with Walras."""

import numpy as np


def plant(mw, price, at="pool", **keys):
    return {"type": "generator", "at": at, "mw": mw, "price": price, **keys}


def load(mw, at="pool"):
    return {"type": "load", "at": at, "mw": mw}


def days(count, agents, every=1, look_ahead=0, **market):
    horizon = {"periods": count * every, "rolling": {"every": every, "look_ahead": look_ahead}}
    return {"format": 1, "horizon": horizon, "markets": {"pool": {"type": "auction", **market}}, "agents": agents}


def by_agent(result, period=1):
    return result.trades[result.trades.period == period].groupby("agent").mw.sum().to_dict()


def merit_order(prices, sizes, demand):
    """The last accepted offer's price, and the MW accepted of each. Equal offers share in proportion."""
    prices = np.asarray(prices, float)
    sizes = np.asarray(sizes, float)
    accepted = np.zeros(len(sizes))
    for price in np.unique(prices[sizes > 0]):
        tied = prices == price
        accepted[tied] = sizes[tied] * min((demand - accepted.sum()) / sizes[tied].sum(), 1)
        if accepted.sum() >= demand - 1e-9:
            return price, accepted
    raise AssertionError("supply is short")
