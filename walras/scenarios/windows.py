"""The windows of a rolling horizon, each as a scenario of its own."""

from dataclasses import dataclass

from walras.errors import InputError
from walras.fields.cutting import cut
from walras.markets.permits import Permits
from walras.markets.zonal import Zonal
from walras.scenarios.schema import Scenario

#: Their periods are fixed in their own code or matrices.
_UNCUT = {"black_box": "a black box", "formulation": "a formulation", "participant": "a participant's own program"}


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

    def of(self, scenario: Scenario) -> Scenario:
        periods = slice(self.start, self.end)
        horizon = scenario.horizon
        moment = horizon.time_of(self.start).isoformat()
        keys = {"periods": self.end - self.start, "rolling": None, "start": moment}
        keys["timezone"] = horizon.timezone if horizon.start else "UTC"
        agents = {
            name: agent.model_copy(
                update={"assets": {key: each.in_window(horizon, periods) for key, each in agent.assets.items()}}
            )
            for name, agent in scenario.agents.items()
        }
        markets = {name: cut(market, periods) for name, market in scenario.markets.items()}
        return scenario.model_copy(
            update={"horizon": horizon.model_copy(update=keys), "agents": agents, "markets": markets}
        )


def windows_of(scenario: Scenario) -> list[Window]:
    """There are none where the horizon is solved whole."""
    periods = scenario.horizon.periods
    rolling = scenario.horizon.rolling
    if rolling is None or rolling.every >= periods:
        return []
    return [
        Window(
            number, start, min(start + rolling.every, periods), min(start + rolling.every + rolling.look_ahead, periods)
        )
        for number, start in enumerate(range(0, periods, rolling.every), 1)
    ]


def require_rollable(scenario: Scenario) -> None:
    if fault := _fault(scenario):
        raise InputError(f"horizon.rolling: {fault}")


def _fault(scenario: Scenario) -> str:
    if scenario.outcomes:
        return "with outcomes, a window has no single state to carry on"
    for name, market in scenario.markets.items():
        if isinstance(market, Permits):
            return f"the cap of '{name}' is for the whole horizon, which no window sees. Give it a fixed price"
        if isinstance(market, Zonal):
            return f"the redispatch of '{name}' is not carried from window to window"
    for name, agent in scenario.agents.items():
        if agent.igdt:
            return f"the igdt budget of '{name}' is for the whole horizon, which no window sees"
        for asset in agent.assets.values():
            if asset.type in _UNCUT:
                return f"agent '{name}' has {_UNCUT[asset.type]}, which cannot be cut into windows"
    return ""
