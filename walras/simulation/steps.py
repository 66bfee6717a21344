"""A bidder's program as steps that it can offer: each is a variable that sells or buys at one place."""

import numpy as np
from scipy import sparse

from walras.agents.offers import Offers
from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.fields import split_place
from walras.optimization.modelling.form import Form
from walras.optimization.modelling.layout import Layout


class Steps:
    def __init__(self, markets: Markets, agent: Planner, paid_as_bid: list[str]) -> None:
        self.agent = agent
        self._hours = markets.horizon.step_hours
        periods = markets.horizon.periods
        if agent.networks:
            raise self._refusal("it operates a market")
        if outside := [name for name in agent.markets if name not in markets.cleared]:
            raise self._refusal(f"it trades in '{outside[0]}', which clears no offers")
        if agent.program.is_discrete:
            raise self._refusal("it has on/off decisions. With a forecast in place of bids, it may")
        solver = agent.bare_solver()
        form = solver.form
        assets, places, sides, blocks = [], [], [], []
        for holding in agent.holdings:
            injections = sparse.csc_array(solver.layout.matrix(holding.injections.reshape(-1)))
            used = np.flatnonzero(np.diff(injections.indptr))
            if not len(used):
                continue
            is_plain = injections.nnz == len(used) and (np.abs(injections.data) == 1).all()
            is_plain = is_plain and np.array_equal(injections.indices % periods, np.arange(len(used)) % periods)
            if not is_plain or len(used) % periods or len(holding.places) > 1 or (form.lower[used] < 0).any():
                raise self._refusal(f"its asset '{holding.name}' does not simply sell or buy MW at one place")
            if np.isinf(form.upper[used]).any():
                raise self._refusal(f"its asset '{holding.name}' has no limit on its MW")
            count = len(used) // periods
            assets += [holding.name] * count
            places += [holding.places[0]] * count
            sides += list(injections.data[::periods])
            blocks.append(used.reshape(count, periods))
        if not blocks:
            raise self._refusal("all its trades are fixed")
        columns = np.vstack(blocks)
        if np.delete(np.abs(form.cost) + form.curvature, columns.ravel()).any():
            raise self._refusal("some of its costs are not those of the MW that it trades. Give it `blocks`")
        side = np.array(sides)[:, None]
        price = side * form.cost[columns] / self._hours + 0.0
        slope = form.curvature[columns] / self._hours
        #: At its true costs.
        self.true = Offers(tuple(assets), tuple(places), side, form.upper[columns], price, slope)
        self.least_mw: Floats = form.lower[columns]
        self.keys = solver.layout.keys()[columns]
        #: By step.
        self.is_paid_as_bid = np.array([split_place(place)[0] in paid_as_bid for place in places])
        if self.is_paid_as_bid.any() and (form.height or self.least_mw.any()):
            raise self._refusal("a ramp, a level or a least output can force a trade, which pay_as_bid pays any price")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"agents.{self.agent.name}.bids: it cannot bid, because {cause}")

    def checked(self, offers: object) -> Offers:
        """What the market takes them for. An asset's least output is always on offer."""
        true = self.true
        if not isinstance(offers, Offers):
            raise InputError(f"bid must return offers, such as offers.but(price=50), not {type(offers).__name__}")
        if offers.places != true.places or offers.mw.shape != true.mw.shape:
            raise InputError("its offers must have the steps and periods of today's true ones")
        if (offers.mw > true.mw * (1 + 1e-9)).any():
            step, period = np.argwhere(offers.mw > true.mw * (1 + 1e-9))[0]
            raise InputError(
                f"it offers {offers.mw[step, period]:g} MW of '{true.assets[step]}' in period {period + 1}, "
                f"but has only {true.mw[step, period]:g}"
            )
        return true.but(mw=offers.mw.clip(self.least_mw, true.mw), price=offers.price, slope=offers.slope)

    def offered(self, form: Form, layout: Layout, offers: Offers) -> Form:
        """The market's problem, with these offers in place of the true ones."""
        columns = layout.columns(self.keys)
        cost = form.cost.copy()
        curvature = form.curvature.copy()
        cost[columns] = offers.side * offers.price * self._hours
        curvature[columns] = offers.slope * self._hours
        return form.within(columns, self.least_mw, offers.mw).but(cost=cost, curvature=curvature)
