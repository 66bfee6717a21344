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
    """The exact steps of the price at a place, against what its price-makers (or else a newcomer) sell there.

    Each period is varied alone, from the scenario's solution. `mw` is the range, by default the makers' own.
    """
    from walras.results.pictures.curves import PriceCurve

    model = MarketModel(scenario, case, changes=changes, **settings)
    if is_simulation(model.setup):
        raise InputError("a price curve is for an equilibrium, so no agent can have bids or a forecast")
    if is_rolling(model.setup):
        raise InputError("horizon.rolling: a price curve is for one clearing, so set it to null")
    model.run_model()
    return PriceCurve(at, pd.DataFrame(steps(model.markets, model.search.structure, at, mw), columns=Step._fields))
