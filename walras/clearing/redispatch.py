"""After a zonal clearing, the operator moves the agents at cost until the real lines hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from walras.agents.planner import Planner
from walras.agents.portfolio import pooled
from walras.agents.problem import Problem
from walras.arrays import Floats
from walras.clearing.costs import varying_cost
from walras.clearing.markets import Markets
from walras.clearing.result import Redispatch
from walras.errors import NoSolutionError
from walras.markets.pricing import at_price
from walras.networks.base import Network
from walras.optimization import Expression, Program, Solution
from walras.optimization.modelling.expression import concatenate
from walras.optimization.solving.engine import Engine

#: Two redispatches cost the same within this share of the costs' terms.
_SAME_COST = 1e-10


def redispatch(markets: Markets) -> Redispatch | None:
    """Returns the cheapest change to the present schedules that the real lines carry, if a market has ignored them."""
    networks = {name: each.real_network for name, each in markets.cleared.items() if each.real_network}
    if not networks:
        return None
    operator = markets.cleared[next(iter(networks))].operator
    traders = [agent for agent in markets.agents.values() if networks.keys() & agent.markets]
    delivery = concatenate([network.delivery for network in networks.values()])
    programs = [network.program for network in networks.values()]
    lines = Problem(
        programs, delivery, markets.places_of(networks), [], np.ones(markets.horizon.periods), Engine(markets.solvers)
    )
    flows = lines.clear(np.vstack([operator.value(markets.cleared[name].network.delivery) for name in networks]))
    if flows.answer.x is None:
        return _Search(markets, networks, traders).cheapest()
    plans = {agent.name: agent.plan for agent in traders if agent.plan}
    return Redispatch(operator.name, networks, flows, plans, np.zeros(markets.horizon.periods), {})


class _Search:
    """In other markets the agents may trade only with each other, and with those markets' operators."""

    def __init__(self, markets: Markets, networks: Mapping[str, Network], traders: Sequence[Planner]) -> None:
        self.markets = markets
        self.market = markets.cleared[next(iter(networks))]
        self.networks = networks
        touched = {name for agent in traders for name in agent.markets}
        operators = [each.operator for name, each in markets.cleared.items() if name in touched]
        self.agents = list(dict.fromkeys([*traders, *operators]))
        traded = dict.fromkeys(name for agent in self.agents for name in agent.markets)
        own = markets.places_of(networks)
        others = markets.places_of(name for name in traded if name not in (*networks, *markets.fixed))
        parts = [(markets.places[name], network.delivery) for name, network in networks.items()]
        for agent in self.agents:
            parts += [(others, agent.supply(others)), (own, agent.portfolio.trades(own))]
        places = (*own, *others)
        self.wanted = np.zeros((len(places), markets.horizon.periods))
        self.wanted[len(own) :] = sum(agent.value(agent.supply(others)) for agent in self.agents)
        self.changes = self._changes()
        self.problem = Problem(
            [*(each.program for each in networks.values()), self.changes, *(agent.program for agent in self.agents)],
            pooled(parts, places, markets.horizon.periods),
            places,
            [each for agent in self.agents for _, each in agent.networks.values()],
            markets.horizon.counted_hours,
            Engine(markets.solvers),
        )

    def _changes(self) -> Program:
        """Returns the program of how far each asset moves, whose cost is what is paid at fixed prices."""
        markets = self.markets
        program = Program()
        moves = []
        paid = Expression.of(0)
        fixed = markets.places_of(markets.fixed)
        for number, agent in enumerate(self.agents):
            paid = paid - (markets.prices_at(fixed) * markets.horizon.counted_hours * agent.supply(fixed)).sum()
            own = [
                each.injections - agent.value(each.injections) for each in agent.holdings if len(each.injections.keys)
            ]
            moves += own
            for each in agent.holdings:
                for decision in each.invested.decisions if each.invested else []:
                    title = f"{decision.program.name} of {agent.name}/{each.name}"
                    program.require(title, decision.units == agent.value(decision.units))
            if agent.black_box:
                program.require(f"black box {number}", own[0] == 0)
        move = concatenate([Expression.of(np.zeros((0, markets.horizon.periods))), *moves])
        size = program.variable("size", move.shape, lower=0)
        program.require("rise", move <= size)
        program.require("fall", -move <= size)
        program.minimize(paid)
        return program

    def cheapest(self) -> Redispatch:
        found = self.problem.clear(self.wanted, self.markets.limits)
        if found.answer.x is None:
            raise NoSolutionError(
                f"market '{self.market.name}': no redispatch of the zonal schedule makes the real lines hold. "
                "Ease a limit, or set price_cap and price_floor, so that load can be cut"
            )
        plan = self._with_least_change(found)
        compensation = {agent.name: self._extra_cost(agent, plan) for agent in self.agents}
        cost = np.sum([compensation[agent.name] + self._extra_bill(agent, plan) for agent in self.agents], axis=0)
        plans = dict.fromkeys(compensation, plan)
        unproven = found.objective - found.bound
        return Redispatch(self.market.operator.name, self.networks, plan, plans, cost, compensation, unproven)

    def _extra_cost(self, agent: Planner, plan: Solution) -> Floats:
        """Returns by how much its operating cost rises in each period. What belongs to none counts in the first."""
        assert agent.plan is not None
        periods = self.markets.horizon.periods
        before, after = (
            varying_cost(agent.program, agent.operating_cost, each, periods) for each in (agent.plan, plan)
        )
        extra = after - before
        extra[1] += extra[0]
        return extra[1:]

    def _extra_bill(self, agent: Planner, plan: Solution) -> Floats:
        """Returns how much more it pays at fixed prices in each period."""
        fixed = self.markets.places_of(self.markets.fixed)
        bought = agent.value(agent.supply(fixed)) - plan[agent.supply(fixed)]
        return np.asarray(at_price(self.markets.prices_at(fixed), bought, agent.horizon.counted_hours).sum(axis=0))

    def _with_least_change(self, found: Solution) -> Solution:
        """Returns the one that moves the assets least, of the schedules that cost as little."""
        problem = self.problem
        form = found.form.held(found.x)
        curved = np.flatnonzero(form.curvature)
        form = form.within(curved, found.x[curved], found.x[curved])
        cost = form.cost @ found.x
        rounding = _SAME_COST * (np.abs(form.cost) @ np.abs(found.x))
        form = form.with_rows(sparse.csr_array(form.cost[None]), -np.inf, cost + rounding)
        nearest = problem.solve_apart(
            form.aiming(problem.solver.columns(self.changes.variables["size"]), 1), self.markets.limits
        )
        return found if nearest.answer.x is None else replace(found, answer=replace(found.answer, x=nearest.x))
