"""A market with one node."""

from __future__ import annotations

from typing import Literal

from walras.markets.balancing import Balanced


class Auction(Balanced):
    """One node, with one price a period."""

    type: Literal["auction"] = "auction"
