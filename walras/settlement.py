"""The end of a clearing: the last dispatch, its certificate, and any redispatch."""

import math
from dataclasses import dataclass, replace
from typing import Any

from walras.certificate.certify import Certificate, certify
from walras.certificate.redispatch import with_redispatch
from walras.clearing.redispatch import Redispatch, redispatch
from walras.clearing.ties import break_ties
from walras.methods.equilibrium import EquilibriumSearch
from walras.methods.rounds import Convergence


@dataclass(frozen=True)
class Settlement:
    certificate: Certificate
    convergence: Convergence
    #: By leader: the form in which it saw its markets, and what it loses if their ties go against it.
    price_making: dict[str, dict[str, Any]]
    at_risk: dict[str, float]
    redispatch: Redispatch | None = None

    def followed_by(self, balancing: "Settlement") -> "Settlement":
        first = self.convergence
        second = balancing.convergence
        return Settlement(
            self.certificate.followed_by(balancing.certificate),
            replace(first, converged=first.converged and second.converged),
            self.price_making,
            {name: money + balancing.at_risk.get(name, 0) for name, money in self.at_risk.items()},
        )


def settle(search: EquilibriumSearch, deadline: float) -> Settlement:
    """Once its rounds have ended. Searches may go on until the `deadline`."""
    markets = search.markets
    solvers = markets.solvers
    led = search.led
    led.clear()
    journal = solvers.journal
    limits = solvers.limits
    # The certificate takes nothing from a checkpoint.
    for agent in markets.agents.values() if journal and journal.is_resumed else ():
        agent.expectations.least_cost = -math.inf
    solvers.journal = None
    solvers.limits = replace(limits, deadline=deadline)
    break_ties(markets, search.structure)
    led.publish()
    at_risk = led.at_risk()
    certificate = certify(markets, search.structure, led, search.settings)
    if done := redispatch(markets):
        certificate = with_redispatch(certificate, markets, done)
        done.market.operator.redispatch_cost = done.cost
    solvers.journal = journal
    solvers.limits = limits
    return Settlement(certificate, search.convergence, led.forms(), at_risk, done)
