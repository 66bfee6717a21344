"""Equilibrium with agents whose risk depends on the outcomes' prices, which depend on what they do.

That is no single optimisation. So they weigh their outcomes at assumed prices, the markets clear, and the assumed
prices move towards those that came about. An investor in a spot market needs of those prices only the margins
that its units earn, so these move in their place. It is a heuristic, and need not settle.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.accounts import account, stake
from walras.clearing.bus import MessageBus
from walras.clearing.deviation import deviation, taken_places
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.outcome_prices import announce_outcome_prices, exposed_agents
from walras.clearing.schedule import joint_schedule
from walras.clearing.structure import Structure
from walras.fields.settings import Settings
from walras.methods.acceleration import Anderson
from walras.methods.rounds import ConvergingRounds, Round, Rounds
from walras.optimization.modelling.form import selector

_MAX_PASSES = 100
#: Of the regret that the certificate allows.
_CONTENT = 0.25
#: Of the price level: how closely investors' assumed margins should be those that come about.
_SAME_MARGIN = 1e-5
#: Content investors take at most so many more passes to get that close.
_FURTHER_PASSES = 4


@dataclass(eq=False)
class RiskAversion:
    markets: Markets
    structure: Structure
    led: LedMarkets
    bus: MessageBus
    settings: Settings
    seed: int
    #: The number of the point that it starts from. At 0 that is the first clearing's prices.
    start: int

    def settle(self, equilibrium: Callable[[], Rounds]) -> ConvergingRounds:
        """Ends with whether the agents are content."""
        markets = self.markets
        agents = exposed_agents(markets)
        anderson = Anderson()
        assumed: Floats | None = None
        content_passes = 0
        self._announce(markets.prices)
        for _ in range(_MAX_PASSES):
            self.led.discard_offers([agent.name for agent in agents], ())
            yield from equilibrium()
            self.led.clear()
            if assumed is not None:
                self._take_prices_near(self._announced)
            is_shaken = assumed is None and self.start > 0
            self._announce(self._shaken_prices() if is_shaken else markets.prices)
            found = self._expected(agents)
            if not is_shaken and all(map(self._is_content, agents)):
                content_passes += 1
                if content_passes > _FURTHER_PASSES or self._margins_hold(agents, assumed, found):
                    return True
            if assumed is None:
                assumed = found
                continue
            error = found - assumed
            assumed = anderson.next(assumed, assumed + self.settings.damping * error)
            yield Round("weighing risks", 0, float(np.abs(error).max()))
            self._assume(agents, assumed)
        self._announce(markets.prices)
        return False

    def _announce(self, prices: Floats) -> None:
        self._announced = prices.copy()
        announce_outcome_prices(self.markets, self.bus, self._announced)

    def _shaken_prices(self) -> Floats:
        """Returns prices at which other outcomes may be an agent's worst."""
        rng = np.random.default_rng([self.seed, self.start])
        return self.markets.prices * rng.lognormal(size=(len(self.markets.prices), 1))

    def _expected(self, agents: Sequence[Planner]) -> Floats:
        """Returns all that the agents' risks depend on, per MWh: investors' margins, and for any others the prices."""
        investors = [agent for agent in agents if agent.expectations.unit_margins]
        parts = [agent.expectations.margins().ravel() / _most_mwh(agent) for agent in investors]
        if len(investors) < len(agents):
            parts.append(self._announced.ravel())
        return np.concatenate(parts)

    def _assume(self, agents: Sequence[Planner], expected: Floats) -> None:
        """Lets the agents weigh their risks by other values than those that `_expected` has found."""
        investors = [agent for agent in agents if agent.expectations.unit_margins]
        known = [agent.expectations.margins() for agent in investors]
        *margins, prices = np.split(expected, np.cumsum([each.size for each in known], dtype=int))
        if prices.size:
            self._announce(prices.reshape(self._announced.shape))
        for agent, each, old in zip(investors, margins, known, strict=True):
            agent.assume_margins(each.reshape(old.shape) * _most_mwh(agent))

    def _margins_hold(self, agents: Sequence[Planner], assumed: Floats | None, found: Floats) -> bool:
        """A small regret can leave a price further from clearing the market than the certificate allows."""
        if assumed is None or not any(agent.expectations.unit_margins for agent in agents):
            return True
        return bool(np.abs(found - assumed).max() <= _SAME_MARGIN * self.markets.units.price)

    def _is_content(self, agent: Planner) -> bool:
        """An investor's mean profit may be all premium for risk, and only the rest counts as its gain."""
        markets = self.markets
        money = account(markets, agent)
        places = taken_places(markets, agent)
        idle = agent.problem(places).closest_to_no_trade(markets.prices_at(places), agent.engine.spawn())
        at_stake = stake(markets, agent, money, idle.objective - money.objective)
        regret = money.objective - deviation(markets, agent, markets.limits).objective
        return regret <= _CONTENT * at_stake.allowed(self.settings.regret_tolerance)

    def _take_prices_near(self, assumed: Floats) -> None:
        """Where several support the schedule, a solver's pick would jump from pass to pass."""
        markets = self.markets
        for group in self.structure.negotiated:
            has_choice = markets.balancing.keys() & set(group.markets) and not any(a.black_box for a in group.members)
            if not has_choice or (schedule := joint_schedule(markets, group.members, group.markets)) is None:
                continue
            problem = schedule.problem
            steps = problem.pinned(problem.form.held(schedule.x).tangent(schedule.x), 0)
            # A trader that buys or sells a little at the assumed prices pulls the prices towards them.
            reach = markets.units.quantity
            offers = (assumed[markets.rows(problem.places)] * problem.hours).ravel()
            outside = sparse.csr_array(selector(problem.rows.ravel(), steps.height).T)
            nearest = problem.solver.solve(steps.with_columns(outside, offers, -reach, reach))
            if nearest.answer.duals is not None:
                markets.set_prices(problem.places, problem.prices(nearest))


def _most_mwh(agent: Planner) -> float:
    return (agent.size_mw or agent.engine.units.quantity) * float(agent.horizon.counted_hours.sum())
