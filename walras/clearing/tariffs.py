"""Markets whose operator sets the prices, and takes the other side of every trade."""

from dataclasses import replace

import numpy as np

from walras.agents.messages import Call, Dispatch, Offer, Price
from walras.agents.problem import Problem, solved
from walras.arrays import Floats, Indices
from walras.clearing.bus import MessageBus
from walras.clearing.deviation import taken_places
from walras.clearing.diagnosis import require_feasible
from walras.clearing.markets import Markets
from walras.clearing.offers import places_in
from walras.errors import InputError, NoSolutionError
from walras.fields import split_place
from walras.fields.settings import Settings
from walras.optimization import Expression, Program
from walras.optimization.bilevel.pricing import Buyer, Demand, limit_by_supply
from walras.optimization.bilevel.staged.chain import cut_into_stages
from walras.optimization.bilevel.staged.responses import UnsuitedError
from walras.optimization.bilevel.staged.search import best_prices
from walras.optimization.bilevel.staged.supply import SupplyCost, supply_costs
from walras.optimization.modelling.expression import Quadratic
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.modelling.program import Variable, set_unit
from walras.optimization.solving.scaling import Scaling
from walras.optimization.solving.solver import Solver

#: Of the search by stages, in the solvers' units.
_ROUNDING = 5e-7


def slacks(wanted: Floats) -> tuple[Floats, ...]:
    """Ever more room for rounding around the trades that a setter counts on, in the solvers' units.

    Where it counts on none, room comes last: a market with no volume is allowed next to no imbalance.
    """
    return np.zeros(wanted.shape), 1e-6 * np.minimum(np.abs(wanted), 1), np.full(wanted.shape, 1e-6)


class TariffBook:
    """A scenario's tariffs, their setter and its customers."""

    def __init__(self, markets: Markets, bus: MessageBus, settings: Settings) -> None:
        self.markets = markets
        self.names = list(markets.tariffs)
        self.bus = bus
        self._settings = settings
        self.setter = setter = markets.agents[next(iter(markets.tariffs.values())).operator]
        self.customers = [a for a in markets.agents.values() if a is not setter and places_in(a, self.names)]
        self.places = markets.places_of(self.names)
        self.at = {customer: places_in(customer, self.names) for customer in self.customers}
        self.rows = {c: np.array([self.places.index(place) for place in at]) for c, at in self.at.items()}
        specs = [markets.tariffs[split_place(place)[0]] for place in self.places]
        self.lowest = np.array([markets.horizon.values(spec.price_min) for spec in specs])
        self.highest = np.array([markets.horizon.values(spec.price_max) for spec in specs])
        #: By place and period: the first period that has the same price.
        self.band_starts = np.array([spec.band_starts(markets.horizon) for spec in specs])
        self.has_bands = any(spec.has_bands for spec in specs)
        self._narrow_to_bands()
        costs = [spec.recover for spec in markets.tariffs.values() if spec.recover is not None]
        #: What the setter must earn in all, or None if it seeks profit.
        self.to_recover = sum(costs) if costs else None
        portfolio = setter.portfolio
        volumes = np.array([[horizon.values(spec.volume) for spec in specs] for horizon in portfolio.horizons])
        mean = np.tensordot(portfolio.probabilities, volumes, 1)
        #: By the setter's outcome: the customers' real volume over their mean one.
        self.factor = np.divide(volumes, mean, out=np.ones(volumes.shape), where=mean > 0)
        #: The variables of the setter's present view.
        self.price = self.bought = Expression.of(self.lowest)
        self.blocks: list[tuple[int, int]] = []
        #: Where it searched by stages: how many prices reach each, and whether the search reached its gap.
        self.stages: list[int] = []
        self.is_finished = False
        self.is_exact = False
        self._check()

    def _narrow_to_bands(self) -> None:
        """A band's price must keep to the limits of each of its periods."""
        for place, lowest, highest, starts in zip(
            self.places, self.lowest, self.highest, self.band_starts, strict=True
        ):
            np.maximum.at(lowest, starts, lowest.copy())
            np.minimum.at(highest, starts, highest.copy())
            lowest[:] = lowest[starts]
            highest[:] = highest[starts]
            if (crossed := np.flatnonzero(lowest > highest)).size:
                raise InputError(
                    f"markets.{split_place(place)[0]}: no one price lies between price_min and price_max in all "
                    f"the periods that share it with period {crossed[0] + 1}"
                )

    def _check(self) -> None:
        markets = self.markets
        key = f"markets.{self.names[0]}"
        leaders = {spec.operator for spec in markets.tariffs.values()} | {
            a.name for a in markets.agents.values() if a.price_maker_in
        }
        if others := sorted(leaders - {self.setter.name}):
            raise InputError(f"{key}: a tariff's setter must be the only leader, but '{others[0]}' leads too")
        if self.to_recover is not None and (own := [each for each in self.setter.markets if each in markets.cleared]):
            raise InputError(
                f"agents.{self.setter.name}: to recover a cost, a setter must know that of its supply. "
                f"So it can buy at fixed prices or use its own assets, but cannot trade in '{own[0]}'"
            )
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
        self.bus.ask([Call(self.setter.name, customer.name, at) for customer, at in self.at.items()], Offer)
        form = self._settings.price_making
        problem = self.markets.problem(self.customers, self.places)
        buyer = self._buyer(problem)
        if self.to_recover is not None:
            self._recover(self.to_recover, self._foresee_by_conditions())
        elif self.has_bands:  # A shared price need not lie where an answer changes, as the other forms take it to.
            self._foresee_by_conditions()
        elif form == "kkt" or not self.foresee_by_curves(buyer):
            if form == "stages":
                periods = problem.solver.layout.last_index(self.markets.horizon.periods)
                # What the search leaves open counts as regret, so it must also be within what is allowed.
                gap = min(self._settings.gap, self._settings.regret_tolerance / 2)
                limits = replace(self.markets.limits, relative_gap=gap)
                self.foresee_by_stages(buyer, problem.rows.ravel(), periods, limits, "settings.price_making")
            else:
                self._foresee_by_conditions()
        self.is_exact = True

    def _prices(self, program: Program) -> Variable:
        unit = self.markets.units.price
        return program.variable(
            "price", self.lowest.size, lower=self.lowest.ravel() / unit, upper=self.highest.ravel() / unit
        )

    def foresee_by_curves(self, buyer: Buyer) -> bool:
        """Says whether every block of these customers faces one price, as that needs."""
        program = Program("tariff")
        price = self._prices(program)
        demand = buyer.curves(program, price)
        if demand is not None:
            self._show(program, price, demand)
        return demand is not None

    def _foresee_by_conditions(self) -> Demand:
        program = Program("tariff")
        price = self._prices(program)
        if self.has_bands:
            shared = (self.band_starts + self.lowest.shape[1] * np.arange(len(self.places))[:, None]).ravel()
            later = np.flatnonzero(shared != np.arange(price.size))
            program.require("one price in a band", price[later] == price[shared[later]])
        each = []
        for customer, at in self.at.items():
            program.include(part := Program(customer.name))
            flat = np.arange(price.size).reshape(self.lowest.shape)[self.rows[customer]].ravel()
            buyer = self._buyer(self.markets.problem([customer], at))
            own = buyer.conditions(part, price[flat], price.lower[flat], price.upper[flat])
            each.append(
                replace(own, bought=own.bought.scatter(flat, price.size), paid=own.paid.scatter(flat, price.size))
            )
        bought, paid, own_cost = (
            Expression.of(sum(getattr(one, key) for one in each)) for key in ("bought", "paid", "own_cost")
        )
        blocks = [block for one in each for block in one.blocks]
        squares = Quadratic.total([one.squares for one in each])
        if not len(squares.rows):
            self._limit_payments(program, paid, price)
        demand = Demand(bought, paid, all(one.itemised for one in each), blocks, squares, own_cost)
        self._show(program, price, demand)
        return demand

    def _recover(self, cost: float, demand: Demand) -> None:
        """Finds the prices that earn this cost at the least cost to the customers. The setter then sees only those."""
        units = self.markets.units
        view = self.setter.whole_program()
        loss = view.total_cost()
        if len(loss.rows) or any(len(customer.operating_cost.rows) for customer in self.customers):
            raise InputError(
                f"agents.{self.setter.name}: recovering a cost is a constraint, so its own costs and those of its "
                "customers must be linear. State a quadratic one in steps, such as a load's `blocks`"
            )
        assert demand.own_cost is not None
        program = Program().include(view)
        program.require("the cost to recover", -loss.linear >= cost)
        # The view's own objective cancels out, which leaves what the customers spend.
        program.minimize((demand.own_cost + demand.paid.sum()) * units.money - loss.linear)
        # What the search leaves open counts as regret, so it must also be within what is allowed.
        gap = min(self._settings.gap, self._settings.regret_tolerance / 2) * abs(cost)
        limits = replace(self.markets.limits, relative_gap=0, absolute_gap=max(gap, _ROUNDING * units.money))
        found = Solver(program, self.setter.engine.spawn()).solve(limits=limits)
        if found.answer.x is None:
            require_feasible(self.markets)
            most = -solved(Solver(view, self.setter.engine.spawn()).solve(limits=limits), self.setter.name).objective
            raise NoSolutionError(
                f"agent '{self.setter.name}' must recover {cost:,.6g}, but the most that it can earn is {most:,.6g}"
            )
        self._show_only(found[self.price].ravel() / units.price, found[demand.bought], demand.blocks)
        self.setter.expectations.unproven = max(found.objective - found.bound, 0.0)

    def _show_only(self, prices: Floats, wanted: Floats, blocks: list[tuple[int, int]], room: float = 0) -> None:
        """Shows the setter just these prices, and what is bought at them to within `room`, in the solvers' units."""
        program = Program("tariff")
        bought = program.variable("bought", wanted.size, lower=wanted - room, upper=wanted + room)
        paid = prices * bought * self.markets.horizon.step_hours
        self._show(program, Expression.of(prices), Demand(bought, paid, True, blocks, Quadratic.of(0)))

    def foresee_by_stages(
        self, buyer: Buyer, balance: Indices, periods: Indices | None, limits: SearchLimits, key: str
    ) -> None:
        """The setter then sees only the best prices. `key` is the setting that asked for this."""
        units = self.markets.units
        hours = self.markets.horizon.step_hours
        try:
            chain = cut_into_stages(
                buyer, balance, periods, self.lowest.ravel() / units.price, self.highest.ravel() / units.price
            )
            supply, offset = self._supply_costs(*chain.reach())
        except UnsuitedError as error:
            raise InputError(f"{key}: the tariffs cannot be searched by stages, as {error}") from None
        found = best_prices(chain, supply, offset, replace(limits, absolute_gap=_ROUNDING), buyer.engine)
        if found is None:
            require_feasible(self.markets)
            raise NoSolutionError(f"agent '{self.setter.name}' knows of no prices at which it can supply its customers")
        # Where the setter's cost jumps, the search's rounding must not put it on the wrong side.
        self._show_only(found.prices, found.bought, [], _ROUNDING)
        self.setter.expectations.unproven = (found.cost - found.bound) * hours * units.money
        self.stages = [len(stage.reached) for stage in chain.stages]
        self.is_finished = found.is_finished

    def _supply_costs(self, least: Floats, most: Floats) -> tuple[list[SupplyCost], float]:
        """Of each amount that might be bought, for an hour and in the solvers' units."""
        if self.setter.risk or taken_places(self.markets, self.setter):
            raise UnsuitedError("the setter is averse to risk, or takes the prices of a cleared market")
        unit = self.markets.units.quantity
        program = Program("tariff")
        bought = program.variable("bought", least.size, lower=least, upper=most)
        set_unit(program, 1.0)
        self.serve(program, bought.reshape(*self.lowest.shape) * unit, Expression.of(np.zeros(self.lowest.shape)))
        problem = self.setter.problem(())
        form = Scaling().apply(problem.form) if problem.form.scale else problem.form
        hours = self.markets.horizon.step_hours
        hourly = form.but(cost=form.cost / hours, offset=form.offset / hours)
        return supply_costs(hourly, problem.solver.columns(bought), problem.solver.engine)

    def _show(self, program: Program, price: Expression, demand: Demand) -> None:
        if not demand.itemised and self.setter.risk and np.ptp(self.factor, axis=(1, 2)).max() > 1e-12:
            raise InputError(
                f"markets.{self.names[0]}.volume: a risk-averse setter needs each period's revenue apart, "
                "which cannot be had where customers weigh several prices against each other, or have quadratic costs"
            )
        units = self.markets.units
        shape = self.lowest.shape
        set_unit(program, 1.0)
        self.price = price.reshape(*shape) * units.price
        self.bought = demand.bought.reshape(*shape) * units.quantity
        self.blocks = demand.blocks
        self.stages = []
        self.setter.expectations.unproven = 0.0
        self.serve(program, self.bought, demand.paid.reshape(*shape) * units.money, demand.squares * units.money)

    def _limit_payments(self, program: Program, paid: Expression, price: Variable) -> None:
        supply = self.setter.supply(self.places).reshape(-1) / self.markets.units.quantity
        solver = self.setter.bare_solver()
        columns = solver.columns(supply)
        hourly = paid / self.markets.horizon.step_hours
        limit_by_supply(program, hourly, price, supply, solver.form.lower[columns], solver.form.upper[columns])

    def _buyer(self, problem: Problem) -> Buyer:
        return Buyer(problem.form, problem.columns.ravel(), self.markets.horizon.step_hours, problem.solver.engine)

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
            unit = markets.units.quantity
            for slack in slacks(wanted / unit):
                plan = problem.solver.solve(problem.pinned(form, wanted, slack=slack * unit))
                if plan.answer.x is not None:
                    break
            markets.adopt(problem, self.customers, solved(plan, "the customers"), None)

    def publish(self) -> None:
        for customer, at in self.at.items():
            prices = self.markets.prices_at(at)
            self.bus.post(Price(self.setter.name, customer.name, at, prices))
            self.bus.tell(Dispatch(self.setter.name, customer.name, at, prices, customer.value(customer.supply(at))))
