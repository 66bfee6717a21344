"""What every pricing rule says: how the prices are set, and what an agent is paid for what it has traded."""

from dataclasses import dataclass
from typing import ClassVar

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.errors import InputError
from walras.markets.pricing.joint import JointMarket, Priced
from walras.optimization.modelling.form import Form


@dataclass(frozen=True, eq=False)
class Trade:
    """A trade is what one agent has put in at one place. Its arrays have one number for each period."""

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
    """A pricing rule says what each trader in a market is paid. The market's operator keeps, or pays, the difference.

    Defining a subclass registers it, and a market then takes its `name` under `pricing`.

    Examples:
        >>> class FlatPrice(walras.PricingRule):
        ...     name = "flat_price"
        ...     def payment(self, trade):
        ...         return 20 * trade.mw * trade.hours
        >>> changes = {"markets.pool.pricing": "flat_price", "agents.firm1.bids": {"rule": "truthful"}}
        >>> result = walras.run("cournot", "competition", changes=changes)
        >>> round(result.agents.payments["buyers"])  # They buy 840 MW.
        16800
    """

    rules: ClassVar[dict[str, type["PricingRule"]]] = {}
    #: What a scenario calls it.
    name: ClassVar[str]
    #: Whether a bidder's best response earns just the price that it brings about. Only then is its regret found.
    best_response_earns_the_price: ClassVar[bool] = False
    #: Whether it `price`s the schedule anew from all agents' programs, once a method has found that schedule.
    sets_prices: ClassVar[bool] = False
    #: Whether a price-maker foresees its prices as those of the market with its on/off choices relaxed.
    is_foreseen_relaxed: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        name = vars(cls).get("name")
        if not isinstance(name, str):
            raise InputError(f'the pricing rule {cls.__name__} needs a name, such as name = "my_rule"')
        if name in cls.rules and cls.rules[name].__module__.startswith(f"{__package__}."):
            raise InputError(f"the pricing rule '{name}' is built in: give {cls.__name__} another name")
        cls.rules[name] = cls

    def payment(self, trade: Trade) -> Floats:
        """Returns the money that an agent receives in each period. By default that is price times energy.

        Args:
            trade: What that agent has traded at one place.
        """
        return at_price(trade.price, trade.mw, trade.hours)

    @property
    def pays_the_price(self) -> bool:
        """Says whether every trade earns price times energy, as a price-taker expects."""
        return type(self).payment is PricingRule.payment

    def why_unforeseeable(self, agent: Planner) -> str:
        """Returns why a price-maker cannot foresee its prices beside this agent's on/off decisions, or nothing."""
        if self.is_foreseen_relaxed or agent.networks:
            return ""
        return (
            "optimality conditions describe continuous problems only. Set the market's pricing to relaxed or "
            "convex_hull, or give the unit to its operator"
        )

    def convex_form(self, market: JointMarket) -> Form | None:
        """Returns the convex problem whose duals are its prices, if it has one. The certificate checks them by that."""
        return market.form.held(market.x)

    def price(self, market: JointMarket) -> Priced | None:
        """Returns the prices of a schedule, or None if that has none, as when its on/off choices cannot balance."""
        form = self.convex_form(market)
        marginal = None if form is None else market.problem.solver.solve(form)
        return None if marginal is None or marginal.answer.duals is None else Priced(marginal)


def at_price(price: Floats, mw: Floats, hours: Floats | float) -> Floats:
    """Returns what these MW earn at these prices, element by element."""
    return price * mw * hours


class PayAsClear(PricingRule):
    """Every trade is settled at the market's price."""

    name = "pay_as_clear"
    best_response_earns_the_price = True
