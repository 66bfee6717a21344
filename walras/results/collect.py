"""Reads the result of one clearing into series and accounts."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from walras.agents.messages import Bid
from walras.agents.offers import Day
from walras.arrays import Floats
from walras.clearing.accounts import Account, account_in, costs_by_outcome, objective_in, redispatch_cost
from walras.clearing.agreements import Agreements, agreements_in, payoff
from walras.clearing.costs import asset_costs
from walras.clearing.markets import Markets
from walras.clearing.result import MarketResult
from walras.clearing.structure import Group
from walras.fields import split_place
from walras.networks.investment import Decision
from walras.results.bilateral import bilateral_rows
from walras.results.members import with_member_accounts, with_member_assets, with_member_series
from walras.results.stage_result import Books, Sums
from walras.results.tables import Row, SeriesTable, placed
from walras.results.uncertainty import outcome_notes
from walras.uncertainty.risk import Risk


def collect(
    result: MarketResult,
    kept: int,
    objective_group: Group | None = None,
    bids: Sequence[Bid] = (),
    offers: Mapping[str, Day] | None = None,
    forecasters: Collection[str] = (),
) -> Books:
    """Returns the books of a clearing whose window keeps so many periods. The `bids` are the price-makers'."""
    markets = result.markets
    agents = markets.agents
    offers = offers or {}
    accounts = {name: account_in(result, agent, kept) for name, agent in agents.items()}
    columns = [(each.operating_cost, each.payments, each.turnover, each.risk_premium) for each in accounts.values()]
    money = Sums(list(accounts), np.array(columns))
    agreements = agreements_in(result, kept)
    assets = _assets(result, kept)
    series = _series(result, bids, offers)
    if result.members:
        money = with_member_accounts(result, money, kept)
        assets = with_member_assets(result, assets, kept)
        series = with_member_series(result, series)
    if markets.has_agreements:
        money = _with_agreements(money, agreements)
        assets = assets.plus(_premiums_by_asset(result, agreements))
    roles = {name: role_of(markets, name) for name in agents}
    return Books(
        series,
        money,
        assets,
        _outcomes(result, accounts, agreements, kept),
        _uplift(result, kept),
        _investments(result),
        confidences={
            name: (agent.risk or Risk(beta=0)).confidence
            for name, agent in agents.items()
            if len(agent.portfolio.probabilities) > 1
        },
        roles=roles | dict.fromkeys(forecasters, "forecaster") | dict.fromkeys(offers, "bidder"),
        solvers={name: frozenset(agent.engine.used) for name, agent in agents.items()},
        objective=objective_in(result, objective_group, accounts, kept) if objective_group else None,
        redispatch_cost=float(result.redispatch.cost[:kept].sum()) if result.redispatch else None,
        notes=outcome_notes(result),
    )


def role_of(markets: Markets, name: str) -> str:
    agent = markets.agents[name]
    roles = ["maker"] * bool(agent.price_maker_in) + ["operator"] * bool(agent.networks)
    roles += ["setter"] * any(spec.operator == name for spec in markets.tariffs.values())
    return " and ".join(roles) or "taker"


def _assets(result: MarketResult, kept: int) -> Sums:
    """Returns each asset's mean operating cost. What an agent pays or gets for a redispatch counts as one more."""
    costs: dict[tuple[str, str, str], float] = {}
    for agent, holding in result.markets.holdings():
        if agent not in result.members:
            by_outcome = asset_costs(agent, holding, result.plans[agent.name], kept)
            costs[agent.name, holding.name, holding.asset.type] = float(agent.portfolio.probabilities @ by_outcome)
    for name in result.transfers.redispatch:
        cost = redispatch_cost(result.transfers, result.markets.agents[name], kept)
        costs[name, f"{result.transfers.zonal_market} redispatch", "redispatch"] = cost
    return Sums(list(costs), np.reshape(list(costs.values()), (-1, 1)))


def _uplift(result: MarketResult, kept: int) -> Sums:
    uplift = result.transfers.uplift
    return Sums(list(uplift), np.reshape([[part[:kept].sum() for part in each] for each in uplift.values()], (-1, 3)))


def _investments(result: MarketResult) -> Sums:
    decisions: dict[tuple[str, str], Decision] = {}
    for name, agent in result.markets.agents.items():
        for holding in agent.holdings:
            if holding.invested:
                labels = holding.name, f"{holding.name} energy"
                decisions |= {
                    (name, label): each for label, each in zip(labels, holding.invested.decisions, strict=False)
                }
        for market, (_, network) in agent.networks.items():
            stated = result.markets.balancing[market].day_ahead if market in result.markets.balancing else market
            decisions |= {(name, f"{stated} line {line}"): each for line, each in network.investments.items()}
    rows = [(result.plans[name][each.units], result.plans[name][each.cost]) for (name, _), each in decisions.items()]
    return Sums(list(decisions), np.reshape(rows, (-1, 2)))


def _with_agreements(money: Sums, agreements: Agreements) -> Sums:
    """Returns the agents' money with their contracts and premiums as payments, and so no longer as lower costs."""
    paid = [(0.0, amount, 0.0, 0.0) for amount in agreements.paid.values()]
    money = money.plus(Sums(list(agreements.paid), np.reshape(paid, (-1, 4))))
    for (agent, _), premium in agreements.premiums.items():
        money = money.plus(Sums([agent], np.array([[premium, -premium, 0.0, 0.0]])))
    return money


def _premiums_by_asset(result: MarketResult, agreements: Agreements) -> Sums:
    types = {(agent.name, holding.name): holding.asset.type for agent, holding in result.markets.holdings()}
    labels = [(*key, types[key]) for key in agreements.premiums]
    return Sums(labels, np.reshape(list(agreements.premiums.values()), (-1, 1)))


def _outcomes(result: MarketResult, accounts: Mapping[str, Account], agreements: Agreements, kept: int) -> Sums:
    """Returns the profit in each outcome of the agents that have outcomes, or trade in a market that has."""
    profits: dict[tuple[str, int, float], float] = {}
    for name, agent in result.markets.agents.items():
        chances = agent.portfolio.probabilities
        if len(chances) > 1:
            costs = costs_by_outcome(result, agent, kept)
        elif balancing := [each for each in result.markets.balancing.values() if each.day_ahead in agent.markets]:
            chances = balancing[0].probabilities
            costs = np.full(len(chances), accounts[name].cost - accounts[name].hedging)
        else:
            continue
        for number, (chance, cost) in enumerate(zip(chances, costs, strict=True), 1):
            profits[name, number, float(chance)] = -cost - agreements.paid.get(name, 0.0)
    return Sums(list(profits), np.reshape(list(profits.values()), (-1, 1)))


def _series(result: MarketResult, bids: Sequence[Bid], offers: Mapping[str, Day]) -> dict[str, SeriesTable]:
    """Returns the record's tables that have a row a period, but for the messages."""
    markets = result.markets
    bid_rows = (row for bid in bids for row in placed([bid.sender], bid.places, bid.price, bid.mw))
    offer_rows = (row for name, day in offers.items() for row in _offers(name, day))
    tables = {
        "price_parts": (_price_parts(result), "market node part", "price"),
        "trades": (_day_ahead(markets, _trades(result)), "agent market node", "mw"),
        "bids": (_day_ahead(markets, bid_rows), "agent market node", "price mw"),
        "dispatch": (_day_ahead(markets, _dispatch(result)), "agent asset market node", "mw"),
        "states": (_states(result), "agent asset quantity", "value"),
        "network": (_network(result), "market element quantity", "value"),
        "balancing_prices": (_balancing_prices(result), "market node outcome probability", "price"),
        "balancing": (_balancing_trades(result), "agent market node outcome", "mw"),
        "redispatch": (_redispatch(result), "agent asset market node", "zonal_mw final_mw change_mw"),
        "contracts": (_contracts(result), "agent asset partner market node", "mw strike received"),
        "bilateral": (bilateral_rows(result), "seller buyer", "mw price"),
        "offers": (offer_rows, "agent asset step market node", "price slope mw accepted_mw"),
    }
    series = {name: SeriesTable.of(*table, markets.horizon.periods) for name, table in tables.items()}
    return {"prices": price_series(markets, result.prices), **series}


def price_series(markets: Markets, prices: Floats) -> SeriesTable:
    """Returns the day-ahead prices. `prices` has a row for every place of the markets."""
    hours = np.array([markets.priced_hours(name) for name, places in markets.places.items() for _ in places])
    rows = _day_ahead(markets, placed([], list(markets.position), prices * hours[:, None]))
    return SeriesTable.of(rows, "market node", "price", markets.horizon.periods)


def _day_ahead(markets: Markets, rows: Iterable[Row]) -> Iterator[Row]:
    """Leaves out the balancing, which has tables of its own. The rows' labels end with a market and a node."""
    return (row for row in rows if row[0][-2] not in markets.balancing)


def _trades(result: MarketResult) -> Iterator[Row]:
    for name, agent in result.markets.agents.items():
        mw = agent.traded(result.plans[name])
        yield from placed([name], *result.markets.with_spot_means(agent.portfolio.places(), mw))


def _dispatch(result: MarketResult) -> Iterator[Row]:
    for agent, holding in result.markets.holdings():
        mw = result.value(agent, holding.injections)
        yield from placed([agent.name, holding.name], *result.markets.with_spot_means(holding.places, mw))


def _states(result: MarketResult) -> Iterator[Row]:
    for agent, holding in result.markets.holdings():
        for key in holding.parts[0].records:
            each = [result.value(agent, part.records[key]) for part in holding.parts]
            yield (agent.name, holding.name, key), [agent.portfolio.probabilities @ np.array(each)]


def _price_parts(result: MarketResult) -> Iterator[Row]:
    for name, marginal in result.marginals.items():
        market = result.markets.cleared[name]
        hours = result.markets.horizon.counted_hours
        for part, values in market.network.price_parts(marginal, result.prices_at(market.places), hours).items():
            yield from (((*labels, part), series) for labels, series in placed([], market.places, values))


def _network(result: MarketResult) -> Iterator[Row]:
    networks = [(name, each.network, result.plans[each.operator.name]) for name, each in result.markets.cleared.items()]
    if done := result.redispatch:
        networks += [(name, network, done.flows) for name, network in done.networks.items()]
    for name, network, plan in networks:
        for quantity, (values, elements) in network.states(plan).items():
            yield from (((name, element, quantity), [row]) for element, row in zip(elements, values, strict=True))


def _balancing_prices(result: MarketResult) -> Iterator[Row]:
    for market in result.markets.balancing.values():
        for place, (node, outcome) in market.labels.items():
            labels = market.day_ahead, node, outcome, result.markets.probability_at(place)
            yield labels, list(result.prices_at([place]))


def _balancing_trades(result: MarketResult) -> Iterator[Row]:
    markets = result.markets
    if not markets.balancing:
        return
    for name, agent in markets.agents.items():
        for place, mw in zip(agent.portfolio.places(), agent.traded(result.plans[name]), strict=True):
            if market := markets.balancing.get(split_place(place)[0]):
                yield (name, market.day_ahead, *market.labels[place]), [mw / markets.probability_at(place)]


def _redispatch(result: MarketResult) -> Iterator[Row]:
    if result.redispatch is None:
        return
    markets = result.markets
    for name, plan in result.redispatch.plans.items():
        for holding in markets.agents[name].holdings:
            chances = np.array([[markets.probability_at(place)] for place in holding.places])
            before = result.plans[name][holding.injections] / chances
            after = plan[holding.injections] / chances
            yield from placed([name, holding.name], holding.places, before, after, after - before)


def _contracts(result: MarketResult) -> Iterator[Row]:
    for each in result.markets.contracts:
        labels = each.agent, each.name, each.partner, *split_place(each.place)
        yield labels, [each.mw, each.strike, payoff(result, each)]


def _offers(name: str, day: Day) -> Iterator[Row]:
    offers = day.offers
    values = offers.price, offers.slope, offers.side * offers.mw, offers.side * day.accepted_mw
    for step, (asset, place) in enumerate(zip(offers.assets, offers.places, strict=True)):
        yield (name, asset, step + 1, *split_place(place)), [each[step] for each in values]
