"""Convex-hull prices (Gribik, Hogan and Pope 2007)."""

from walras.agents.planner import Planner
from walras.markets.pricing.joint import JointMarket, Priced
from walras.markets.pricing.rule import PricingRule
from walras.optimization import Solution
from walras.optimization.modelling.form import Answer
from walras.optimization.solving.lagrangian import maximise_dual

#: A gap below this share of the cost is rounding.
_EXACT = 1e-8


class ConvexHull(PricingRule):
    """The prices leave the least lost opportunity in all. They clear a market in which assets may mix schedules."""

    name = "convex_hull"
    best_response_earns_the_price = True
    sets_prices = True
    is_foreseen_relaxed = True

    def why_unforeseeable(self, agent: Planner) -> str:
        for holding in agent.holdings:
            if holding.program.is_discrete and (len(holding.parts) > 1 or not holding.asset.relaxes_to_its_hull):
                return f"the convex hull of '{holding.name}' cannot be written down. Set the pricing to relaxed"
        return ""

    def convex_form(self, market: JointMarket) -> None:
        return None

    def price(self, market: JointMarket) -> Priced | None:
        solver = market.problem.solver
        dual = maximise_dual(market.form, market.problem.rows.ravel(), market.x, solver.engine, market.limits)
        if dual is None:
            return None
        cost = market.form.value(market.x)
        answer = Answer("optimal", market.x, cost, dual.lower, dual.duals)
        marginal = Solution(answer, solver.layout, solver.row_starts, market.form)
        unproven = max(dual.upper - dual.lower, 0)
        share = unproven / max(abs(cost), market.form.objective_unit)
        note = f"other prices may leave up to {unproven:,.3g} less lost opportunity, which is {share:.4%} of the cost"
        return Priced(marginal, unavoidable=cost - dual.upper, notes=[note] if share > _EXACT else [])
