"""The part of an agent that optimises: its program, its schedule, and its reply to each kind of message."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from walras.agents.answers import PriceAnswers
from walras.agents.assets.black_box import BlackBox
from walras.agents.black_box import BlackBoxAnswers
from walras.agents.expectations import Expectations, Places
from walras.agents.messages import (
    Call,
    Dispatch,
    FixedPrice,
    Message,
    Offer,
    OutcomePrices,
    Price,
    Quantity,
    ResidualDemand,
)
from walras.agents.pool import SolverPool, Task
from walras.agents.portfolio import Portfolio, pooled
from walras.agents.positions import Position, paid_by_outcome, sold_forward
from walras.agents.problem import Problem, solved
from walras.arrays import Floats, dot
from walras.fields import Horizon, split_place
from walras.networks.base import Network
from walras.optimization import Expression, Program, Solution
from walras.optimization.bilevel.anticipation import Anticipation
from walras.optimization.modelling.expression import Quadratic
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.journal import Entry
from walras.optimization.solving.solver import Solver
from walras.uncertainty.risk import Risk


class Planner:
    def __init__(
        self,
        portfolio: Portfolio,
        horizon: Horizon,
        pool: SolverPool,
        price_maker_in: Sequence[str] = (),
        risk: Risk | None = None,
        followers: Sequence[str] = (),
    ) -> None:
        self.name = portfolio.owner
        self.portfolio = portfolio
        self.holdings = portfolio.holdings
        self.horizon = horizon
        self.pool = pool
        self.price_maker_in = tuple(price_maker_in)
        #: The price-makers whose answers it foresees.
        self.followers = tuple(followers)
        self.risk = risk
        self.engine = Engine(pool.solvers)
        #: The most that its largest asset can trade, as far as its market can take that; 0 where that is unknown.
        self.size_mw = 0.0
        #: Its assets and networks. The cost of this program is its operating cost.
        self.program = portfolio.program
        #: The markets that it operates, each with its places.
        self.networks: dict[str, tuple[Places, Network]] = {}
        #: What its networks deliver in markets that have cleared before, by market.
        self.settled_deliveries: dict[str, tuple[Places, Floats]] = {}
        #: Its contracts in the markets whose prices it moves. Any others change nothing that it does.
        self.hedges: list[Position] = []
        #: Its contracts in spot markets, each as a position in every outcome.
        self.spot_contracts: list[list[Position]] = []
        self.expectations = Expectations(portfolio, risk)
        #: Its latest schedule.
        self.plan: Solution | None = None
        #: Answers to the prices in its inbox, where they have been solved together with other agents'.
        self.solved_ahead: dict[Message, tuple[Task, Entry]] = {}
        self._problem: Problem | None = None
        self._answers: PriceAnswers | None = None
        self._supplies: dict[Places, Expression] = {}

    def operate(self, market: str, places: Places, network: Network) -> None:
        network.program.name = "" if self.name.startswith(market) else market
        self.program.include(network.program)
        self.networks[market] = places, network

    def derate(self, share: float) -> None:
        """Counts on only this share of its forecasts from now on."""
        self.portfolio.derate(share)
        self.expectations.least_cost = -np.inf
        self._problem = None

    def expect(self, places: Places, payments: Program, above_mean: Expression | None = None) -> None:
        self.expectations.set(places, payments, above_mean)
        self._problem = None

    def assume_margins(self, margins: Floats) -> None:
        """Weighs its risk as if its units earned these margins, until it hears new prices."""
        self.expectations.assume(margins)
        self._problem = None

    @cached_property
    def places(self) -> Places:
        """Where its assets are, and every node of the markets that it operates."""
        groups = [self.portfolio.places(), *(places for places, _ in self.networks.values())]
        groups += [places for places, _ in self.settled_deliveries.values()]
        return tuple(dict.fromkeys(place for group in groups for place in group))

    @cached_property
    def markets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(split_place(place)[0] for place in self.places))

    @cached_property
    def black_box(self) -> BlackBoxAnswers | None:
        boxes = [holding.asset for holding in self.holdings if isinstance(holding.asset, BlackBox)]
        return BlackBoxAnswers(self.name, boxes[0], self.horizon, self.engine) if boxes else None

    @property
    def has_program(self) -> bool:
        """Whether its program says all that it can do. Otherwise only its answers do."""
        return self.black_box is None

    @property
    def limits(self) -> SearchLimits:
        """The run's limits on a search, with the absolute gap in its own unit of money."""
        limits = self.pool.solvers.limits
        share = self.engine.units.money / self.pool.solvers.units.money
        return limits if share == 1 else replace(limits, absolute_gap=limits.absolute_gap * share)

    @cached_property
    def operating_cost(self) -> Quadratic:
        return self.program.total_cost()

    @cached_property
    def range_mw(self) -> Floats:
        """How far its trade can move at each of its places."""
        if self._answers is not None and self._answers.problem.places == self.places:
            return self._answers.subproblem.span
        lowest, highest = self.bare_solver().reach(self.supply(self.places))
        return highest - lowest

    def supply(self, places: Sequence[str]) -> Expression:
        """Its trades plus, for an operator, what its network delivers."""
        key = tuple(places)
        if key not in self._supplies:
            parts = [(each.places, each.injections) for each in self.holdings]
            parts += [(nodes, network.delivery) for nodes, network in self.networks.values()]
            parts += [(nodes, Expression.of(mw)) for nodes, mw in self.settled_deliveries.values()]
            self._supplies[key] = pooled(parts, places, self.horizon.periods)
        return self._supplies[key]

    def hedged_mw(self, places: Sequence[str]) -> Floats:
        """Returns what it has sold forward at these places, by period. Only the rest earns the price that it moves."""
        return sold_forward(self.hedges, places, self.horizon.periods)

    def whole_program(self) -> Program:
        """With the payments that it expects."""
        return Program().include(self.program, self.expectations.program(self.engine.units.money))

    def problem(self, places: Places) -> Problem:
        """Its problem when it trades at these places, kept alive between rounds."""
        if self._problem is None or self._problem.places != places:
            networks = [network for _, network in self.networks.values()]
            hours = self.horizon.counted_hours
            engine = self.engine.spawn()
            self._problem = Problem([self.whole_program()], self.supply(places), places, networks, hours, engine)
        return self._problem

    def bare_solver(self) -> Solver:
        """Its own limits, with no market."""
        return Solver(self.program, self.engine.spawn())

    def value(self, expression: Expression) -> Floats:
        """In its latest schedule."""
        assert self.plan is not None
        return self.plan[expression]

    def traded(self, plan: Solution | None = None) -> Floats:
        """By its assets' places, without what its networks deliver. By default it is of its latest schedule."""
        places = self.portfolio.places()
        mw = self.portfolio.trades(places) if self.networks or self.settled_deliveries else self.supply(places)
        return self.value(mw) if plan is None else plan[mw]

    def respond(self, message: Message) -> Message | None:
        match message:
            case Price():
                return self._answer(message)
            case Call():
                supply = self.supply(message.places)
                return Offer(self.name, message.sender, message.places, self.whole_program(), supply)
            case FixedPrice():
                self._expect_fixed(message)
            case OutcomePrices():
                self._weigh_outcomes(message)
            case ResidualDemand():
                self._anticipate(message)
            case Dispatch() if message.weights is not None:
                return self._run_mix(message)
        return None

    def task(self, message: Price) -> Task:
        """What must be solved to answer a price. A black box has none."""
        problem = self.problem(message.places)
        if self._answers is None or self._answers.problem is not problem:
            invested = [holding.invested for holding in self.holdings if holding.invested]
            units = [decision.units for each in invested for decision in each.decisions]
            is_by_outcome = not self.portfolio.outcome_places.isdisjoint(message.places)
            self._answers = PriceAnswers(self.name, problem, self.pool.agents, units if is_by_outcome else ())
        return self._answers.task(message, self.limits)

    def _answer(self, message: Price) -> Quantity:
        if self.black_box:
            reply = self.black_box.answer(message)
            if message.binding:
                self._run_black_box(reply.mw)
            return reply
        if message in self.solved_ahead:
            task, entry = self.solved_ahead.pop(message)
        else:
            task = self.task(message)
            entry = self.pool.answers([task])[0]
        assert self._answers is not None
        self.engine.used.update(entry.used)
        layout = self._answers.problem.solver.layout
        plan = solved(Solution(entry.answer, layout, {}, task.subproblem.form), f"agent '{self.name}'")
        if task.subproblem.chooses(task.request):
            self._answers.choices = plan
        if message.binding:
            self.plan = plan
        return self._answers.reply(plan, message, message.remember)

    def _run_mix(self, message: Dispatch) -> Quantity | None:
        if self.black_box:
            self._run_black_box(self.black_box.mix(message))
            return None
        assert self._answers is not None
        self.plan = self._answers.mix(message)
        if not message.hold:
            return None
        self._answers.choices = self.plan
        return self._answers.reply(self.plan, message, remember=True)

    def _run_black_box(self, mw: Floats) -> None:
        """Its problem has two variables a period, which are equal: its answer and its trade."""
        self.plan = self.problem(self.places).solver.at(np.tile(mw.ravel(), 2))

    def _paid_by_outcome(self, places: Places, prices: Floats) -> Expression:
        earned = prices * self.horizon.counted_hours * self.portfolio.trades_by_outcome(places)
        return Expression.of(-earned.sum(2).sum(1))

    def _weigh_outcomes(self, message: OutcomePrices) -> None:
        prices = dict(zip(message.places, message.price, strict=True))
        paid = self._paid_by_outcome(message.places, message.price)
        paid = paid + paid_by_outcome(self.spot_contracts, prices.__getitem__, self.horizon.counted_hours)
        self.expect(message.places, Program(), paid)

    def _expect_fixed(self, message: FixedPrice) -> None:
        paid = self._paid_by_outcome(message.places, message.price)
        mean = self.portfolio.probabilities @ paid
        payments = Program()
        places, delivered = self.settled_deliveries.get(message.sender, ((), np.empty(0)))
        rent = dot(message.price * self.horizon.counted_hours, delivered) if places else 0.0
        payments.minimize(mean - rent)
        self.expect(message.places, payments, paid - mean)

    def _anticipate(self, message: ResidualDemand) -> None:
        supply = self.supply(message.places).reshape(-1)
        program = Program()
        if message.market is not None:
            hedged = self.hedged_mw(message.places).ravel()
            lower, upper = self.bare_solver().reach(supply - hedged)
            quantity = program.variable("quantity", supply.size, lower=lower, upper=upper)
            program.require("quantity", quantity == supply - hedged)
            follower = replace(message.market, given=quantity)
            if hedges := [each for each in self.hedges if each.place in message.places]:
                follower = replace(follower, form=follower.at(hedged))
                program.minimize(-sum(dot(each.strike * self.horizon.counted_hours, each.mw) for each in hedges))
            anticipation = Anticipation(follower, lower, upper, self.engine, message.curves, message.is_local)
            self.expectations.anticipations[message.places] = anticipation
            program.include(anticipation.program)
        if message.mw is not None:
            program.require("announced quantity", supply == message.mw.ravel())
        self.expect(message.places, program)
