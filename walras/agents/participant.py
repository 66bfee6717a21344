"""The Mesa agent: a bundle of assets with one objective, which answers messages by solving its own program."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from walras.agents.assets.base import Asset
from walras.agents.messages import Call, Dispatch, FixedPrice, Message, Offer, Outlook, Price, Quantity
from walras.agents.problem import Problem
from walras.arrays import Floats
from walras.errors import InputError, NoSolutionError, SolverError
from walras.fields import Horizon, split_place
from walras.networks.base import Network
from walras.optimization import Expression, Program, Solution
from walras.optimization.anticipation import Anticipation
from walras.optimization.engine import Engine, Solvers
from walras.optimization.expression import Affine, concatenate, stack
from walras.optimization.form import Effort
from walras.optimization.solver import Solver


class StuckError(NoSolutionError):
    """Some problem is infeasible or unbounded. The scheduler finds out why."""

    def __init__(self, who: str, status: str) -> None:
        super().__init__(f"the problem of {who} is {status}")
        self.who, self.status = who, status


def solved(solution: Solution, who: str) -> Solution:
    if solution.answer.x is None:
        raise StuckError(who, solution.status)
    return solution


@dataclass(frozen=True, eq=False)
class Holding:
    """An asset as built: its part of the agent's program, and what it puts in at each of its places."""

    name: str
    asset: Asset
    program: Program
    places: tuple[str, ...]
    injections: Expression


class Participant(mesa.Agent):
    def __init__(
        self,
        model: Any,
        name: str,
        horizon: Horizon,
        solvers: Solvers,
        effort: Effort,
        price_maker_in: Sequence[str] = (),
        curves: bool = True,
    ) -> None:
        super().__init__(model)
        self.name, self.horizon, self.effort, self.curves = name, horizon, effort, curves
        self.price_maker_in = tuple(price_maker_in)
        self.engine = Engine(solvers)
        #: Its assets and networks. The cost of this program is its operating cost.
        self.program = Program(name)
        self.holdings: list[Holding] = []
        self.networks: dict[str, tuple[tuple[str, ...], Network]] = {}
        #: What it expects to pay where it does not negotiate, by places.
        self.outlook: dict[tuple[str, ...], Program] = {}
        self.anticipations: dict[tuple[str, ...], Anticipation] = {}
        #: Its latest schedule.
        self.plan: Solution | None = None
        self._problem: Problem | None = None
        self._choices: Solution | None = None
        self._answers: list[Solution] = []

    def own(self, assets: Mapping[str, Asset]) -> None:
        for name, asset in assets.items():
            part, periods = Program("" if name == self.name else name), (self.horizon.periods,)
            try:
                built = asset.build(part, self.horizon)
                injections = stack([Expression.of(mw).broadcast(periods) for mw in built.values()])
            except InputError as error:
                raise InputError(f"agent '{self.name}', asset '{name}': {error}") from None
            self.program.include(part)
            self.holdings.append(Holding(name, asset, part, tuple(built), injections))

    def derate(self, share: float) -> None:
        """Counts on only this share of its forecasts from now on."""
        for holding in self.holdings:
            holding.asset.derate(holding.program, self.horizon, share)
        self._problem = None

    def operate(self, market: str, places: tuple[str, ...], network: Network) -> None:
        network.program.name = "" if self.name.startswith(market) else market
        self.program.include(network.program)
        self.networks[market] = places, network

    @cached_property
    def places(self) -> tuple[str, ...]:
        """Where its assets are, and every node of the markets that it operates."""
        groups = [holding.places for holding in self.holdings] + [places for places, _ in self.networks.values()]
        return tuple(dict.fromkeys(place for group in groups for place in group))

    @cached_property
    def markets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(split_place(place)[0] for place in self.places))

    @property
    def trade_parts(self) -> list[tuple[Sequence[str], Expression]]:
        return [(holding.places, holding.injections) for holding in self.holdings]

    def supply(self, places: Sequence[str]) -> Expression:
        """Its trades plus, for an operator, what its network delivers."""
        deliveries = [(nodes, network.delivery) for nodes, network in self.networks.values()]
        return pooled([*self.trade_parts, *deliveries], places, self.horizon.periods)

    def whole_program(self) -> Program:
        return Program().include(self.program, Program(self.name).include(*self.outlook.values()))

    def problem(self, places: tuple[str, ...]) -> Problem:
        """Its problem when it trades at these places, kept alive between rounds."""
        if self._problem is None or self._problem.places != places:
            networks, hours = [network for _, network in self.networks.values()], self.horizon.step_hours
            engine = self.engine.spawn()
            self._problem = Problem([self.whole_program()], self.supply(places), places, networks, hours, engine)
        return self._problem

    def bare_solver(self) -> Solver:
        """Its own limits, with no market."""
        return Solver(self.program, self.engine.spawn())

    def discrete_choices(self) -> Floats:
        """A fingerprint of the choices that it last made."""
        assert self._choices is not None
        return np.concatenate(self._choices.form.choices(self._choices.x))

    def value(self, expression: Expression) -> Floats:
        assert self.plan is not None
        return self.plan[expression]

    def respond(self, message: Message) -> Message | None:
        """The one way in which a market reaches an agent."""
        match message:
            case Price():
                try:
                    return self._answer(message)
                except SolverError as error:
                    raise SolverError(f"agent '{self.name}': {error}") from None
            case Call():
                return Offer(
                    self.name, message.sender, message.places, self.whole_program(), self.supply(message.places)
                )
            case FixedPrice():
                payments = Program()
                payments.minimize(-(message.price * self.supply(message.places)).sum() * self.horizon.step_hours)
                self._expect(message.places, payments)
            case Outlook():
                self._anticipate(message)
            case Dispatch(weights=weights) if weights is not None:
                answers = self._answers[-len(weights) :]
                self.plan = answers[0].at(weights @ np.array([answer.x for answer in answers]))
        return None

    def _expect(self, places: tuple[str, ...], program: Program) -> None:
        self.outlook[places], self._problem = program, None

    def _anticipate(self, message: Outlook) -> None:
        supply = self.supply(message.places).reshape(-1)
        program = Program()
        if message.market is not None:
            market = message.market
            lower, upper = self.bare_solver().layout.reach(supply)
            quantity = program.variable("quantity", supply.size, lower=lower, upper=upper)
            program.require("quantity", quantity == supply)
            follower = replace(market, given=quantity)
            self.anticipations[message.places] = Anticipation(follower, lower, upper, self.engine, self.curves)
            program.include(self.anticipations[message.places].program)
        if message.mw is not None:
            program.require("announced quantity", supply == message.mw.ravel())
        self._expect(message.places, program)

    def _answer(self, message: Price) -> Quantity:
        problem = self.problem(message.places)
        lowest, highest = problem.reach
        span, discrete = highest - lowest, problem.form.is_discrete
        if not discrete or message.choices == "relaxed":
            plan = problem.solver.solve(problem.priced(message.price, message.mw, message.penalty).relaxed())
        elif message.choices == "held" and self._choices is not None:
            form = problem.priced(message.price, message.mw, message.penalty)
            plan = problem.solver.solve(problem.held(form, self._choices))
        elif message.mw is None or message.penalty is None:
            plan = self._choices = problem.solver.solve(problem.priced(message.price), self.effort)
        else:
            form = problem.stepped(problem.priced(message.price), message.mw, message.penalty, finite(span))
            plan = self._choices = problem.solve_apart(form, self.effort)
        solved(plan, f"agent '{self.name}'")
        if message.binding:
            self.plan = plan
        if message.remember:
            self._answers.append(plan.at(plan.x[: plan.layout.width]))
        mw = plan[problem.supply]
        return Quantity(self.name, message.sender, message.places, mw, problem.own_cost(plan), span, discrete)


def finite(span: Floats) -> Floats:
    """A range of trade to scale by, where it has no bound."""
    return np.where(np.isfinite(span), span, max(span[np.isfinite(span)].max(initial=0), 1))


def pooled(parts: Iterable[tuple[Sequence[str], Expression]], places: Sequence[str], periods: int) -> Expression:
    """Adds up rows by place, dropping those of other places."""
    position = {place: i for i, place in enumerate(places)}
    parts = [([], Expression.of(np.zeros((0, periods)))), *parts]
    targets = np.array([position.get(place, len(places)) for names, _ in parts for place in names], np.int64)
    total = concatenate([rows for _, rows in parts]).scatter(targets, len(places) + 1)
    kept = total.rows < len(places) * periods
    return Affine(total.rows[kept], total.keys[kept], total.weights[kept], total.constant[:-1])
