"""Which agents take part in a balancing, and how their assets are built for each of its stages."""

from collections.abc import Mapping

import numpy as np

from walras.agents.assets.base import Asset
from walras.agents.assets.plant import Plant
from walras.agents.assets.reserve import Product
from walras.agents.planner import Planner
from walras.agents.portfolio import Portfolio
from walras.agents.recourse import Recourse
from walras.agents.settled import SettledAsset
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.fields import OWN, outcomes_in, split_place
from walras.markets.balancing import BalancingMarket, balancing_name
from walras.optimization import Program
from walras.scenarios.designs import balanced_markets
from walras.scenarios.schema import Scenario
from walras.uncertainty.outcomes import Outcomes

#: Each asset has a place for each outcome, in each outcome, so memory grows with the square of this.
MAX_OUTCOMES = 200


def unused_offers(scenario: Scenario) -> list[str]:
    """A note, if some plant offers balancing in a market that has none."""
    balanced = balanced_markets(scenario.markets)
    for name, agent in scenario.agents.items():
        for asset in agent.assets.values():
            if isinstance(asset, Plant) and asset.balancing and split_place(asset.at)[0] not in balanced:
                return [
                    f"'{split_place(asset.at)[0]}' has no balancing, so offers such as that of '{name}' are not used"
                ]
    return []


class Stages:
    """With no balancing in the scenario, it builds every asset plainly."""

    def __init__(
        self,
        scenario: Scenario,
        outcome_sets: Mapping[str, Outcomes],
        products: Mapping[str, Product],
        earlier: Markets | None,
    ) -> None:
        self._scenario = scenario
        self._products = products
        self._earlier = earlier
        self._balanced = balanced_markets(scenario.markets)
        self._takes_part: dict[str, bool] = {}
        #: Whether this is a day-ahead clearing that ignores the balancing after it.
        self.is_followed = False
        #: The balancing markets of this stage.
        self.markets: dict[str, BalancingMarket] = {}
        if not self._balanced:
            return
        name, design = next(iter(self._balanced.items()))
        self._set = design.outcomes
        self._outcomes = outcome_sets[design.outcomes]
        self._mean = self._outcomes.mean().horizons(scenario.horizon)[0]
        if (count := len(self._outcomes.probabilities)) > MAX_OUTCOMES:
            raise InputError(
                f"markets.{name}.balancing: it has {count:,} outcomes, but can have {MAX_OUTCOMES}: give keep"
            )
        self.is_followed = design.clearing == "in_turn" and earlier is None
        for name in () if self.is_followed else self._balanced:
            market = BalancingMarket(name, scenario.markets[name].nodes, self._outcomes.probabilities)
            self.markets[market.name] = market

    def takes_part(self, name: str) -> bool:
        """Whether an agent can trade in the outcomes."""
        if self._balanced and name not in self._takes_part:
            self._takes_part[name] = self._can_trade(name)
        return self._takes_part.get(name, False)

    def _can_trade(self, name: str) -> bool:
        scenario = self._scenario
        operators = [getattr(scenario.markets[each], "operator", None) or f"{each}_operator" for each in self._balanced]
        assets = scenario.agents[name].assets if name in scenario.agents else {}
        offers = [each for each in assets.values() if isinstance(each, Plant) and each.balancing]
        must = name in operators or any(split_place(each.at)[0] in self._balanced for each in offers)
        used = scenario.outcome_sets(name)
        if must and used not in ([], [self._set]):
            raise InputError(
                f"agents.{name}: it uses the outcomes '{used[0]}', and balances in '{self._set}': join them"
            )
        if must or used != [self._set]:
            return must
        portfolio = Portfolio(name, [self._mean], np.ones(1), self._products)
        places = [place for key, each in assets.items() for place in portfolio.build(key, each, Program(), self._mean)]
        return any(split_place(place)[0] in self._balanced for place in places)

    def outcomes_of(self, name: str) -> Outcomes | None:
        """For an agent that takes part."""
        if not self.takes_part(name):
            return None
        return self._outcomes.mean() if self.is_followed else self._outcomes

    def recourse(self, portfolio: Portfolio) -> Recourse:
        places = {key: each for market in self.markets.values() for key, each in market.places_by_outcome().items()}
        return Recourse(portfolio, self._mean, places)

    def add(self, portfolio: Portfolio, name: str, asset: Asset, renamed: Mapping[str, str]) -> None:
        settled = None
        if self._earlier:
            earlier = self._earlier.agents[portfolio.owner]
            assert earlier.plan is not None
            settled = SettledAsset(next(each for each in earlier.holdings if each.name == name), earlier.plan)
        if self.markets and self.takes_part(portfolio.owner):
            self.recourse(portfolio).add(name, asset, renamed, settled)
            return
        holding = portfolio.add(name, asset, renamed)
        if settled:
            settled.fix(holding.program)

    def take_over_prices(self, markets: Markets) -> None:
        """The day-ahead prices stay, and the balancing starts from them."""
        assert self._earlier is not None
        markets.set_prices(self._earlier.position, self._earlier.prices)
        for market in self.markets.values():
            prices = self._earlier.prices_at(markets.places[market.day_ahead])
            markets.set_prices(market.places, np.tile(prices, (len(market.probabilities), 1)))

    def finish(self, agent: Planner, markets: Markets) -> None:
        """A maker is one in the balancing too. In turn, an attitude to risk can change nothing in either stage."""
        if not self._balanced:
            return
        self._require_possible(agent, markets)
        also = [balancing_name(name) for name in agent.price_maker_in if balancing_name(name) in agent.markets]
        agent.price_maker_in = tuple(name for name in (*agent.price_maker_in, *also) if name in markets.cleared)
        if self._earlier:
            agent.followers = ()
        if self._earlier or (self.is_followed and self.takes_part(agent.name)):
            agent.risk = None
        elif agent.risk and self.takes_part(agent.name) and (also or agent.networks):
            raise InputError(
                f"agents.{agent.name}.risk: a price-maker or an operator moves the prices that decide its worst "
                "outcomes, which CVaR cannot foresee"
            )

    def _require_possible(self, agent: Planner, markets: Markets) -> None:
        owner = self._scenario.agents.get(agent.name)
        if owner and owner.igdt:
            raise InputError(f"agents.{agent.name}.igdt: with balancing, the outcomes say how forecasts can fail")
        if not self.is_followed:
            return
        if agent.black_box:
            raise InputError(f"agents.{agent.name}: a black box cannot be held to its day-ahead answer: use together")
        for holding in agent.holdings if self.takes_part(agent.name) else ():
            own = [split_place(place)[0] for place in holding.stated_places]
            moves = OWN in own or any(outcomes_in(holding.asset)) or getattr(holding.asset, "balancing", None)
            closed = [
                name for name in own if name in markets.cleared and name not in (*self._balanced, *self._products)
            ]
            if moves and closed:
                raise InputError(
                    f"agent '{agent.name}', asset '{holding.name}': in the balancing it would change its trade in "
                    f"'{closed[0]}', which has cleared by then. Use clearing: together, or a fixed price there"
                )
