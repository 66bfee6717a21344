"""The base of every method that negotiates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from walras.markets.board import Board
from walras.markets.methods.base import Rounds, Stage, Verdict
from walras.markets.methods.commitment import Commitment
from walras.markets.methods.negotiation import Negotiation
from walras.markets.structure import Group


@dataclass(frozen=True)
class Residuals:
    """How far a round is from an equilibrium."""

    #: The largest imbalance, in MW.
    primal: float
    #: The largest error in a price.
    dual: float = 0.0


class Method(ABC):
    @abstractmethod
    def converge(self, market: Negotiation, roughly: bool = False) -> Stage:
        """Rounds on the convex problem that the present on/off choices leave, from the present prices."""

    def solve(self, board: Board, group: Group, verdict: Verdict) -> Rounds:
        market = Negotiation(board, group)
        commitment = Commitment(market, self.converge, verdict)
        try:
            yield from self._rounds(market, commitment, verdict)
        except GeneratorExit:
            commitment.conclude()
            raise
        market.require_bounded()
        commitment.conclude()

    def _rounds(self, market: Negotiation, commitment: Commitment, verdict: Verdict) -> Rounds:
        if not len(market.traders):
            plans = [market.clear_alone(), *(agent.plan for agent in market.group.members if not agent.networks)]
            verdict.converged = all(plan.status == "optimal" for plan in plans if plan)
            verdict.gap = max(plan.gap for plan in plans if plan)
            yield market.record(0, 0, stage="clearing")
        else:
            yield from self.negotiate(market, commitment, verdict)

    def negotiate(self, market: Negotiation, commitment: Commitment, verdict: Verdict) -> Rounds:
        if commitment.is_needed:
            yield from commitment.search()
        else:
            verdict.converged = yield from self.converge(market)
