"""Whether the schedules after a redispatch can be run, on the real lines, and whether it was the cheapest."""

from dataclasses import replace

import numpy as np

from walras.certificate.balance import allowed_mw
from walras.certificate.certify import Certificate
from walras.certificate.regret import broken_limits
from walras.clearing.markets import Markets
from walras.clearing.redispatch import Redispatch


def with_redispatch(certificate: Certificate, markets: Markets, done: Redispatch) -> Certificate:
    market = done.market
    net = sum(plan[agent.portfolio.trades(market.places)] for agent, plan in done.plans.items())
    exact = done.network.check(done.flows, np.asarray(net))
    faults = list(exact.faults)
    imbalance = np.abs(net + done.flows[done.network.delivery])
    passing = np.maximum(done.flows.magnitude(done.network.delivery), np.abs(net)).max(axis=1)
    size = np.maximum(passing, markets.smallest_mw[markets.rows(market.places)])[:, None]
    if (beyond := ~(imbalance <= allowed_mw(size, markets.units))).any():
        faults.append(f"a bus is out of balance by {imbalance[beyond].max():.4g} MW")
    for agent, plan in done.plans.items():
        faults += [f"agent '{agent.name}' {fault}" for fault in broken_limits(markets, agent, plan)]
    if done.unproven > 2 * markets.limits.allowance(done.flows.objective):
        faults.append(f"one that is up to {done.unproven:,.6g} cheaper is not ruled out")
    for fault in faults:
        certificate = certificate.denied(f"market '{market.name}', after redispatch: {fault}")
    return replace(certificate, physics=certificate.physics | {market.name: exact.errors})
