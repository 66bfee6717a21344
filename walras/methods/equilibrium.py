"""The rounds that lead a scenario to its equilibrium: who leads, which markets are negotiated, and in what order."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from walras.clearing.accounts import account
from walras.clearing.bus import MessageBus
from walras.clearing.cournot import NotOneProgramError, require_one_program
from walras.clearing.deviation import allowed_regret, deviation
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.outcome_prices import exposed_agents
from walras.clearing.structure import Group, Structure, merged
from walras.clearing.tariffs import TariffBook
from walras.errors import InputError
from walras.fields import split_place
from walras.fields.settings import Settings
from walras.methods.admm import Admm
from walras.methods.asynchronous import AsynchronousAdmm
from walras.methods.best_response import BestResponse
from walras.methods.fallback import Fallback
from walras.methods.igdt import Radius, widen
from walras.methods.kkt import Kkt
from walras.methods.method import Method
from walras.methods.negotiation import Negotiation
from walras.methods.oligopoly import refusal, solve_together
from walras.methods.risk_aversion import RiskAversion
from walras.methods.rounds import Convergence, Rounds
from walras.methods.tariff_learning import TariffLearning
from walras.methods.tariff_search import TariffSearch
from walras.methods.turns import Turns

#: Of the regret that the certificate allows, the part that a search may leave.
_OF_ALLOWED = 0.88
#: It may leave nearly all where the certificate takes over its bound.
_OF_ALLOWED_IF_KEPT = 0.999
METHODS: Mapping[str, type[Method]] = {method.name: method for method in (Admm, BestResponse, Kkt)}


def method_for(settings: Settings) -> Method:
    """Returns the method that the settings name. On a poor channel, ADMM does not wait unless it is told to."""
    channel = settings.poor_channel
    if channel and settings.method == "admm" and (channel.oldest or channel.noise_mw):
        return AsynchronousAdmm(channel.oldest)
    return METHODS[settings.method]()


def require_suitable(method: Method, markets: Markets, structure: Structure, settings: Settings) -> None:
    makers = structure.makers
    if settings.starts and (len(makers) < 2 or isinstance(method, Kkt)) and not exposed_agents(markets):
        raise InputError(
            "settings.starts: it needs several price-makers that take turns, under best-response or admm, "
            "or an agent with risk in a market with balancing"
        )
    if isinstance(method, Kkt) and len(makers) > 1:
        try:
            require_one_program(structure)
        except NotOneProgramError as cause:
            raise refusal(structure, cause) from None
    for agent in markets.agents.values():
        if not agent.black_box:
            continue
        needs_program = agent.networks or markets.leads(agent) or structure.home(agent).makers or markets.tariffs
        if isinstance(method, Kkt) or needs_program or len(makers) > 1:
            raise InputError(
                f"agents.{agent.name}: a black box has no program. It can only take prices, "
                "under admm or best-response, in a market with no price-maker and a scenario with at most one"
            )


@dataclass(eq=False)
class EquilibriumSearch:
    markets: Markets
    structure: Structure
    led: LedMarkets
    bus: MessageBus
    method: Method
    settings: Settings
    seed: int
    rng: np.random.Generator
    #: For the agent with an information-gap attitude, if there is one.
    radii: dict[str, Radius]
    #: Where the methods say how they ended.
    note: Callable[[str], None]
    convergence: Convergence = field(default_factory=Convergence)
    #: The number of the point from which several makers start their turns, and agents start to weigh their risks.
    start: int = 0
    #: What to return if the time ends before the makers have a schedule.
    fallback: Fallback | None = None

    def rounds(self) -> Rounds:
        self.announce_fixed_prices()
        if self.structure.makers and not self.led.books and np.isfinite(self.markets.solvers.stop):
            self.fallback = Fallback.of(self.markets, self.structure)
        for name, radius in self.radii.items():
            yield from widen(self.markets, self.markets.agents[name], radius, self._cleared_equilibrium)
        if exposed_agents(self.markets):
            aversion = RiskAversion(
                self.markets, self.structure, self.led, self.bus, self.settings, self.seed, self.start
            )
            is_content = yield from aversion.settle(self._equilibrium)
            self.convergence = Convergence(self.convergence.converged and is_content)
            if not is_content:
                self.note("the prices at which agents weigh their risks did not settle; a smaller damping may help")
        elif not self.radii:
            yield from self._equilibrium()
        self._note_unproven_makers()

    def _note_unproven_makers(self) -> None:
        """A search that has a gap left, and time too, has ended by itself."""
        makers = self.structure.makers
        if makers and self.settings.search == "local":
            self.note(
                "each price-maker's schedule is a local optimum, from a heuristic search. "
                "Its regret bounds what a better one could gain"
            )
        elif time.monotonic() < self.markets.limits.deadline:
            for maker in makers:
                if maker.plan is not None and maker.plan.status == "limit":
                    self.note(f"the search of '{maker.name}' has ended with no proof, as its gap had stopped closing")

    def announce_fixed_prices(self) -> None:
        self.bus.tell(
            *(each for agent in self.markets.agents.values() for each in self.markets.fixed_prices_for(agent))
        )

    def _cleared_equilibrium(self) -> Rounds:
        holdings = [holding for name in self.radii for holding in self.markets.agents[name].holdings]
        forecast = {split_place(place)[0] for each in holdings if each.asset.is_uncertain for place in each.places}
        self.led.discard_offers(self.radii, forecast)
        yield from self._equilibrium()
        self.led.clear()

    def _equilibrium(self) -> Rounds:
        self.convergence = Convergence()
        self.led.open()
        if self.led.tariffs:
            yield from self._set_tariffs(self.led.tariffs)
        elif self.led.are_static:
            yield from self._negotiate_with_makers()
        elif isinstance(self.method, Kkt) and len(self.structure.makers) > 1:
            try:
                tolerance = self.settings.regret_tolerance
                yield from solve_together(self.markets, self.structure, self.led, tolerance, self.convergence)
            except NotOneProgramError as cause:
                raise refusal(self.structure, cause) from None
        else:
            turns = Turns(self.markets, self.structure, self.led, self._negotiate, self.settings, self.note, self.seed)
            yield from turns.play(self.convergence, self.start)

    def _negotiate_with_makers(self) -> Rounds:
        if self.structure.makers:
            solvers = self.markets.solvers
            gap = min(self.settings.gap, _OF_ALLOWED_IF_KEPT * self.settings.regret_tolerance)
            solvers.limits = replace(solvers.limits, relative_gap=gap)
        try:
            yield from self._negotiate(merged(self.structure.negotiated), self.convergence)
        except GeneratorExit:
            self._keep_bounds()
            raise
        self._keep_bounds()
        self._close_gaps()

    def _keep_bounds(self) -> None:
        """A maker that takes no prices can gain no more by itself than the search that made its plan has left open."""
        for maker in (maker for book in self.led.books for maker in book.movers):
            plan = maker.plan
            if plan is not None and not self.structure.home(maker).markets and np.isfinite(plan.objective - plan.bound):
                least = float(plan[maker.whole_program().total_cost()]) - (plan.objective - plan.bound)
                maker.expectations.least_cost = max(maker.expectations.least_cost, least)
                maker.expectations.was_cut_short = plan.status == "limit"

    def _negotiate(self, group: Group, convergence: Convergence) -> Rounds:
        return self.method.solve(
            Negotiation(self.markets, group, self.bus, self.settings, self.rng, convergence, self.note)
        )

    def _set_tariffs(self, book: TariffBook) -> Rounds:
        book.require_customers()
        if not self.led.are_static:
            raise InputError(
                f"agents.{book.setter.name}: a tariff's setter cannot lead a market with losses or on/off choices"
            )
        everybody = merged(self.structure.negotiated)
        group = replace(everybody, members=[agent for agent in everybody.members if agent not in book.at])
        if isinstance(self.method, Kkt) or book.to_recover is not None:
            book.is_exact &= not book.stages  # Prices that were best for the setter's earlier limits need not be now.
            book.anticipate()
            for each in self._negotiate(group, self.convergence):
                self._count_unproven(book, each.objective)
                yield each
            if not book.stages:
                self._close_gaps()
        else:
            self.note("the tariff was found by trial, which is a heuristic; its setter's regret is its gap")
            search = TariffLearning if self.settings.tariff_search == "learning" else TariffSearch
            yield from search(group, book, self.rng).play(self.convergence)

    def _count_unproven(self, book: TariffBook, objective: float) -> None:
        if book.stages and self.convergence.gap is not None:
            self.convergence.gap += book.setter.expectations.unproven / max(abs(objective), self.markets.units.money)
            self.convergence.converged &= book.is_finished

    def _close_gaps(self) -> None:
        """A search that ended at `gap` may leave more regret than an agent with a thin margin is allowed."""
        markets = self.markets
        customers = self.led.tariffs.customers if self.led.tariffs else []
        for group in self.structure.negotiated:
            agent = group.members[0]
            if group.markets or agent in customers or agent.plan is None or agent.plan.status != "optimal":
                continue
            gap = agent.plan.objective - agent.plan.bound
            if gap <= 0:
                continue
            self.led.clear()
            money = account(markets, agent)
            allowed = allowed_regret(markets, agent, money, self.settings.regret_tolerance)
            is_proven = money.objective - agent.expectations.least_cost <= allowed
            if gap > _OF_ALLOWED * allowed and not is_proven:
                limits = replace(markets.limits, relative_gap=0, absolute_gap=_OF_ALLOWED * allowed)
                best = deviation(markets, agent, limits)
                if best.objective < money.objective:
                    agent.plan = best
                if markets.leads(agent):
                    self.convergence.gap = min(best.gap, self.convergence.gap or np.inf)
                if not self.led.tariffs:
                    self._keep_bounds()
