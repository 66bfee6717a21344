"""The money that agents pay each other outside the markets: contracts for difference, premiums and network charges."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from walras.agents.assets.link import Link
from walras.agents.assets.premium import PREMIUM, Supported
from walras.agents.positions import Position
from walras.arrays import Floats
from walras.clearing.result import MarketResult


@dataclass
class Agreements:
    """A result's sums over the kept periods."""

    #: By agent: what it pays under contracts, less what it gets, and the premiums that it pays.
    paid: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    #: By agent and asset: the premium that it gets, which its program has taken off its cost. A network charge
    #: counts as a negative premium, which the link's operator pays.
    premiums: dict[tuple[str, str], float] = field(default_factory=dict)


def payoff(result: MarketResult, position: Position) -> Floats:
    """Returns what a position's agent receives in each period."""
    return position.payoff(result.prices_at([position.place])[0], result.markets.horizon.counted_hours)


def cost_of_positions(result: MarketResult, positions: Iterable[Position], kept: int) -> float:
    return 0.0 - sum(float(payoff(result, position)[:kept].sum()) for position in positions)


def agreements_in(result: MarketResult, kept: int) -> Agreements:
    found = Agreements()
    if not result.markets.has_agreements:
        return found
    for contract in result.markets.contracts:
        cost = cost_of_positions(result, [contract], kept)
        found.paid[contract.agent] += cost
        found.paid[contract.partner] -= cost
    for agent, asset, payer, earned in _premiums(result):
        found.premiums[agent, asset] = float(earned[:kept].sum())
        found.paid[payer] += found.premiums[agent, asset]
    return found


def _premiums(result: MarketResult) -> Iterator[tuple[str, str, str, Floats]]:
    """Yields the agent, the asset and the payer of each, with its mean amount by period."""
    for name, agent in result.markets.agents.items():
        if name not in result.plans:
            continue
        for holding in agent.holdings:
            asset = holding.asset
            if isinstance(asset, Supported) and asset.premium:
                by_outcome = [result.value(agent, part.records[PREMIUM]) for part in holding.parts]
                earned = agent.portfolio.probabilities @ by_outcome * agent.horizon.period_weights
                yield name, holding.name, asset.premium.payer, earned
            elif isinstance(asset, Link) and asset.operator:
                outcomes = zip(holding.parts, agent.portfolio.horizons, strict=True)
                charges = [asset.costs_by_period(part, result.plans[name], horizon) for part, horizon in outcomes]
                yield name, holding.name, asset.operator, -agent.portfolio.probabilities @ charges
