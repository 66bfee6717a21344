"""A bidder's program as steps that it can offer: each is a variable that sells or buys at one place."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.agents.assets.reactive import reactive_name
from walras.agents.offers import Offers
from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.arrays import Floats, Indices
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.fields import split_place
from walras.markets.pricing import PayAsBid
from walras.optimization import Program
from walras.optimization.modelling.expression import Affine
from walras.optimization.modelling.form import Form
from walras.optimization.modelling.layout import Layout
from walras.optimization.solving.solver import Solver

#: An offer may pass the true MW by this share, and a weight may miss 1 by it, which is rounding.
_ROUNDING = 1e-9


class _Step(NamedTuple):
    asset: str
    place: str
    side: float
    #: By period.
    columns: Indices


class Steps:
    """Its permits, Mvar, balancing and on/off decisions are no steps. The market takes those at their stated costs."""

    def __init__(self, markets: Markets, agent: Planner) -> None:
        self.agent = agent
        self._hours = markets.horizon.step_hours
        if agent.networks:
            raise self._refusal("it operates a market")
        solver = agent.bare_solver()
        form = solver.form
        steps = [step for holding in agent.holdings for step in self._steps_of(holding, markets, solver)]
        if not steps:
            raise self._refusal("all its trades are fixed")
        assets, places, sides, blocks = zip(*steps, strict=True)
        columns = np.vstack(blocks)
        in_balancing = solver.layout.columns(agent.supply(markets.places_of(markets.balancing)).keys)
        has_other_costs = np.delete(np.abs(form.cost) + form.curvature, np.append(columns, in_balancing)).any()
        if has_other_costs and not form.is_discrete:
            raise self._refusal("some of its costs are not those of the MW that it trades. Give it `blocks`")
        side = np.array(sides)[:, None]
        price = side * form.cost[columns] / self._hours + 0.0
        slope = form.curvature[columns] / self._hours
        #: At its true costs.
        self.true = Offers(tuple(assets), tuple(places), side, form.upper[columns], price, slope)
        self.least_mw: Floats = form.lower[columns]
        self.keys = solver.layout.keys()[columns]
        self._costs = form.cost[columns], form.curvature[columns]
        #: Those of the markets that it sends offers to.
        self.rules = [markets.cleared[split_place(place)[0]].pricing for place in places]
        if any(isinstance(rule, PayAsBid) for rule in self.rules) and (form.height or self.least_mw.any()):
            raise self._refusal("a ramp, a level or a least output can force a trade, which pay_as_bid pays any price")

    def _steps_of(self, holding: Holding, markets: Markets, solver: Solver) -> list[_Step]:
        periods = markets.horizon.periods
        aside = {
            *(getattr(holding.asset, "emits", None) or ()),
            *markets.balancing,
            *map(reactive_name, markets.cleared),
        }
        places = [place for place in holding.places if split_place(place)[0] not in aside]
        if outside := [name for name, _ in map(split_place, places) if name not in markets.cleared]:
            raise self._refusal(f"it trades in '{outside[0]}', which clears no offers")
        mw = holding.injections[np.array([holding.places.index(place) for place in places], np.int64)]
        injections = sparse.csc_array(solver.layout.matrix(mw.reshape(-1)))
        used = np.flatnonzero(np.diff(injections.indptr))
        is_plain = injections.nnz == len(used) and (np.abs(np.abs(injections.data) - 1) <= _ROUNDING).all()
        is_plain = is_plain and np.array_equal(injections.indices % periods, np.arange(len(used)) % periods)
        if not is_plain or len(used) % periods or (solver.form.lower[used] < 0).any():
            raise self._refusal(f"its asset '{holding.name}' does not simply sell or buy MW at one place")
        if np.isinf(solver.form.upper[used]).any():
            raise self._refusal(f"its asset '{holding.name}' has no limit on its MW")
        firsts = zip(injections.indices[::periods], injections.data[::periods], used.reshape(-1, periods), strict=True)
        return [_Step(holding.name, places[row // periods], np.sign(side), columns) for row, side, columns in firsts]

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"agents.{self.agent.name}.bids: it cannot bid, because {cause}")

    def checked(self, offers: object) -> Offers:
        """Returns what the market takes them for. An asset's least output is always on offer."""
        true = self.true
        if not isinstance(offers, Offers):
            raise InputError(f"bid must return offers, such as offers.but(price=50), not {type(offers).__name__}")
        if offers.places != true.places or offers.mw.shape != true.mw.shape:
            raise InputError("its offers must have the steps and periods of today's true ones")
        if (offers.mw > true.mw * (1 + _ROUNDING)).any():
            step, period = np.argwhere(offers.mw > true.mw * (1 + _ROUNDING))[0]
            raise InputError(
                f"it offers {offers.mw[step, period]:g} MW of '{true.assets[step]}' in period {period + 1}, "
                f"but has only {true.mw[step, period]:g}"
            )
        return true.but(mw=offers.mw.clip(self.least_mw, true.mw), price=offers.price, slope=offers.slope)

    def offered(self, form: Form, layout: Layout, offers: Offers) -> Form:
        """Returns the market's problem, with these offers in place of the true ones."""
        columns = layout.columns(self.keys)
        cost = form.cost.copy()
        curvature = form.curvature.copy()
        cost[columns] = offers.side * offers.price * self._hours
        curvature[columns] = offers.slope * self._hours
        return form.within(columns, self.least_mw, offers.mw).but(cost=cost, curvature=curvature)

    def replacement(self, offers: Offers) -> Program:
        """Returns what must be added to the bidder's own program, so that it states these offers for its costs."""
        keys = self.keys.ravel()
        mw = Affine(np.arange(keys.size), keys, np.ones(keys.size), np.zeros(self.keys.shape))
        cost, curvature = self._costs
        program = Program()
        program.cost = program.cost + (mw * (offers.side * offers.price * self._hours - cost)).sum()
        if (bend := offers.slope * self._hours - curvature).any():
            program.cost = program.cost + (mw * (mw * (bend / 2))).sum()
        if (offers.mw < self.true.mw).any():
            program.require("offered MW", mw <= offers.mw)
        return program
