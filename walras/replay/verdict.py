"""How a run ended, and why its prices may differ from KKT's although both are certified."""

from dataclasses import dataclass

import numpy as np

from walras.fields import join_place
from walras.replay.figures import figure
from walras.results.record import Record

#: Of the largest price: a smaller difference is not worth a word.
_SAME_PRICE = 1e-3
#: Of the objective: a smaller difference is rounding.
_SAME_COST = 1e-6


@dataclass(frozen=True)
class Verdict:
    certified: bool
    text: str
    #: None where schedules that do not balance leave no cost to compare.
    objective: float | None


def verdict(record: Record, kkt: Record | None, weakness: str) -> Verdict:
    """`weakness` says why this method may fail."""
    certificate = record.certificate
    if certificate.equilibrium:
        lines = ["Certified equilibrium: every market balances, and no agent gains by deviating."]
    else:
        stops = [note for note in record.notes if note.startswith("stopped early") or " cycle " in note]
        lines = [f"No certified equilibrium: {'; '.join([*certificate.failures[:1], *stops])}."]
        if weakness and not record.converged:
            lines.append(weakness)
        elif len(record.uplift):
            lines.append("With on/off decisions, there may be no price at which every agent keeps to its schedule.")
    if kkt is not None and record is not kkt and certificate.equilibrium:
        lines.append(_against(record, kkt))
    paid = figure(record.uplift.paid.sum(), record.agents.turnover.max())
    if paid != "0":
        lines.append(f"The operator makes side payments of {paid}, which an agent loses if it deviates.")
    if record.redispatch_cost is not None:
        cost = figure(record.redispatch_cost, record.agents.turnover.max())
        lines.append(f"The operator then redispatches for the real lines, at a cost of {cost}.")
    return Verdict(certificate.equilibrium, " ".join(lines), record.objective if certificate.equilibrium else None)


def stopped(rounds: int, waiting_rounds: int, fault: str, weakness: str) -> Verdict:
    """Returns the verdict on a run that was stopped in mid-negotiation. `fault` is what its last round leaves open."""
    waiting = f", of which {waiting_rounds} waited for messages" if waiting_rounds else ""
    lines = [f"No certified equilibrium: it was stopped after {rounds} rounds{waiting}.", fault, weakness]
    return Verdict(False, " ".join(lines).strip(), None)


def _makers_differ(record: Record, kkt: Record, market: str) -> bool:
    makers = [name for name, agent in kkt.scenario["agents"].items() if market in agent["price_maker_in"]]
    rows = kkt.trades.agent.isin(makers) & (kkt.trades.market == market)
    return not np.allclose(record.trades.mw[rows], kkt.trades.mw[rows], atol=1e-4 * kkt.trades.mw.abs().max())


def _balancing_against(record: Record, kkt: Record) -> str:
    """Compares the balancing prices of two results whose day-ahead prices agree."""
    differences = np.abs(record.balancing_prices.price.to_numpy() - kkt.balancing_prices.price.to_numpy())
    if not len(differences) or differences.max() <= _SAME_PRICE * kkt.balancing_prices.price.abs().max():
        return "Its prices are KKT's."
    row = int(differences.argmax())
    own = record.balancing_prices.iloc[row]
    where = f"at {join_place(own.market, own.node)} in outcome {own.outcome} and period {own.period}"
    return (
        f"Its day-ahead prices are KKT's, but not its balancing prices: {where} it has {figure(own.price)}, "
        f"and KKT has {figure(kkt.balancing_prices.price.iloc[row])}."
    )


def _against(record: Record, kkt: Record) -> str:
    differences = np.abs(record.prices.price.to_numpy() - kkt.prices.price.to_numpy())
    if differences.max() <= _SAME_PRICE * kkt.prices.price.abs().max():
        return _balancing_against(record, kkt)
    row = int(differences.argmax())
    extra_cost = None if record.objective is None or kkt.objective is None else record.objective - kkt.objective
    own = record.prices.iloc[row]
    where = f"At {join_place(own.market, own.node)} in period {own.period}"
    fact = f"{where} its price is {figure(own.price)}, and KKT's is {figure(kkt.prices.price.iloc[row])}."
    share = 0.0 if extra_cost is None or not kkt.objective else extra_cost / abs(kkt.objective)
    warnings = [*record.certificate.warnings, *kkt.certificate.warnings]
    has_range = any(each.startswith(f"market '{own.market}'") and "is not unique" in each for each in warnings)
    has_choices = bool(record.price_making) or any("discrete choices" in note for note in record.notes)
    if not kkt.certificate.equilibrium:
        return f"{fact} KKT's own result is not certified."
    if has_choices and extra_cost is not None and share > _SAME_COST:
        return (
            f"{fact} This is another equilibrium. The rounds ended on other on/off choices, or on other steps of a "
            f"price-maker's curve, at a cost that is {figure(extra_cost)} ({figure(100 * share)}%) above KKT's. "
            "No agent can gain that alone, or not by more than the certificate allows."
        )
    if _makers_differ(record, kkt, own.market):
        same = "" if extra_cost is None else " that costs the same"
        cause = "price-makers trade other quantities than in KKT's, and so get other prices"
        return f"{fact} This is another equilibrium{same}: {cause}."
    if has_range:
        return (
            f"{fact} Both are right, because this market's prices are not unique: where no agent is at the margin, a "
            "whole range of prices supports the same schedule."
        )
    if has_choices:
        return f"{fact} Both are certified: with price-makers or on/off choices, a market can have several equilibria."
    allowed = figure(100 * record.certificate.regret_tolerance)
    return f"{fact} So little depends on that price that no agent's regret reaches the {allowed}% that is allowed."
