"""Scenarios and plants for the tests of coupled runs."""

import numpy as np
import pandas as pd

from tests.builders import load, scenario

DEMAND = [30, 60, 20, 80, 30, 90]


def town_with_battery(every=2, look_ahead=2, battery=None, pool=None, **more):
    """The price is 10 + 0.4 x the plants' MW. The battery starts with 20 of its 40 MWh."""
    agents = {
        "plants": {"type": "cost_curve", "at": "pool", "mw": 200, "price": 10, "quadratic": 0.2},
        "town": load(DEMAND),
        "battery": {"type": "storage", "at": "pool", "mw": 10, "mwh": 40} | (battery or {}),
    }
    return rolling(scenario(agents | more, {"pool": {"type": "auction"} | (pool or {})}, 6), every, look_ahead)


def rolling(study, every, look_ahead=0, **keys):
    study["horizon"]["rolling"] = {"every": every, "look_ahead": look_ahead} | keys
    return study


class Battery:
    """A real battery, which delivers this share of each schedule."""

    def __init__(self, share=1.0, level=20.0, name="battery"):
        self.share = share
        self.level = level
        self.name = name

    def __call__(self, kept):
        mw = self.share * kept.mw(self.name)
        self.level -= mw.sum() * kept.step_hours
        return {f"agents.{self.name}.measured_mw": mw, f"agents.{self.name}.initial_mwh": self.level}


def after_window(number, changes):
    return lambda kept: changes if kept.window == number else None


def assert_same(coupled, plain):
    for table in ("prices", "trades", "states"):
        pd.testing.assert_frame_equal(getattr(coupled, table), getattr(plain, table), atol=1e-7)
    np.testing.assert_allclose(coupled.agents.cost, plain.agents.cost, atol=1e-6)
