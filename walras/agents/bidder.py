"""A participant that chooses its own offers."""

from collections.abc import Sequence
from typing import Any

from walras.agents.offers import Day, Offers
from walras.agents.participant import Participant


class Bidder(Participant):
    """State how it bids in `bid`. With no `assets`, it takes the place of the scenario's agent of that name."""

    def __init__(self, model: Any, name: str | None = None, assets: Any = None, **terms: Any) -> None:
        super().__init__(model, name, assets, **terms | {"bids": {"rule": "own", **terms.get("bids", {})}})

    def bid(self, offers: Offers, history: Sequence[Day]) -> Offers:
        """Today's offers. `offers` are those at its true costs, and `history` has its days so far."""
        return offers
