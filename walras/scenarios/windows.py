"""The windows of a horizon, each as a scenario of its own. A horizon that does not roll is one window."""

from collections.abc import Mapping
from dataclasses import dataclass

from walras.errors import InputError
from walras.scenarios.schema import Scenario
from walras.uncertainty.outcomes import DrawnSet


@dataclass(frozen=True)
class Window:
    """It solves the periods from `start` to `end`, and keeps those up to `kept_end`, all counted as in a slice."""

    number: int
    start: int
    kept_end: int
    end: int

    @property
    def kept(self) -> int:
        return self.kept_end - self.start

    def __str__(self) -> str:
        return f"window {self.number} (periods {self.start + 1} to {self.end}, counted there from 1)"

    def of(self, scenario: Scenario, quotas: Mapping[str, float] | None = None) -> Scenario:
        """Returns the scenario in this window. `quotas` has what each market with a quota may sell in it."""
        horizon = scenario.horizon
        if self.kept == horizon.periods:
            return scenario
        periods = slice(self.start, self.end)
        quotas = quotas or {}
        markets = {name: each.in_window(horizon, periods, quotas.get(name)) for name, each in scenario.markets.items()}
        outcomes = {name: each.in_window(periods) for name, each in drawn_outcomes(scenario).items()}
        parts = {"horizon": horizon.part(periods), "markets": markets, "outcomes": outcomes}
        return scenario.with_assets(lambda _agent, _key, asset: asset.in_window(horizon, periods), **parts)


def drawn_outcomes(scenario: Scenario) -> dict[str, DrawnSet]:
    """Returns its sets of outcomes as they are drawn for the whole horizon."""
    return {name: DrawnSet.of(each, name, scenario.horizon, scenario.seed) for name, each in scenario.outcomes.items()}


def is_rolling(scenario: Scenario) -> bool:
    rolling = scenario.horizon.rolling
    return rolling is not None and rolling.every < scenario.horizon.periods


def windows_of(scenario: Scenario) -> list[Window]:
    periods = scenario.horizon.periods
    rolling = scenario.horizon.rolling
    every, look_ahead = (rolling.every, rolling.look_ahead) if rolling else (periods, 0)
    return [
        Window(number, start, min(start + every, periods), min(start + every + look_ahead, periods))
        for number, start in enumerate(range(0, periods, every), 1)
    ]


def outcomes_that_happened(scenario: Scenario) -> list[int | None]:
    """Returns, for each window, the position of the outcome whose state is carried on. None stands for the mean."""
    count = len(windows_of(scenario))
    happened = scenario.horizon.rolling.happened if scenario.horizon.rolling else None
    if happened is None:
        return [None] * count
    key = "horizon.rolling.happened"
    if not scenario.outcomes:
        raise InputError(f"{key}: the scenario has no outcomes")
    if len(happened) not in (1, count):
        raise InputError(f"{key}: it needs one outcome for all windows, or one for each of the {count}")
    for name, each in drawn_outcomes(scenario).items():
        if max(happened) > (outcomes := len(each.drawn.probabilities)):
            raise InputError(f"{key}: it names outcome {max(happened)}, but the set '{name}' has {outcomes}")
    return [happened[number % len(happened)] - 1 for number in range(count)]
