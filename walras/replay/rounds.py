"""A run's rounds as the page takes them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from walras.arrays import Floats, Mask
from walras.fields import split_place
from walras.replay.figures import figure, listed
from walras.replay.layout import Layout
from walras.replay.messages import by_round, described
from walras.replay.regrets import Regret, regrets
from walras.replay.sentences import heading, sentence
from walras.replay.watching import Frame, Run


def rounds(run: Run, layout: Layout) -> list[dict[str, Any]]:
    """Series are by period. They come in the layout's order of places, trades, lines and agents."""
    shown = []
    earlier = None
    sent = by_round(run.model.log, list(layout.markets.agents)) if layout.has_channel else None
    for number, (frame, found) in enumerate(zip(run.frames, regrets(run), strict=True), start=1):
        shown.append(_round(layout, frame, earlier, found))
        if sent is not None:
            shown[-1] |= described(sent.get(number, []), list(layout.markets.agents))
        if frame.kind != "pause":
            earlier = frame
    return shown


def _round(layout: Layout, frame: Frame, earlier: Frame | None, found: Mapping[str, Regret]) -> dict[str, Any]:
    schedules = frame.schedules
    periods = range(layout.markets.horizon.periods)
    unknown = np.full(len(periods), np.nan)
    position = frame.markets.position

    def by_place(values: Floats) -> Floats:
        return np.array([values[position[place]] if place in position else unknown for place in layout.places])

    # A given price takes any quantity, so there is no imbalance.
    is_open = np.array([[split_place(place)[0] in frame.markets.fixed] for place in position])
    imbalance = by_place((schedules.supply - schedules.demand) * ~is_open)
    is_balanced = np.abs(imbalance) <= by_place(schedules.allowed)
    delivered = schedules.supply - schedules.demand
    for (_, place), mw in schedules.trades.items():
        delivered[position[place]] -= mw
    flows = [
        flow for market, lines in layout.lines.items() for flow in schedules.flows.get(market, [unknown] * len(lines))
    ]
    # Rounded together, so that the solvers' noise in a small one goes.
    quantities = listed([by_place(schedules.supply), by_place(schedules.demand), by_place(delivered), imbalance])
    agents = layout.markets.agents
    better = {
        number: listed(found[name].better[place])
        for number, (name, place) in enumerate(layout.trades)
        if name in found and place in found[name].better
    }
    return {
        "heading": heading(frame),
        "price": listed(by_place(schedules.prices)),
        **dict(zip(("supply", "demand", "delivered", "imbalance"), quantities, strict=True)),
        "balanced": is_balanced.astype(int).tolist(),
        "mw": listed([schedules.trades.get(trade, unknown) for trade in layout.trades]),
        "better": better,
        "flows": listed(flows),
        "profit": listed([schedules.profits.get(name, np.nan) for name in agents]),
        "side_payment": listed([schedules.side_payments.get(name, 0) for name in agents]),
        "is_pause": frame.kind == "pause",
        "regret": [_money(found.get(name)) for name in agents],
        "says": {
            layout.markets.position[place]: [sentence(frame, earlier, place, t, layout.unit(place)) for t in periods]
            for place in layout.told
        },
        "worst": _worst(layout, imbalance, is_balanced, found),
    }


def _money(regret: Regret | None) -> float | str | None:
    """JSON has no infinity."""
    if regret is None or math.isnan(regret.money):
        return None
    return "Infinity" if math.isinf(regret.money) else regret.money


def _worst(layout: Layout, imbalance: Floats, is_balanced: Mask, found: Mapping[str, Regret]) -> dict[str, Any]:
    """Returns what keeps the whole round from being an equilibrium."""
    if np.isnan(imbalance).all():
        return {"mw": None, "text": "Nothing has been cleared yet."}
    sizes = np.nan_to_num(np.abs(imbalance))
    open_mw = sizes * ~is_balanced
    if open_mw.any():
        row, period = map(int, np.unravel_index(open_mw.argmax(), sizes.shape))
        place = layout.places[row]
        amount = f"{figure(open_mw.max())} {layout.unit(place)}"
        text = f"The largest imbalance is {amount}, at {place} in period {period + 1}."
        return {"mw": sizes.max(), "text": text, "place": row, "period": period}
    text = "Every market balances."
    gains = {name: regret.money for name, regret in found.items() if regret.better}
    if gains:
        name = max(gains, key=gains.__getitem__)
        text = f"Every market balances, but {name} could gain {figure(gains[name])} with another schedule."
    return {"mw": sizes.max(), "text": text}
