"""A Walras model as a mosaik simulator: `{"Walras": {"python": "walras.cosim:Simulator"}}`."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from walras.errors import InputError
from walras.model import MarketModel
from walras.result import Result
from walras.results.ownership import USUAL_FILES, keeping, require_writable
from walras.running import run
from walras.stages.coupling.feedback import MEASURED_MW
from walras.stages.coupling.kept import Kept

try:
    import mosaik_api_v3
except ImportError:
    raise InputError("the mosaik simulator needs mosaik: pip install 'walras[cosim]'") from None

log = logging.getLogger("walras")
_MARKETS = "markets"
_PLACES = "places."
_OUTPUTS = ("scheduled_mw", "scheduled_mw_by_place", "price")


class _Trader(NamedTuple):
    """What an entity stands for: an agent, or one of its assets."""

    agent: str
    asset: str | None = None


class Simulator(mosaik_api_v3.Simulator):
    """It takes a step for each period, and clears a window whenever the last one's periods have been played.

    What comes in at a step is what was measured in the period before, so connect plants with `time_shifted=True`.
    """

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})  # type: ignore[no-untyped-call]
        self._kept: Kept | None = None
        #: The period whose schedule it puts out, counted from 1.
        self._period = 0
        #: By entity and period: the MW measured in the present window. By path: the latest of the other inputs.
        self._measured_mw: dict[str, dict[int, Any]] = {}
        self._inputs: dict[str, Any] = {}
        self._has_ended = False

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: Any,
        out: str | None = None,
        on_result: Callable[[Result], object] | None = None,
        **options: Any,
    ) -> Any:
        """Builds the model. mosaik calls it with the keywords of `world.start`.

        Args:
            sid: The name that mosaik gives this simulator.
            time_resolution: The length of one of mosaik's steps, in seconds.
            scenario: A scenario, in any form that `run` takes.
            out: The folder in which the result is saved.
            on_result: A function that is called with the result.
            **options: Any keyword of `MarketModel`.
        """
        if out is not None:
            require_writable(Path(out), USUAL_FILES["csv"])
        self._out = out
        self._on_result = on_result
        self._model = model = MarketModel(scenario, **options)
        seconds = 60 * model.setup.horizon.step_minutes
        self._step_size = round(seconds / time_resolution)
        if not math.isclose(self._step_size * time_resolution, seconds):
            raise InputError(f"a period of {seconds:g} s is no whole number of mosaik's steps of {time_resolution:g} s")
        self._traders = dict(self._listed_traders())
        holdings = (holding for agent in model.markets.agents.values() for holding in agent.holdings)
        quantities = dict.fromkeys(["level_mwh", *(key for each in holdings for key in each.parts[0].records)])
        trader: Any = {"public": False, "params": [], "any_inputs": True, "attrs": [*_OUTPUTS, *quantities]}
        self.meta["models"] = {
            "Markets": {"public": True, "params": [], "attrs": ["changes", "period", "certified"]},
            "Agent": trader,
            "Asset": dict(trader),  # type: ignore[dict-item]
            "Place": {"public": False, "params": [], "attrs": ["scheduled_mw", "price"]},
        }
        return self.meta

    def _listed_traders(self) -> Iterator[tuple[str, _Trader]]:
        """Yields each with its entity's name, which is its path in the scenario."""
        for name in self._model.markets.names:
            yield f"agents.{name}", _Trader(name)
            if len(assets := self._model.assets_of(name)) > 1:
                yield from ((f"agents.{name}.assets.{asset}", _Trader(name, asset)) for asset in assets)

    def create(self, num: int, model: str, **_: Any) -> list[Any]:
        if num != 1:
            raise InputError("one simulator has one Markets entity: start another for another scenario")
        markets = self._model.markets
        places = markets.places_of(name for name in markets.places if name not in markets.balancing)
        children = [{"eid": eid, "type": "Asset" if each.asset else "Agent"} for eid, each in self._traders.items()]
        children += [{"eid": _PLACES + place, "type": "Place"} for place in places]
        return [{"eid": _MARKETS, "type": model, "children": children}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        if self._kept and not self._has_ended:
            self._note_inputs(inputs)
        if self._kept is None or self._period == self._kept.last_period:
            self._next_window()
        self._period += not self._has_ended
        return time + self._step_size

    def _note_inputs(self, inputs: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> None:
        """The MW of several sources add up. An input that is None has not been measured."""
        for eid, attributes in inputs.items():
            for key, by_source in attributes.items():
                values = [value for value in by_source.values() if value is not None]
                if not values:
                    continue
                if eid == _MARKETS:
                    self._inputs |= {path: value for changes in values for path, value in changes.items()}
                elif key == MEASURED_MW:
                    self._measured_mw.setdefault(eid, {})[self._period] = values[0] if len(values) == 1 else sum(values)
                elif len(values) > 1:
                    raise InputError(f"{eid}.{key} has {len(values)} sources, but only {MEASURED_MW} can be added up")
                else:
                    self._inputs[f"{eid}.{key}"] = values[0]

    def _next_window(self) -> None:
        model = self._model
        if self._kept and not self._has_ended:
            self._feed_back()
        while model.running:
            model.step()
            if model.kept:
                self._kept = model.kept
                return
        self._has_ended = True

    def _feed_back(self) -> None:
        kept = self._kept
        assert kept is not None
        changes = self._inputs
        for eid, by_period in self._measured_mw.items():
            first_place = next(iter(kept.mw_by_place(*self._traders[eid])))
            by_place: dict[str, list[Any]] = {}
            for period, measured in by_period.items():
                for place, mw in (measured if isinstance(measured, Mapping) else {first_place: measured}).items():
                    by_place.setdefault(place, [None] * kept.periods)[period - kept.first_period] = mw
            changes[f"{eid}.{MEASURED_MW}"] = by_place
        self._inputs = {}
        self._measured_mw = {}
        self._model.feed_back(changes)

    def get_data(self, outputs: Any) -> Any:
        """After the horizon's end, the last period's values stay."""
        return {eid: {key: self._output(eid, key) for key in keys} for eid, keys in outputs.items()}

    def _output(self, eid: str, key: str) -> Any:
        kept = self._kept
        if kept is None:
            raise InputError("time_limit has run out before the first window was cleared")
        column = self._period - kept.first_period
        if eid == _MARKETS:
            return {"period": self._period, "certified": kept.certified}.get(key)
        if eid.startswith(_PLACES):
            place = eid.removeprefix(_PLACES)
            return float((kept.price(place) if key == "price" else kept.mw_at(place))[column])
        agent, asset = self._traders[eid]
        by_place = {place: float(mw[column]) for place, mw in kept.mw_by_place(agent, asset).items()}
        if key == "scheduled_mw_by_place":
            return by_place
        if key == "scheduled_mw":
            return next(iter(by_place.values()), 0.0)
        if key == "price" and by_place:
            return float(kept.price(next(iter(by_place)))[column])
        for name in [asset] if asset else kept.scheduled[agent]:
            if key in (recorded := kept.recorded.get((agent, name), {})):
                return float(recorded[key][column])
        raise InputError(f"{eid} has no {key}")

    def finalize(self) -> None:
        """A world that ends with the horizon has not measured its last period, which then counts as planned."""
        if not hasattr(self, "_model") or self._model.failure:
            return
        if self._model.running:
            log.warning(
                "the mosaik world has ended in period %d, before the horizon, so there is no result", self._period
            )
            return
        if self._model.kept and not self._has_ended:
            self._inputs = {}  # They are states of an earlier period.
            self._feed_back()
        result = run(self._model)
        if self._on_result:
            self._on_result(result)
        if self._out is not None:
            with keeping(result):
                result.save(self._out)
