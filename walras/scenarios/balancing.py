"""Which agents take part in a balancing, and how their assets are built for each of its stages."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from walras.agents.assets.base import Asset
from walras.agents.assets.flexible import Flexible
from walras.agents.assets.link import Link
from walras.agents.assets.plant import Plant
from walras.agents.assets.reserve import Product, Reserving
from walras.agents.planner import Planner
from walras.agents.portfolio import Portfolio
from walras.agents.recourse import Recourse
from walras.agents.settled import SettledAsset
from walras.agents.unit_margins import UnitMargins, decides_only_units
from walras.clearing.markets import Markets
from walras.clearing.result import MarketResult
from walras.errors import InputError
from walras.fields import OWN, split_place
from walras.markets.balancing import BalancingMarket, balancing_name
from walras.markets.feeder import FeederMarket
from walras.markets.fixed import Fixed
from walras.optimization import Program
from walras.optimization.modelling.layout import Layout
from walras.scenarios.agreements import agreements_of
from walras.scenarios.compatibility import RISK_OF_A_MOVER
from walras.scenarios.designs import balanced_markets, is_balanced_in_turn, spot_markets
from walras.scenarios.schema import Scenario
from walras.uncertainty.outcomes import Outcomes

#: Each asset has a place for each outcome, in each outcome, so memory grows with the square of this.
MAX_OUTCOMES = 200


def unused_offers(scenario: Scenario) -> list[str]:
    """Returns a note, if some asset offers balancing in a market that has none."""
    balanced = balanced_markets(scenario.markets)
    spot = set(spot_markets(scenario.markets))
    for name, _, asset in scenario.all_assets():
        if not (markets := _offered_in(asset)):
            continue
        if balanced.keys().isdisjoint(markets) and not (balanced and OWN in markets):
            return [f"'{markets[0]}' has no balancing, so offers such as that of '{name}' are not used"]
        if isinstance(asset, Plant) and spot.intersection(markets):
            return [f"'{markets[0]}' has no day-ahead schedule, so offers such as that of '{name}' are not used"]
    return []


def _offered_in(asset: Asset) -> list[str]:
    """Returns the markets of an asset's places, if it offers balancing."""
    if not (isinstance(asset, Plant | Flexible) and asset.balancing):
        return []
    return [split_place(getattr(asset, key))[0] for key in ("at", "start", "end", "supply") if hasattr(asset, key)]


class BalancingSetup:
    """With no balancing in the scenario, it builds every asset plainly."""

    def __init__(
        self,
        scenario: Scenario,
        outcome_sets: Mapping[str, Outcomes],
        products: Mapping[str, Product],
        day_ahead: MarketResult | None,
    ) -> None:
        """`day_ahead` is the clearing that a balancing in turn follows."""
        self._scenario = scenario
        self._outcome_sets = outcome_sets
        self._products = products
        self._day_ahead = day_ahead
        self._balanced = balanced_markets(scenario.markets)
        self._takes_part: dict[str, bool] = {}
        #: Whether this is a day-ahead clearing that ignores the balancing after it.
        self._is_first_of_two = is_balanced_in_turn(scenario.markets) and day_ahead is None
        #: The markets that clear only in each outcome. Those with balancing all do, or none.
        self.spot = spot_markets(scenario.markets)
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
        #: The markets that clear in each outcome.
        self._open = list(self._balanced)
        self._open += self._quotas_in_use() if design.clearing == "in_turn" else []
        for name in self._open:
            self._takes_part.pop(self._operator_of(name), None)
            if not self._is_first_of_two:
                nodes = scenario.markets[name].nodes
                market = BalancingMarket(name, nodes, self._outcomes.probabilities, is_spot=name in self.spot)
                self.markets[market.name] = market

    def _quotas_in_use(self) -> list[str]:
        """Returns the permit markets in which a balancing changes the emissions. They sell what is left of the cap."""
        scenario = self._scenario
        needed = {
            market
            for name, _, asset in scenario.all_assets()
            for market in getattr(asset, "emits", None) or ()
            if scenario.markets[market].quota is not None and self.takes_part(name)
        }
        return [name for name in scenario.markets if name in needed]

    def _operator_of(self, market: str) -> str:
        return getattr(self._scenario.markets[market], "operator", None) or f"{market}_operator"

    def takes_part(self, name: str) -> bool:
        """Whether an agent can trade in the outcomes."""
        if self._balanced and name not in self._takes_part:
            self._takes_part[name] = self._can_trade(name)
        return self._takes_part.get(name, False)

    def _can_trade(self, name: str) -> bool:
        scenario = self._scenario
        operators = [self._operator_of(market) for market in self._open]
        assets = scenario.agents[name].assets if name in scenario.agents else {}
        offered = {market for each in assets.values() for market in _offered_in(self._with_default(each))}
        must = name in operators or not offered.isdisjoint(self._balanced)
        if self.spot:
            must = name in operators or name in self._spot_parties or self._is_in_balanced_market(name, assets)
        used = scenario.outcome_sets(name)
        if must and used not in ([], [self._set]):
            raise InputError(
                f"agents.{name}: it uses the outcomes '{used[0]}', and balances in '{self._set}': join them"
            )
        is_behind_a_meter = OWN in offered and not used
        if must or not (used == [self._set] or is_behind_a_meter):
            return must
        return self._is_in_balanced_market(name, assets)

    @cached_property
    def _spot_parties(self) -> set[str]:
        """The agents that a spot market's network gives assets to, and the other sides of contracts there."""
        scenario = self._scenario
        parties = {
            agent for name in self.spot for agent in scenario.markets[name].network_agents(name, scenario.horizon)
        }
        for each in agreements_of(scenario.agents):
            if each.contract and split_place(each.contract.at)[0] in self.spot:
                parties.add(each.partner)
        return parties

    def _is_in_balanced_market(self, name: str, assets: Mapping[str, Asset]) -> bool:
        used = self._scenario.outcome_sets(name)
        horizon = self._outcome_sets[used[0]].mean().horizons(self._scenario.horizon)[0] if used else self._mean
        portfolio = Portfolio(name, [horizon], np.ones(1), self._products)
        places = [place for key, each in assets.items() for place in portfolio.build(key, each, Program(), horizon)]
        return any(split_place(place)[0] in self._balanced for place in places)

    def _with_default(self, asset: Asset) -> Asset:
        """A feeder's losses differ by outcome, so its link follows unless the market above cannot."""
        if not (self._balanced and isinstance(asset, Link) and asset.balancing is None):
            return asset
        markets = self._scenario.markets
        ends = [split_place(place)[0] for place in (asset.start, asset.end)]
        is_open = all(name in self._balanced or isinstance(markets.get(name), Fixed) for name in ends)
        if is_open and any(isinstance(markets[name], FeederMarket) for name in ends):
            return asset.model_copy(update={"balancing": True})
        return asset

    def outcomes_of(self, name: str) -> Outcomes | None:
        """For an agent that takes part."""
        if not self.takes_part(name):
            return None
        return self._outcomes.mean() if self._is_first_of_two else self._outcomes

    def recourse(self, portfolio: Portfolio) -> Recourse:
        places = {key: each for market in self.markets.values() for key, each in market.places_by_outcome().items()}
        return Recourse(portfolio, self._mean, places)

    def add(self, portfolio: Portfolio, name: str, asset: Asset, renamed: Mapping[str, str]) -> None:
        """After a day-ahead clearing, the asset starts from the schedule that any redispatch has left it."""
        self._require_callable(portfolio, name, asset)
        settled = None
        if day_ahead := self._day_ahead:
            holding = next(each for each in day_ahead.markets.agents[portfolio.owner].holdings if each.name == name)
            settled = SettledAsset(holding, day_ahead.final_plan(portfolio.owner))
        if self.spot and self.takes_part(portfolio.owner):
            self.recourse(portfolio).add_for_outcomes(name, asset, renamed)
        elif self.markets and self.takes_part(portfolio.owner):
            self.recourse(portfolio).add(name, self._with_default(asset), renamed, settled)
        else:
            program = portfolio.add(name, asset, renamed).program
            if settled:
                settled.fix(program)
        if day_ahead and settled:
            portfolio.holdings[-1] = settled.as_traded(portfolio.holdings[-1], day_ahead.plans[portfolio.owner])

    def _require_callable(self, portfolio: Portfolio, name: str, asset: Asset) -> None:
        if not (self._balanced and isinstance(asset, Reserving) and (markets := _offered_in(asset))):
            return
        for offer in asset.reserve or ():
            product = self._products.get(offer.market)
            if product and product.is_called and markets[0] not in self._balanced:
                with portfolio.naming(name):
                    raise InputError(
                        f"reserve: '{offer.market}' is called, so the asset must be in a market with balancing"
                    )

    def take_over_prices(self, markets: Markets) -> None:
        """The day-ahead prices stay, and the balancing starts from them."""
        assert self._day_ahead is not None
        markets.set_prices(self._day_ahead.markets.position, self._day_ahead.prices)
        for market in self.markets.values():
            prices = self._day_ahead.prices_at(markets.places[market.day_ahead])
            markets.set_prices(market.places, np.tile(prices, (len(market.probabilities), 1)))

    def finish(self, agent: Planner, markets: Markets) -> None:
        """A maker is one in the balancing too. In turn, an attitude to risk can change nothing in either stage."""
        if not self._balanced:
            return
        also = [balancing_name(name) for name in agent.price_maker_in if balancing_name(name) in agent.markets]
        agent.price_maker_in = tuple(name for name in (*agent.price_maker_in, *also) if name in markets.cleared)
        if self._day_ahead:
            agent.followers = ()
            self._hold_closed_markets(agent, self._day_ahead)
        if self._day_ahead or (self._is_first_of_two and self.takes_part(agent.name)):
            agent.risk = None
        elif agent.risk and self.takes_part(agent.name) and (also or agent.networks):
            raise RISK_OF_A_MOVER.refusal(f"agents.{agent.name}.risk")
        elif agent.risk and self._decides_only_units(agent, markets):
            margins = UnitMargins(agent.portfolio, agent.risk, bool(agent.spot_contracts), agent.engine)
            agent.expectations.unit_margins = margins

    def _decides_only_units(self, agent: Planner, markets: Markets) -> bool:
        if not self.spot or self.markets.keys().isdisjoint(agent.markets):
            return False
        return decides_only_units(agent.portfolio, set(markets.places_of([*self.markets, *markets.fixed])))

    def _hold_closed_markets(self, agent: Planner, day_ahead: MarketResult) -> None:
        """A market with no balancing clears on the mean of an agent's outcomes, so that mean must stay as it is."""
        closed = day_ahead.markets.places_of(name for name in day_ahead.markets.cleared if name not in self._open)
        if not (self.takes_part(agent.name) and (places := [each for each in agent.places if each in closed])):
            return
        trades = agent.portfolio.trades(places)
        least, most = Layout(agent.program.all_variables()).reach(trades)
        moves = np.flatnonzero((most > least).any(axis=1))
        if len(moves):
            traded = day_ahead.plans[agent.name][day_ahead.markets.agents[agent.name].portfolio.trades(places)]
            agent.program.require("the mean trade in a market that has cleared", trades[moves] == traded[moves])
