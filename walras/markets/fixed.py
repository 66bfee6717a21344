"""A market with given prices."""

from __future__ import annotations

from typing import Literal

from walras.fields import Series, about
from walras.markets.base import Market


class Fixed(Market):
    """Any quantity trades at a given price."""

    type: Literal["fixed"] = "fixed"
    price: Series = about("The price", "per MWh")
