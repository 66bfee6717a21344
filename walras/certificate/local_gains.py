"""Whether an agent's regret, small to itself, is large to one node in one period.

A utility would not notice that it runs a village's diesel at a loss, nor an operator that one thin line is idle between
two prices. Yet the price at that node would be false.
"""

import numpy as np
from scipy import sparse

from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.deviation import taken_places
from walras.clearing.markets import Markets
from walras.clearing.volumes import Volumes, price_levels
from walras.optimization import Solution
from walras.optimization.modelling.units import PRECISION


class LocalGains:
    def __init__(self, markets: Markets, volumes: Volumes, tolerance: float) -> None:
        self._markets = markets
        #: By place and period: the MW that the node is measured by, and the gain that is allowed on each MW of them.
        self._mw = np.maximum(volumes.passing, markets.smallest_mw[:, None])
        self._margin = tolerance * price_levels(markets.prices, markets.units) * markets.horizon.step_hours

    def could_count(self, agent: Planner, regret: float) -> bool:
        """Says whether this regret would be too much if all of it arose at one of the agent's places."""
        rows = self._markets.rows(taken_places(self._markets, agent))
        return bool(regret > (self._mw[rows] * self._margin[rows]).min(initial=np.inf))

    def faults(self, agent: Planner, best: Solution) -> list[str]:
        """Takes the agent's best schedule at the prices, with its shadow prices.

        Its regret is the sum, over the limits that bind there, of the shadow price times its present distance from
        that limit. The limits of what it trades, or a line carries, can be laid at a node.
        """
        assert agent.plan is not None
        places = taken_places(self._markets, agent)
        problem = agent.problem(places)
        now = problem.solver.point(agent.plan)
        if now is None or best.answer.duals is None:
            return []
        now[problem.columns] = agent.value(problem.supply)
        form = best.form
        shadow_prices = form.cost + form.curvature * best.x - form.matrix.T @ best.answer.duals
        entries = sparse.coo_array(form.matrix[problem.rows.ravel()])
        weights = np.abs(entries.data)
        margin = np.abs(shadow_prices[entries.col]) / weights
        # The second term is the rounding in a large plant's own schedule.
        distance = np.abs(now - best.x) - PRECISION * (np.abs(now) + form.column_units * form.finest)
        rows = self._markets.rows(places)
        size = self._mw[rows].ravel()[entries.row]
        mw: Floats = np.minimum(np.nan_to_num(distance[entries.col]) * weights, size)
        excess = margin * mw / (self._margin[rows].ravel()[entries.row] * size)
        if excess.max(initial=0) <= 1:
            return []
        worst = int(excess.argmax())
        place, period = divmod(int(entries.row[worst]), problem.rows.shape[1])
        return [
            f"could gain {margin[worst] / problem.hours:,.4g} a MWh on {mw[worst]:.4g} MW at '{places[place]}' in "
            f"period {period + 1}, so that price does not clear it"
        ]
