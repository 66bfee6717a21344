"""Pricing rules, one file each. Importing a rule registers it."""

from walras.markets.pricing import convex_hull, european, relaxed, restricted
from walras.markets.pricing.pay_as_bid import PayAsBid
from walras.markets.pricing.rule import PayAsClear, PricingRule, Trade, at_price

__all__ = [
    "PayAsBid",
    "PayAsClear",
    "PricingRule",
    "Trade",
    "at_price",
    "convex_hull",
    "european",
    "relaxed",
    "restricted",
]
