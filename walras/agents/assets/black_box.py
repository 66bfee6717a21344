from typing import Any, Literal, Self

import numpy as np
from pydantic import TypeAdapter, ValidationInfo, field_validator, model_validator

from walras.agents.assets.base import Asset, Injections
from walras.arrays import Floats
from walras.fields import Count, Horizon, Number, Place, Positive, about
from walras.optimization import Program, Solution

_PLACE: TypeAdapter[str] = TypeAdapter(Place, config=Asset.model_config)
_NUMBER: TypeAdapter[float] = TypeAdapter(Number, config=Asset.model_config)


class BlackBox(Asset):
    """A black box is a Python object that only answers prices. It can join `admm` and `best-response`."""

    type: Literal["black_box"] = "black_box"
    at: Place | tuple[Place, ...] = about("Where it trades: one place, or a list")
    agent: Any = about("An object whose `respond(message)` returns its MW at `message.price`", exclude=True)
    min_mw: Number | tuple[Number, ...] = about("The least that it ever puts in, by place; negative if it buys", "MW")
    max_mw: Number | tuple[Number, ...] = about("The most that it ever puts in, by place", "MW")
    timeout_s: Positive | None = about("The run ends with an error if one answer takes longer", "s", None)
    first_period: Count = about(
        "In a rolling horizon, a window's first period. Walras sets it", default=1, exclude=True
    )
    past_mw: Any = about("Likewise, its schedule in the earlier windows", "MW", None, exclude=True)

    @field_validator("at", "min_mw", "max_mw", mode="wrap")
    @classmethod
    def _one_or_a_list(cls, value: Any, handler: Any, info: ValidationInfo) -> Any:
        """Checks only the form that was given, so that an error does not speak of the other."""
        check = (_PLACE if info.field_name == "at" else _NUMBER).validate_python
        if isinstance(value, list | tuple | np.ndarray):
            return tuple(check(each, context=info.context) for each in value)
        return check(value, context=info.context)

    @field_validator("agent")
    @classmethod
    def _responds(cls, agent: Any) -> Any:
        if not callable(getattr(agent, "respond", None)):
            raise ValueError("should be a Python object with a method respond")
        return agent

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.places or len(set(self.places)) < len(self.places):
            raise ValueError("at must name one place or more, and none twice")
        for key in ("min_mw", "max_mw"):
            if np.shape(getattr(self, key)) not in ((), (len(self.places),)):
                raise ValueError(f"{key} needs one number, or one for each of its {len(self.places)} places")
        if (self.lowest >= self.highest).any():
            raise ValueError("min_mw must be below max_mw")
        return self

    @property
    def places(self) -> tuple[str, ...]:
        return (self.at,) if isinstance(self.at, str) else self.at

    @property
    def lowest(self) -> Floats:
        """Returns `min_mw` as a column, with a row for each place."""
        return np.full(len(self.places), self.min_mw, float)[:, None]

    @property
    def highest(self) -> Floats:
        """Returns `max_mw` as a column, with a row for each place."""
        return np.full(len(self.places), self.max_mw, float)[:, None]

    def build(self, program: Program, horizon: Horizon) -> Injections:
        shape = len(self.places), horizon.periods
        answer = program.variable("answer", shape, lower=self.lowest, upper=self.highest, labels=list(self.places))
        return {place: answer[row] for row, place in enumerate(self.places)}

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        return self.model_copy(update={"first_period": self.first_period + (periods.start or 0)})

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        """It is shown what it has run, from which it can work out any state of its own."""
        kept_mw = solution[program.variables["answer"]][:, :periods]
        return {"past_mw": kept_mw if self.past_mw is None else np.hstack((self.past_mw, kept_mw))}
