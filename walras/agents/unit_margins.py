"""An investor's cost in each outcome of a spot market, as a function of its numbers of units alone.

Whatever it thinks of risk, it runs its assets as well as it can once the outcome is known. So each unit earns a margin
in each outcome that follows from the prices, and risk bears only on how many it builds. At given prices this has the
same optimum as a CVaR over all of its variables. But if the prices come out otherwise than the investor has assumed,
it still offers its energy at cost.
"""

from collections.abc import Collection

import numpy as np

from walras.agents.portfolio import Portfolio
from walras.agents.problem import solved
from walras.arrays import Floats
from walras.optimization import Expression, Program
from walras.optimization.modelling.layout import Layout
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.solver import Solver
from walras.uncertainty.risk import Risk


def decides_only_units(portfolio: Portfolio, priced_by_outcome: Collection[str]) -> bool:
    """Says whether nothing but each asset's number of units links the outcomes, and nothing links the assets.

    Outside the places that are `priced_by_outcome`, such as in a capacity market, trades must follow from the units.
    """
    if portfolio.program.constraints:
        return False
    for holding in portfolio.holdings:
        invested = holding.invested
        if holding.program.constraints or (invested.energy if invested else holding.program.is_discrete):
            return False
        if not np.isfinite(Layout(holding.program.all_variables()).reach(holding.injections)).all():
            return False
        elsewhere = np.flatnonzero([place not in priced_by_outcome for place in holding.places])
        if np.setdiff1d(holding.injections[elsewhere].keys, invested.size.units.keys if invested else []).size:
            return False
    return True


class UnitMargins:
    """What an investor's assets earn in each outcome, and its premium for the risk in that.

    Margins have a row for each asset that it invests in, at the most units that it may build, and a last row for all
    else. If it has nothing but one such asset, its premium is in proportion to the units. One number then stands for
    all margins: how much less than their mean they are worth to it.
    """

    def __init__(self, portfolio: Portfolio, risk: Risk, has_contracts: bool, engine: Engine) -> None:
        self._portfolio = portfolio
        self._risk = risk
        self._engine = engine
        invested = [(holding.program, holding.invested.size) for holding in portfolio.holdings if holding.invested]
        self._assets = [(Layout(program.all_variables()).keys(), size.units) for program, size in invested]
        self._is_proportional = len(portfolio.holdings) == len(invested) == 1 and not has_contracts
        self._solver: Solver | None = None

    def best(self, costs: Expression) -> Floats:
        """Returns the margins if every asset is run at its best. The `costs` by outcome include what it pays."""
        self._solver = solver = self._solver or Solver(self._portfolio.program, self._engine.spawn())
        columns = solver.layout.columns(costs.keys)
        mean = np.bincount(columns, costs.weights * self._portfolio.probabilities[costs.rows], solver.form.width)
        form = solver.form.relaxed().but(cost=mean.astype(float))
        rows = np.full(len(columns), len(self._assets))
        for row, (keys, units) in enumerate(self._assets):
            form = form.within(solver.columns(units), units.upper, units.upper)
            rows[np.isin(costs.keys, keys)] = row
        margins = np.zeros((len(self._assets) + 1, costs.size))
        margins[-1] = -costs.constant
        if len(columns):
            plan = solved(solver.solve(form), f"agent '{self._portfolio.owner}'")
            np.add.at(margins, (rows, costs.rows), -costs.weights * plan.x[columns])
        if self._is_proportional:
            return np.array([self._risk.premium(-margins[0], self._portfolio.probabilities)])
        return margins

    def premium(self, margins: Floats) -> Program:
        """Returns the program whose least cost is its premium for risk, given these margins."""
        shares = [units * (1 / (units.upper.item() or 1.0)) for _, units in self._assets]
        if self._is_proportional:
            program = Program()
            program.minimize(shares[0] * margins.item())
            return program
        costs = Expression.of(-margins[-1])
        for share, margin in zip(shares, margins, strict=False):
            costs = costs - share * margin
        return self._risk.program(costs, self._portfolio.probabilities)
