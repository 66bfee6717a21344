"""Makes a right result wrong, and has Walras certify it again."""

import random
from dataclasses import dataclass

from tests.builders import certify_again
from tests.random_markets.assets import Load, Plant


@dataclass(frozen=True)
class Spoil:
    """The price of one period rises by `price_shift`, and `agent` withholds a share of its schedule.

    The price rises at `place`, or else at every node.
    """

    period: int = 0
    price_shift: float = 0.0
    agent: str | None = None
    withheld: float = 0.0
    place: str | None = None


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


def small_spoils(seed, system, report):
    """One for the price at a small node, and one for the schedule of a small agent, which may also overshoot."""
    draw = random.Random(seed).random

    def small_one(parts, size):
        return sorted(parts, key=size)[int(draw() ** 3 * len(parts))]

    def share():
        return 10 ** (-3 * draw()) * (1 if draw() < 0.5 else -1)

    node = small_one(range(len(system.places)), system.movable_mw)
    period = int(draw() * system.frame.periods)
    shift = share() * max(abs(float(report.prices[node, period])), 1)
    found = [Spoil(period, shift, place=system.places[node])]
    moving = [
        agent
        for agent in system.agents
        if report.schedules[agent.name].any() and not all(isinstance(asset, Load) for asset in agent.assets)
    ]
    if moving:
        found.append(Spoil(agent=small_one(moving, lambda agent: agent.size).name, withheld=share()))
    return found


def spoiled_result(model, spoil):
    """The only place in this folder that reaches into Walras. The finished model is of no use afterwards."""
    from walras.results.ledger import Ledger

    rows = model.markets.position[spoil.place] if spoil.place else slice(None)
    model.markets.prices[rows, spoil.period] += spoil.price_shift
    if spoil.agent:
        agent = model.markets.agents[spoil.agent]
        agent.plan = agent.plan.at(agent.plan.x * (1 - spoil.withheld))
    model.certificate = certify_again(model)
    clearer = model.stages.present
    spoiled = clearer.finish(model.certificate, clearer.result.cleared.redispatch)
    model.stages.ledger = Ledger(model.stages.ledger.windows, model.settings.regret_tolerance)
    model.stages.ledger.add([*filter(None, [clearer.stage.day_ahead]), spoiled])
    return model.record()
