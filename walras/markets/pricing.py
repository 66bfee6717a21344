"""Pricing rules, which say what an agent is paid for what it has traded."""

from dataclasses import dataclass
from typing import ClassVar

from walras.arrays import Floats
from walras.errors import InputError


@dataclass(frozen=True, eq=False)
class Trade:
    """What one agent has traded at one place. The arrays have one number a period."""

    agent: str
    place: str
    #: MW into the market, so a purchase is negative.
    mw: Floats
    #: The price at which the market has cleared, per MWh.
    price: Floats
    #: The length of a period.
    hours: float
    #: The money that its accepted offers ask for. It is None unless the agent has sent offers to this place.
    as_offered: Floats | None = None


class PricingRule:
    """Says what each trader in a market is paid. The market's operator keeps, or pays, the difference.

    Defining a subclass registers it, and a market then takes its `name` under `pricing`.
    """

    rules: ClassVar[dict[str, type["PricingRule"]]] = {}
    #: What a scenario calls it.
    name: ClassVar[str]
    #: Whether a bidder's best response earns just the price that it brings about. Only then is its regret found.
    best_response_earns_the_price: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        name = vars(cls).get("name")
        if not isinstance(name, str):
            raise InputError(f'the pricing rule {cls.__name__} needs a name, such as name = "my_rule"')
        if name in cls.rules and cls.rules[name].__module__ == __name__:
            raise InputError(f"the pricing rule '{name}' is built in: give {cls.__name__} another name")
        cls.rules[name] = cls

    def payment(self, trade: Trade) -> Floats:
        """Returns the money that the agent receives in each period. By default that is price times energy."""
        return at_price(trade.price, trade.mw, trade.hours)


def at_price(price: Floats, mw: Floats, hours: float) -> Floats:
    """Returns what these MW earn at these prices, element by element."""
    return price * mw * hours


class PayAsClear(PricingRule):
    """Every trade is settled at the market's price."""

    name = "pay_as_clear"
    best_response_earns_the_price = True


class PayAsBid(PricingRule):
    """A bidder's accepted offers are settled at their own prices, and all other trades at the market's."""

    name = "pay_as_bid"
    best_response_earns_the_price = True

    def payment(self, trade: Trade) -> Floats:
        return super().payment(trade) if trade.as_offered is None else trade.as_offered
