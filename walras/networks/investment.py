"""The number of units of an asset or a line, as a decision."""

from dataclasses import dataclass

import numpy as np

from walras.fields.investment import Units
from walras.optimization import Expression, Program
from walras.optimization.modelling.program import Variable


@dataclass(frozen=True, eq=False)
class Decision:
    """`program` holds the number of `units`, which has no period and no outcome, and what they `cost`."""

    program: Program
    units: Variable
    cost: Expression

    @staticmethod
    def of(name: str, terms: Units) -> "Decision":
        program = Program(name)
        most = np.inf if terms.most is None else terms.most
        units = program.variable("units", lower=terms.least or 0, upper=most, integer=bool(terms.whole))
        new = units
        if terms.existing:
            new = program.variable("new units", lower=0, upper=most - terms.existing)
            program.require("existing units", units - new <= terms.existing)
        cost = terms.cost * new + (terms.upkeep or 0) * units
        program.minimize(cost)
        return Decision(program, units, cost)

    def follow(self, other: "Decision") -> None:
        """Makes it a copy of the same decision elsewhere, which has been paid for there."""
        self.program.minimize(0)
        self.program.require("the same units in every outcome", self.units == other.units)

    def times(self, expression: Expression) -> Expression:
        """Returns it with its constant multiplied by the number of units. An infinite one stays as it is."""
        constant = np.where(np.isfinite(expression.constant), expression.constant, 0)
        return expression - constant + self.units * constant if constant.any() else expression
