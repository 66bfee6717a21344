"""A study's runs, judged by the findings of its paper."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.reproduction.findings import Findings
from walras.reproduction.formulas import evaluate
from walras.reproduction.measures import Measured
from walras.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class JudgedRuns:
    study: str
    findings: Findings
    #: By the runs' names in findings.yaml.
    results: Mapping[str, Result]
    #: What the user set on top of the study.
    changes: Mapping[str, Any]

    def measured(self, run: str) -> Measured:
        return Measured(run, self.results[run], self.findings.measures)

    def value(self, formula: str) -> Any:
        """Of a formula whose names are RUN.MEASURE."""
        return evaluate(formula, self._value_of)

    def _value_of(self, name: str) -> Floats:
        run, _, measure = name.partition(".")
        return self.measured(run).value_of(measure)

    def unmet(self, label: str) -> list[str]:
        """The conditions of a finding that do not hold."""
        unmet = []
        for condition in self.findings.findings[label].holds_if:
            holds = np.asarray(self.value(condition))
            if holds.dtype != bool or holds.size != 1:
                raise InputError(f"finding {label}: '{condition}' is not one yes or no: compare, within all() or any()")
            if not holds:
                unmet.append(condition)
        return unmet
