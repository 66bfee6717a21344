"""What an earlier clearing has decided for an asset, and a later one must take as given."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from walras.agents.foresight import is_named
from walras.agents.portfolio import Holding
from walras.arrays import Floats
from walras.fields import OWN, split_place
from walras.optimization import Program, Solution
from walras.optimization.modelling.program import Variable


@dataclass(frozen=True)
class SettledAsset:
    holding: Holding
    plan: Solution

    def injection(self, place: str) -> Floats:
        return np.asarray(self.plan[self.holding.injections][self.holding.places.index(place)])

    def as_traded(self, built: Holding, traded: Solution) -> Holding:
        """Returns the same asset, built again, with its day-ahead MW as they were `traded` before any redispatch."""
        if traded is self.plan:
            return built
        change = traded[self.holding.injections] - self.plan[self.holding.injections]
        undone = np.zeros(built.injections.shape)
        for place, mw in zip(self.holding.places, change, strict=True):
            if split_place(place)[0] != OWN:
                undone[built.places.index(place)] = mw
        return replace(built, injections=built.injections + undone, each=[each + undone for each in built.each])

    def fix(self, program: Program) -> None:
        """In the same asset, built again: all that it had then. What has been added since stays free."""
        for (_, part), (_, earlier) in zip(program.walk(), self.holding.program.walk(), strict=False):
            for name, variable in earlier.variables.items():
                self._fix(part.variables[name], variable)
            for name in earlier.constraints:
                del part.constraints[name]

    def fix_variables(self, program: Program, names: Collection[str]) -> None:
        now, earlier = (
            [variable for variable in each.all_variables() if is_named(variable, names)]
            for each in (program, self.holding.program)
        )
        for variable, decided in zip(now, earlier, strict=True):
            self._fix(variable, decided)

    def _fix(self, variable: Variable, decided: Variable) -> None:
        values = self.plan[decided].ravel()
        variable.lower = variable.upper = np.where(variable.integer, np.round(values), values)
        variable.integer = np.zeros(variable.size, bool)
