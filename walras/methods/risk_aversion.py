"""Equilibrium with agents whose risk depends on the outcomes' prices, which depend on what they do.

That is no single optimisation. So they weigh their outcomes at assumed prices, the markets clear, and the assumed
prices move towards those that came about. It is a heuristic, and need not settle.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.accounts import account
from walras.clearing.bus import MessageBus
from walras.clearing.deviation import allowed_regret, deviation
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.outcome_prices import announce_outcome_prices, exposed_agents
from walras.clearing.schedule import joint_schedule
from walras.clearing.structure import Structure
from walras.fields.settings import Settings
from walras.methods.acceleration import Anderson
from walras.methods.rounds import Round, Rounds, Stage
from walras.optimization.modelling.form import selector

_MAX_PASSES = 100
#: Of the regret that the certificate allows.
_CONTENT = 0.25


@dataclass(eq=False)
class RiskAversion:
    markets: Markets
    structure: Structure
    led: LedMarkets
    bus: MessageBus
    settings: Settings

    def settle(self, equilibrium: Callable[[], Rounds]) -> Stage:
        """Ends with whether the agents are content."""
        markets = self.markets
        agents = exposed_agents(markets)
        anderson = Anderson()
        assumed: Floats | None = None
        for _ in range(_MAX_PASSES):
            announce_outcome_prices(markets, self.bus, markets.prices if assumed is None else assumed)
            self.led.discard_offers([agent.name for agent in agents], ())
            yield from equilibrium()
            self.led.clear()
            if assumed is not None:
                self._take_prices_near(assumed)
            announce_outcome_prices(markets, self.bus, markets.prices)
            if all(map(self._is_content, agents)):
                return True
            if assumed is None:
                assumed = markets.prices.copy()
                continue
            error = markets.prices - assumed
            damped = assumed + self.settings.damping * error
            assumed = anderson.next(assumed.ravel(), damped.ravel()).reshape(error.shape)
            yield Round("weighing risks", 0, float(np.abs(error).max()))
        return False

    def _is_content(self, agent: Planner) -> bool:
        markets = self.markets
        money = account(markets, agent)
        allowed = allowed_regret(markets, agent, money, self.settings.regret_tolerance)
        regret = money.objective - deviation(markets, agent, markets.limits).objective
        return regret <= _CONTENT * allowed

    def _take_prices_near(self, assumed: Floats) -> None:
        """Where several support the schedule, a solver's pick would jump from pass to pass."""
        markets = self.markets
        for group in self.structure.negotiated:
            has_choice = markets.balancing.keys() & set(group.markets) and not any(a.black_box for a in group.members)
            if not has_choice or (schedule := joint_schedule(markets, group.members, group.markets)) is None:
                continue
            problem = schedule.problem
            steps = problem.pinned(problem.form.held(schedule.x).tangent(schedule.x), 0)
            # A trader that offers the assumed prices, and more the more it sells, pulls the prices towards them.
            offers = (assumed[markets.rows(problem.places)] * problem.hours).ravel()
            outside = sparse.csr_array(selector(problem.rows.ravel(), steps.height).T)
            slopes = np.full(len(offers), markets.units.price / markets.units.quantity)
            steps = steps.with_columns(outside, offers, -np.inf).but(curvature=np.append(steps.curvature, slopes))
            nearest = problem.solver.solve(steps)
            if nearest.answer.duals is not None:
                markets.set_prices(problem.places, problem.prices(nearest))
