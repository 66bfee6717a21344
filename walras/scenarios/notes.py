"""What a result should say about how its scenario was read."""

from itertools import pairwise

from walras.agents.assets.ev import Ev
from walras.agents.assets.ev_fleet import EvFleet
from walras.agents.assets.formulation import Formulation
from walras.scenarios.balancing import unused_offers
from walras.scenarios.crowd_members import crowd_notes
from walras.scenarios.schema import Scenario


def notes_on(scenario: Scenario) -> list[str]:
    notes = [note for name, spec in scenario.markets.items() for note in spec.notes(name)]
    return (
        notes
        + unused_offers(scenario)
        + _imported_models(scenario)
        + crowd_notes(scenario.crowds or {})
        + _cars(scenario)
        + _stays_in_windows(scenario)
    )


def _imported_models(scenario: Scenario) -> list[str]:
    owners: dict[str, list[str]] = {}
    for name, agent in scenario.agents.items():
        for asset in agent.assets.values():
            if isinstance(asset, Formulation):
                for what in asset.left_out or ():
                    owners.setdefault(what, []).append(name)
    return [f"the model of {_some(names)} leaves out {what}" for what, names in owners.items()]


def _some(names: list[str]) -> str:
    return f"'{names[0]}'" + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")


def _cars(scenario: Scenario) -> list[str]:
    cars = [
        (name, asset)
        for name, agent in scenario.agents.items()
        for asset in agent.assets.values()
        if isinstance(asset, Ev)
    ]
    notes = []
    if short := [(name, kwh) for name, car in cars if (kwh := car.largest_shortfall_kwh(scenario.horizon))]:
        missing = sum(kwh for _, kwh in short)
        who = _some([name for name, _ in short])
        notes.append(f"the stay of {who} is too short for need_kwh, so {missing:,.4g} kWh are not charged")
    if all_day := [name for name, car in cars if car.stays is None and car.arrival == car.departure]:
        notes.append(f"the stay of {_some(all_day)} lasts 24 hours, since its departure is the same as its arrival")
    if cut := [name for name, car in cars if car.stays and car.stays_beyond(scenario.horizon)]:
        notes.append(
            f"a stay of {_some(cut)} reaches beyond the horizon, where the car is taken to charge steadily, or if dumb "
            "at once. Only the rest of its need is charged here"
        )
    if twice := [name for name, car in cars if _overlap(car)]:
        notes.append(f"some stays of {_some(twice)} overlap, and each of them has a battery and a charger of its own")
    return notes


def _stays_in_windows(scenario: Scenario) -> list[str]:
    rolling = scenario.horizon.rolling
    if rolling is None or rolling.every >= scenario.horizon.periods:
        return []
    owners = [
        name
        for name, agent in scenario.agents.items()
        if any(isinstance(asset, Ev | EvFleet) and asset.charging == "smart" for asset in agent.assets.values())
    ]
    if not owners:
        return []
    return [
        f"where the horizon or a window cuts a stay of {_some(owners)}, the part beyond is taken to be charged steadily"
    ]


def _overlap(car: Ev) -> bool:
    spans = sorted((stay.arrival.timestamp(), stay.departure.timestamp()) for stay in car.stays or ())
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))
