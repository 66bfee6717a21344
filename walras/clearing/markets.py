"""The markets of a run: their places and present prices, and who operates and trades in them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from walras.agents.groups.group import StoreGroup
from walras.agents.messages import FixedPrice
from walras.agents.planner import Planner
from walras.agents.portfolio import Holding, pooled
from walras.agents.positions import Position
from walras.agents.problem import Problem, solved
from walras.arrays import Floats, Indices
from walras.fields import Horizon, join_place, split_place
from walras.markets.balancing import BalancingMarket
from walras.markets.pricing import PayAsClear, PricingRule
from walras.markets.tariff import Tariff
from walras.networks.base import Network
from walras.optimization import Program, Solution
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.modelling.units import Units
from walras.optimization.solving.engine import Engine, Solvers


@dataclass(eq=False)
class ClearedMarket:
    """A market whose operator balances it at marginal cost."""

    name: str
    places: tuple[str, ...]
    network: Network
    operator: Planner
    #: The solve whose duals are its prices.
    marginal: Solution | None = None
    #: Where its clearing ignores the real lines.
    real_network: Network | None = None
    pricing: PricingRule = field(default_factory=PayAsClear)
    #: The loss that its operator makes up for: `make_whole`, `lost_opportunity`, or none.
    side_payments: str | None = None


class Uplift(NamedTuple):
    """What an agent loses against not trading and against its best schedule, and what it is paid, by period."""

    make_whole: Floats
    lost_opportunity: Floats
    paid: Floats


@dataclass(frozen=True)
class Transfers:
    """The money that changes hands beyond price times energy. It is known only once a clearing has ended."""

    #: By agent and place: what a pricing rule pays it beyond the price, in each period.
    beyond_price: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    #: By agent: what it pays for a redispatch in each period, less what it gets for one.
    redispatch: Mapping[str, Floats] = field(default_factory=dict)
    #: The market that was redispatched.
    zonal_market: str = ""
    #: By agent, in the markets whose rule sets the prices. What is paid is also in `beyond_price`.
    uplift: Mapping[str, Uplift] = field(default_factory=dict)
    #: By operator: its side payments and, where it pays for lost opportunity, its own. It bears those in any case.
    borne: Mapping[str, float] = field(default_factory=dict)

    def has_side_payment(self, agent: str) -> bool:
        return bool(self.borne.get(agent) or (agent in self.uplift and self.uplift[agent].paid.any()))


@dataclass(eq=False)
class Markets:
    horizon: Horizon
    solvers: Solvers
    #: By market.
    places: Mapping[str, tuple[str, ...]]
    cleared: Mapping[str, ClearedMarket]
    tariffs: Mapping[str, Tariff]
    fixed: Sequence[str]
    agents: Mapping[str, Planner]
    #: Those of the cleared markets that balance the outcomes of another.
    balancing: Mapping[str, BalancingMarket] = field(default_factory=dict)
    #: The markets that have cleared in an earlier stage. They are among the fixed ones here.
    settled: Sequence[str] = ()
    #: Of all agents, in order. Here the members of a group stand in its place.
    names: Sequence[str] = ()

    def __post_init__(self) -> None:
        #: Each place's row in `prices`, whose columns are the periods.
        self.position = {place: i for i, place in enumerate(self.places_of(self.places))}
        self.prices = np.zeros((len(self.position), self.horizon.periods))
        #: By place: the size of the smallest asset there, or else in the run.
        self.smallest_mw = np.ones(len(self.position))
        self.transfers = Transfers()
        #: Each contract for difference, as its owner sees it.
        self.contracts: list[Position] = []
        #: Whether any agent pays another under a contract, or a premium.
        self.has_agreements = False
        self.groups = [agent for agent in self.agents.values() if isinstance(agent, StoreGroup)]

    @property
    def units(self) -> Units:
        return self.solvers.units

    @property
    def limits(self) -> SearchLimits:
        return self.solvers.limits

    def holdings(self) -> Iterator[tuple[Planner, Holding]]:
        """Yields each asset as it has been built, after its owner."""
        return ((agent, holding) for agent in self.agents.values() for holding in agent.holdings)

    def priced_hours(self, market: str) -> float:
        """Returns the hours that a market's prices are quoted for in results: 1, or all for firm capacity."""
        return self.cleared[market].network.priced_hours if market in self.cleared else 1.0

    def places_of(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(place for name in names for place in self.places[name])

    def rows(self, places: Iterable[str]) -> Indices:
        return np.array([self.position[place] for place in places], np.int64)

    def probability_at(self, place: str) -> float:
        """What is traded in an outcome is counted times its probability."""
        market = self.balancing.get(split_place(place)[0])
        return 1.0 if market is None else float(market.probabilities[market.labels[place][1] - 1])

    def prices_at(self, places: Iterable[str]) -> Floats:
        return self.prices[self.rows(places)]

    def set_prices(self, places: Iterable[str], prices: Floats) -> None:
        """The day-ahead places of a spot market follow, with the mean of their outcomes' prices."""
        self.prices[self.rows(places)] = prices
        for market in self.balancing.values():
            if market.is_spot:
                by_outcome = self.prices_at(market.places).reshape(len(market.probabilities), -1, self.horizon.periods)
                self.prices[self.rows(self.places[market.day_ahead])] = np.tensordot(
                    market.probabilities, by_outcome, 1
                )

    def with_spot_means(self, places: Sequence[str], mw: Floats) -> tuple[list[str], Floats]:
        """Returns mean MW by place, with those in a spot market's outcomes added up at its day-ahead places."""
        if not any(market.is_spot for market in self.balancing.values()):
            return list(places), mw
        totals: dict[str, Floats] = {}
        for place, series in zip(places, mw, strict=True):
            market = self.balancing.get(split_place(place)[0])
            shown = join_place(market.day_ahead, market.labels[place][0]) if market else place
            totals[shown] = totals.get(shown, 0.0) + series
        return list(totals), np.reshape(list(totals.values()), (-1, self.horizon.periods))

    def fixed_prices_for(self, agent: Planner) -> list[FixedPrice]:
        """Returns the messages that tell an agent the prices of those of its markets that no quantity moves."""
        places = {name: self.places[name] for name in agent.markets if name in self.fixed}
        return [FixedPrice(name, agent.name, each, self.prices_at(each)) for name, each in places.items()]

    def operator_of(self, places: Sequence[str]) -> str:
        """The operator of the first place, or the market itself where it has none."""
        name = split_place(places[0])[0] if places else ""
        return self.cleared[name].operator.name if name in self.cleared else name

    def is_taken(self, agent: Planner, name: str) -> bool:
        """Whether the agent answers this market's prices, where it neither foresees them nor knows them in advance."""
        if name in self.tariffs:
            return self.tariffs[name].operator != agent.name
        return name in self.cleared and name not in agent.price_maker_in

    def leads(self, agent: Planner) -> bool:
        return bool(agent.price_maker_in) or any(spec.operator == agent.name for spec in self.tariffs.values())

    def is_exact(self, agents: Sequence[Planner]) -> bool:
        """Says whether these agents' programs state all that they can do, with no network that is approximated."""
        networks = [network for agent in agents for _, network in agent.networks.values()]
        return all(agent.has_program for agent in agents) and not any(network.approximate for network in networks)

    def problem(
        self,
        agents: Sequence[Planner],
        places: Sequence[str],
        payments: bool = True,
        more: Sequence[Program] = (),
        many_steps: bool = False,
    ) -> Problem:
        """The agents' programs as one, trading at these places, with or without what they expect to pay elsewhere."""
        wanted = set(places)
        parts = []
        for agent in agents:
            own = [place for place in agent.places if place in wanted]
            parts.append((own, agent.supply(own)))
        return Problem(
            [*(agent.whole_program() if payments else agent.program for agent in agents), *more],
            pooled(parts, places, self.horizon.periods),
            places,
            [network for agent in agents for _, network in agent.networks.values()],
            self.horizon.counted_hours,
            Engine(self.solvers, many_steps=many_steps),
        )

    def clear_together(
        self, agents: Sequence[Planner], names: Iterable[str], limits: SearchLimits, more: Sequence[Program] = ()
    ) -> Solution:
        """Solves these agents' programs as one, with these markets in balance, and adopts the result."""
        problem = self.problem(agents, self.places_of(names), more=more)
        solution = solved(problem.clear(0, limits), "the markets")
        self.adopt(problem, agents, solution, solution)
        return solution

    def leave_blank(self) -> bool:
        """Gives NaN as the schedule of each agent that has none, and as its markets' prices. Says if all had one."""
        missing = [agent for agent in self.agents.values() if agent.plan is None]
        for agent in missing:
            agent.plan = Solution.blank(agent.program)
            self.prices[self.rows(self.places_of(agent.networks))] = np.nan
        return not missing

    def adopt(self, problem: Problem, agents: Sequence[Planner], plan: Solution, marginal: Solution | None) -> None:
        """Makes `plan` these agents' schedule, and `marginal`'s duals the prices."""
        for agent in agents:
            agent.plan = plan
            agent.engine.used.update(problem.solver.engine.used)
        if marginal is not None:
            self.set_prices(problem.places, problem.prices(marginal))
            for name in {split_place(place)[0] for place in problem.places}:
                self.cleared[name].marginal = marginal
