"""Markets with a price-maker in them, which clear on offers."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from walras.agents.messages import Bid, Call, Dispatch, Offer, ResidualDemand
from walras.agents.planner import Planner
from walras.agents.portfolio import pooled
from walras.agents.problem import Problem, StuckError, solved
from walras.arrays import Floats, dot
from walras.clearing.bus import MessageBus
from walras.clearing.cournot import NotOneProgramError, PriceLine, mark_up, price_lines, smooth_place
from walras.clearing.diagnosis import require_bounded_prices
from walras.clearing.markets import Markets
from walras.clearing.operator_choices import held_choices
from walras.clearing.repricing import is_foreseen_relaxed, ruling_market
from walras.clearing.stackelberg import followers_in, refusal, require_straight
from walras.clearing.structure import Group
from walras.errors import InputError
from walras.fields import split_place
from walras.fields.settings import Settings
from walras.markets.pricing import PayAsClear
from walras.optimization import Expression, Program, Solution
from walras.optimization.bilevel.follower import Follower
from walras.optimization.modelling.form import Form, SearchLimits
from walras.optimization.solving.engine import Engine


def places_in(agent: Planner, names: list[str]) -> tuple[str, ...]:
    return tuple(place for place in agent.places if split_place(place)[0] in names)


def _require_foreseeable(markets: Markets, group: Group) -> None:
    ruling = ruling_market(markets, group)
    rule = ruling.pricing if ruling else PayAsClear()
    for agent in group.members:
        if agent.program.is_discrete and (cause := rule.why_unforeseeable(agent)):
            raise InputError(
                f"agents.{agent.name}: its on/off decisions cannot be anticipated by the price-maker "
                f"'{group.makers[0].name}', because {cause}"
            )


class OfferBook:
    """The takers' offers in one group of markets, and the quantities that its makers have announced."""

    def __init__(
        self, markets: Markets, group: Group, bus: MessageBus, settings: Settings, is_upstream: bool = False
    ) -> None:
        """It `is_upstream` if its maker follows another. That one holds the price steps, so they are always traced."""
        self.markets = markets
        self.group = group
        self._bus = bus
        self._is_local = settings.search == "local"
        self._curves = settings.price_making != "kkt" and (is_upstream or not self._is_local)
        self.places = markets.places_of(group.markets)
        self.operator = markets.operator_of(self.places)
        self.name = "market " + " and ".join(f"'{market}'" for market in group.markets)
        self.rows = {place: i for i, place in enumerate(self.places)}
        #: Whether its prices are those with all on/off choices relaxed, whichever the clearing makes.
        self.is_relaxed = is_foreseen_relaxed(markets, group)
        _require_foreseeable(markets, group)
        calls = [Call(self.operator, agent.name, places_in(agent, group.markets)) for agent in group.members]
        self._offers = bus.ask(calls, Offer)
        self.problem = self._problem([(offer.program, offer.places, offer.supply) for offer in self._offers])
        self.at = {maker: places_in(maker, group.markets) for maker in group.makers}
        self.announced = {maker: np.zeros((len(at), markets.horizon.periods)) for maker, at in self.at.items()}
        #: The last clearing. A maker takes its on/off choices as given.
        self.cleared: Solution | None = None
        self._cleared_total: Floats = np.empty(0)
        self._shown: dict[Planner, bytes] = {}
        #: The makers that others lead, and the market with them in it.
        self.followers = followers_in(markets, group)
        self._with_followers = self._take_in_followers() if self.followers else self.problem

    def _problem(self, parts: Sequence[tuple[Program, Sequence[str], Expression]]) -> Problem:
        markets = self.markets
        return Problem(
            [program for program, _, _ in parts],
            pooled([(places, supply) for _, places, supply in parts], self.places, markets.horizon.periods),
            self.places,
            [markets.cleared[market].network for market in self.group.markets],
            markets.horizon.counted_hours,
            Engine(markets.solvers),
        )

    def _take_in_followers(self) -> Problem:
        try:
            place = smooth_place(self.group)
            lines = self.price_lines(place)
            require_straight(self.markets, self.followers, place, lines)
        except NotOneProgramError as cause:
            raise refusal(self.group, cause) from None
        slopes = np.array([line.slopes[0] for line in lines])
        parts = [(offer.program, offer.places, offer.supply) for offer in self._offers]
        offers = self._bus.ask([Call(self.operator, each.name, (place,)) for each in self.followers], Offer)
        for follower, offer in zip(self.followers, offers, strict=True):
            parts.append((Program().include(offer.program, mark_up(follower, [place], slopes)), (place,), offer.supply))
        return self._problem(parts)

    def with_maker(self, maker: Planner, program: Program) -> Problem:
        """The clearing problem, in which this program chooses a maker's quantities."""
        parts = [(offer.program, offer.places, offer.supply) for offer in self._offers]
        return self._problem([*parts, (program, self.at[maker], maker.supply(self.at[maker]))])

    def price_lines(self, place: str) -> list[PriceLine]:
        """For makers that all trade at this place."""
        market = self.problem.as_follower(self.problem.pinned(self.problem.form, 0), [place])
        return price_lines(self.markets, self.group.makers, place, market)

    @property
    def movers(self) -> list[Planner]:
        """The makers that nobody leads."""
        return [maker for maker in self.at if maker not in self.followers]

    @property
    def is_static(self) -> bool:
        """Whether it has one mover, whose first view of it stays true."""
        return len(self.movers) == 1 and not self.holds_choices and not self.problem.networks

    @property
    def holds_choices(self) -> bool:
        """Whether its prices are those with the last clearing's on/off choices held."""
        return self.problem.form.is_discrete and not self.is_relaxed

    def total(self, without: Collection[Planner] = ()) -> Floats:
        total = np.zeros(self.problem.columns.shape)
        for maker, at in self.at.items():
            if maker not in without:
                total[[self.rows[place] for place in at]] += self.announced[maker]
        return total

    def exposure(self, without: Collection[Planner] = ()) -> Floats:
        """Returns the makers' quantities less what they have sold forward, which is what the prices apply to."""
        return self.total(without) - sum(maker.hedged_mw(self.places) for maker in self.at if maker not in without)

    def _held_by(self, maker: Planner) -> Floats:
        """The quantities of the rivals that it does not lead."""
        return self.total(without=[maker, *self.followers] if maker.followers else [maker])

    def view(self, maker: Planner, may_switch: bool = False) -> Follower:
        """The clearing problem as it depends on one maker's quantities."""
        problem = self._with_followers if maker.followers else self.problem
        form = problem.pinned(problem.form, -self._held_by(maker))
        if self.is_relaxed or not form.is_discrete:
            return problem.as_follower(form.relaxed(), self.at[maker])
        assert self.cleared is not None
        form, periods = held_choices(self.markets, self.group, problem, self.cleared, form, may_switch)
        return problem.as_follower(form, self.at[maker], periods)

    def show_market(self, maker: Planner, may_switch: bool = False) -> None:
        """Shows a maker the market, unless nothing has changed. The operator `may_switch` units, by fractions."""
        form = self.problem.form
        choices = form.choices(self.cleared.x) if self.cleared and self.holds_choices else ()
        state = np.concatenate((self._held_by(maker).ravel(), [form.height, may_switch], *choices)).tobytes()
        if self._shown.get(maker) != state:
            self._shown[maker] = state
            market = self.view(maker, may_switch)
            self._bus.tell(
                ResidualDemand(self.operator, maker.name, self.at[maker], market, None, self._curves, self._is_local)
            )
            require_bounded_prices(maker, self.at[maker])

    def pin(self, maker: Planner, mw: Floats | None) -> None:
        """Takes away a maker's view of the market, and holds it to these quantities, if any are given."""
        self._shown.pop(maker, None)
        self._bus.tell(ResidualDemand(self.operator, maker.name, self.at[maker], None, mw))

    def read_plans(self) -> None:
        for maker, at in self.at.items():
            self.announced[maker] = maker.value(maker.supply(at))

    def let_followers_answer(self) -> None:
        """To the other makers' announced quantities."""
        if self.followers:
            plan = solved(self._with_followers.clear(-self.total(without=self.followers)), self.name)
            self.markets.adopt(self._with_followers, self.followers, plan, None)
            self.read_plans()

    def clear(self) -> None:
        """Dispatches the takers. Of the prices that support that, the makers get the ones that they like best."""
        markets = self.markets
        problem = self.problem
        total = self.total()
        if self.is_static and self.cleared is not None and np.array_equal(total, self._cleared_total):
            return
        plan = problem.clear(-total, markets.limits)
        if self.cleared is not None and self.holds_choices:
            kept = problem.clear(-total, choices=self.cleared)
            if kept.objective <= plan.objective + markets.limits.allowance(plan.objective):
                plan = kept
        self.cleared = solved(plan, self.name)
        marginal = self.prices_that_pay_most(plan, self.exposure())
        if marginal.status == "infeasible":
            raise StuckError(f"agent '{self.group.makers[0].name}'", "unbounded")
        duals = solved(marginal, self.name).answer.duals
        markets.adopt(problem, self.group.members, plan, replace(plan, answer=replace(plan.answer, duals=duals)))
        self._cleared_total = total

    def foreseen_prices(self, maker: Planner, may_switch: bool) -> Floats | None:
        """At a maker's places, for its new plan, in the market as it was shown. None if that cannot clear."""
        self.read_plans()
        problem = self.problem
        form = problem.pinned(problem.form, -self.total())
        form = form.relaxed() if self.is_relaxed else form
        if form.is_discrete:
            assert self.cleared is not None
            form, _ = held_choices(self.markets, self.group, problem, self.cleared, form, may_switch)
        plan = problem.solve_apart(form, self.markets.limits)
        if plan.answer.x is None:
            return None
        marginal = problem.solve_apart(self._withholding(plan, self.exposure()), self.markets.limits)
        if marginal.answer.duals is None:
            return None
        return problem.prices(marginal)[[self.rows[place] for place in self.at[maker]]]

    def prices_that_pay_most(self, plan: Solution, mw: Floats) -> Solution:
        """Among those that support a clearing. Taking a little of `mw` away costs the market most at them."""
        steps = self._withholding(plan, mw)
        if steps.height < self.problem.solver.form.height:  # The live solver has the cuts of a later clearing.
            return self.problem.solve_apart(steps, SearchLimits())
        return self.problem.solver.solve(steps)

    def _withholding(self, plan: Solution, mw: Floats) -> Form:
        if self.is_relaxed and plan.form.is_discrete:
            plan = solved(self.problem.solver.solve(plan.form.relaxed()), self.name)
        steps = plan.form.held(plan.x).tangent(plan.x, plan.answer.duals if plan.form.is_quadratic else None)
        direction = mw / max(np.abs(mw).max() / self.markets.units.quantity, 1e-9)
        return self.problem.pinned(steps, direction)

    def at_risk(self, maker: Planner) -> float:
        """What a maker loses if the last clearing's ties go against it."""
        mw = self.exposure(without=[other for other in self.at if other is not maker])
        assert self.cleared is not None
        worst = self.prices_that_pay_most(self.cleared, -mw)
        if worst.answer.duals is None:
            return np.inf
        fall = self.markets.prices_at(self.places) - self.problem.prices(worst)
        return max(dot(fall * self.markets.horizon.counted_hours, mw), 0.0)

    def publish(self) -> None:
        markets = self.markets
        for maker, at in self.at.items():
            self._bus.post(Bid(maker.name, self.operator, at, markets.prices_at(at), self.announced[maker]))
        for agent in (*self.group.makers, *self.group.members):
            at = places_in(agent, self.group.markets)
            self._bus.tell(
                Dispatch(self.operator, agent.name, at, markets.prices_at(at), agent.value(agent.supply(at)))
            )
