"""Pay-as-bid."""

from walras.arrays import Floats
from walras.markets.pricing.rule import PricingRule, Trade


class PayAsBid(PricingRule):
    """A bidder's accepted offers are settled at their own prices, and all other trades at the market's."""

    name = "pay_as_bid"
    best_response_earns_the_price = True

    def payment(self, trade: Trade) -> Floats:
        return super().payment(trade) if trade.as_offered is None else trade.as_offered
