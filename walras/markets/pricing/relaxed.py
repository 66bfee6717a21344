"""Prices from the linear relaxation, which markets also call extended marginal prices."""

from walras.markets.pricing.joint import JointMarket
from walras.markets.pricing.rule import PricingRule
from walras.optimization.modelling.form import Form


class Relaxed(PricingRule):
    """The prices are the marginal costs of a market in which a unit may be partly on, and pays that part of a start."""

    name = "relaxed"
    best_response_earns_the_price = True
    sets_prices = True
    is_foreseen_relaxed = True

    def convex_form(self, market: JointMarket) -> Form:
        return market.form.relaxed()
