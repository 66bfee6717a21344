"""FMUs as the plants behind assets. Each runs a window's schedule, and what it then shows is fed back."""

import math
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError, SimulatorError, did_you_mean
from walras.fields import is_plain
from walras.scenarios.fmu_entry import Fmu
from walras.scenarios.schema import Scenario
from walras.stages.coupling.feedback import MEASURED_MW
from walras.stages.coupling.kept import Kept

_NOT_NUMBERS = ("String", "Binary", "Clock")


def _fmpy() -> Any:
    try:
        import fmpy
    except ImportError:
        raise InputError("an FMU needs FMPy: pip install 'walras[cosim]'") from None
    return fmpy


@lru_cache(16)
def _description(path: Path, modified: float) -> Any:
    """Returns an FMU's model description, which is only data. A hundred homes may share one file."""
    return _fmpy().read_model_description(path, validate=False)


class FmuPlant:
    """One FMU behind one asset. Making it checks the mapping; its code is loaded for the first window that it runs."""

    def __init__(self, agent: str, asset: str, entry: Fmu, scenario: Scenario) -> None:
        self.agent = agent
        self.asset = asset
        self.entry = entry
        self._file = Path(entry.file)
        self._instance: Any = None
        self._description = self._read_description()
        self._variables = {each.name: each for each in self._description.modelVariables}
        self._require_variables(scenario)

    def _fault(self, cause: str) -> InputError:
        return InputError(f"agents.{self.agent}.fmu: {self._file.name} {cause}")

    def _read_description(self) -> Any:
        fmpy = _fmpy()
        if not self._file.is_file():
            raise self._fault(f"is not in {self._file.parent}")
        try:
            description = _description(self._file, self._file.stat().st_mtime)
        except Exception as error:
            raise self._fault(f"cannot be read as an FMU: {error}") from None
        if description.coSimulation is None or description.fmiVersion.startswith("1"):
            raise self._fault("is not for co-simulation under FMI 2 or 3: export it as such")
        if fmpy.platform not in fmpy.supported_platforms(self._file):
            raise self._fault(f"has no binary for this platform, {fmpy.platform}")
        return description

    def _require_variables(self, scenario: Scenario) -> None:
        entry = self.entry
        for name in (*entry.parameters, *entry.inputs, *(signal.source for signal in entry.outputs.values())):
            if name not in self._variables:
                raise self._fault(f"has no variable '{name}'{did_you_mean(name, self._variables)}")
            if self._variables[name].type in _NOT_NUMBERS or self._variables[name].dimensions:
                raise self._fault(f"has a variable '{name}', but that is not one number")
        for name in entry.inputs:
            variable = self._variables[name]
            if variable.causality != "input" and variable.variability != "tunable":
                raise self._fault(f"has a variable '{name}', but that is no input: list it under parameters")
        keys = [MEASURED_MW, *type(scenario.agents[self.agent].assets[self.asset]).model_fields]
        for key in entry.outputs:
            if key not in keys:
                raise self._fault(f"cannot give '{key}', which is no key of the asset{did_you_mean(key, keys)}")

    def run(self, kept: Kept, window: Scenario) -> dict[str, Any]:
        """Runs the kept periods, and returns the changes. Its MW in a period are the mean of those after each step."""
        entry = self.entry
        inputs = {name: each.converted(self._series(each.source, kept, window)) for name, each in entry.inputs.items()}
        period_seconds = 3600 * kept.step_hours
        steps = math.ceil(round(period_seconds / (entry.step_seconds or period_seconds), 9))
        step_seconds = period_seconds / steps
        power = entry.outputs.get(MEASURED_MW)
        mw = np.zeros(kept.periods)
        for column, period in enumerate(range(kept.first_period, kept.last_period + 1)):
            with self._naming(period):
                began = (period - 1) * period_seconds
                self._set_inputs({name: float(values[column]) for name, values in inputs.items()}, began)
                for step in range(steps):
                    self._step(began + step * step_seconds, step_seconds)
                    mw[column] += power.converted(self._get(power.source)) / steps if power else 0
        with self._naming(kept.last_period):
            values = {key: signal.converted(self._get(signal.source)) for key, signal in entry.outputs.items()}
        values |= {MEASURED_MW: {next(iter(self._places(kept))): mw.tolist()}} if power else {}
        return {f"agents.{self.agent}.assets.{self.asset}.{key}": value for key, value in values.items()}

    def _places(self, kept: Kept) -> dict[str, Floats]:
        """Returns the asset's schedule by place. The first is where it is, before any reserve or permits."""
        return kept.mw_by_place(self.agent, self.asset)

    def _series(self, name: str, kept: Kept, window: Scenario) -> Floats:
        place, mw = next(iter(self._places(kept).items()))
        asset = window.agents[self.agent].assets[self.asset]
        known = {"mw": mw, "price": kept.price(place), **kept.recorded.get((self.agent, self.asset), {})}
        if name in known:
            return known[name]
        if not is_plain(series := getattr(asset, name, None)):
            keys = [*known, *(key for key, value in vars(asset).items() if is_plain(value))]
            raise self._fault(f"cannot take '{name}', which the asset does not have{did_you_mean(name, keys)}")
        return window.horizon.values(series)[: kept.periods]

    @contextmanager
    def _naming(self, period: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = f"the FMU {self._file.name} has failed in period {period}: {error}"
            raise SimulatorError(f"agent '{self.agent}': {cause}") from error

    def _set_inputs(self, values: dict[str, float], time: float) -> None:
        """The first inputs are also those that it is initialised with."""
        is_new = self._instance is None
        if is_new:
            self._instantiate(time)
        for name, value in values.items():
            self._set(name, value)
        if is_new:
            self._instance.exitInitializationMode()

    def _instantiate(self, time: float) -> None:
        """Each plant has its own copy of the files, since many FMUs can be instantiated only once from one library."""
        fmpy = _fmpy()
        folder = tempfile.mkdtemp(prefix="walras-fmu-")
        instances: list[Any] = []
        weakref.finalize(self, _release, instances, folder)
        fmpy.extract(self._file, folder)
        self._instance = fmpy.instantiate_fmu(folder, self._description, "CoSimulation")
        instances.append(self._instance)
        for name, value in self.entry.parameters.items():
            self._set(name, value)
        if self._description.fmiVersion.startswith("2"):
            self._instance.setupExperiment(startTime=time)
            self._instance.enterInitializationMode()
        else:
            self._instance.enterInitializationMode(startTime=time)

    def _step(self, time: float, seconds: float) -> None:
        # Under FMI 3 it returns flags, the second of which says that it can go no further.
        flags = self._instance.doStep(currentCommunicationPoint=time, communicationStepSize=seconds)
        if isinstance(flags, tuple) and flags[1]:
            raise ValueError("it has asked to end the simulation")

    def _accessor(self, verb: str, name: str) -> Any:
        kind = self._variables[name].type
        if kind == "Enumeration":
            kind = "Integer" if self._description.fmiVersion.startswith("2") else "Int64"
        return getattr(self._instance, verb + kind)

    def _set(self, name: str, value: float) -> None:
        variable = self._variables[name]
        is_real = variable.type.startswith(("Real", "Float"))
        self._accessor("set", name)([variable.valueReference], [float(value) if is_real else round(value)])

    def _get(self, name: str) -> float:
        value = float(self._accessor("get", name)([self._variables[name].valueReference])[0])
        if not math.isfinite(value):
            raise ValueError(f"its variable '{name}' is {value}")
        return value


def _release(instances: list[Any], folder: str) -> None:
    for instance in instances:
        with suppress(Exception):  # One that has failed refuses to terminate, and must still be freed.
            instance.terminate()
        instance.freeInstance()
    shutil.rmtree(folder, ignore_errors=True)


def fmu_plants(scenario: Scenario, are_allowed: bool, running: list[FmuPlant]) -> list[FmuPlant]:
    """Returns a plant for each FMU of the scenario. Those that are `running` go on."""
    known = {(plant.agent, plant.asset): plant for plant in running}
    plants = []
    for name, agent in scenario.agents.items():
        for entry in agent.fmu or ():
            if not are_allowed:
                raise InputError(
                    f"agents.{name}.fmu: an FMU is code, which can do anything on this computer. "
                    "If you trust it, run with --allow-fmus, or allow_fmus=True"
                )
            asset = agent.asset_behind(entry)
            assert asset is not None
            plant = known.get((name, asset))
            plants.append(plant if plant and plant.entry == entry else FmuPlant(name, asset, entry, scenario))
    return plants
