"""Each store's best schedule at given prices, compiled with Numba. It is exact, and takes about a microsecond.

Start from a store that discharges all the time. Each period then has two options to hold more energy: to discharge
less, and to charge. They are kept in the order of their cost per MWh stored. Where the level would fall too low, the
cheapest options so far are taken. Where it could rise too high, the dearest are dropped. At the end, those that earn
money are taken.
"""

import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from walras.arrays import Floats, Indices

Function = TypeVar("Function", bound=Callable[..., Any])
#: This is more than the compiled code takes.
_CACHE_BYTES = 2**20
#: Positions among the options are unsigned. Numba tests a signed index for its sign, which takes a fifth of the time.
_ONE = np.uint64(1)


def _compiled(function: Function) -> Function:
    """It frees Python's lock, so threads run it side by side."""
    try:
        _require_room(numba.njit(cache=True)(function).stats.cache_path)
    except (RuntimeError, OSError):  # There is no folder in which to keep the compiled code, or no room there.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
    return cast(Function, numba.njit(nogil=True, cache=True, error_model="numpy")(function))


def _require_room(folder: str) -> None:
    """Numba would fail in mid-run if its cache met a full disk."""
    with tempfile.TemporaryFile(dir=folder) as file:
        file.write(bytes(_CACHE_BYTES))


@_compiled
def _schedule(store: Any, price: Floats, hours: float, work: Floats, option: Indices, found: Floats) -> None:
    """Fills the rows of `found`, by step: the charge, the discharge, and the value of a MWh in store."""
    periods = len(price)
    # Options waiting, from `cheapest` up to `end`: their costs and sizes. Then by option, the MWh taken and MWh per MW.
    cost, size, taken, per_mw = work[0], work[1], work[2], work[3]
    # By step: the cost of the dearest option that had to be taken, and of the cheapest that was dropped.
    floor, ceiling = work[4], work[5]
    cheapest = end = np.uint64(0)
    period = int(store["arrival"])
    arrival = store["arrival"] - period
    # With standing losses, energy is counted as it would have been at the start.
    growth = 1.0
    least = most = store["initial_mwh"]
    for step in range(periods):
        growth /= store["kept"]
        presence = max(min(step + 1.0, arrival + store["stay"]) - max(float(step), arrival), 0.0)
        per_mw[2 * step] = hours * growth / store["discharge_efficiency"]
        per_mw[2 * step + 1] = hours * growth * store["charge_efficiency"]
        found[1, step] = presence * store["discharge_mw"]
        least -= found[1, step] * per_mw[2 * step]
        most -= found[1, step] * per_mw[2 * step]
        for new in range(2 * step, 2 * step + 2):
            is_charge = new % 2 == 1
            mwh = (presence * store["charge_mw"] if is_charge else found[1, step]) * per_mw[new]
            taken[new] = 0.0
            if mwh > 0:
                per_mwh = (price[period] - (0.0 if is_charge else store["cycling_cost"])) * hours / per_mw[new]
                at = end
                while at > cheapest and cost[at - _ONE] > per_mwh:
                    cost[at] = cost[at - _ONE]
                    size[at] = size[at - _ONE]
                    option[at] = option[at - _ONE]
                    at -= _ONE
                cost[at] = per_mwh
                size[at] = mwh
                option[at] = new
                end += _ONE
                most += mwh
        is_last = step == periods - 1
        lowest = (store["final_lowest_mwh"] if is_last else store["lowest_mwh"]) * growth
        highest = (store["final_highest_mwh"] if is_last else store["highest_mwh"]) * growth
        floor[step] = -np.inf
        while least < lowest and cheapest < end:
            floor[step] = cost[cheapest]
            if size[cheapest] > lowest - least:
                taken[option[cheapest]] += lowest - least
                size[cheapest] -= lowest - least
                least = lowest
            else:
                taken[option[cheapest]] += size[cheapest]
                least += size[cheapest]
                cheapest += _ONE
        ceiling[step] = np.inf
        while most > highest and cheapest < end:
            ceiling[step] = cost[end - _ONE]
            if size[end - _ONE] > most - highest:
                size[end - _ONE] -= most - highest
                most = highest
            else:
                most -= size[end - _ONE]
                end -= _ONE
        period = period + 1 if period + 1 < periods else 0
    while cheapest < end and cost[cheapest] < 0:
        taken[option[cheapest]] += size[cheapest]
        cheapest += _ONE
    value = 0.0
    for step in range(periods - 1, -1, -1):
        value = min(max(value, floor[step]), ceiling[step])
        found[0, step] = taken[2 * step + 1] / per_mw[2 * step + 1]
        found[1, step] -= taken[2 * step] / per_mw[2 * step]
        found[2, step] = value * growth
        growth *= store["kept"]


@_compiled
def answer(stores: Any, prices: Floats, weights: Floats, hours: float, total: Floats, each: Floats) -> None:
    """Adds up the stores' best schedules at each row of `prices`, times its weight.

    `total` gets the MW into the market by period, and then the operating cost. Unless it is empty, `each` gets the
    charge, the discharge and the value of a MWh in store, by store and step.
    """
    periods = prices.shape[1]
    work = np.empty((6, 2 * periods))
    option = np.empty(2 * periods, np.int64)
    found = np.empty((3, periods))
    for number in range(len(stores)):
        store = stores[number]
        for row in range(len(prices)):
            _schedule(store, prices[row], hours, work, option, found)
            weight = weights[row]
            period = int(store["arrival"])
            discharged = 0.0
            for step in range(periods):
                total[period] += weight * (found[1, step] - found[0, step])
                discharged += found[1, step]
                period = period + 1 if period + 1 < periods else 0
            total[periods] += weight * discharged * hours * store["cycling_cost"]
            for kind in range(len(each)):
                for step in range(periods):
                    each[kind, number, step] += weight * found[kind, step]
