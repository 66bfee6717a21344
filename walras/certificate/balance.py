"""Whether the agents' schedules balance every node, and pass each network's exact equations."""

from dataclasses import dataclass, field

import numpy as np

from walras.agents.assets.reactive import feeder_of, quantity_unit, reactive_name
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.clearing.volumes import Volumes, rounding_mw
from walras.networks.base import Physics
from walras.networks.feeder import Feeder
from walras.optimization.modelling.units import Units

#: Of a node's size.
BALANCE_TOLERANCE = 1e-4


@dataclass
class BalanceChecks:
    #: By market: the imbalance of the node that comes nearest to failing, and the most allowed there.
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    #: By market, in words: an imbalance that is small, but more than rounding.
    traces: dict[str, str] = field(default_factory=dict)


def allowed_mw(size: Floats, units: Units) -> Floats:
    """Returns the largest imbalance that can pass at nodes of this size."""
    return np.maximum(BALANCE_TOLERANCE * size, rounding_mw(size, units))


def check_balance(markets: Markets, volumes: Volumes) -> BalanceChecks:
    checks = BalanceChecks()
    allowed = allowed_mw(volumes.size, markets.units)
    rounding = rounding_mw(volumes.size, markets.units)
    for name in (*markets.cleared, *markets.tariffs):
        places = markets.places[name]
        rows = markets.rows(places)
        market = markets.cleared.get(name)
        delivered = market.operator.value(market.network.delivery) if market else 0
        imbalance = np.abs(volumes.net[rows] + delivered)
        node, sentence = _worst(places, imbalance, allowed[rows])
        checks.figures[name] = {"imbalance_mw": float(imbalance[node].max()), "allowed_mw": allowed[rows[node]].item()}
        if not (imbalance <= allowed[rows]).all():
            checks.failures.append(sentence)
        elif (imbalance > rounding[rows]).any():
            checks.traces[name] = _worst(places, imbalance, rounding[rows])[1]
    return checks


def _worst(places: tuple[str, ...], imbalance: Floats, allowed: Floats) -> tuple[int, str]:
    """Returns the node whose imbalance is largest against what is allowed there, and a sentence about it."""
    node, period = divmod(int((imbalance / allowed).argmax()), imbalance.shape[1])
    amount = f"{imbalance[node, period]:.4g} {quantity_unit(places[node])}"
    return node, f"'{places[node]}' is out of balance by {amount} in period {period + 1}"


def check_physics(markets: Markets, volumes: Volumes) -> dict[str, Physics]:
    found = {}
    for name, market in markets.cleared.items():
        plan = market.operator.plan
        assert plan is not None
        market.network.rewind(plan)
        mw = volumes.net[markets.rows(market.places)]
        if isinstance(market.network, Feeder) and market.network.mvar_network:
            mvar = volumes.net[markets.rows(markets.places[reactive_name(name)])]
            found[name] = market.network.check(plan, mw, mvar)
        elif feeder_of(name) not in markets.cleared:
            found[name] = market.network.check(plan, mw)
    return found
