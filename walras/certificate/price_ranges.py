"""Says where a result could as well have had other prices."""

from contextlib import ExitStack

import numpy as np

from walras.arrays import Floats, Mask
from walras.certificate.rival_choices import rival_choices
from walras.certificate.supporting_prices import SupportingPrices, small_steps
from walras.clearing.markets import Markets
from walras.clearing.repricing import ruling_market
from walras.clearing.schedule import JointSchedule, joint_schedule
from walras.clearing.structure import Group, Structure
from walras.errors import SolverError
from walras.fields import split_place
from walras.markets.pricing.restricted import Restricted

#: A range counts if it exceeds this share of its price, plus that share of the largest price.
_OF_PRICE = 1e-3
_OF_LARGEST = 1e-6
#: Other choices move every price on a lossy network a little, so those count from this share on.
_OF_PRICE_BY_CHOICES = 0.01
#: The search for a range grows with the square of the limits that bind. Beyond this many it would outlast the run.
_MOST_LIMITS = 100_000


def price_range_warnings(markets: Markets, structure: Structure) -> list[str]:
    """Returns a warning for each market with a marginal price that is not unique. That takes everybody's program."""
    warnings = []
    for group in (*structure.led, *structure.negotiated):
        ruling = ruling_market(markets, group)
        are_marginal = ruling is None or isinstance(ruling.pricing, Restricted)
        if group.markets and are_marginal and all(agent.has_program for agent in group.members):
            try:
                warnings += _Prices(markets, group).warnings()
            except SolverError as error:
                warnings.append(f"market '{group.markets[0]}': the range of its prices could not be found: {error}")
    return warnings


def _schedule(markets: Markets, group: Group) -> JointSchedule:
    with ExitStack() as stack:
        for market in group.markets:
            cleared_market = markets.cleared[market]
            assert cleared_market.operator.plan is not None
            stack.enter_context(cleared_market.network.smoothed(cleared_market.operator.plan))
        schedule = joint_schedule(markets, group.members, group.markets)
    if schedule is None:
        raise SolverError("a leader's schedule does not fit its view of its markets")
    return schedule


class _Prices:
    """The prices of markets that clear together. Its arrays are flat, by place and period."""

    def __init__(self, markets: Markets, group: Group) -> None:
        self.markets = markets
        self.group = group
        self.schedule = schedule = _schedule(markets, group)
        self.problem = problem = schedule.problem
        self.form = form = problem.pinned(problem.solver.form.held(schedule.x), schedule.x[problem.columns])
        self.balance = problem.rows.ravel()
        self.prices = markets.prices_at(problem.places).ravel()
        self.market_names = np.repeat([split_place(place)[0] for place in problem.places], markets.horizon.periods)
        self.volume = abs(form.matrix[self.balance]) @ np.abs(schedule.x) + np.abs(form.row_lower[self.balance])
        # Where volumes or prices are all 0, or only rounding, the limits and the costs give their order of size.
        # A fixed load counts as a limit, so that a large plant which serves only a small one is seen to be running.
        self.size = _at_least_the_smallest(
            self.volume, np.append(form.upper - form.lower, form.row_lower[self.balance])
        )
        self.hours = np.tile(problem.hours, len(problem.places))
        self.level = _at_least_the_smallest(self.prices, form.cost / problem.hours.max())

    def warnings(self) -> list[str]:
        found = self._with_choices_held()
        if len(found) < len(self.group.markets):
            found = self._with_other_choices() | found
        tie = ". The makers' quantities are held, and the tie went the maker's way" if self.group.makers else ""
        return [f"market '{market}': {found[market]}{tie}" for market in self.group.markets if market in found]

    def _with_choices_held(self) -> dict[str, str]:
        steps = small_steps(self.form, self.schedule.x, self.balance, self.size)
        if steps is None:
            return {}
        if steps.form.height > _MOST_LIMITS:
            raise SolverError(
                f"{steps.doubtful.sum():,} of them may have a range, but {steps.form.height:,} binding limits bear on "
                f"those, and at most {_MOST_LIMITS:,} are searched"
            )
        hours = self.hours
        doubtful = np.flatnonzero(steps.doubtful)
        supporting = SupportingPrices(steps, self.prices * hours, self.level * hours.max())
        spreads = np.zeros(len(self.prices))
        spreads[doubtful] = supporting.spreads() / hours[doubtful]
        held = ", with its discrete choices held" if self.problem.solver.form.is_discrete else ""
        found = {}
        for market, wide in self._wide(spreads, _OF_PRICE).items():
            shown = self._most_at_stake(spreads, wide)
            position = int(np.searchsorted(doubtful, shown))
            quoted = self.markets.priced_hours(market)
            ends = [supporting.extreme(position, sign) / hours[shown] * quoted for sign in (-1, 1)]
            found[market] = self._sentence(shown, wide, f"any price {self._range(*ends)} supports this schedule{held}")
        return found

    def _with_other_choices(self) -> dict[str, str]:
        rival = rival_choices(self.markets, self.group, self.schedule, self.form)
        if rival is None:
            return {}
        change = rival.change.ravel()
        found = {}
        for market, wide in self._wide(np.abs(change), _OF_PRICE_BY_CHOICES).items():
            shown = self._most_at_stake(np.abs(change), wide)
            ends = np.sort([self.prices[shown], self.prices[shown] + change[shown]]) * self.markets.priced_hours(market)
            reason = (
                f"it ranges at least {self._range(*ends)} over on/off choices whose total costs differ by "
                f"{abs(rival.extra_cost):,.3g}, which is within the setting gap"
            )
            found[market] = self._sentence(shown, wide, reason)
        return found

    def _wide(self, spreads: Floats, share: float) -> dict[str, Mask]:
        """The prices whose spread counts, for each market that has some."""
        wide = spreads > share * np.abs(self.prices) + _OF_LARGEST * self.level
        return {str(market): wide & (self.market_names == market) for market in np.unique(self.market_names[wide])}

    def _most_at_stake(self, spreads: Floats, wide: Mask) -> int:
        """Of those that only rounding tells apart, the first."""
        stakes = wide * spreads * (self.volume + _OF_LARGEST * self.size)
        return int(np.argmax(stakes >= (1 - _OF_PRICE) * stakes.max()))

    def _sentence(self, shown: int, wide: Mask, reason: str) -> str:
        place, period = divmod(shown, self.markets.horizon.periods)
        others = int(wide.sum()) - 1
        more = f". The same goes for at least {others:,} more of its prices" if others else ""
        return f"the price at '{self.problem.places[place]}' in period {period + 1} is not unique: {reason}{more}"

    def _range(self, lowest: float, highest: float) -> str:
        if np.isinf(lowest) and np.isinf(highest):
            return "at all, with no bound,"
        if np.isinf(lowest):
            return f"up to {self._text(highest)}, with no lower bound,"
        if np.isinf(highest):
            return f"from {self._text(lowest)}, with no upper bound,"
        return f"from {self._text(lowest)} to {self._text(highest)}"

    def _text(self, price: float) -> str:
        if abs(price) < _OF_LARGEST**2 * self.level:
            return "0"
        return f"{price:,.0f}" if abs(price) >= 1e5 else f"{price:,.6g}"


def _at_least_the_smallest(values: Floats, others: Floats) -> float:
    """The largest size among `values`, but no less than the smallest among `others` that is neither 0 nor infinite."""
    sizes = np.abs(others[np.isfinite(others) & (others != 0)])
    return max(float(np.abs(values).max()), float(sizes.min()) if len(sizes) else 0.0) or 1.0
