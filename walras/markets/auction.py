"""A market with one node."""

from __future__ import annotations

from typing import Literal

from walras.markets.base import Cleared


class Auction(Cleared):
    """One node, with one price a period."""

    type: Literal["auction"] = "auction"
