"""The scheduler."""

import itertools
import time
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import mesa

from walras.agents.outsider import Outsider
from walras.agents.participant import StuckError
from walras.errors import InputError, NoSolutionError, SolverError
from walras.fields import split_place
from walras.markets.accounts import account, stake
from walras.markets.board import Board, Round, Setup
from walras.markets.certificate import Certificate, certify
from walras.markets.deviation import deviation, idle_cost
from walras.markets.diagnosis import require_feasible
from walras.markets.igdt import Radius, widen
from walras.markets.methods import METHODS
from walras.markets.methods.base import Rounds, Verdict
from walras.markets.methods.search import Search
from walras.markets.methods.turns import Turns
from walras.markets.offers import OfferBook, clear_all, unbounded_price
from walras.markets.price_ranges import price_range_warnings
from walras.markets.relaxation import relaxation_warnings
from walras.markets.structure import analyse, merged
from walras.markets.tariffs import TariffBook
from walras.markets.ties import break_ties
from walras.optimization.form import Effort


class _Abandoned(BaseException):
    """Ends the rounds of a model that nobody holds. Closing them instead would ask the method to settle."""


class MarketModel(mesa.Model):
    """A scenario's agents and markets. One `step()` is one round; the last one settles and certifies.

    Keywords override the scenario's `settings`: `method`, `solver`, `max_rounds`, `time_limit` and the others.
    """

    def __init__(self, scenario: Setup, **settings: Any) -> None:
        super().__init__(rng=scenario.seed)
        self._agent_numbers = itertools.count(1)
        self._started = time.monotonic()
        self.setup, self.settings = scenario, scenario.settings.overridden(settings)
        self.board = Board(self, scenario, self.settings)
        self.structure = analyse(self.board)
        if self.settings.method == "kkt" and len(makers := self.structure.makers) > 1:
            raise InputError(
                f"the method kkt solves for one price-maker, but there are {len(makers)} "
                f"({', '.join(maker.name for maker in makers)}). Use --method best-response, where they take turns"
            )
        for agent in self.board.agents.values():
            if isinstance(agent, Outsider):
                alone = (
                    agent.networks or self.board.leads(agent) or self.structure.home(agent).makers or self.board.tariffs
                )
                if self.settings.method == "kkt" or alone or len(self.structure.makers) > 1:
                    raise InputError(
                        f"agents.{agent.name}: a black box has no program. It can only take prices, "
                        "under admm or best-response, in a market with no price-maker and a scenario with at most one"
                    )
        self.books: list[OfferBook] = []
        self.tariffs = TariffBook(self.board) if self.board.tariffs else None
        self.history: list[Round] = []
        self.verdict = Verdict()
        self.igdt = {name: Radius(agent.igdt.budget) for name, agent in scenario.agents.items() if agent.igdt}
        self.certificate: Certificate | None = None
        self.failure: BaseException | None = None
        self.seconds = 0.0
        #: Whether a limit on rounds or time may have kept it from an equilibrium.
        self.cut_short = False
        reporters = {name: lambda model, name=name: getattr(model.history[-1], name) for name in asdict(Round(""))}
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self._rounds = self._play()

    def __del__(self) -> None:
        if not hasattr(self, "_rounds"):  # It was never built.
            return
        with suppress(_Abandoned):
            self._rounds.throw(_Abandoned())
        self.board.solvers.licence.release()

    def register_agent(self, agent: Any) -> None:
        # Mesa 3.3 numbers agents in a table by model that it never empties, which would keep every model alive.
        counters = getattr(mesa.Agent, "_ids", {})
        if counters.pop(self, None) is not None:
            agent.unique_id = next(self._agent_numbers)
        mesa.Model.register_agent(self, agent)

    def step(self) -> None:
        if not self.running:
            return
        self.board.round = len(self.history) + 1
        try:
            self.history.append(next(self._rounds, Round("settlement")))
            if self.history[-1].stage == "settlement" or self._out_of_budget():
                self._settle()
        except BaseException as error:
            self.running, self.failure = False, error
            if not isinstance(error, StuckError):
                raise
            self.failure = self._explain(error)
            raise self.failure from None
        finally:
            if not self.running:
                self.board.solvers.licence.release()
        self.datacollector.collect(self)

    def _out_of_budget(self) -> bool:
        effort, journal = self.board.effort, self.board.solvers.journal
        rounds, late = len(self.history) >= self.settings.max_rounds, time.monotonic() > effort.deadline
        if journal and journal.replaying:  # The clock waits, or a resumed run might never catch up.
            self.board.crew.effort = Effort.within(self.settings.time_limit, effort.relative_gap, effort.absolute_gap)
            late = False
        if (rounds or late) and not self.verdict.converged:
            limit = (
                f"max_rounds = {self.settings.max_rounds}" if rounds else f"time_limit = {self.settings.time_limit:g} s"
            )
            self.board.notes.append(f"stopped early, at {limit}")
        return rounds or late

    def _play(self) -> Rounds:
        self.board.announce_fixed_prices()
        for name, found in self.igdt.items():
            yield from widen(self.board, self.board.agents[name], found, self._priced_equilibrium)
        if not self.igdt:
            yield from self._equilibrium()

    def _priced_equilibrium(self) -> Rounds:
        yield from self._equilibrium()
        self._clear()

    def _clear(self) -> None:
        clear_all(self.books)
        if self.tariffs:
            self.tariffs.settle()

    def _equilibrium(self) -> Rounds:
        board, structure, method = self.board, self.structure, METHODS[self.settings.method]
        self.verdict = Verdict()
        # A forecast that has changed in a led market changes its offers, or how far its maker reaches.
        moved = {
            split_place(p)[0]
            for n in self.igdt
            for h in board.agents[n].holdings
            if h.asset.is_uncertain
            for p in h.places
        }
        if any(moved & set(g.markets) or any(a.name in self.igdt for a in g.members) for g in structure.led):
            self.books = []
        for group in structure.led[len(self.books) :]:
            self.books.append(book := OfferBook(board, group))
            if book.is_static:
                book.brief(group.makers[0])
            elif any(structure.home(maker).makers for maker in group.makers):
                raise InputError(
                    f"agents.{group.makers[0].name}.price_maker_in: it follows another price-maker, so {book.name} "
                    "can have neither on/off decisions nor a network with losses"
                )
        if self.tariffs:
            yield from self._set_tariffs(self.tariffs)
        elif all(book.is_static for book in self.books):
            yield from method(board, merged(structure.negotiated), self.verdict)
            self._sharpen()
        else:
            yield from Turns(board, structure, self.books, method, self.verdict).play()

    def _sharpen(self) -> None:
        """A search that ended at `gap` may leave more than an agent with a thin margin is allowed."""
        board = self.board
        alone = [group.members[0] for group in self.structure.negotiated if not group.markets]
        searching = [agent for agent in alone if agent.plan and agent.plan.objective > agent.plan.bound]
        if self.tariffs:
            searching = [agent for agent in searching if agent not in self.tariffs.customers]
        if searching:
            self._clear()
        for agent in searching:
            assert agent.plan is not None
            money = account(board, agent)
            allowed = stake(board, agent, money, idle_cost(board, agent) - money.cost).allowed(
                self.settings.regret_tolerance
            )
            if agent.plan.status == "optimal" and agent.plan.objective - agent.plan.bound > allowed / 2:
                best = deviation(board, agent, replace(board.effort, relative_gap=0, absolute_gap=allowed / 4))
                if best.objective < money.objective:
                    agent.plan = best

    def _set_tariffs(self, book: TariffBook) -> Rounds:
        if not all(each.is_static for each in self.books):
            raise InputError(
                f"agents.{book.setter.name}: a tariff's setter cannot lead a market with losses or on/off choices"
            )
        everybody = merged(self.structure.negotiated)
        group = replace(everybody, members=[agent for agent in everybody.members if agent not in book.at])
        if self.settings.method == "kkt":
            book.anticipate()
            yield from METHODS["kkt"](self.board, group, self.verdict)
            self._sharpen()
        else:
            self.board.notes.append(
                "the tariff was found by trial, which is a heuristic; its setter's regret is its gap"
            )
            yield from Search(self.board, group, book, self.verdict).play()

    def _settle(self) -> None:
        self._rounds.close()
        self._clear()
        self.board.solvers.journal = None  # The certificate takes nothing from a checkpoint.
        break_ties(self.board, self.structure)
        for book in self.books:
            book.publish()
        self.certificate = certify(self.board, self.books, self.tariffs)
        if self.certificate.equilibrium:
            more = relaxation_warnings(self.board, self.structure, self.objective()) + price_range_warnings(self.board)
            self.certificate = replace(self.certificate, warnings=[*self.certificate.warnings, *more])
        self.board.crew.premises.vacate()
        for name, found in self.igdt.items():
            if self.history[-1].stage != "settlement":
                self.certificate = self.certificate.denied(
                    f"the search for the radius of '{name}' was stopped at {found.radius:.4f}"
                )
        limited = self.history[-1].stage != "settlement" or time.monotonic() > self.board.effort.deadline
        self.cut_short = limited and not (self.verdict.converged and self.certificate.equilibrium)
        self.running, self.seconds = False, time.monotonic() - self._started

    def _explain(self, error: StuckError) -> Exception:
        try:
            require_feasible(self.board)
        except NoSolutionError as conflict:
            return conflict
        if error.status == "infeasible":
            return SolverError(f"{error}, although the scenario has a feasible schedule. Try another method or solver")
        if self.structure.led:
            group = self.structure.led[-1]
            group = next((g for g in self.structure.led if any(m.name in error.who for m in g.makers)), group)
            return unbounded_price(group.makers[0].name, group.markets[0])
        return NoSolutionError(f"{error}: something can be traded without limit at a profit")

    def price_making(self) -> dict[str, dict[str, Any]]:
        """For each maker: the form in which it saw its markets, and the size of that."""
        facts = {}
        for agent in filter(self.board.leads, self.board.agents.values()):
            views = [block for each in agent.anticipations.values() for block in each.blocks]
            blocks = [(len(block.given), block.curve.steps if block.curve else 0) for block in views]
            blocks += self.tariffs.blocks if self.tariffs else []
            forms = sorted({"price curves" if steps else "kkt" for _, steps in blocks}, reverse=True)
            facts[agent.name] = {
                "form": " and ".join(forms) or "price curves",
                "blocks": len(blocks),
                "largest_block": max((size for size, _ in blocks), default=0),
                "steps": sum(steps for _, steps in blocks),
            }
        return facts

    def objective(self) -> float | None:
        """What `kkt` minimises, at the present schedules. None with several price-makers."""
        board, makers = self.board, [self.tariffs.setter] if self.tariffs else self.structure.makers
        if len(makers) > 1:
            return None
        group = self.structure.home(makers[0]) if makers else merged(self.structure.negotiated)
        total = 0.0
        for agent in group.members:
            outside = [
                place for market in agent.markets if market not in group.markets for place in board.places[market]
            ]
            earned = board.prices_at(outside) * agent.value(agent.supply(outside)) * board.horizon.step_hours
            money = account(board, agent)
            total += money.operating_cost + money.risk_premium - float(earned.sum())
        return total
