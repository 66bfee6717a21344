"""Whether an agent leaves a margin at some node and in some period, however small its regret is to itself.

A utility would not notice that it runs a village's diesel at a loss, nor an operator that one thin line is idle between
two prices. Yet the price at that node would be false.
"""

import numpy as np
from scipy import sparse

from walras.agents.planner import Planner
from walras.arrays import Floats, Indices
from walras.clearing.deviation import taken_places
from walras.clearing.markets import Markets
from walras.clearing.volumes import Volumes, price_levels, rounding_mw
from walras.fields import split_place
from walras.optimization.modelling.form import Answer, Form
from walras.optimization.modelling.units import PRECISION

#: A variable is only known to this share of its unit, however small the smallest asset in the run is.
_LAST_DIGITS = 1e-14
#: Moves that leave a row within this share of their own size have cancelled in it.
_CANCELLED = 1e-3


class Margins:
    def __init__(self, markets: Markets, volumes: Volumes, tolerance: float) -> None:
        self._markets = markets
        #: By place and period: the MW that the node is measured by, and the margin per MW that does not count.
        self._mw = np.maximum(volumes.passing, markets.smallest_mw[:, None])
        self._allowed = tolerance * price_levels(markets.prices, markets.units) * markets.horizon.counted_hours
        #: By market, in words: a margin that counts, on too few MW to deny the equilibrium by itself.
        self.doubts: dict[str, str] = {}

    def faults(self, agent: Planner, best: Answer) -> list[str]:
        """Takes the agent's best schedule at the prices, with its shadow prices, and notes any doubt.

        Its regret is the sum, over the limits that bind there, of the shadow price times its present distance from
        that limit. The limits of what it trades, or a line carries, can be laid at a node. Any other, such as a ramp
        or a store's level, only casts a doubt on its markets' prices.
        """
        assert agent.plan is not None
        places = taken_places(self._markets, agent)
        problem = agent.problem(places)
        now = problem.solver.point(agent.plan)
        if now is None or best.x is None or best.duals is None or not places:
            return []
        now[problem.columns] = agent.value(problem.supply)
        form = problem.priced(self._markets.prices_at(places))
        # A large plant that is a small one's output short of its limit is not at that limit.
        own_rounding = PRECISION * (np.abs(now) + form.column_units * form.finest)
        rounding = np.minimum(own_rounding, rounding_mw(np.abs(now), self._markets.units))
        rounding = np.maximum(rounding, _LAST_DIGITS * form.column_units)
        distance = np.nan_to_num(np.abs(now - best.x) - rounding)
        if distance.max() <= 0:
            return []
        shadow_prices = form.cost + form.curvature * np.where(np.isnan(now), best.x, now) - form.matrix.T @ best.duals
        entries = sparse.coo_array(form.matrix[problem.rows.ravel()])
        rows = self._markets.rows(places)
        size = self._mw[rows].ravel()[entries.row]
        margin = np.abs(shadow_prices[entries.col] / entries.data)
        mw = np.clip(distance[entries.col] * np.abs(entries.data), 0, size)
        excess = margin / self._allowed[rows].ravel()[entries.row]
        counted = np.flatnonzero((excess > 1) & (mw > 0))
        if not len(counted):
            inner_margin = _inner_margin(form, now, best, shadow_prices, distance, entries.col)
            if inner_margin > self._allowed[rows].min():
                worth = inner_margin / problem.hours.min()
                doubt = f"agent '{agent.name}' leaves a limit unused that is worth {worth:,.4g}"
                for market, _ in map(split_place, places):
                    self.doubts.setdefault(market, doubt)
            return []
        worst = counted[(excess * mw / size)[counted].argmax()]
        if _is_tie_of_choices(form, now, best, margin[worst] / excess[worst] * mw[worst]):
            return self.faults(agent, problem.solver.solve(form.held(now)).answer)
        place, period = divmod(int(entries.row[worst]), problem.rows.shape[1])
        where = f"at '{places[place]}' in period {period + 1}"
        gain = f"could gain {margin[worst] / problem.hours[period]:,.4g} a MWh on {mw[worst]:.4g} MW {where}"
        if excess[worst] * mw[worst] > size[worst]:
            return [f"{gain}, so that price does not clear it"]
        self.doubts.setdefault(split_place(places[place])[0], f"agent '{agent.name}' {gain}")
        return []


def _is_tie_of_choices(form: Form, now: Floats, best: Answer, allowed: float) -> bool:
    """Says whether the best schedule has other on/off choices, and gains no more than is `allowed` by them.

    Its shadow prices leave out what a start costs, so they say nothing of the present schedule.
    """
    assert best.x is not None
    has_other_choices = (np.abs(now - best.x)[form.integer] > 0.5).any()
    return bool(has_other_choices and form.value(now) - form.value(best.x) <= allowed)


def _inner_margin(
    form: Form, now: Floats, best: Answer, shadow_prices: Floats, distance: Floats, traded: Indices
) -> float:
    """Returns the highest shadow price of an inequality, or of an untraded variable's bound, that is not reached."""
    assert best.x is not None and best.duals is not None
    is_away = distance > 0
    is_away[traded] = False
    moved = np.where(distance > 0, np.sign(now - best.x) * distance, 0)
    sizes = abs(form.matrix)
    is_slack = np.abs(form.matrix @ moved) > _CANCELLED * (sizes @ np.abs(moved))
    rows = np.flatnonzero(is_slack & (form.row_lower < form.row_upper))
    per_unit = sizes[rows].multiply(np.abs(best.duals[rows, None])).tocoo().data
    return float(np.append(per_unit, np.abs(shadow_prices[is_away])).max(initial=0))
