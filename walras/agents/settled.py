"""What an earlier clearing has decided for an asset, and a later one must take as given."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from walras.agents.foresight import is_named, variables_of
from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.optimization import Program, Solution
from walras.optimization.modelling.program import Variable


@dataclass(frozen=True)
class SettledAsset:
    holding: Holding
    plan: Solution

    def injection(self, place: str) -> Floats:
        return np.asarray(self.plan[self.holding.injections][self.holding.places.index(place)])

    def fix(self, program: Program) -> None:
        """In the same asset, built again: all that it had then. What has been added since stays free."""
        for (_, part), (_, earlier) in zip(program.walk(), self.holding.program.walk(), strict=False):
            for name, variable in earlier.variables.items():
                self._fix(part.variables[name], variable)
            for name in earlier.constraints:
                del part.constraints[name]

    def fix_variables(self, program: Program, names: Collection[str]) -> None:
        now, earlier = (
            [variable for variable in variables_of(each) if is_named(variable, names)]
            for each in (program, self.holding.program)
        )
        for variable, decided in zip(now, earlier, strict=True):
            self._fix(variable, decided)

    def _fix(self, variable: Variable, decided: Variable) -> None:
        values = self.plan[decided].ravel()
        variable.lower = variable.upper = np.where(variable.integer, np.round(values), values)
        variable.integer = np.zeros(variable.size, bool)
