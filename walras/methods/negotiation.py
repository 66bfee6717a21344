"""A negotiation by prices and quantities: what a method sees of the markets, and what it can ask of them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from walras.agents.messages import Choices, Price, Quantity
from walras.agents.planner import Planner
from walras.agents.problem import Problem, StuckError, solved
from walras.agents.subproblem import MANY, UNLIMITED
from walras.arrays import Floats, Indices, Mask, dot, frozen
from walras.clearing.bus import MessageBus
from walras.clearing.diagnosis import require_feasible
from walras.clearing.markets import Markets
from walras.clearing.structure import Group
from walras.clearing.volumes import price_levels, rounding_mw
from walras.errors import InputError
from walras.fields.settings import Settings
from walras.methods.asking import Answers, Inquiry
from walras.methods.consensus import Consensus
from walras.methods.master import MasterProblem, Mix
from walras.methods.opening import open_negotiation
from walras.methods.rounds import Convergence, Round, Rounds
from walras.methods.traders import Trader, inverse
from walras.optimization import Solution
from walras.optimization.modelling.form import Form, SearchLimits
from walras.optimization.modelling.units import TYPICAL

#: A price has run away beyond this in the solvers' units, and beyond so many times any price cap.
_RUNAWAY = 1e9
_CAPS = 1000
#: In the solvers' units: how far a mix's prices may move at first.
WIDTH = 10.0
#: Of the whole volume: the least that a balancing counts as.
_LEAST_BALANCING = 0.02


class InfeasibleChoicesError(Exception):
    """The operators have no schedule with the on/off choices that they hold."""


@dataclass(frozen=True)
class Clearing:
    """The operators' half of a round. Arrays are by place and period."""

    prices: Floats
    #: Supply less demand, in MW.
    imbalance: Floats


@dataclass(eq=False, repr=False)
class Negotiation:
    """A negotiation is what a `Method` sees of the markets, and what it can ask of them.

    The operators' programs are solved as one. Every other agent only answers prices.
    """

    markets: Markets
    group: Group
    bus: MessageBus
    settings: Settings
    rng: np.random.Generator
    convergence: Convergence
    note: Callable[[str], None]

    def __post_init__(self) -> None:
        self.units = self.markets.units
        self.hours = self.markets.horizon.counted_hours
        self.places = self.markets.places_of(self.group.markets)
        self.operators = [agent for agent in self.group.members if agent.networks]
        #: By place and period. After each round they become the markets' prices.
        self.prices = self.markets.prices_at(self.places)
        #: What the participants that cannot move put in, and what they cost.
        self.firm = np.zeros(self.prices.shape)
        self.firm_cost = 0.0
        #: How far the others can move together.
        self.size = np.zeros(self.prices.shape)
        self.choices: Choices = "relaxed"
        #: A solve with the operators' on/off choices, once they hold some.
        self.chosen: Solution | None = None
        #: The operators' last solve, and the total cost at it.
        self.marginal: Solution | None = None
        self.objective = np.inf
        #: The name that its rounds go by.
        self.stage = "negotiation"
        #: The participants' quantities before it began.
        self.earlier: dict[Planner, Floats] = {}
        self._known_feasible = False

    @property
    def limits(self) -> SearchLimits:
        return self.markets.limits

    @cached_property
    def problem(self) -> Problem:
        """The operators'."""
        return self._operators_problem()

    def _operators_problem(self) -> Problem:
        is_large = len(self.group.members) >= MANY or len(self.places) > 1 or bool(self.markets.groups)
        return self.markets.problem(self.operators, self.places, many_steps=is_large)

    @contextmanager
    def undone_if_it_fails(self) -> Iterator[None]:
        """The prices and the operators' schedules of a negotiation that fails must not start the next one."""
        prices = self.prices
        plans = {agent: agent.plan for agent in self.operators}
        try:
            yield
        except Exception:
            self.markets.set_prices(self.places, prices)
            for agent, plan in plans.items():
                agent.plan = plan
            raise

    def open(self) -> None:
        """Asks everybody once, which shows who can move, and how far."""
        agents = [agent for agent in self.group.members if not agent.networks]
        negotiated = set(self.places)
        for agent in agents:
            if agent.plan is not None:
                self.earlier[agent] = agent.value(agent.supply([each for each in agent.places if each in negotiated]))
        opening = open_negotiation(self.markets, self.bus, agents, self.places)
        self.traders = opening.traders
        #: Those whose answers the operators mix: the traders, or bundles of them.
        self.parties: Sequence[Trader] = list(self.traders)
        self.firm = opening.firm
        self.firm_cost = opening.firm_cost
        np.add.at(self.size, self.traders.rows, self.traders.size)
        self.inquiry = Inquiry(self.bus, self.traders)

    @property
    def participants(self) -> list[str]:
        """Returns the names of the participants that can move."""
        return [trader.agent.name for trader in self.traders]

    @property
    def owners(self) -> list[str]:
        """Names the participant that each row of `Answers.mw` belongs to."""
        return [trader.agent.name for trader in self.traders for _ in trader.places]

    @property
    def rows(self) -> Indices:
        """Returns, for each row of `Answers.mw`, the position of its place in `places` and in `prices`."""
        return self.traders.rows

    @property
    def polishes(self) -> bool:
        """Says whether ADMM may end by mixing answers.

        A mix of blurred ones would balance only as it was heard, and peers have no centre that could mix theirs.
        """
        channel = self.bus.channel
        return self.settings.polish and not (channel and channel.settings.noise_mw) and not self.is_bilateral.any()

    @cached_property
    def is_bilateral(self) -> Mask:
        """Says of each place whether it is in a market of peers."""
        cleared = [self.markets.cleared[name] for name in self.group.markets]
        return np.repeat([each.network.is_bilateral for each in cleared], [len(each.places) for each in cleared])

    def consensus(self, graph: Any) -> Consensus:
        """Returns a way to average values between neighbours.

        Args:
            graph: A networkx graph, whose nodes are agents' names.
        """
        return Consensus(graph, self.participants, self.markets.names, self.bus)

    @cached_property
    def master(self) -> MasterProblem:
        # Enough to undo any answer. With no limit, a network could trade on paper without end.
        on_paper = self.size + np.abs(self.firm).sum(axis=0)
        for trader in self.traders:
            if np.isinf(trader.answer.range_mw).any():
                on_paper[trader.rows] += np.abs(trader.answers[0].mw)
        return MasterProblem(self._operators_problem(), on_paper * (self.size > 0), self.units)

    def message(self, trader: Trader, prices: Floats, **terms: Any) -> Price:
        """With the prices at the trader's own places."""
        terms = {"choices": self.choices, "remember": True} | terms
        return Price(trader.answer.receiver, trader.agent.name, trader.places, prices, **terms)

    def announce(self, *prices: Floats, **terms: Any) -> list[Quantity]:
        """Every trader's answer to each of these plain prices. The present schedule stays."""
        stacked = [frozen(each[self.traders.rows]) for each in prices]
        parts = list(zip(self.traders, self.traders.slices, strict=True))
        return self.send([(one, self.message(one, each[part], **terms)) for each in stacked for one, part in parts])

    def send(self, asked: Sequence[tuple[Trader, Price]]) -> list[Quantity]:
        """Waits for each trader's answer to its message. The present schedule stays."""
        return self.inquiry.send(asked)

    def ask(
        self,
        prices: Floats,
        targets: Floats | None = None,
        penalty: float | Floats = 0.0,
        remember: bool = False,
        *,
        only: Collection[str] | None = None,
        by_row: bool = False,
        max_age: int | None = None,
    ) -> Answers:
        """Returns each participant's best schedule at these prices, which becomes its present one.

        Args:
            prices: The prices, by place and period.
            targets: The MW from which a participant pays to stray, with rows as in `Answers.mw`.
            penalty: What it pays per MWh at the margin, where it strays by its whole range of trade.
            remember: Whether the answers are kept for `mix`.
            only: The participants to ask. The others keep their schedules.
            by_row: Whether the prices have the rows of `Answers.mw`, so that each participant has its own.
            max_age: On a poor channel, lets it go on with answers to the prices of up to so many rounds ago. By default
                it waits for all answers.
        """
        traders = self.traders
        prices = self._checked(prices, traders.size.shape if by_row else self.prices.shape, "prices")
        terms = {"prices": frozen(prices if by_row else prices[traders.rows])}
        if targets is not None:
            terms["mw"] = frozen(self._checked(targets, traders.size.shape, "targets"))
            terms["penalty"] = frozen(penalty * inverse(traders.size))
        asked = [
            (trader, self.message(trader, **{key: each[rows] for key, each in terms.items()}, remember=remember))
            for trader, rows in self.inquiry.select(only)
        ]
        self.inquiry.take_answers(asked, None if remember else max_age)
        return self.present_answers()

    def present_answers(self) -> Answers:
        """Returns the participants' present schedules."""
        cost = self.firm_cost + sum(trader.answer.cost for trader in self.traders)
        inquiry = self.inquiry
        return Answers(self.traders.mw(), self.offered(), cost, inquiry.is_new.copy(), inquiry.prices.copy())

    def _checked(self, values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
        array = np.asarray(values, float)
        if array.shape != shape or not np.isfinite(array).all():
            raise InputError(f"the method's {name} must be finite numbers of shape {shape}, a column for each period")
        return array

    def clear(self, answers: Answers, penalty: float | Floats = 0.0) -> Clearing:
        """Finds the operators' best schedule at the present prices, and returns their prices and the imbalance.

        Args:
            answers: The participants' answers, from `ask`.
            penalty: What the operators pay for an imbalance, measured as in `ask`.
        """
        problem = self.problem
        wanted = -answers.total
        form = problem.priced(self.prices, wanted, penalty * inverse(self.size))
        is_penalised = bool(np.any(penalty))
        if is_penalised:
            form = problem.pinned(form, wanted, self.size == 0, 0)
        else:
            # At a price that is far off, an answer with no limit can exceed the market's size.
            may_stay_open = np.where(self.size == 0, 0, np.maximum(self.size, np.abs(wanted)))
            form = problem.pinned(form, wanted, None, may_stay_open)
        self.marginal = solution = self.solved(problem.solver.solve(self.convex(problem, form)))
        imbalance = solution[problem.trade] - wanted
        prices = np.where((self.size == 0) | is_penalised, problem.prices(solution), self.prices)
        self.objective = problem.own_cost(solution) + answers.cost - dot(self.hours * prices, imbalance)
        return Clearing(prices, imbalance)

    def mix(self, width: float | None = None, centre: Floats | None = None, weights: Mix | None = None) -> Clearing:
        """Makes the operators' best mix of the remembered answers the present schedule. Returns what `clear` does.

        What no mix can balance is bought or sold outside the market, and is returned as the imbalance.

        Args:
            width: How far from `centre` that trade is priced, which bounds the new prices. With 0 there is none.
            centre: The prices around which the new ones are sought. By default they are the present ones.
            weights: Each participant's weights on its answers, in place of the best ones.
        """
        master = self.master
        problem = master.problem
        width = WIDTH * self.units.price if width is None else width
        centre = self.prices if centre is None else centre
        for party in self.parties:
            party.add_new_answers()
        answers = {party: party.answers for party in self.parties}
        form = master.admitting(answers) if weights is None else master.weighted(answers, weights)
        form = master.with_paper(problem.pinned(form, -self.firm), centre, width)
        form = form if self.choices == "free" else self.convex(problem, form)
        solution = self.solved(problem.solver.solve(form, self.limits))
        rows = solution.row_starts
        self.marginal = replace(solution, row_starts=rows | {self.problem.balance: rows[problem.balance]})
        master.take_mix(answers, solution.x)
        self.objective = problem.own_cost(solution) + self.firm_cost
        self.objective += sum(trader.cost_of_mix() for trader in self.traders)
        return Clearing(problem.prices(solution), master.imbalance(solution.x))

    @cached_property
    def _probabilities(self) -> Floats:
        return np.array([self.markets.probability_at(place) for place in self.places])[:, None]

    def largest_mw(self, imbalance: Floats) -> float:
        """In any place, period and outcome."""
        return float(np.abs(imbalance / self._probabilities).max())

    def shares_of(self, imbalance: Floats) -> Floats:
        """Divides an imbalance among the participants by their ranges of trade, in rows as in `Answers.mw`.

        Args:
            imbalance: The MW to divide, by place and period.
        """
        return np.asarray(self.traders.size * (imbalance * inverse(self.size))[self.traders.rows])

    def offered(self, mw: Floats | None = None) -> Floats:
        """Returns what all participants put in, by place. Those that can move put in `mw`, or else their schedules."""
        total = self.firm.copy()
        np.add.at(total, self.traders.rows, self.traders.mw() if mw is None else mw)
        return total

    @property
    def volume(self) -> float:
        """The most that changes hands in a period, in MW. With balancing it is that of the smaller stage."""
        traded = np.abs(self.firm).sum(axis=0) + np.abs(self.traders.mw()).sum(axis=0)
        if (is_outcome := self._probabilities[:, 0] < 1).any():
            deviations = np.abs(self.firm[is_outcome]).sum(axis=0)
            deviations += np.abs(self.traders.mw()[is_outcome[self.traders.rows]]).sum(axis=0)
            traded = np.maximum(deviations, _LEAST_BALANCING * traded)
        return float(max(traded.max() / 2, 1e-3 * min(self.size.max(), TYPICAL * self.units.quantity)))

    @property
    def _traded(self) -> Floats:
        traded = np.abs(self.firm)
        np.add.at(traded, self.traders.rows, np.abs(self.traders.mw()))
        return traded / 2

    @property
    def passing(self) -> Floats:
        """What changes hands at each node and in each period, or else what its smallest asset could trade."""
        return np.maximum(self._traded, self.markets.smallest_mw[self.markets.rows(self.places), None])

    @property
    def peaks(self) -> Floats:
        """By place, in one column: the most that its market trades in any period."""
        starts = np.cumsum([0, *(len(self.markets.places[name]) for name in self.group.markets)])
        return np.repeat(np.add.reduceat(self._traded, starts[:-1]).max(axis=1), np.diff(starts))[:, None]

    @property
    def stakes(self) -> Floats:
        """The value of what passes at each node and in each period."""
        return self.passing * price_levels(self.prices, self.units) * self.hours

    @property
    def imbalance(self) -> Floats:
        """Supply less demand in the present schedule, by place and period."""
        assert self.marginal is not None
        return self.offered() + self.marginal[self.problem.supply]

    def is_rounding(self, imbalance: Floats) -> bool:
        """Says whether the solvers' precision alone could leave this imbalance, at every node."""
        return bool((np.abs(imbalance) <= rounding_mw(self.passing.max(axis=1, keepdims=True), self.units) / 2).all())

    @property
    def price_level(self) -> float:
        return max(float(np.abs(self.prices[self.size > 0]).mean()), 1e-2 * self.units.price)

    def convex(self, problem: Problem, form: Form) -> Form:
        return form.relaxed() if self.chosen is None else problem.held(form, self.chosen)

    def solved(self, solution: Solution) -> Solution:
        if solution.answer.x is None and self.chosen is not None:
            raise InfeasibleChoicesError
        return solved(solution, "the operators")

    def require_feasible(self) -> None:
        """Prices that only climb mean that nothing balances. It is worth one look at everybody's limits."""
        if not self._known_feasible:
            require_feasible(self.markets)
            self._known_feasible = not self.markets.groups  # Their limits are only known in part.

    def has_run_away(self) -> bool:
        return bool(np.abs(self.prices).max() > self.runaway_price)

    @cached_property
    def runaway_price(self) -> float:
        """A price beyond this only says that nothing balances."""
        return max(
            _RUNAWAY * self.units.price, _CAPS * np.abs(self.problem.form.cost).max(initial=0) / self.hours.min()
        )

    def give_up(self, why: str) -> None:
        """With choices held, others can still be tried."""
        self.require_feasible()
        if self.choices != "held":
            self.note(f"stopped early: {why}")

    def clear_alone(self) -> Rounds:
        """Where no participant can move."""
        self.marginal = solved(self.problem.clear(-self.firm, self.limits), "the operators")
        self.prices = self.problem.prices(self.marginal)
        self.objective = self.marginal.objective + self.firm_cost
        plans = [self.marginal, *(agent.plan for agent in self.group.members if agent.plan and not agent.networks)]
        self.convergence.converged = all(plan.status == "optimal" for plan in plans)
        self.convergence.gap = max(plan.gap for plan in plans)
        yield self.record(0, 0, stage="clearing")

    def require_bounded(self) -> None:
        for trader in self.traders:
            unlimited = UNLIMITED * trader.agent.engine.units.quantity
            if np.isinf(trader.answer.range_mw).any() and np.abs(trader.mw).max() > unlimited / 2:
                raise StuckError(f"agent '{trader.agent.name}'", "unbounded")

    def record(self, primal: float, dual: float, penalty: float = np.nan, stage: str = "") -> Round:
        """Ends a round. Its prices, and the operators' schedules, can then be read from the model."""
        self.markets.set_prices(self.places, self.prices)
        for agent in self.operators if self.marginal else ():
            agent.plan = self.marginal
        return Round(stage or self.stage, primal, dual, self.objective, penalty)
