"""A week of quarter hours with 100 heated homes, and real homes that lose more or less heat than planned."""

import time

import numpy as np

HOMES = 100
PERIODS = 7 * 96
_HOURS = np.arange(PERIODS) / 4
OUTDOOR_C = 3 - 4 * np.cos(2 * np.pi * (_HOURS - 3) / 24) + 2 * np.sin(_HOURS / 30)
_RNG = np.random.default_rng(0)
RESISTANCE = _RNG.uniform(4, 7, HOMES)
CAPACITY = _RNG.uniform(6, 14, HOMES)
#: Of the planned resistance.
REAL_SHARE = _RNG.uniform(0.9, 1.1, HOMES)


def scenario(every):
    price = 60 + 30 * np.sin(2 * np.pi * (_HOURS - 12) / 24)
    agents = {"supply": {"type": "generator", "at": "heat", "mw": 2, "price": price.tolist(), "quadratic": 50}}
    for number in range(HOMES):
        home = {"type": "buildings", "at": "heat", "homes": 1, "heating_kw": 9, "outdoor_c": OUTDOOR_C.tolist()}
        home |= {"resistance_k_per_kw": RESISTANCE[number], "capacity_kwh_per_k": CAPACITY[number]}
        agents[f"home{number}"] = home | {"min_c": 20, "max_c": 23, "initial_c": 21, "discomfort_price": 1}
    horizon = {"periods": PERIODS, "step_minutes": 15, "rolling": {"every": every, "look_ahead": 24}}
    markets = {"heat": {"type": "auction", "imbalance_spread": 20}}
    return {"format": 1, "horizon": horizon, "markets": markets, "agents": agents}


class RealHomes:
    """They draw a little more or less than their schedules. `seconds` is the time of their own arithmetic."""

    def __init__(self):
        self.indoor_c = np.full(HOMES, 21.0)
        self.seconds = 0.0

    def __call__(self, kept):
        scheduled = np.array([kept.mw(f"home{number}") for number in range(HOMES)])
        started = time.perf_counter()
        mw = scheduled * REAL_SHARE[:, None] ** -0.5
        resistance = RESISTANCE * REAL_SHARE
        decay = np.exp(-kept.step_hours / (resistance * CAPACITY))
        for column, outdoor_c in enumerate(OUTDOOR_C[kept.first_period - 1 : kept.last_period]):
            self.indoor_c = decay * self.indoor_c + (1 - decay) * (outdoor_c - 1000 * mw[:, column] * resistance)
        self.seconds += time.perf_counter() - started
        changes = {f"agents.home{number}.initial_c": each for number, each in enumerate(self.indoor_c)}
        return changes | {f"agents.home{number}.measured_mw": each for number, each in enumerate(mw)}
