"""A tariff by learning: the setter prices against a stand-in made of its customers' answers. A heuristic.

It posts those prices, and others near them. Where the customers find something better than the stand-in did, their
answers join it, and the setter prices again. It may never see an answer that would have paid more.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from walras.agents.messages import Dispatch, Price, Quantity
from walras.arrays import Floats
from walras.clearing.accounts import account
from walras.clearing.structure import Group
from walras.clearing.tariffs import TariffBook, slacks
from walras.errors import InputError, SolverError
from walras.methods.rounds import Convergence, Round, Rounds
from walras.methods.stand_in import CustomerAnswers, StandIn
from walras.optimization import Expression, Program
from walras.optimization.bilevel.pricing import Buyer
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.solving.engine import Engine

#: Postings at random before the first pricing, and near the prices after each.
_SURVEY = 300
_NEARBY = 100
_MOST_PRICINGS = 20
#: A stand-in is not worth a closer search than this.
_GAP = 5e-4
_KEY = "settings.tariff_search"


class TariffLearning:
    def __init__(self, group: Group, book: TariffBook, rng: np.random.Generator) -> None:
        self.markets = markets = book.markets
        self.group = group
        self.book = book
        self.rng = rng
        book.is_exact = False
        self.answers = [CustomerAnswers(book.rows[each], book.lowest.shape, markets.units) for each in book.at]
        if curved := [each.name for each in book.at if len(each.operating_cost.rows)]:
            raise InputError(f"{_KEY}: no mix of answers is exact for '{curved[0]}', as it has quadratic costs")

    def play(self, convergence: Convergence) -> Rounds:
        book = self.book
        convergence.heuristic = True
        self._start()
        for _ in range(_SURVEY):
            # Each tariff has a level of its own, which is often at one of its limits.
            levels = self.rng.uniform(-0.2, 1.2, (len(book.lowest), 1))
            self._post(self._scattered(book.lowest + levels * (book.highest - book.lowest), -2))
            yield Round("posting")
        for _ in range(_MOST_PRICINGS):
            stand_in = StandIn(self.answers)
            prices, cost = self._price_against(stand_in)
            least = self._post(prices, binding=True)
            spent = self._dispatch(stand_in, prices)
            turnover = np.abs(prices * book.setter.value(book.bought)).sum() * self.markets.horizon.step_hours
            convergence.converged = spent - least <= 1e-7 * (self.markets.units.money + turnover)
            yield Round("pricing", objective=cost if convergence.converged else np.nan)
            if convergence.converged:
                return
            for _ in range(_NEARBY):
                self._post(self._scattered(prices, -4))
                yield Round("posting")

    def _start(self) -> None:
        """Gives everybody a schedule, in case the run stops before any prices are found."""
        book = self.book
        middle = (book.lowest + book.highest) / 2
        self._post(middle, binding=True)
        book.set_prices(middle)
        program = Program("tariff")
        supplied = program.variable("supplied", middle.shape)
        short = program.variable("short", middle.shape)
        bought = np.zeros(middle.shape)
        for customer, answers in zip(book.at, self.answers, strict=True):
            bought[book.rows[customer]] -= answers.given[-1].mw
        program.require("too little", short >= bought - supplied)
        program.require("too much", short >= supplied - bought)
        program.minimize(short.sum() * np.abs([book.lowest, book.highest]).max())
        book.serve(Program().include(program), supplied, Expression.of(np.zeros(middle.shape)))
        self._plan()

    def _scattered(self, prices: Floats, finest: int) -> Floats:
        """By a share of each price's range, from ten to the power `finest` up to a half."""
        book = self.book
        spread = 10 ** self.rng.uniform(finest, np.log10(0.5)) * (book.highest - book.lowest)
        # The setter never keeps a price beyond its limits, but it shows the answers that tie at a limit.
        beyond = 1e-3 * (book.highest - book.lowest) * self.rng.uniform(size=prices.shape)
        return np.clip(
            prices + spread * self.rng.normal(size=prices.shape), book.lowest - beyond, book.highest + beyond
        )

    def _post(self, prices: Floats, binding: bool = False) -> float:
        """Returns what the customers spend in all."""
        book = self.book
        ask = partial(Price, book.setter.name, remember=True, binding=binding, by_stage=True)
        messages = [ask(each.name, at, prices[book.rows[each]]) for each, at in book.at.items()]
        spent = 0.0
        for answers, message, answer in zip(self.answers, messages, book.bus.ask(messages, Quantity), strict=True):
            answers.given.append(answer)
            spent += answer.cost - float((message.price * answer.mw).sum()) * self.markets.horizon.step_hours
        return spent

    def _limits(self) -> SearchLimits:
        limits = self.markets.limits
        return replace(limits, relative_gap=max(limits.relative_gap, _GAP))

    def _plan(self) -> float:
        return self.markets.clear_together(self.group.members, self.group.markets, self._limits()).objective

    def _price_against(self, stand_in: StandIn) -> tuple[Floats, float]:
        book = self.book
        buyer = Buyer(stand_in.form, stand_in.sold, self.markets.horizon.step_hours, Engine(self.markets.solvers))
        if not book.foresee_by_curves(buyer):
            book.foresee_by_stages(buyer, stand_in.balance, stand_in.periods, self._limits(), _KEY)
        cost = self._plan()
        prices = book.setter.value(book.price).clip(book.lowest, book.highest)
        book.set_prices(prices)
        return prices, cost

    def _dispatch(self, stand_in: StandIn, prices: Floats) -> float:
        """Has the customers run the mix of their answers that the setter counts on. Returns what they then spend."""
        book = self.book
        units = self.markets.units
        wanted = -book.setter.value(book.bought).ravel() / units.quantity
        cost = stand_in.form.cost.copy()
        cost[stand_in.sold] = -prices.ravel() / units.price * self.markets.horizon.step_hours
        for slack in slacks(wanted):
            form = stand_in.form.but(cost=cost).within(stand_in.sold, wanted - slack, wanted + slack)
            if (x := Engine(self.markets.solvers).solve(form).x) is not None:
                break
        else:
            raise SolverError("no mix of the customers' answers gives what the setter counts on")
        messages = []
        for number, ((customer, at), answers) in enumerate(zip(book.at.items(), self.answers, strict=True)):
            used, weights = stand_in.weights(x, number)
            first = answers.given[0]
            if first.number >= 0:
                of_period = first.breakdown.section_of_period if first.breakdown else [0]
                mw = np.sum([answers.given[k].mw * w[of_period] for k, w in zip(used, weights, strict=True)], axis=0)
                numbers = tuple(answers.given[k].number for k in used)
                own = prices[book.rows[customer]]
                messages.append(Dispatch(book.setter.name, customer.name, at, own, mw, numbers, weights))
        book.bus.tell(*messages)
        return sum(account(self.markets, customer).objective for customer in book.at)
