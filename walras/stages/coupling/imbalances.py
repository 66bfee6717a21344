"""Sets what was measured beside what was planned, and settles the difference in energy."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import OWN, split_place
from walras.markets.base import Market
from walras.markets.pricing import at_price
from walras.results.stage_result import Measurements
from walras.results.tables import Row, SeriesTable
from walras.scenarios.schema import Scenario
from walras.stages.coupling.feedback import Feedback, Meter
from walras.stages.coupling.kept import Kept


def settle_imbalances(feedback: Feedback, kept: Kept, window: Scenario) -> Measurements:
    """Returns the tables and the money of a window's measurements. `window` is the scenario as it was cleared.

    An agent's deviations at one place are netted. What it puts in beyond its schedule it sells at the imbalance
    price, and what it falls short by it buys, from outside the scenario.
    """
    imbalances: list[Row] = []
    costs: dict[str, float] = {}
    notes = []
    for (agent, place), mw in _deviations(feedback.measured_mw, kept).items():
        name, node = split_place(place)
        market = window.markets.get(name) or Market(type="reactive")  # That for Mvar has no entry.
        if market.imbalance_price is None:
            price = kept.price(place)
        else:
            price = window.horizon.values(market.imbalance_price)[: kept.periods]
        if market.imbalance_price is None and market.imbalance_spread is None:
            notes.append(f"market '{name}' states no imbalance_price, so deviations are settled at its own prices")
        price = price - np.sign(mw) * window.horizon.values(market.imbalance_spread or 0)[: kept.periods]
        cost = -at_price(price, mw, kept.step_hours)
        imbalances.append(((agent, name, node), [mw, price, cost]))
        costs[agent] = costs.get(agent, 0.0) + float(cost.sum())
    rows = [*_power_rows(feedback.measured_mw, kept), *_state_rows(feedback, kept)]
    series = {
        "measured": SeriesTable.of(rows, "agent asset quantity market node", "planned measured", kept.periods),
        "imbalances": SeriesTable.of(imbalances, "agent market node", "mw price cost", kept.periods),
    }
    return Measurements(series, costs, notes)


def _planned(meter: Meter, kept: Kept) -> Floats:
    return kept.mw_by_place(meter.agent, meter.asset)[meter.place]


def _deviations(measured: Mapping[Meter, Floats], kept: Kept) -> dict[tuple[str, str], Floats]:
    """Returns the MW beyond the schedule, by agent and place. No market settles an agent's private bus."""
    found: dict[tuple[str, str], Floats] = {}
    for meter, mw in measured.items():
        if meter.asset is not None and meter._replace(asset=None) in measured:
            raise InputError(f"agent '{meter.agent}' is measured at '{meter.place}' both as a whole and by asset")
        if split_place(meter.place)[0] != OWN:
            key = meter.agent, meter.place
            found[key] = found.get(key, 0.0) + np.nan_to_num(mw - _planned(meter, kept))
    return found


def _power_rows(measured: Mapping[Meter, Floats], kept: Kept) -> Iterator[Row]:
    for meter, mw in measured.items():
        yield (meter.agent, meter.asset or "", "mw", *split_place(meter.place)), [_planned(meter, kept), mw]


def _state_rows(feedback: Feedback, kept: Kept) -> Iterator[Row]:
    """A state belongs to the end of the last kept period."""
    blank = np.full(kept.periods - 1, np.nan)
    for (agent, asset), changes in feedback.states.items():
        state = kept.planned_states.get((agent, asset), {})
        state = state.get("attributes", state)
        for key, value in changes.items():
            if isinstance(value, Real):
                yield (agent, asset, key, "", ""), [np.append(blank, _number(each)) for each in (state.get(key), value)]


def _number(value: Any) -> float:
    return float(value) if isinstance(value, Real) else np.nan
