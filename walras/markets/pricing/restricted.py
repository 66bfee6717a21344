"""Restricted prices (O'Neill, Sotkiewicz, Hobbs, Rothkopf and Stewart 2005)."""

from walras.markets.pricing.rule import PricingRule


class Restricted(PricingRule):
    """The prices are the marginal costs with every on/off choice held, so they cover no start."""

    name = "restricted"
    best_response_earns_the_price = True
    sets_prices = True
