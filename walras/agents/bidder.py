"""A participant that chooses its own offers."""

from collections.abc import Sequence
from typing import Any

from walras.agents.offers import Day, Offers
from walras.agents.participant import Participant


class Bidder(Participant):
    """A bidder is a participant that chooses its own offers each day, in `bid`. The run is then a simulation.

    Args:
        model: The `MarketModel` that it joins.
        name: Its name. Without `assets`, it takes the place of the scenario's agent of that name.
        assets: Its assets, as for a `Participant`.
        **terms: An agent's other keys in a scenario file.

    Examples:
        >>> class Greedy(walras.Bidder):
        ...     def bid(self, offers, history):
        ...         return offers.marked_up(adder=4)
        >>> model = walras.MarketModel("cournot", "competition", changes={"agents.firm2": None})
        >>> firm = Greedy(model, "firm1")
        >>> walras.run(model).prices.price.round(1).tolist()
        [20.0]
    """

    def __init__(self, model: Any, name: str | None = None, assets: Any = None, **terms: Any) -> None:
        super().__init__(model, name, assets, **terms | {"bids": {"rule": "own", **terms.get("bids", {})}})

    def bid(self, offers: Offers, history: Sequence[Day]) -> Offers:
        """Returns today's offers. By default they are those at its true costs.

        Args:
            offers: Its offers at its true costs. `offers.but` and `offers.marked_up` return changed copies.
            history: Its earlier days, oldest first.
        """
        return offers
