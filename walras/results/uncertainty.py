"""The notes on what a result assumes about its outcomes."""

from walras.agents.assets.ev_fleet import EvFleet
from walras.agents.foresight import foreseeing
from walras.clearing.result import MarketResult

#: A note lists at most so many variables.
_SHOWN = 5


def outcome_notes(result: MarketResult) -> list[str]:
    """Returns one note for each set of variables that foresee their outcome, and one for risk that is left out."""
    owners: dict[tuple[str, ...], list[str]] = {}
    fleets = []
    for name, agent in result.markets.agents.items():
        for holding in agent.holdings:
            who = f"agent '{agent.name}'" + (f" ({holding.name})" if holding.name != agent.name else "")
            if names := foreseeing(holding.asset, holding.parts, result.plans[name], agent.horizon.periods):
                owners.setdefault(tuple(names), []).append(who)
            if agent.risk and isinstance(holding.asset, EvFleet):
                fleets.append(who)
    notes = [
        f"{_several(who)} chooses {_listed(names)} anew in each outcome, with full foresight of it. "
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


def _listed(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(f"'{name}'" for name in names[:_SHOWN]) + more
