"""The price at a place, against what is sold there."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from walras.clearing.price_curve import Step, steps
from walras.errors import InputError
from walras.model import MarketModel
from walras.scenarios.compatibility import is_simulation
from walras.scenarios.loading import Source
from walras.scenarios.windows import is_rolling

if TYPE_CHECKING:
    from walras.results.pictures.curves import PriceCurve


def price_curve(
    scenario: Source,
    at: str,
    case: str | None = None,
    *,
    mw: tuple[float, float] | None = None,
    changes: Mapping[str, Any] | None = None,
    **settings: Any,
) -> "PriceCurve":
    """Returns the exact steps of the price at a place, against the MW that its price-makers sell there.

    If it has no price-maker, the curve is that of a newcomer. Each period is varied alone, from the solution.

    Args:
        scenario: A scenario with one clearing, in any form that `run` takes.
        at: The place, such as `grid/3`.
        case: One of the scenario's cases.
        mw: The least and the most MW of the curve. By default it covers all that the price-makers can sell.
        changes: New values by dotted path.
        **settings: New values for the scenario's settings.

    Examples:
        >>> curve = walras.price_curve("zones", "grid/3", "nodal", mw=(0, 100))
        >>> curve.table.query("period == 2").price.round(1).tolist()
        [40.0, 10.0]
        >>> figure = curve.plot(2)
    """
    from walras.results.pictures.curves import PriceCurve

    model = MarketModel(scenario, case, changes=changes, **settings)
    if is_simulation(model.setup):
        raise InputError("a price curve is for an equilibrium, so no agent can have bids or a forecast")
    if is_rolling(model.setup):
        raise InputError("horizon.rolling: a price curve is for one clearing, so set it to null")
    model.run_model()
    return PriceCurve(at, pd.DataFrame(steps(model.markets, model.search.structure, at, mw), columns=Step._fields))
