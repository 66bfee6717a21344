"""What a result should say about how its scenario was read."""

from walras.agents.assets.ev import Ev
from walras.scenarios.schema import Scenario
from walras.scenarios.stages import unused_offers


def notes_on(scenario: Scenario) -> list[str]:
    notes = [note for name, spec in scenario.markets.items() for note in spec.notes(name)]
    return notes + unused_offers(scenario) + _short_stays(scenario)


def _short_stays(scenario: Scenario) -> list[str]:
    short = [
        (name, asset.shortfall_kwh)
        for name, agent in scenario.agents.items()
        for asset in agent.assets.values()
        if isinstance(asset, Ev) and asset.shortfall_kwh
    ]
    if not short:
        return []
    who = f"'{short[0][0]}'" + (f" and {len(short) - 1:,} more" if len(short) > 1 else "")
    missing = sum(kwh for _, kwh in short)
    return [f"the stay of {who} is too short for need_kwh, so {missing:,.4g} kWh are not charged"]
