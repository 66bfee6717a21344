"""After a zonal clearing, the operator moves the agents at cost until the real lines hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from walras.agents.planner import Planner
from walras.agents.portfolio import pooled
from walras.agents.problem import Problem
from walras.clearing.markets import ClearedMarket, Markets
from walras.errors import NoSolutionError
from walras.networks.base import Network
from walras.optimization import Expression, Program, Solution
from walras.optimization.modelling.expression import concatenate
from walras.optimization.solving.engine import Engine


@dataclass(frozen=True)
class Redispatch:
    market: ClearedMarket
    #: The real lines, and the solve that has their flows.
    network: Network
    flows: Solution
    #: The final schedule of each agent that could be moved. It is paid its extra cost, so it gains nothing.
    plans: dict[Planner, Solution]
    cost: float = 0.0
    #: How much cheaper another redispatch might be.
    unproven: float = 0.0


def redispatch(markets: Markets) -> Redispatch | None:
    """Where a market has lines that its clearing ignored."""
    market = next((each for each in markets.cleared.values() if each.real_network), None)
    if market is None or market.real_network is None:
        return None
    network = market.real_network
    traders = [agent for agent in markets.agents.values() if market.name in agent.markets]
    lines = Problem([network.program], network.delivery, market.places, [], 1, Engine(markets.solvers))
    flows = lines.clear(market.operator.value(market.network.delivery))
    if flows.answer.x is not None:
        return Redispatch(market, network, flows, {agent: agent.plan for agent in traders if agent.plan})
    return _Search(markets, market, network, traders).cheapest()


class _Search:
    """In other markets the agents may trade only with each other, and with those markets' operators."""

    def __init__(self, markets: Markets, market: ClearedMarket, network: Network, traders: Sequence[Planner]) -> None:
        self.markets = markets
        self.market = market
        self.network = network
        touched = {name for agent in traders for name in agent.markets}
        operators = [each.operator for name, each in markets.cleared.items() if name in touched]
        self.agents = list(dict.fromkeys([*traders, *operators]))
        traded = dict.fromkeys(name for agent in self.agents for name in agent.markets)
        others = markets.places_of(name for name in traded if name not in (market.name, *markets.fixed))
        parts = [(market.places, network.delivery)]
        for agent in self.agents:
            parts += [(others, agent.supply(others)), (market.places, agent.portfolio.trades(market.places))]
        places = (*market.places, *others)
        self.wanted = np.zeros((len(places), markets.horizon.periods))
        self.wanted[len(market.places) :] = sum(agent.value(agent.supply(others)) for agent in self.agents)
        self.changes, self.cost_before = self._changes()
        self.problem = Problem(
            [network.program, self.changes, *(agent.program for agent in self.agents)],
            pooled(parts, places, markets.horizon.periods),
            places,
            [each for agent in self.agents for _, each in agent.networks.values()],
            markets.horizon.step_hours,
            Engine(markets.solvers),
        )

    def _changes(self) -> tuple[Program, float]:
        """How far each asset moves, and what is paid at fixed prices. Also the agents' cost before."""
        markets = self.markets
        program = Program()
        moves = []
        paid = Expression.of(0)
        before = 0.0
        fixed = markets.places_of(markets.fixed)
        for number, agent in enumerate(self.agents):
            assert agent.plan is not None
            bill = -(markets.prices_at(fixed) * agent.supply(fixed)).sum() * markets.horizon.step_hours
            paid = paid + bill
            before += float(agent.plan[agent.operating_cost] + agent.plan[bill])
            own = [
                each.injections - agent.value(each.injections) for each in agent.holdings if len(each.injections.keys)
            ]
            moves += own
            if agent.black_box:
                program.require(f"black box {number}", own[0] == 0)
        move = concatenate([Expression.of(np.zeros((0, markets.horizon.periods))), *moves])
        size = program.variable("size", move.shape, lower=0)
        program.require("rise", move <= size)
        program.require("fall", -move <= size)
        program.minimize(paid)
        return program, before

    def cheapest(self) -> Redispatch:
        found = self.problem.clear(self.wanted, self.markets.limits)
        if found.answer.x is None:
            raise NoSolutionError(
                f"market '{self.market.name}': no redispatch of the zonal schedule makes the real lines hold. "
                "Ease a limit, or set price_cap and price_floor, so that load can be cut"
            )
        plan = self._with_least_change(found)
        cost = self.problem.own_cost(plan) - self.cost_before
        plans = dict.fromkeys(self.agents, plan)
        return Redispatch(self.market, self.network, plan, plans, cost, found.objective - found.bound)

    def _with_least_change(self, found: Solution) -> Solution:
        """Of the schedules that cost as little."""
        problem = self.problem
        form = found.form.held(found.x)
        curved = np.flatnonzero(form.curvature)
        form = form.within(curved, found.x[curved], found.x[curved])
        cost = form.cost @ found.x
        rounding = 1e-10 * (np.abs(form.cost) @ np.abs(found.x))
        form = form.with_rows(sparse.csr_array(form.cost[None]), -np.inf, cost + rounding)
        nearest = problem.solve_apart(
            form.aiming(problem.solver.columns(self.changes.variables["size"]), 1), self.markets.limits
        )
        return found if nearest.answer.x is None else replace(found, answer=replace(found.answer, x=nearest.x))
