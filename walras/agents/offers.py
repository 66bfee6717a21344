"""What a bidder sends to the market, and what it hears back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from walras.arrays import Floats
from walras.errors import InputError


@dataclass(frozen=True, eq=False)
class Offers:
    """One day's offers. The arrays are read-only, with a row for each step and a column for each period."""

    #: For each step: the asset that it comes from, and its place.
    assets: tuple[str, ...]
    places: tuple[str, ...]
    #: A column with 1 for each step that sells, and -1 for each that buys.
    side: Floats
    mw: Floats
    #: Of a step's first MW. Each further MW asks `slope` more, or bids that much less.
    price: Floats
    slope: Floats

    def __post_init__(self) -> None:
        for values in (self.side, self.mw, self.price, self.slope):
            values.flags.writeable = False

    def but(
        self, *, mw: ArrayLike | None = None, price: ArrayLike | None = None, slope: ArrayLike | None = None
    ) -> Offers:
        """Returns these offers with other figures.

        Each is one number for all, one for each period, or one for each step and period.

        Args:
            mw: The size of each step. It may be less than the true one, but not more.
            price: The price of each step's first MW.
            slope: How much more each further MW asks.
        """
        mw = self._filled("mw", self.mw if mw is None else mw)
        price = self._filled("price", self.price if price is None else price)
        slope = self._filled("slope", self.slope if slope is None else slope)
        if (mw < 0).any() or (slope < 0).any():
            raise InputError("the mw and the slope of an offer cannot be negative")
        return replace(self, mw=mw, price=price, slope=slope)

    def _filled(self, key: str, values: ArrayLike) -> Floats:
        try:
            filled = np.full(self.mw.shape, values, float)
        except (ValueError, TypeError):
            steps, periods = self.mw.shape
            raise InputError(f"an offer's {key} must be numbers that fit {steps} steps by {periods} periods") from None
        if not np.isfinite(filled).all():
            step, period = np.argwhere(~np.isfinite(filled))[0]
            value = "NaN" if np.isnan(filled[step, period]) else "infinite"
            raise InputError(f"an offer's {key} must be finite, but is {value} in step {step + 1}, period {period + 1}")
        return filled

    def marked_up(self, markup: float = 0.0, adder: float = 0.0, withhold: float = 0.0) -> Offers:
        """Returns these offers with higher prices to sell, and lower prices to buy.

        Args:
            markup: The change of each price, as a share of it.
            adder: A further change, per MWh.
            withhold: The share of each step's MW that is not offered.
        """
        price = self.price + self.side * (markup * np.abs(self.price) + adder)
        return self.but(mw=self.mw * (1 - withhold), price=price, slope=self.slope * (1 + markup))

    def worth(self, accepted_mw: Floats) -> Floats:
        """What these MW earn in an hour, at the offers' own prices."""
        return self.side * self.price * accepted_mw + self.slope * accepted_mw**2 / 2


@dataclass(frozen=True, eq=False)
class Day:
    """What became of a bidder's offers. The arrays have their shape."""

    offers: Offers
    accepted_mw: Floats
    #: The market's price at each step's place.
    prices: Floats
    profit: float
