"""Markets whose operator sets the prices, and takes the other side of every trade."""

import numpy as np

from walras.agents.messages import Call, Dispatch, Offer, Price
from walras.agents.problem import Problem, solved
from walras.arrays import Floats
from walras.clearing.bus import MessageBus
from walras.clearing.markets import Markets
from walras.clearing.offers import places_in
from walras.errors import InputError
from walras.fields import split_place
from walras.optimization import Expression, Program
from walras.optimization.bilevel.pricing import Buyer, Demand, limit_by_supply
from walras.optimization.modelling.expression import Quadratic
from walras.optimization.modelling.program import Variable, set_unit


class TariffBook:
    """A scenario's tariffs, their setter and its customers."""

    def __init__(self, markets: Markets, bus: MessageBus, curves: bool) -> None:
        self.markets = markets
        self.names = list(markets.tariffs)
        self._bus = bus
        self._curves = curves
        self.setter = setter = markets.agents[next(iter(markets.tariffs.values())).operator]
        self.customers = [a for a in markets.agents.values() if a is not setter and places_in(a, self.names)]
        self.places = markets.places_of(self.names)
        self.at = {customer: places_in(customer, self.names) for customer in self.customers}
        self.rows = {c: np.array([self.places.index(place) for place in at]) for c, at in self.at.items()}
        specs = [markets.tariffs[split_place(place)[0]] for place in self.places]
        self.lowest = np.array([markets.horizon.values(spec.price_min) for spec in specs])
        self.highest = np.array([markets.horizon.values(spec.price_max) for spec in specs])
        portfolio = setter.portfolio
        volumes = np.array([[horizon.values(spec.volume) for spec in specs] for horizon in portfolio.horizons])
        mean = np.tensordot(portfolio.probabilities, volumes, 1)
        #: By the setter's outcome: the customers' real volume over their mean one.
        self.factor = np.divide(volumes, mean, out=np.ones(volumes.shape), where=mean > 0)
        #: The variables of the setter's present view.
        self.price = self.bought = Expression.of(self.lowest)
        self.blocks: list[tuple[int, int]] = []
        self.is_exact = False
        self._check()

    def _check(self) -> None:
        markets = self.markets
        key = f"markets.{self.names[0]}"
        leaders = {spec.operator for spec in markets.tariffs.values()} | {
            a.name for a in markets.agents.values() if a.price_maker_in
        }
        if others := sorted(leaders - {self.setter.name}):
            raise InputError(f"{key}: a tariff's setter must be the only leader, but '{others[0]}' leads too")
        for customer in self.customers:
            if cleared := [market for market in customer.markets if market in markets.cleared]:
                raise InputError(
                    f"agents.{customer.name}: a tariff's customer can trade only at tariffs and fixed prices, "
                    f"not in '{cleared[0]}'. For balances of its own, give it buses"
                )
            if customer.program.is_discrete:
                raise InputError(
                    f"agents.{customer.name}: a tariff's customer can have no on/off decisions, "
                    "or its answers cannot be anticipated"
                )

    def require_customers(self) -> None:
        """Not asked at once, since they may yet join."""
        if not self.customers:
            raise InputError(f"markets.{self.names[0]}: no agent but its operator trades there")

    def serve(self, program: Program, bought: Expression, paid: Expression, squares: Quadratic | float = 0.0) -> None:
        """Makes `program` the setter's view: it supplies what is bought, and earns what is paid less the `squares`."""
        supplied = self.setter.portfolio.trades_by_outcome(self.places)
        program.require("its customers' demand", supplied == self.factor * bought)
        program.minimize(-paid.sum() + squares)
        self.setter.expect(self.places, program, Expression.of(-(self.factor - 1) * paid).sum(2).sum(1))

    def anticipate(self) -> None:
        """The exact view, from the customers' own programs."""
        if self.is_exact:
            return
        markets = self.markets
        program = Program("tariff")
        shape = self.lowest.shape
        self._bus.ask([Call(self.setter.name, customer.name, at) for customer, at in self.at.items()], Offer)
        units = markets.units
        lowest = self.lowest.ravel() / units.price
        highest = self.highest.ravel() / units.price
        price = program.variable("price", self.lowest.size, lower=lowest, upper=highest)
        demand = None
        if self._curves:
            demand = self._buyer(markets.problem(self.customers, self.places)).curves(program, price)
        if demand is None:
            each = []
            for customer, at in self.at.items():
                program.include(part := Program(customer.name))
                flat = np.arange(price.size).reshape(shape)[self.rows[customer]].ravel()
                own = self._buyer(markets.problem([customer], at)).conditions(
                    part, price[flat], price.lower[flat], price.upper[flat]
                )
                each.append(
                    Demand(
                        own.bought.scatter(flat, price.size),
                        own.paid.scatter(flat, price.size),
                        own.itemised,
                        own.blocks,
                        own.squares,
                    )
                )
            bought, paid = (Expression.of(sum(getattr(one, key) for one in each)) for key in ("bought", "paid"))
            blocks = [block for one in each for block in one.blocks]
            squares = Quadratic.total([one.squares for one in each])
            demand = Demand(bought, paid, all(one.itemised for one in each), blocks, squares)
            if not len(squares.rows):
                self._limit_payments(program, paid, price)
        if not demand.itemised and self.setter.risk and np.ptp(self.factor, axis=(1, 2)).max() > 1e-12:
            raise InputError(
                f"markets.{self.names[0]}.volume: a risk-averse setter needs each period's revenue apart, "
                "which cannot be had where customers weigh several prices against each other, or have quadratic costs"
            )
        set_unit(program, 1.0)
        self.price = price.reshape(*shape) * units.price
        self.bought = demand.bought.reshape(*shape) * units.quantity
        self.blocks = demand.blocks
        self.serve(program, self.bought, demand.paid.reshape(*shape) * units.money, demand.squares * units.money)
        self.is_exact = True

    def _limit_payments(self, program: Program, paid: Expression, price: Variable) -> None:
        supply = self.setter.supply(self.places).reshape(-1) / self.markets.units.quantity
        solver = self.setter.bare_solver()
        columns = solver.columns(supply)
        hourly = paid / self.markets.horizon.step_hours
        limit_by_supply(program, hourly, price, supply, solver.form.lower[columns], solver.form.upper[columns])

    def _buyer(self, problem: Problem) -> Buyer:
        return Buyer(problem.form, problem.columns.ravel(), problem.hours, problem.solver.engine)

    def set_prices(self, prices: Floats) -> None:
        self.markets.set_prices(self.places, prices)
        for market, spec in self.markets.tariffs.items():
            if spec.per_customer:  # Nothing is sold at the market's own node, which shows the customers' mean price.
                own, *theirs = self.markets.rows(self.markets.places[market])
                self.markets.prices[own] = self.markets.prices[theirs].mean(axis=0) if theirs else 0

    def settle(self) -> None:
        """Posts the prices of the setter's plan. Of their equally good answers, customers take those that it wants."""
        markets = self.markets
        if self.is_exact:
            self.set_prices(self.setter.value(self.price).clip(self.lowest, self.highest))
            problem = markets.problem(self.customers, self.places)
            wanted = -self.setter.value(self.bought)
            form = problem.priced(markets.prices_at(self.places))
            plan = problem.solver.solve(problem.pinned(form, wanted))
            if plan.answer.x is None:
                plan = problem.solver.solve(problem.pinned(form, wanted, slack=1e-6 * markets.units.quantity))
            markets.adopt(problem, self.customers, solved(plan, "the customers"), None)

    def publish(self) -> None:
        for customer, at in self.at.items():
            prices = self.markets.prices_at(at)
            self._bus.post(Price(self.setter.name, customer.name, at, prices))
            self._bus.tell(Dispatch(self.setter.name, customer.name, at, prices, customer.value(customer.supply(at))))
