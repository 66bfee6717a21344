"""Makes a right result wrong, and has Walras certify it again."""

import random
from dataclasses import dataclass

from tests.builders import certify_again
from tests.random_markets.assets import Plant


@dataclass(frozen=True)
class Spoil:
    """The price of one period rises by `price_shift` at every node, and `agent` withholds a share of its output."""

    period: int = 0
    price_shift: float = 0.0
    agent: str | None = None
    withheld: float = 0.0


def spoils(seed, market, tables):
    """From barely enough to matter up to gross."""
    draw = random.Random(seed).random
    shift = 10 ** (-3 * draw()) * (1 if draw() < 0.5 else -1) * market.frame.price
    found = [Spoil(period=int(draw() * market.frame.periods), price_shift=shift)]
    for agent in market.takers:
        asset = agent.assets[0]
        if isinstance(asset, Plant) and not asset.least and tables.trades[agent.name].max() > 0.05:
            return [*found, Spoil(agent=agent.name, withheld=10 ** (-3 * draw()))]
    return found


def spoiled_result(model, spoil):
    """The only place in this folder that reaches into Walras. The finished model is of no use afterwards."""
    from walras.results.collect import collect

    model.markets.prices[:, spoil.period] += spoil.price_shift
    if spoil.agent:
        agent = model.markets.agents[spoil.agent]
        agent.plan = agent.plan.at(agent.plan.x * (1 - spoil.withheld))
    model.certificate = certify_again(model)
    return collect(model.finished_run())
