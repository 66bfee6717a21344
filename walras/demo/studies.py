"""What the demo's menu offers: a market, and the settings that a lecturer may change in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from walras.demo.markets import (
    STUDIES,
    merit_order,
    one_market,
    peers,
    poor_channel,
    rival_firms,
    small_study,
    start_costs,
    three_levels,
)
from walras.errors import InputError
from walras.replay.parts import require_small
from walras.scenarios.loading import Source, load_scenario, outline
from walras.scenarios.schema import Scenario

_NO_CASE = "as written"


@dataclass(frozen=True)
class Setting:
    """Numbers make a slider, False and True a checkbox, and words a list."""

    label: str
    options: Sequence[Any]
    value: Any


@dataclass(frozen=True)
class Study:
    title: str
    #: Takes a value for each setting, by its key.
    scenario: Callable[..., Scenario]
    settings: Mapping[str, Setting]
    #: The method that it opens with.
    method: str = "admm"
    #: Of the textbook methods.
    step: float | None = None
    #: The tab that it opens with.
    tab: str = "rounds"

    def described(self) -> dict[str, Any]:
        settings = [vars(each) | {"options": list(each.options)} for each in self.settings.values()]
        return {"title": self.title, "method": self.method, "tab": self.tab, "settings": settings}

    def first_choices(self) -> tuple[int, ...]:
        return tuple(each.options.index(each.value) for each in self.settings.values())

    def chosen(self, choices: Sequence[int]) -> Scenario:
        """`choices` has the position of each setting's value among its options."""
        if len(choices) != len(self.settings):
            raise InputError(f"'{self.title}' has {len(self.settings)} settings, not {len(choices)}")
        values = {}
        for (key, setting), choice in zip(self.settings.items(), choices, strict=True):
            if not 0 <= choice < len(setting.options):
                raise InputError(f"the setting '{setting.label}' has no option number {choice}")
            values[key] = setting.options[choice]
        return self.scenario(**values)


def _price_maker(label: str, value: bool = False) -> dict[str, Setting]:
    return {"price_maker": Setting(label, (False, True), value)}


_TOWN = {
    "cars": Setting("Cars", range(500, 10_001, 500), 4000),
    "line_mw": Setting("Line (MW)", range(30, 121, 5), 70),
}
OWN_STUDIES = [
    Study(
        "One market",
        one_market,
        {"highest_bid": Setting("Highest bid", range(60, 141, 10), 100)} | _price_maker("Coal makes prices"),
        method="adjustment",
        step=50,
    ),
    Study(
        "Merit order",
        merit_order,
        {"wind_mw": Setting("Wind (MW)", range(20, 201, 20), 60)} | _price_maker("Coal makes prices"),
    ),
    Study("Town and cars", partial(small_study, STUDIES[0]), _TOWN | _price_maker("The utility makes prices")),
    Study("Two buses", partial(small_study, STUDIES[1]), _TOWN | _price_maker("The aggregator makes prices")),
    Study(
        "Rival firms",
        rival_firms,
        {"firms": Setting("Firms", range(1, 4), 2)} | _price_maker("The firms make prices", True),
        method="best-response",
    ),
    Study(
        "Three levels",
        three_levels,
        {
            "cars": Setting("Cars per lot", range(1000, 4001, 1000), 2000),
            "line_mw": Setting("Line 2-3 (MW)", range(6, 25, 6), 12),
            "smart": Setting("Smart charging", (False, True), False),
        }
        | _price_maker("The company makes prices"),
        method="best-response",
    ),
    Study(
        "No equilibrium",
        start_costs,
        {
            "demand_mw": Setting("Demand (MW)", (110, 120, 140, 160, 180), 140),
            "start_cost": Setting("Start cost", (100, 400, 900), 400),
            "pricing": Setting("Rule", ("restricted", "relaxed", "convex hull"), "restricted"),
            "side_payments": Setting("Side payments", ("none", "make whole", "lost opportunity"), "none"),
        },
        method="kkt",
        tab="pricing",
    ),
    Study(
        "Peers",
        peers,
        {"direct_mw": Setting("Farm to mill (MW)", range(2, 13, 2), 4), "fee": Setting("Fee", range(1, 5), 2)},
    ),
    Study(
        "Lost messages",
        poor_channel,
        {
            "loss_percent": Setting("Lost (%)", range(0, 41, 10), 20),
            "delay_rounds": Setting("Longest delay", range(3), 1),
        },
        method="adjustment",
        step=50,
    ),
]


def from_source(source: Source, case: str | None, changes: Mapping[str, Any]) -> Study:
    """A user's scenario. Its cases are the setting."""

    def small(case: str | None = None) -> Scenario:
        scenario = load_scenario(source, None if case == no_case else case, changes)
        require_small(scenario)
        return scenario

    cases = outline(source)[1]
    no_case = _NO_CASE + "'" * (_NO_CASE in cases)
    first = small(case)
    settings = {"case": Setting("Case", [no_case, *cases], case or no_case)} if cases else {}
    # KKT has no rounds to show.
    return Study(first.name, small, settings, "admm" if first.settings.method == "kkt" else first.settings.method)
