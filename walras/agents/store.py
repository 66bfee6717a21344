"""The shape that batteries and cars share."""

from typing import NamedTuple


class Store(NamedTuple):
    """One store's numbers. The horizon is cyclic: a stay that runs past its end goes on at its start."""

    #: When it is plugged in, and for how long, in periods from the horizon's start.
    arrival: float
    stay: float
    charge_mw: float
    discharge_mw: float
    charge_efficiency: float
    discharge_efficiency: float
    #: The share of its level that it keeps from one period to the next.
    kept: float
    cycling_cost: float
    initial_mwh: float
    lowest_mwh: float
    highest_mwh: float
    final_lowest_mwh: float
    final_highest_mwh: float
