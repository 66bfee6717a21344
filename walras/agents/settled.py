"""What an earlier clearing has decided for an asset, and a later one must take as given."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.optimization import Program, Solution


@dataclass(frozen=True)
class SettledAsset:
    holding: Holding
    plan: Solution

    def injection(self, place: str) -> Floats:
        return np.asarray(self.plan[self.holding.injections][self.holding.places.index(place)])

    def fix(self, program: Program) -> None:
        """In the same asset, built again: all that it had then. What has been added since stays free."""
        for (_, part), (_, earlier) in zip(program.walk(), self.holding.program.walk(), strict=False):
            self._fix(part, earlier, earlier.variables)
            for name in earlier.constraints:
                del part.constraints[name]

    def fix_variables(self, program: Program, names: Iterable[str]) -> None:
        self._fix(program, self.holding.program, set(names).intersection(program.variables))

    def _fix(self, program: Program, earlier: Program, names: Iterable[str]) -> None:
        for name in names:
            variable = program.variables[name]
            values = self.plan[earlier.variables[name]].ravel()
            variable.lower = variable.upper = np.where(variable.integer, np.round(values), values)
            variable.integer = np.zeros(variable.size, bool)
