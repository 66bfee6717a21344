"""The contracts, premiums and network charges of a scenario: who is on their other side, and who foresees them."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from walras.agents.assets.contract import Contract
from walras.agents.assets.link import Link
from walras.agents.assets.premium import Supported
from walras.agents.positions import Position
from walras.errors import did_you_mean
from walras.fields import OWN, Horizon, outcomes_in, split_place
from walras.markets.base import Market
from walras.markets.tariff import Tariff
from walras.scenarios.agent_entry import Agent


class Agreement(NamedTuple):
    agent: str
    asset: str
    partner: str
    #: It is None for a premium or a network charge.
    contract: Contract | None


def agreements_of(agents: Mapping[str, Agent]) -> Iterator[Agreement]:
    for name, agent in agents.items():
        for key, asset in agent.assets.items():
            if isinstance(asset, Contract):
                yield Agreement(name, key, asset.partner, asset)
            elif isinstance(asset, Supported) and asset.premium:
                yield Agreement(name, key, asset.premium.payer, None)
            elif isinstance(asset, Link) and asset.operator:
                yield Agreement(name, key, asset.operator, None)


def agreement_faults(
    agreements: Iterable[Agreement],
    agents: Mapping[str, Agent],
    markets: Mapping[str, Market],
    brought: Collection[str],
) -> Iterator[tuple[tuple[int | str, ...], str]]:
    """`brought` are the agents that the markets bring with them."""
    for name, key, partner, contract in agreements:
        path = ("agents", name, "assets", key) if len(agents[name].assets) > 1 else ("agents", name)
        word, role = ("operator", "collects") if isinstance(agents[name].assets[key], Link) else ("with", "pays")
        if partner not in agents and partner not in brought:
            advice = did_you_mean(partner, [*agents, *brought])
            yield (
                path,
                f"`{word}` names '{partner}', which is no agent{advice}. One that only {role} has `assets: {{}}`",
            )
        elif partner == name:
            yield path, f"`{word}` must name another agent than its owner"
        if contract is None:
            continue
        market = split_place(contract.at)[0]
        if market == OWN or isinstance(markets[market], Tariff):
            yield path, "a contract refers to the price of a cleared or a fixed market, not to a tariff or an own bus"
        if any(outcomes_in(contract)):
            yield path, "a contract is settled a day ahead, so it cannot vary by outcome"


def positions_of(agreements: Iterable[Agreement], horizon: Horizon) -> list[Position]:
    """Returns each contract as its owner sees it."""
    return [
        Position(name, partner, key, contract.at, horizon.values(contract.mw), horizon.values(contract.price))
        for name, key, partner, contract in agreements
        if contract
    ]


def foresees(agent: Agent, position: Position) -> bool:
    """Says whether an agent chooses its quantities or its offers with their effect on this position's price in mind."""
    return split_place(position.place)[0] in agent.price_maker_in or agent.bids is not None
