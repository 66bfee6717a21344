"""The end of ADMM, whose last digits come slowly on linear agents: once it is near, its last answers are mixed."""

import numpy as np

from walras.agents.groups.group import StoreGroup
from walras.arrays import Floats
from walras.methods.bundles import LARGEST, largest
from walras.methods.mixing import Mixing
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import ConvergingRounds
from walras.methods.traders import inverse

#: Relative residuals that count as near, and the rounds for which they must stay so.
_NEAR = 1e-2
_LAST = 3
#: A black box's costs are estimates, so ADMM gets this many more rounds to end without mixing.
_FOR_BLACK_BOXES = 60
#: Investors' answers are mixed by outcome and period, so a few of them span all that an investor can do. ADMM takes
#: hundreds of rounds to lift the few prices that pay for capacity, and so it hands over after this many.
_WITH_INVESTORS = 20


class Settling:
    def __init__(self, market: Negotiation) -> None:
        self.market = market
        count = len(market.parties)
        # A mix has rows for each trader, so with many it pays to come nearer first, and to stay longer.
        self._nearness = _NEAR * min(np.sqrt(LARGEST / count), 1)
        self._delay = count // 50
        if any(trader.answer.revised_costs is not None for trader in market.traders):
            self._delay += _FOR_BLACK_BOXES
        self._near_rounds = 0
        self._rounds = 0
        breakdowns = [trader.answers[0].breakdown for trader in market.traders]
        self._has_investors = any(each is not None and each.section_of_period.ndim > 1 for each in breakdowns)

    def watch(self, residual: float) -> None:
        self._rounds += 1
        self._near_rounds = self._near_rounds + 1 if residual < self._nearness else 0

    @property
    def is_close(self) -> bool:
        """Whether the next answers are worth keeping."""
        return self.market.polishes and self._near_rounds > self._delay

    @property
    def is_due(self) -> bool:
        is_early = self._has_investors and self._rounds >= _WITH_INVESTORS
        return self.market.polishes and (is_early or self._near_rounds > self._delay + _LAST)

    def from_afar(self) -> ConvergingRounds:
        """Mixes answers to plain prices, which may move by as much as their own level at once."""
        return Mixing(self.market, width=self.market.price_level).run("settling")

    def run(self, penalty: float, price_error: float) -> ConvergingRounds:
        market = self.market
        if self._has_investors and self._near_rounds == 0:
            return self.from_afar()
        large = largest(list(market.traders))
        # A group has so many different answers that it is always worth asking.
        groups = [trader for trader in market.traders if isinstance(trader.agent, StoreGroup)]

        def probe(short: Floats, is_balanced: bool) -> None:
            """Answers to plain prices are far away. These are near the mix, and overshoot what it is short of."""
            asked = []
            for trader in groups if is_balanced else dict.fromkeys(large + groups):
                target = trader.mw + 2 * trader.size * (short * inverse(market.size))[trader.rows]
                terms = {"mw": target, "penalty": penalty * inverse(trader.size), "binding": False}
                asked.append((trader, market.message(trader, market.prices[trader.rows], **terms)))
            market.send(asked)

        return Mixing(market, width=3 * price_error + 1e-6 * market.units.price).run("settling", probe=probe)
