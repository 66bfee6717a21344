"""Makes up the tables of the study `national`: `python benchmarks/national_data.py FOLDER`. Every figure is assumed."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

HOURS = pd.date_range("2030-01-07", periods=30 * 24, freq="h", name="time")
LARGE = ["Alpha Power", "Beta Power", "Gamma Power", "Delta Power", "Epsilon Power"]
SMALL = [f"Town {number}" for number in range(1, 41)]


class Fleet(NamedTuple):
    """The plants of one kind. Each pair is the range that a figure is drawn from."""

    fuel: str
    count: int
    mw: tuple[float, float]
    efficiency: tuple[float, float]
    #: Tonnes of CO2 for each MWh of fuel.
    emission_factor: float
    #: The share of its capacity by which a plant can change its output in an hour.
    ramp: tuple[float, float]
    other_cost: tuple[float, float]
    #: How many plants each large owner has. The rest belong to towns.
    owned: tuple[int, ...]


FLEETS = {
    "nuclear": Fleet("uranium", 6, (1000, 1400), (0.32, 0.35), 0, (0.15, 0.25), (7, 9), (2, 1, 2, 1, 0)),
    "lignite": Fleet("lignite", 32, (200, 900), (0.32, 0.43), 0.39, (0.25, 0.4), (2, 4), (16, 10, 2, 2, 0)),
    "coal": Fleet("coal", 55, (120, 700), (0.35, 0.46), 0.34, (0.35, 0.6), (2, 4), (7, 9, 10, 6, 8)),
    "combined cycle": Fleet("gas", 65, (80, 520), (0.47, 0.6), 0.2, (0.5, 0.8), (2, 4), (7, 7, 6, 5, 4)),
    "gas turbine": Fleet("gas", 72, (25, 160), (0.29, 0.41), 0.2, (0.8, 1), (3, 6), (3, 4, 4, 3, 3)),
    "oil": Fleet("oil", 25, (20, 180), (0.28, 0.37), 0.27, (0.8, 1), (4, 7), (1, 3, 2, 2, 1)),
}
RENEWABLES_MW = {"onshore wind": 45000, "offshore wind": 9000, "solar": 40000, "river": 4000, "biomass": 5000}


def plants(random):
    tables = []
    for kind, fleet in FLEETS.items():
        mw = random.uniform(*fleet.mw, fleet.count).round()
        owners = [*np.repeat(LARGE, fleet.owned), *random.choice(SMALL, fleet.count - sum(fleet.owned))]
        columns = {
            "name": [f"{kind} {number + 1}" for number in range(fleet.count)],
            "owner": owners,
            "source": fleet.fuel,
            "mw": mw,
            "ramp_mw_per_h": (mw * random.uniform(*fleet.ramp, fleet.count)).round(),
            "efficiency": random.uniform(*fleet.efficiency, fleet.count).round(3),
            "emission_factor": fleet.emission_factor,
            "other_cost": random.uniform(*fleet.other_cost, fleet.count).round(1),
        }
        tables.append(pd.DataFrame(columns))
    # Each stands for many small producers, so each has an owner of its own.
    renewables = [
        {"name": source, "owner": f"{source.capitalize()} producers", "source": source, "mw": mw}
        | {"efficiency": 1, "emission_factor": 0, "other_cost": 0}
        for source, mw in RENEWABLES_MW.items()
    ]
    return pd.concat([*tables, pd.DataFrame(renewables)])


def stores(random, count=25):
    mw = random.uniform(40, 500, count).round()
    columns = {
        "name": [f"pumped storage {number + 1}" for number in range(count)],
        "owner": [*np.repeat(LARGE, (3, 4, 4, 2, 2)), *random.choice(SMALL, count - 15)],
        "mw": mw,
        "charge_mw": (mw * random.uniform(0.8, 1, count)).round(),
        "mwh": (mw * random.uniform(4, 9, count)).round(),
        "charge_efficiency": random.uniform(0.82, 0.9, count).round(2),
        "discharge_efficiency": random.uniform(0.85, 0.92, count).round(2),
    }
    return pd.DataFrame(columns)


def series(random):
    def drift(hours):
        """Returns noise with a standard deviation of 1, which forgets its past in about so many hours."""
        kept = np.exp(-1 / hours)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=2 * len(HOURS)))[len(HOURS) :]

    def daily_price(mean, deviation):
        return np.repeat(mean * np.exp(deviation * drift(240)[::24]), 24).round(2)

    hour = HOURS.hour.to_numpy()
    weekday_mw = 1000 * np.interp(hour, [0, 3, 5, 8, 12, 15, 18, 21, 24], [50, 47, 50, 67, 69, 66, 72, 61, 50])
    daylight = np.maximum(0, np.cos((hour - 12) * np.pi / 9)) * (abs(hour - 12) < 5)
    wind = drift(36)
    columns = {
        "demand_mw": (weekday_mw * np.where(HOURS.dayofweek < 5, 1, 0.85) * (1 + 0.02 * drift(48))).round(),
        "onshore": (0.85 * expit(wind - 0.9)).round(3),
        "offshore": (0.95 * expit(1.2 * wind + 0.5 * drift(12))).round(3),
        "solar": (0.35 * daylight * expit(drift(24))).round(3),
        "river": (0.5 + 0.04 * drift(200)).round(3),
        "coal": daily_price(10, 0.04),
        "gas": daily_price(23, 0.08),
        "oil": daily_price(38, 0.04),
        "carbon": daily_price(30, 0.05),
    }
    return pd.DataFrame(columns, HOURS)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    random = np.random.default_rng(0)
    plants(random).to_csv(folder / "plants.csv", index=False, float_format="%g")
    stores(random).to_csv(folder / "stores.csv", index=False, float_format="%g")
    series(random).to_csv(folder / "profiles.csv", float_format="%g", date_format="%Y-%m-%d %H:%M")
