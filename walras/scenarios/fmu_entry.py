"""An FMU's entry in a scenario: which asset it stands behind, and how its variables map to that asset's keys."""

from typing import Any

from pydantic import StrictBool, ValidationInfo, field_validator, model_validator

from walras.fields import Name, Number, Positive, Spec, about


class Signal(Spec):
    """A value that passes to or from an FMU, as `scale` times it plus `offset`. A name alone stands for `from`."""

    source: str = about("The name of the value, on the side that gives it", alias="from")
    scale: Number = about("Factor, such as -1000 for MW into the market as kW taken", default=1.0)
    offset: Number = about("Added after that, such as -273.15 for K as °C", default=0.0)

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, data: Any) -> Any:
        return {"from": data} if isinstance(data, str) else data

    def converted(self, values: Any) -> Any:
        return values * self.scale + self.offset


class Fmu(Spec):
    """A co-simulation FMU, of FMI 2 or 3, as the real plant behind an asset. It runs each window's kept periods."""

    file: str = about("The FMU, relative to the scenario. It is code, so a run needs `allow_fmus`")
    asset: Name | None = about("The asset, where the agent has several", default=None)
    parameters: dict[str, StrictBool | Number] = about("Start values of the FMU's variables", default={})
    inputs: dict[str, Signal] = about(
        "For each of its inputs: `mw`, `price`, a quantity of `states`, or a series of the asset", default={}
    )
    outputs: dict[str, Signal] = about(
        "For `measured_mw` and for keys of the starting state, such as `initial_c`: the FMU's variable", min_length=1
    )
    step_seconds: Positive | None = about("The longest step that it is asked to take; by default a period", "s", None)

    @field_validator("file")
    @classmethod
    def _located(cls, file: str, info: ValidationInfo) -> str:
        return str(info.context.sources.located(file)) if info.context else file
