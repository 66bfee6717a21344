"""From a scenario to its markets, with every agent's program built."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from walras.agents.assets.backstop import Backstop
from walras.agents.assets.base import Asset
from walras.agents.assets.block_order import link_orders, orders_among
from walras.agents.assets.counter import Counter
from walras.agents.assets.load import Load
from walras.agents.assets.reactive import reactive_name
from walras.agents.groups.batch import compile_kernel
from walras.agents.groups.group import StoreGroup
from walras.agents.groups.members import Members
from walras.agents.planner import Planner
from walras.agents.pool import SolverPool
from walras.agents.portfolio import Portfolio
from walras.agents.positions import Position
from walras.clearing.markets import ClearedMarket, Markets
from walras.clearing.result import MarketResult
from walras.clearing.sizes import choose_units
from walras.errors import InputError, did_you_mean
from walras.fields import is_plain, join_place, split_place
from walras.machine.memory import require_memory
from walras.markets.balancing import BalancingMarket, BalancingNetwork, balancing_name
from walras.markets.base import Cleared, Market
from walras.markets.capacity import require_firm_sales
from walras.markets.feeder import FeederMarket
from walras.markets.fixed import Fixed
from walras.markets.reserve import Reserve
from walras.markets.tariff import Tariff
from walras.networks.base import Network
from walras.optimization import Expression
from walras.optimization.solving.engine import Solvers
from walras.scenarios.agreements import agreements_of, foresees, positions_of
from walras.scenarios.balancing import BalancingSetup
from walras.scenarios.reactive import reactive_markets
from walras.scenarios.schema import Scenario
from walras.uncertainty.outcomes import Outcomes

#: The least that a run was measured to take for each period: of a fixed load, a node or a group's member,
#: and of an asset that can move.
_FIXED_BYTES = 200
_FLEXIBLE_BYTES = 700


def build_markets(
    scenario: Scenario,
    pool: SolverPool | None = None,
    absent: Collection[str] = (),
    day_ahead: MarketResult | None = None,
    carried: Mapping[tuple[str, str], Mapping[str, Any]] | None = None,
    groups: Sequence[Members] = (),
) -> Markets:
    """`absent` names agents that come with a network, but have left.

    With the result of a `day_ahead` clearing, it builds the balancing that follows it. `carried` has the
    state that an earlier window has left, as new values of keys by agent and asset. The members of `groups` get no
    programs of their own.
    """
    pool = pool or SolverPool(Solvers(scenario.settings.solver))
    return _Builder(scenario, pool, absent, day_ahead, carried or {}).markets(groups)


@dataclass(eq=False)
class _Builder:
    scenario: Scenario
    pool: SolverPool
    absent: Collection[str]
    day_ahead: MarketResult | None
    carried: Mapping[tuple[str, str], Mapping[str, Any]]

    def __post_init__(self) -> None:
        scenario = self.scenario
        self.horizon = scenario.horizon
        self.agents: dict[str, Planner] = {}
        self.cleared: dict[str, ClearedMarket] = {}
        self.places = {name: tuple(join_place(name, n) for n in spec.nodes) for name, spec in scenario.markets.items()}
        self.reactive = reactive_markets(scenario)
        self.places |= self.reactive.places
        self.tariffs = {name: spec for name, spec in scenario.markets.items() if isinstance(spec, Tariff)}
        self.products = {
            name: m.product(self.horizon) for name, m in scenario.markets.items() if isinstance(m, Reserve)
        }
        self.outcomes = {
            name: each.realise(name, self.horizon, scenario.seed) for name, each in scenario.outcomes.items()
        }
        self.balancing = BalancingSetup(scenario, self.outcomes, self.products, self.day_ahead)
        self.places |= {name: market.places for name, market in self.balancing.markets.items()}

    def markets(self, groups: Sequence[Members]) -> Markets:
        scenario = self.scenario
        grouped = {name for members in groups for name in members.names}
        self._require_memory(grouped)
        for name, owner in scenario.agents.items():
            if name not in grouped:
                self._give(name, owner.assets)
        for name, spec in scenario.markets.items():
            self._open(name, spec)
        names = [*scenario.agents, *(name for name in self.agents if name not in scenario.agents)]
        for members in groups:
            compile_kernel(members.stores)
            group = StoreGroup(members, self.horizon, self.pool)
            self.agents[group.name] = group
        fixed = {name: spec for name, spec in scenario.markets.items() if isinstance(spec, Fixed)}
        settled = list(self.day_ahead.markets.cleared) if self.day_ahead else []
        markets = Markets(
            self.horizon,
            self.pool.solvers,
            self.places,
            self.cleared,
            self.tariffs,
            [*fixed, *settled],
            self.agents,
            self.balancing.markets,
            settled,
            names,
        )
        self._sign_contracts(markets)
        for agent in self.agents.values():
            self._finish(agent, markets)
        for name, spec in fixed.items():
            markets.set_prices([name], self.horizon.values(spec.price))
        if self.day_ahead:
            self.balancing.take_over_prices(markets)
        given_prices = list(markets.prices_at(fixed))
        given_prices += [
            self.horizon.values(spec.price_max) for spec in self.tariffs.values() if is_plain(spec.price_max)
        ]
        choose_units(markets, given_prices)
        self.pool.agents = len(self.agents)
        return markets

    def _require_memory(self, grouped: Collection[str]) -> None:
        scenario = self.scenario
        nodes = sum(map(len, self.places.values()))
        assets = len(grouped)
        per_period = (nodes + len(grouped)) * _FIXED_BYTES
        for name, owner in scenario.agents.items():
            if name in grouped:
                continue
            used = scenario.outcome_sets(name)
            copies = len(self.outcomes[used[0]].probabilities) if used else 1
            fixed = sum(isinstance(asset, Load) and not asset.blocks for asset in owner.assets.values())
            per_period += fixed * _FIXED_BYTES + (len(owner.assets) - fixed) * copies * _FLEXIBLE_BYTES
            assets += len(owner.assets)
        what = f"{self.horizon.periods:,} periods of {assets:,} assets and {nodes:,} nodes"
        advice = "use fewer or longer periods, merge assets that are alike, or keep fewer outcomes"
        require_memory(per_period * self.horizon.periods, what, advice)

    def _agent(self, name: str) -> Planner:
        if name not in self.agents:
            used = self.scenario.outcome_sets(name)
            outcomes = self.balancing.outcomes_of(name) or (
                self.outcomes[used[0]] if used else Outcomes(np.ones(1), {})
            )
            portfolio = Portfolio(name, outcomes.horizons(self.horizon), outcomes.probabilities, self.products)
            owner = self.scenario.agents.get(name)
            terms = (owner.price_maker_in, owner.risk, owner.leads or ()) if owner else ()
            self.agents[name] = Planner(portfolio, self.horizon, self.pool, *terms)
        return self.agents[name]

    def _give(self, name: str, assets: Mapping[str, Asset]) -> None:
        own_nodes = {
            market: join_place(market, name)
            for market, spec in self.tariffs.items()
            if spec.per_customer and spec.operator != name
        }
        own_nodes |= self.reactive.renamed
        portfolio = self._agent(name).portfolio
        for key, asset in assets.items():
            state = self.carried.get((name, key))
            self.balancing.add(portfolio, key, asset.model_copy(update=state) if state else asset, own_nodes)

    def _sign_contracts(self, markets: Markets) -> None:
        """Tells each price-maker and bidder of its contracts in the markets that are being cleared."""
        owners = self.scenario.agents
        agreements = list(agreements_of(owners))
        markets.has_agreements = bool(agreements)
        markets.contracts = positions_of(agreements, self.horizon)
        for each in agreements:
            if each.partner not in self.agents:
                raise InputError(
                    f"agent '{each.partner}' cannot leave, since it pays '{each.agent}' for '{each.asset}'"
                )
        for position in (side for each in markets.contracts for side in (each, each.opposite())):
            if split_place(position.place)[0] in self.balancing.spot:
                self._sign_spot_contract(position)
            is_cleared = split_place(position.place)[0] in self.cleared
            if not (is_cleared and position.agent in owners and foresees(owners[position.agent], position)):
                continue
            agent = self.agents[position.agent]
            agent.hedges.append(position)
            if position.place not in agent.portfolio.places():  # It must see the price there.
                self._give(agent.name, {f"contract at {position.place}": Load(at=position.place, mw=0)})

    def _sign_spot_contract(self, position: Position) -> None:
        """It is settled at each outcome's price, so it changes its holder's risk. A price-maker foresees it too."""
        market = self.balancing.markets[balancing_name(split_place(position.place)[0])]
        places = market.places_by_outcome()[position.place]
        agent = self.agents[position.agent]
        if places[0] not in agent.portfolio.places():  # It must see the prices there.
            self._give(agent.name, {f"contract at {position.place}": Load(at=position.place, mw=0)})
        by_outcome = [replace(position, place=place) for place in places]
        agent.spot_contracts.append(by_outcome)
        if market.day_ahead in agent.price_maker_in:
            weighted = zip(by_outcome, market.probabilities, strict=True)
            agent.hedges += [replace(each, mw=each.mw * probability) for each, probability in weighted]

    def _sole_agents(self) -> dict[str, str]:
        """Returns, by place, the only agent there, if that optimises a program which can take more assets."""
        agents_at = defaultdict(list)
        for name, agent in self.agents.items():
            for place in agent.portfolio.places():
                agents_at[place].append(name)
        entries = self.scenario.agents.items()
        apart = {name for name, each in entries if each.bids or each.forecast is not None}
        apart |= {name for name, _, asset in self.scenario.all_assets() if asset.type == "black_box"}
        return {place: names[0] for place, names in agents_at.items() if len(names) == 1 and names[0] not in apart}

    def _open(self, name: str, spec: Market) -> None:
        for owner, assets in spec.network_agents(name, self.horizon).items():
            if owner not in self.absent:
                self._give(owner, assets)
        for owner, assets in spec.trading_assets(name, self.horizon, self.scenario.markets, self._sole_agents).items():
            self._give(owner, assets)
        if isinstance(spec, Tariff) and spec.per_customer:
            nodes = {join_place(name, who): agent for who, agent in self.agents.items()}
            used = tuple(node for node, agent in nodes.items() if node in agent.portfolio.places())
            self.places[name] += used
            self._give(spec.operator, {f"{name} counter": Counter(market=name, places=used)})
        elif isinstance(spec, Cleared):
            self._operate(name, spec)

    def _operate(self, name: str, spec: Cleared) -> None:
        places = self.places[name]
        operator = self._agent(spec.operator or f"{name}_operator")
        real = None
        if self.day_ahead:
            for each in (name, reactive_name(name)):
                if earlier := self.day_ahead.markets.cleared.get(each):
                    delivered = self.day_ahead.value(earlier.operator, earlier.network.delivery)
                    operator.settled_deliveries[each] = self.places[each], delivered
            delivery = Expression.of(self.day_ahead.final_delivery(name))
        elif name in self.balancing.spot:
            delivery = Expression.of(np.zeros((len(places), self.horizon.periods)))
        elif isinstance(spec, FeederMarket) and reactive_name(name) in self.places:
            delivery = self._clear_with_mvar(name, spec, operator)
        else:
            network = spec.build(self.horizon)
            delivery = network.delivery
            real = spec.real_network(self.horizon)
            cleared = ClearedMarket(name, places, network, operator, real_network=real)
            self._clear(replace(cleared, pricing=spec.rule, side_payments=spec.side_payments))
        open_places = tuple(join_place(name, node) for node in spec.open_nodes)
        cap, floor = spec.hourly_price_limits(self.horizon)
        backstop = Backstop(places=open_places, price_cap=cap, price_floor=floor)
        has_backstop = spec.price_cap is not None or spec.price_floor is not None
        if has_backstop and name not in self.balancing.spot:
            self._give(operator.name, {f"{name} backstop": backstop})
        if market := self.balancing.markets.get(balancing_name(name)):
            self._clear(self._balancing_market(market, spec, operator, delivery, real))
            if has_backstop:
                self.balancing.recourse(operator.portfolio).add_for_outcomes(f"{market.name} backstop", backstop, {})

    def _clear_with_mvar(self, name: str, spec: FeederMarket, operator: Planner) -> Expression:
        """Opens a feeder's two markets, for active and for reactive power. Returns the MW that it delivers."""
        feeder = spec.build(self.horizon, trades_mvar=True)
        assert feeder.mvar_network is not None
        for each, network in ((name, feeder), (reactive_name(name), feeder.mvar_network)):
            cleared = ClearedMarket(each, self.places[each], network, operator)
            self._clear(replace(cleared, pricing=spec.rule, side_payments=spec.side_payments))
        return feeder.delivery

    def _balancing_market(
        self, market: BalancingMarket, spec: Cleared, operator: Planner, delivery: Expression, real: Network | None
    ) -> ClearedMarket:
        """After a redispatch, a zonal market balances on its real lines. Before one, it balances by zone."""

        def copies(is_real: bool) -> list[Network]:
            horizon = self.horizon
            return [(is_real and spec.real_network(horizon)) or spec.build(horizon) for _ in market.probabilities]

        network = BalancingNetwork(market, copies(self.day_ahead is not None), delivery)
        ahead = self.cleared.get(market.day_ahead)
        network.keep_lines_of(ahead.network if ahead else None)
        real_network = BalancingNetwork(market, copies(True), real.delivery) if real else None
        if market.is_spot and spec.real_network(self.horizon):
            real_network = BalancingNetwork(market, copies(True), delivery)
        return ClearedMarket(market.name, market.places, network, operator, real_network=real_network)

    def _clear(self, market: ClearedMarket) -> None:
        self.cleared[market.name] = market
        market.operator.operate(market.name, market.places, market.network)

    def _finish(self, agent: Planner, markets: Markets) -> None:
        if unknown := [place for place in agent.places if place not in markets.position]:
            raise InputError(
                f"agent '{agent.name}': there is no place '{unknown[0]}'{did_you_mean(unknown[0], markets.position)}"
            )
        require_firm_sales(agent.name, agent.holdings, self.scenario.markets)
        if idle := [name for name in agent.price_maker_in if not {name, balancing_name(name)} & set(agent.markets)]:
            raise InputError(f"agents.{agent.name}.price_maker_in: it has no asset in market '{idle[0]}'")
        agent.price_maker_in += tuple(
            each for each in map(reactive_name, agent.price_maker_in) if each in agent.markets
        )
        owner = self.scenario.agents.get(agent.name)
        if owner and owner.risk:
            _require_linear_costs(agent)
        is_firm = owner is not None and owner.trades == "firm"
        if is_firm and self.balancing.spot and markets.balancing.keys() & set(agent.markets):
            raise InputError(f"agents.{agent.name}.trades: firm trades are made a day ahead, and `spot` has none")
        served = markets.places_of(name for name, spec in self.tariffs.items() if spec.operator == agent.name)
        if not self.day_ahead or self.balancing.takes_part(agent.name):
            agent.portfolio.close([place for place in agent.portfolio.places() if is_firm and place not in served])
        orders = orders_among({holding.name: holding.asset for holding in agent.holdings})
        link_orders(agent.portfolio.program, orders, {holding.name: holding.parts[0] for holding in agent.holdings})
        self.balancing.finish(agent, markets)


def _require_linear_costs(agent: Planner) -> None:
    """The CVaR holds each outcome's cost in a constraint, and constraints are linear."""
    for holding in agent.holdings:
        if any(len(cost.rows) for cost in holding.costs):
            raise InputError(
                f"agents.{agent.name}.risk: CVaR needs linear costs, but those of its asset '{holding.name}' are "
                "quadratic. State that cost in steps, such as a generator's or a load's `blocks`"
            )
