"""The notes on what a result assumes about its outcomes."""

from walras.agents.assets.ev_fleet import EvFleet
from walras.agents.foresight import foreseeing
from walras.clearing.result import MarketResult
from walras.errors import first_few

#: A note lists at most so many variables.
_SHOWN = 5


def outcome_notes(result: MarketResult) -> list[str]:
    """Returns one note for each set of variables that foresee their outcome, and one for risk that is left out."""
    owners: dict[tuple[str, ...], list[str]] = {}
    fleets = []
    for agent, holding in result.markets.holdings():
        if names := foreseeing(holding.asset, holding.parts, result.plans[agent.name], agent.horizon.periods):
            owners.setdefault(tuple(f"'{name}'" for name in names), []).append(agent.portfolio.title_of(holding))
        if agent.risk and isinstance(holding.asset, EvFleet):
            fleets.append(agent.portfolio.title_of(holding))
    notes = [
        f"{_several(who)} chooses {first_few(names, _SHOWN)} anew in each outcome, with full foresight of it. "
        "Name under here_and_now what must be decided before the outcome is known"
        for names, who in owners.items()
    ]
    if fleets:
        notes.append(
            f"the risk of {_several(fleets)} leaves out the fleet's own outcomes of travel, and takes their mean"
        )
    return notes


def _several(names: list[str]) -> str:
    return names[0] + (f", like {len(names) - 1:,} more," if len(names) > 1 else "")
