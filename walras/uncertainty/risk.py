"""Conditional value at risk (Rockafellar and Uryasev 2000)."""

import numpy as np

from walras.arrays import Floats
from walras.fields import NonNegative, Spec, about
from walras.optimization import Expression, Program


def cvar(costs: Floats, probabilities: Floats, confidence: float) -> float:
    """The mean cost over the worst `1 - confidence` of the probability."""
    order = np.argsort(-costs)
    counted = np.diff(np.minimum(np.cumsum(probabilities[order]), 1 - confidence), prepend=0)
    return float(counted @ costs[order] / (1 - confidence))


class Risk(Spec):
    """The agent minimises (mean cost + `beta` x CVaR) / (1 + `beta`). The division keeps that an amount of money."""

    beta: NonNegative = about("Weight of the CVaR; larger is more averse")
    confidence: NonNegative = about("The CVaR is the mean of the worst 1 - confidence", default=0.95, lt=1)

    @property
    def weight(self) -> float:
        return self.beta / (1 + self.beta)

    def premium(self, costs: Floats, probabilities: Floats) -> float:
        """What it adds to the mean cost."""
        return self.weight * (cvar(costs, probabilities, self.confidence) - float(probabilities @ costs))

    def program(self, costs: Expression, probabilities: Floats) -> Program:
        """Its least cost is the premium. An amount that is the same in all outcomes may be left out of the costs."""
        program = Program()
        threshold = program.variable("value at risk")
        excess = program.variable("excess", len(probabilities), lower=0)
        program.require("excess", excess >= costs - threshold)
        tail = threshold + probabilities @ excess / (1 - self.confidence)
        program.minimize(self.weight * (tail - probabilities @ costs))
        return program
