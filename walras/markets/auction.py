"""A market with one node."""

from __future__ import annotations

from typing import Literal

from walras.fields import about
from walras.markets.balancing import Balanced


class OpenToBidders(Balanced):
    pricing: Literal["pay_as_clear", "pay_as_bid"] | None = about(
        "Whether an agent with `bids` is paid the market's price, as by default, or that of its offers", default=None
    )


class Auction(OpenToBidders):
    """One node, with one price a period."""

    type: Literal["auction"] = "auction"
