"""What a result should say about how its scenario was read."""

from itertools import pairwise

from walras.agents.assets.cars import Cars
from walras.agents.assets.ev import Ev
from walras.agents.assets.formulation import Formulation
from walras.errors import first_few
from walras.scenarios.balancing import unused_offers
from walras.scenarios.crowd_members import crowd_notes
from walras.scenarios.schema import Scenario
from walras.scenarios.windows import is_rolling


def notes_on(scenario: Scenario) -> list[str]:
    notes = [note for name, spec in scenario.markets.items() for note in spec.notes(name)]
    notes += unused_offers(scenario) + _imported_models(scenario) + crowd_notes(scenario.crowds or {})
    return notes + _cars(scenario) + _stays_in_windows(scenario)


def _imported_models(scenario: Scenario) -> list[str]:
    owners: dict[str, list[str]] = {}
    for name, _, asset in scenario.all_assets():
        if isinstance(asset, Formulation):
            for what in asset.left_out or ():
                owners.setdefault(what, []).append(name)
    return [f"the model of {_some(names)} leaves out {what}" for what, names in owners.items()]


def _some(names: list[str]) -> str:
    return first_few([f"'{name}'" for name in names])


def _cars(scenario: Scenario) -> list[str]:
    cars = [(name, asset) for name, _, asset in scenario.all_assets() if isinstance(asset, Ev)]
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
    cars = ((name, asset) for name, _, asset in scenario.all_assets() if isinstance(asset, Cars))
    if not is_rolling(scenario) or not (owners := list({name: None for name, car in cars if car.charging == "smart"})):
        return []
    who = _some(owners)
    return [f"where the horizon or a window cuts a stay of {who}, the part beyond is taken to be charged steadily"]


def _overlap(car: Ev) -> bool:
    spans = sorted((stay.arrival.timestamp(), stay.departure.timestamp()) for stay in car.stays or ())
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))
