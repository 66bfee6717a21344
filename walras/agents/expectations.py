"""What an agent expects to pay where it does not negotiate: at fixed prices, and at prices that it moves or sets."""

import math

from walras.agents.portfolio import Portfolio
from walras.agents.unit_margins import UnitMargins
from walras.arrays import Floats
from walras.optimization import Expression, Program
from walras.optimization.bilevel.anticipation import Anticipation
from walras.optimization.modelling.expression import stack
from walras.optimization.modelling.program import set_unit
from walras.uncertainty.risk import Risk

Places = tuple[str, ...]


class Expectations:
    def __init__(self, portfolio: Portfolio, risk: Risk | None) -> None:
        self._portfolio = portfolio
        self._risk = risk
        #: Programs whose cost is the mean payment at those places.
        self.payments: dict[Places, Program] = {}
        #: For a price-maker: how it sees each market.
        self.anticipations: dict[Places, Anticipation] = {}
        #: For a leader that sees only the best prices that a search has found: how much others might still gain.
        self.unproven = 0.0
        #: For a price-maker that takes no prices: the bound that a search has proven in its present view, and whether
        #: that search ran out of time.
        self.least_cost = -math.inf
        self.was_cut_short = False
        #: For an investor whose risk bears only on how many units it builds.
        self.unit_margins: UnitMargins | None = None
        self._margins: Floats | None = None
        self._above_mean: dict[Places, Expression] = {}
        self._premium: Program | None = None

    def set(self, places: Places, payments: Program, above_mean: Expression | None = None) -> None:
        """By outcome, it pays `above_mean` more than some amount that is the same in all of them."""
        self.payments[places] = payments
        self._premium = None
        self._margins = None
        self.least_cost = -math.inf
        if above_mean is not None:
            self._above_mean[places] = above_mean

    def margins(self) -> Floats:
        """Returns the `unit_margins` that it assumes, by default those at the prices that it has heard last."""
        assert self.unit_margins is not None
        if self._margins is None:
            self._margins = self.unit_margins.best(self._costs_by_outcome())
        return self._margins

    def assume(self, margins: Floats) -> None:
        self._margins = margins
        self._premium = None

    def program(self, money_unit: float) -> Program:
        """All its payments, and its premium for risk."""
        if self._premium is None:
            self._premium = self._risk_premium()
            set_unit(self._premium, money_unit)
        return Program(self._portfolio.owner).include(*self.payments.values(), self._premium)

    def _risk_premium(self) -> Program:
        if self._risk is None:
            return Program()
        if self.unit_margins:
            return self.unit_margins.premium(self.margins())
        return self._risk.program(self._costs_by_outcome(), self._portfolio.probabilities)

    def _costs_by_outcome(self) -> Expression:
        operating = stack([cost.linear for cost in self._portfolio.costs_by_outcome()])
        return sum(self._above_mean.values(), operating)
