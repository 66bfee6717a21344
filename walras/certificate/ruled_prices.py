"""Whether the prices follow their rule. With lost opportunity paid no regret is left, whatever the prices are."""

from walras.certificate.reclearing import price_error
from walras.clearing.markets import ClearedMarket, Markets
from walras.clearing.repricing import Repricing, joint_market
from walras.clearing.structure import Group
from walras.fields.settings import Settings
from walras.optimization.modelling.units import PRECISION


def rule_faults(
    markets: Markets, group: Group, ruling: ClearedMarket, repricing: Repricing, settings: Settings
) -> list[str]:
    joint = joint_market(markets, group)
    priced = repricing.priced.get(ruling.name)
    rule = f"market '{ruling.name}': under the rule '{ruling.pricing.name}'"
    if joint is None or priced is None:
        return [f"{rule}, the schedule has no prices, since its on/off choices are not whole or cannot balance"]
    if (form := ruling.pricing.convex_form(joint)) is not None:
        error = price_error(markets, joint.problem, form, PRECISION)
        if error is None or error.share > settings.regret_tolerance:
            return [f"{rule}, {error.sentence if error else 'the market cannot clear'}"]
    if priced.unavoidable is not None:
        lost = sum(markets.transfers.uplift[agent.name].lost_opportunity.sum() for agent in group.members)
        cost = max(abs(joint.form.value(joint.x)), markets.units.money)
        if lost - priced.unavoidable > (settings.gap + 10 * PRECISION) * cost:
            return [f"{rule}, the prices leave {lost:,.6g} of lost opportunity, and {priced.unavoidable:,.6g} may do"]
    return []


def side_payment_warnings(markets: Markets, group: Group, ruling: ClearedMarket) -> list[str]:
    uplift = markets.transfers.uplift
    paid = sum(uplift[agent.name].paid.sum() for agent in group.members if agent.name in uplift)
    if not paid:
        return []
    return [
        f"market '{ruling.name}': its operator makes side payments of {paid:,.6g}, which an agent that deviates loses"
    ]
