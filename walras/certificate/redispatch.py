"""Whether the schedules after a redispatch can be run, on the real lines, and whether it was the cheapest."""

from dataclasses import replace

import numpy as np

from walras.certificate.balance import allowed_mw
from walras.certificate.certify import Certificate
from walras.certificate.regret import broken_limits
from walras.clearing.markets import Markets
from walras.clearing.result import Redispatch


def with_redispatch(certificate: Certificate, markets: Markets, done: Redispatch) -> Certificate:
    """Returns the certificate with the checks on a redispatch, whose physics replace those of the zones."""
    faults = []
    physics = {}
    for name, network in done.networks.items():
        places = markets.places[name]
        net = np.sum([plan[markets.agents[who].portfolio.trades(places)] for who, plan in done.plans.items()], axis=0)
        exact = network.check(done.flows, net)
        physics[name] = exact.errors
        faults += exact.faults
        imbalance = np.abs(net + done.flows[network.delivery])
        passing = np.maximum(done.flows.magnitude(network.delivery), np.abs(net)).max(axis=1)
        size = np.maximum(passing, markets.smallest_mw[markets.rows(places)])[:, None]
        if (beyond := ~(imbalance <= allowed_mw(size, markets.units))).any():
            faults.append(f"a bus is out of balance by {imbalance[beyond].max():.4g} MW")
    for who, plan in done.plans.items():
        faults += [f"agent '{who}' {fault}" for fault in broken_limits(markets, markets.agents[who], plan)]
    if done.unproven > 2 * markets.limits.allowance(done.flows.objective):
        faults.append(f"one that is up to {done.unproven:,.6g} cheaper is not ruled out")
    for fault in faults:
        certificate = certificate.denied(f"market '{next(iter(done.networks))}', after redispatch: {fault}")
    return replace(certificate, physics=certificate.physics | physics)
