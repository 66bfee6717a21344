"""What one run shares: its markets, its agents, the latest prices and the log of messages."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import mesa
import numpy as np

from walras.agents.assets.backstop import Backstop
from walras.agents.assets.base import Asset
from walras.agents.assets.black_box import BlackBox
from walras.agents.assets.counter import Counter
from walras.agents.crew import Crew
from walras.agents.messages import FixedPrice, Message, Price, Quantity
from walras.agents.outsider import Outsider
from walras.agents.participant import Participant, answer_all
from walras.agents.portfolio import Portfolio, pooled
from walras.agents.problem import Problem
from walras.arrays import Floats, Indices
from walras.errors import InputError
from walras.fields import Horizon, Realised, is_plain, join_place, split_place
from walras.markets.log import Log
from walras.markets.settings import Settings
from walras.markets.types import Cleared, Fixed, Market, Tariff
from walras.markets.typical import typical_units
from walras.networks.base import Network
from walras.optimization import Solution
from walras.optimization.engine import Engine, Solvers
from walras.optimization.form import Effort
from walras.uncertainty.outcomes import Outcomes, OutcomeSet

Reply = TypeVar("Reply", bound=Message)


class Owner(Protocol):
    @property
    def assets(self) -> Mapping[str, Asset]: ...
    @property
    def price_maker_in(self) -> Sequence[str]: ...
    @property
    def igdt(self) -> Any: ...
    @property
    def risk(self) -> Any: ...
    @property
    def trades(self) -> str: ...


class Setup(Protocol):
    """What the scheduler needs of a scenario."""

    @property
    def horizon(self) -> Horizon: ...
    @property
    def markets(self) -> Mapping[str, Market]: ...
    @property
    def agents(self) -> Mapping[str, Owner]: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def seed(self) -> int: ...
    @property
    def outcomes(self) -> Mapping[str, OutcomeSet]: ...
    def outcome_sets(self, agent: str) -> list[str]: ...


@dataclass(eq=False)
class Venue:
    """A cleared market in a run."""

    name: str
    places: tuple[str, ...]
    network: Network
    operator: Participant
    #: The solve whose duals are its prices.
    marginal: Solution | None = None


@dataclass(frozen=True)
class Round:
    """One exchange of messages. `primal` is the largest imbalance in MW, `dual` the largest error in a price."""

    stage: str
    primal: float = np.nan
    dual: float = np.nan
    objective: float = np.nan
    penalty: float = np.nan


class Board:
    def __init__(self, model: "mesa.Model", setup: Setup, settings: Settings) -> None:
        self.horizon, self.settings = setup.horizon, settings
        self.solvers = Solvers(settings.solver)
        self.crew = Crew(self.solvers, Effort.within(settings.time_limit, settings.gap, 0))
        self.round, self.rng = 0, model.rng
        self.log = Log(settings.message_rows, self.horizon.periods)
        self.agents: dict[str, Participant] = {}
        self.venues: dict[str, Venue] = {}
        self.places = {name: tuple(join_place(name, node) for node in m.nodes) for name, m in setup.markets.items()}
        #: What the methods have to say about how they ended.
        self.notes: list[str] = []

        self.tariffs = {name: market for name, market in setup.markets.items() if isinstance(market, Tariff)}
        self._model, self._setup = model, setup
        self._outcomes = {name: each.realise(name, self.horizon, setup.seed) for name, each in setup.outcomes.items()}
        for name, owner in setup.agents.items():
            self._give(name, owner.assets)
        for name, market in setup.markets.items():
            self._open(name, market)
        for name, agent in self.agents.items():
            firm = name in setup.agents and setup.agents[name].trades == "firm"
            served = self.places_of(market for market, spec in self.tariffs.items() if spec.operator == name)
            agent.portfolio.close([place for place in agent.portfolio.places() if firm and place not in served])
            if idle := [market for market in agent.price_maker_in if market not in agent.markets]:
                raise InputError(f"agents.{name}.price_maker_in: it has no asset in market '{idle[0]}'")
        self.position = {place: i for i, place in enumerate(self.places_of(self.places))}
        self.prices = np.zeros((len(self.position), self.horizon.periods))
        self.fixed = [name for name, market in setup.markets.items() if isinstance(market, Fixed)]
        for name, market in setup.markets.items():
            if isinstance(market, Fixed):
                self.prices[self.position[name]] = self.horizon.values(market.price)
        given_prices = [self.prices[self.position[name]] for name in self.fixed]
        given_prices += [
            self.horizon.values(spec.price_max) for spec in self.tariffs.values() if is_plain(spec.price_max)
        ]
        holdings = [holding for agent in self.agents.values() for holding in agent.holdings]
        self.units = self.solvers.units = typical_units(holdings, given_prices, self.horizon.step_hours)
        self.crew.effort = replace(self.effort, absolute_gap=1e-6 * self.units.money)

    @property
    def effort(self) -> Effort:
        return self.crew.effort

    def _agent(self, name: str) -> Participant:
        if name not in self.agents:
            owner, used = self._setup.agents.get(name), self._setup.outcome_sets(name)
            outcomes = self._outcomes[used[0]] if used else Outcomes(np.ones(1), {})
            horizons = [
                Realised.model_construct(**vars(self.horizon), series={k: v[i] for k, v in outcomes.series.items()})
                for i in range(len(outcomes.probabilities))
            ]
            terms = (
                owner.price_maker_in if owner else (),
                self.settings.price_making == "auto",
                owner.risk if owner else None,
            )
            portfolio = Portfolio(name, horizons, outcomes.probabilities)
            boxed = owner and any(isinstance(asset, BlackBox) for asset in owner.assets.values())
            self.agents[name] = (Outsider if boxed else Participant)(
                self._model, portfolio, self.horizon, self.crew, *terms
            )
        return self.agents[name]

    def _give(self, name: str, assets: Mapping[str, Asset]) -> None:
        own_nodes = {
            m: join_place(m, name) for m, spec in self.tariffs.items() if spec.per_customer and spec.operator != name
        }
        portfolio = self._agent(name).portfolio
        for key, asset in assets.items():
            portfolio.add(key, asset, own_nodes)

    def _open(self, name: str, market: Market) -> None:
        places = self.places[name]
        self.notes += market.notes(name)
        for tenant, assets in market.tenants(name, self.horizon).items():
            self._give(tenant, assets)
        if isinstance(market, Tariff) and market.per_customer:
            nodes = tuple(
                p for a in self.agents.values() for p in a.portfolio.places() if p == join_place(name, a.name)
            )
            self.places[name] += nodes
            self._give(market.operator, {f"{name} counter": Counter(market=name, places=nodes)})
        elif isinstance(market, Cleared):
            operator = self._agent(market.operator or f"{name}_operator")
            self.venues[name] = Venue(name, places, market.build(self.horizon), operator)
            operator.operate(name, places, self.venues[name].network)
            if market.price_cap is not None or market.price_floor is not None:
                backstop = Backstop(places=places, price_cap=market.price_cap, price_floor=market.price_floor)
                self._give(operator.name, {f"{name} backstop": backstop})

    def places_of(self, markets: Iterable[str]) -> tuple[str, ...]:
        return tuple(place for market in markets for place in self.places[market])

    def rows(self, places: Iterable[str]) -> Indices:
        return np.array([self.position[place] for place in places], np.int64)

    def prices_at(self, places: Iterable[str]) -> Floats:
        return self.prices[self.rows(places)]

    def speaker(self, places: Sequence[str]) -> str:
        """Who speaks for these places: the operator of the first, or the market itself where it has none."""
        market = split_place(places[0])[0] if places else ""
        return self.venues[market].operator.name if market in self.venues else market

    def is_taken(self, agent: Participant, market: str) -> bool:
        """Whether the agent answers this market's prices, where it neither foresees them nor knows them in advance."""
        if market in self.tariffs:
            return self.tariffs[market].operator != agent.name
        return market in self.venues and market not in agent.price_maker_in

    def leads(self, agent: Participant) -> bool:
        return bool(agent.price_maker_in) or any(spec.operator == agent.name for spec in self.tariffs.values())

    def post(self, message: Message) -> None:
        self.log.add(self.round, message)

    def tell(self, message: Message) -> None:
        self.post(message)
        self.agents[message.receiver].respond(message)

    def ask(self, message: Message, kind: type[Reply]) -> Reply:
        self.post(message)
        reply = self.agents[message.receiver].respond(message)
        assert isinstance(reply, kind)
        self.post(reply)
        return reply

    def ask_all(self, messages: Sequence[Price]) -> list[Quantity]:
        """Prices that all go out before any answer is heard, so that the agents can solve side by side."""
        answers = answer_all([self.agents[message.receiver] for message in messages], messages, self.crew)
        for message, answer in zip(messages, answers, strict=True):
            self.post(message)
            self.post(answer)
        return answers

    def announce_fixed_prices(self) -> None:
        for agent in self.agents.values():
            for market in agent.markets:
                if market in self.fixed:
                    places = self.places[market]
                    self.tell(FixedPrice(market, agent.name, places, self.prices_at(places)))

    def problem(self, agents: Sequence[Participant], places: Sequence[str], outlook: bool = True) -> Problem:
        """The agents' programs as one, trading at these places."""
        wanted, parts = set(places), []
        for agent in agents:
            own = [place for place in agent.places if place in wanted]
            parts.append((own, agent.supply(own)))
        return Problem(
            [agent.whole_program() if outlook else agent.program for agent in agents],
            pooled(parts, places, self.horizon.periods),
            places,
            [network for agent in agents for _, network in agent.networks.values()],
            self.horizon.step_hours,
            Engine(self.solvers),
        )

    def adopt(self, problem: Problem, agents: Sequence[Participant], plan: Solution, marginal: Solution | None) -> None:
        """Makes `plan` these agents' schedule, and `marginal`'s duals the prices."""
        for agent in agents:
            agent.plan = plan
            agent.engine.used.update(problem.solver.engine.used)
        if marginal is not None:
            self.prices[self.rows(problem.places)] = problem.prices(marginal)
            for market in {split_place(place)[0] for place in problem.places}:
                self.venues[market].marginal = marginal
