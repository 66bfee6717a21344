"""Price-makers take turns at best response, each with its rivals' quantities and the operator's choices held."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from walras.agents.planner import Planner
from walras.agents.problem import StuckError, solved
from walras.arrays import Floats
from walras.clearing.accounts import account, stake
from walras.clearing.cournot import mark_up
from walras.clearing.deviation import deviation, idle_cost
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.offers import OfferBook
from walras.clearing.shading import shade
from walras.clearing.structure import Group, Structure, merged
from walras.fields.settings import Settings
from walras.methods.rounds import Convergence, ConvergingRounds, Round, Rounds
from walras.optimization import Program, Solution

#: A maker moves only for a gain above this share of the regret that the certificate allows.
_WORTH_MOVING = 0.25
#: Against quadratic costs a small gain can hide a large move, so in the first passes it moves for this share.
_WORTH_MOVING_SMOOTHLY = 1e-6
_SMOOTH_PASSES = 40
_MAX_PASSES = 100
#: A random mark-up adds between these powers of ten of the price, at the largest maker's quantity. It varies by period.
_MARK_UPS = (-1, 2)
_JITTER = 0.3
#: Where the operator's new choices spoil a whole move, a local search tries these shares of it.
_PART_WAY = (0.7, 0.5, 0.3, 0.15, 0.05)


def _between(earlier: Solution, later: Solution, share: float) -> Solution:
    """Returns the plan that is this share of the way to the later one, in the variables that both have."""
    found = earlier.layout.find(later.layout.keys())
    x = later.x[: len(found)]
    return later.at(np.where(found < 0, x, share * x + (1 - share) * earlier.x[found]))


@dataclass(eq=False)
class Turns:
    markets: Markets
    structure: Structure
    led: LedMarkets
    #: The rounds of one negotiation.
    negotiate: Callable[[Group, Convergence], Rounds]
    settings: Settings
    note: Callable[[str], None]
    seed: int
    #: How far a maker moves towards its best response.
    step: float = 1.0

    @cached_property
    def makers(self) -> list[Planner]:
        """Those that follow nobody, in the order of their turns."""
        led = {follower for book in self.led.books for follower in book.followers}
        return [maker for maker in self.structure.makers if not self.structure.home(maker).makers and maker not in led]

    def books_of(self, maker: Planner) -> list[OfferBook]:
        return [book for book in self.led.books if maker in book.at]

    def play(self, convergence: Convergence, start: int = 0) -> Rounds:
        yield self._open()
        if start:
            yield self._open_at_random(np.random.default_rng([self.seed, start]))
        convergence.heuristic = True
        seen = dict[bytes, int]()
        for number in range(_MAX_PASSES):
            moved = False
            smooth = number < _SMOOTH_PASSES and any(book.problem.form.is_quadratic for book in self.led.books)
            for maker in self.makers:
                moved |= yield from self._turn(maker, _WORTH_MOVING_SMOOTHLY if smooth else _WORTH_MOVING)
            if not moved:
                convergence.converged = True
                return
            units = self.markets.units
            quantities = np.concatenate([self._quantities(maker) for maker in self.makers])
            state = np.append(self.markets.prices / units.price, quantities / units.quantity)
            key = (np.round(state, 6) + 0.0).tobytes()
            if key in seen:
                if self.step < 1 or self.settings.damping == 1:
                    self.note(f"the price-makers' turns cycle every {number - seen[key]} passes")
                    return
                self.step = self.settings.damping
                seen = {}
            seen[key] = number
        self.note(f"the price-makers did not settle in {_MAX_PASSES} passes")

    def _quantities(self, maker: Planner) -> Floats:
        return np.concatenate([book.announced[maker].ravel() for book in self.books_of(maker)])

    def _open_at_random(self, rng: np.random.Generator) -> Round:
        """With a random order of turns, and random mark-ups, which leave the markets able to clear."""
        mark_ups = []
        for book in (book for book in self.led.books if not book.is_static):
            level = max(np.abs(self.markets.prices_at(book.places)).mean(), self.markets.units.price)
            volume = max(np.abs(mw).max() for mw in book.announced.values()) or self.markets.units.quantity
            for maker, at in book.at.items():
                exponents = rng.uniform(*_MARK_UPS) + rng.normal(0, _JITTER, book.announced[maker].shape)
                mark_ups.append(mark_up(maker, at, level / volume * 10**exponents))
        self.makers[:] = [self.makers[number] for number in rng.permutation(len(self.makers))]
        self._open(mark_ups)
        return Round("random start")

    def _open(self, mark_ups: Sequence[Program] = ()) -> Round:
        """Everybody starts from the outcome in which those who take turns take prices."""
        markets = self.markets
        books = [book for book in self.led.books if not book.is_static]
        group = merged([*self.structure.negotiated, *(book.group for book in books)])
        markets.clear_together(group.members, group.markets, markets.limits, mark_ups)
        self.led.clear()
        return Round("taking prices")

    def _turn(self, maker: Planner, worth_moving: float) -> ConvergingRounds:
        markets = self.markets
        books = self.books_of(maker)
        home = self.structure.home(maker)
        for book in books:
            book.show_market(maker, self._foresees_switching(maker))
        money = account(markets, maker)
        at_stake = stake(markets, maker, money, idle_cost(markets, maker) - money.cost)
        allowed = at_stake.allowed(self.settings.regret_tolerance)
        limits = replace(markets.limits, relative_gap=0, absolute_gap=_WORTH_MOVING * allowed / 2)
        best = solved(deviation(markets, maker, limits), f"agent '{maker.name}'")
        least_gain = max(worth_moving * allowed, at_stake.floor / 200)
        if money.objective - best.objective <= least_gain:
            if self.settings.search == "local" and not (home.markets or self._foresees_switching(maker)):
                # The certificate would only repeat this search.
                maker.expectations.least_cost = best.bound
                maker.expectations.was_cut_short = True
            yield Round(f"turn of {maker.name}", 0, 0)
            return False
        before = self._quantities(maker)
        prices = markets.prices.copy()
        if self.step == 1 and self._is_alone_on_a_network(maker):
            has_moved = self._try(maker, best, least_gain)
        else:
            has_moved = True
            yield from self._move(maker, best)
        moved = float(np.abs(self._quantities(maker) - before).max())
        yield Round(f"turn of {maker.name}", moved, float(np.abs(markets.prices - prices).max()))
        return has_moved

    def _is_alone_on_a_network(self, maker: Planner) -> bool:
        """Says whether it is the one maker, with continuous decisions, on a network that is refined as it moves."""
        book, *others = self.books_of(maker)
        is_alone = self.makers == [maker] and not (others or book.followers or self.structure.home(maker).markets)
        return is_alone and bool(book.problem.networks) and not maker.program.is_discrete

    def _foresees_switching(self, maker: Planner) -> bool:
        """With the operator's units held off, a local search would chase scarcity that one start would end."""
        if self.settings.search != "local" or not self._is_alone_on_a_network(maker):
            return False
        return any(member.program.is_discrete for member in self.books_of(maker)[0].group.members)

    def _try(self, maker: Planner, best: Solution, least_gain: float) -> bool:
        """Says whether it has moved. A local search moves only as far as pays once the market has cleared anew."""
        (book,) = self.books_of(maker)
        earlier = maker.plan
        assert earlier is not None
        cost = account(self.markets, maker).objective
        prices = self.markets.prices_at(book.at[maker])
        maker.plan = best
        to_beat = cost - least_gain
        foreseen = book.foreseen_prices(maker, self._foresees_switching(maker))
        reached = self._clear_near(book, maker, foreseen, best.objective + least_gain)
        if reached < to_beat or self.settings.search != "local":
            return True
        for share in _PART_WAY:
            maker.plan = _between(earlier, best, share)
            self.led.clear()
            if account(self.markets, maker).objective < to_beat:
                return True
        maker.plan = earlier
        self._clear_near(book, maker, prices, cost + least_gain)
        return False

    def _clear_near(self, book: OfferBook, maker: Planner, foreseen: Floats | None, expected: float) -> float:
        """Clears the markets, and returns the maker's cost. It shades its plan if a price has jumped against it."""
        self.led.clear()
        if foreseen is not None and account(self.markets, maker).objective > expected:
            shade(book, maker, foreseen)
            self.led.clear()
        return account(self.markets, maker).objective

    def _move(self, maker: Planner, best: Solution) -> Rounds:
        books = self.books_of(maker)
        home = self.structure.home(maker)
        if home.markets:
            for rival in self.makers:
                for book in self.books_of(rival) if rival is not maker and rival in home.members else ():
                    book.pin(rival, book.announced[rival])
            yield from self.negotiate(home, Convergence())
        else:
            maker.plan = best
        if self.step < 1:
            plans = {agent: agent.plan for agent in home.members}
            for book in books:
                wanted = maker.value(maker.supply(book.at[maker]))
                book.pin(maker, self.step * wanted + (1 - self.step) * book.announced[maker])
            try:
                yield from self.negotiate(home, Convergence())
            except StuckError:  # With on/off decisions, a point between two schedules may be none.
                for agent, plan in plans.items():
                    agent.plan = plan
        self.led.clear()
