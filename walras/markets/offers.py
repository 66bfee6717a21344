"""Markets with a price-maker in them, which clear on offers."""

from dataclasses import replace

import numpy as np

from walras.agents.messages import Bid, Call, Dispatch, Offer, Outlook
from walras.agents.participant import Participant, StuckError, solved
from walras.agents.portfolio import pooled
from walras.agents.problem import Problem
from walras.arrays import Floats
from walras.errors import InputError, NoSolutionError
from walras.fields import split_place
from walras.markets.board import Board
from walras.markets.structure import Group
from walras.optimization import Expression, Solution
from walras.optimization.engine import Engine
from walras.optimization.follower import Follower
from walras.optimization.form import selector


def places_in(agent: Participant, markets: list[str]) -> tuple[str, ...]:
    return tuple(place for place in agent.places if split_place(place)[0] in markets)


class OfferBook:
    """The takers' offers in one group of markets, and the quantities that its makers have announced."""

    def __init__(self, board: Board, group: Group) -> None:
        self.board, self.group = board, group
        self.places = board.places_of(group.markets)
        self.operator = board.speaker(self.places)
        self.name = "market " + " and ".join(f"'{market}'" for market in group.markets)
        self.rows = {place: i for i, place in enumerate(self.places)}
        offers = []
        for agent in group.members:
            if agent.program.is_discrete and not agent.networks:
                raise InputError(
                    f"agents.{agent.name}: its on/off decisions cannot be anticipated by the price-maker "
                    f"'{group.makers[0].name}', because optimality conditions describe continuous problems only. "
                    "Drop them, or give the unit to the market's operator"
                )
            offers.append(board.ask(Call(self.operator, agent.name, places_in(agent, group.markets)), Offer))
        self.problem = Problem(
            [offer.program for offer in offers],
            pooled([(offer.places, offer.supply) for offer in offers], self.places, board.horizon.periods),
            self.places,
            [board.venues[market].network for market in group.markets],
            board.horizon.step_hours,
            Engine(board.solvers),
        )
        self.at = {maker: places_in(maker, group.markets) for maker in group.makers}
        self.announced = {maker: np.zeros((len(at), board.horizon.periods)) for maker, at in self.at.items()}
        #: The last clearing. A maker takes its on/off choices as given.
        self.cleared: Solution | None = None
        self._briefed: dict[Participant, bytes] = {}

    @property
    def is_static(self) -> bool:
        """Whether one maker's first view of it stays true."""
        return len(self.at) == 1 and not self.problem.form.is_discrete and not self.problem.networks

    def total(self, without: Participant | None = None) -> Floats:
        total = np.zeros(self.problem.columns.shape)
        for maker, at in self.at.items():
            if maker is not without:
                total[[self.rows[place] for place in at]] += self.announced[maker]
        return total

    def view(self, maker: Participant) -> Follower:
        """The clearing problem as it depends on one maker's quantities, with its rivals' held."""
        problem = self.problem
        form = problem.pinned(problem.form, -self.total(without=maker))
        if form.is_discrete:
            assert self.cleared is not None
            form = problem.held(form, self.cleared)
        rows = problem.rows[[self.rows[place] for place in self.at[maker]]].ravel()
        on_rows = selector(rows, form.height).T.tocsr()
        return Follower(form, Expression.of(np.zeros(len(rows))), on_rows, on_rows[:0]).reduced()

    def brief(self, maker: Participant) -> None:
        """Shows a maker the market, unless nothing has changed since it last saw it."""
        form = self.problem.form
        choices = form.choices(self.cleared.x) if self.cleared and form.is_discrete else ()
        state = np.concatenate((self.total(without=maker).ravel(), [form.height], *choices)).tobytes()
        if self._briefed.get(maker) != state:
            self._briefed[maker] = state
            self.board.tell(Outlook(self.operator, maker.name, self.at[maker], self.view(maker)))
            self._require_bounded(maker)

    def pin(self, maker: Participant, mw: Floats) -> None:
        self._briefed.pop(maker, None)
        self.board.tell(Outlook(self.operator, maker.name, self.at[maker], None, mw))

    def _require_bounded(self, maker: Participant) -> None:
        for brink, given in maker.anticipations[self.at[maker]].brinks:
            solver = maker.problem(()).solver
            nearest = solver.solve(solver.form.aiming(solver.columns(brink), -brink.weights))
            if nearest.answer.x is not None and nearest[brink] >= -1e-7:
                place, period = divmod(int(given[0]), self.board.horizon.periods)
                raise unbounded_price(maker.name, split_place(self.at[maker][place])[0], period)

    def read_plans(self) -> None:
        for maker, at in self.at.items():
            self.announced[maker] = maker.value(maker.supply(at))

    def clear(self) -> None:
        """Dispatches the takers. Of the prices that support that, the makers get the ones that they like best."""
        board, problem, total = self.board, self.problem, self.total()
        plan = problem.clear(-total, board.effort)
        if self.cleared is not None and problem.form.is_discrete:
            kept = problem.clear(-total, choices=self.cleared)
            if kept.objective <= plan.objective + board.effort.allowance(plan.objective):
                plan = kept
        self.cleared = solved(plan, self.name)
        # A step of the makers' quantities towards zero costs the market most at the prices that pay them most.
        steps = plan.form.held(plan.x).tangent(plan.x, plan.answer.duals if plan.form.is_quadratic else None)
        direction = total / max(np.abs(total).max() / board.units.quantity, 1e-9)
        marginal = problem.solver.solve(problem.pinned(steps, direction))
        if marginal.status == "infeasible":
            raise StuckError(f"agent '{self.group.makers[0].name}'", "unbounded")
        duals = solved(marginal, self.name).answer.duals
        board.adopt(problem, self.group.members, plan, replace(plan, answer=replace(plan.answer, duals=duals)))

    def publish(self) -> None:
        board = self.board
        for maker, at in self.at.items():
            board.post(Bid(maker.name, self.operator, at, board.prices_at(at), self.announced[maker]))
        for agent in (*self.group.makers, *self.group.members):
            at = places_in(agent, self.group.markets)
            board.tell(Dispatch(self.operator, agent.name, at, board.prices_at(at), agent.value(agent.supply(at))))


def clear_all(books: list[OfferBook]) -> None:
    """From the top down, since a maker's schedule may come from a market in which it follows."""
    for book in reversed(books):
        book.read_plans()
        book.clear()


def unbounded_price(maker: str, market: str, period: int | None = None) -> NoSolutionError:
    when = "" if period is None else f" in period {period + 1}"
    return NoSolutionError(
        f"the price that agent '{maker}' can get has no bound: the balance of market '{market}'{when} cannot be met "
        f"without it. Set price_cap on '{market}' (or price_floor, if it needs '{maker}' to buy)"
    )
