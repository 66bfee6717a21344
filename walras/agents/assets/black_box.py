from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, Number, Place, about
from walras.optimization import Program


class BlackBox(Asset):
    """A whole agent that only answers prices, given from Python. It can join `admm` and `best-response`."""

    type: Literal["black_box"] = "black_box"
    at: Place = about("Where it trades")
    agent: Any = about("An object whose `respond(message)` returns its MW at `message.price`", exclude=True)
    min_mw: Number = about("The least that it ever puts in; negative if it buys", "MW")
    max_mw: Number = about("The most that it ever puts in", "MW")

    @field_validator("agent")
    @classmethod
    def _responds(cls, agent: Any) -> Any:
        if not callable(getattr(agent, "respond", None)):
            raise ValueError("should be a Python object with a method respond")
        return agent

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_mw >= self.max_mw:
            raise ValueError("min_mw must be below max_mw")
        return self

    def build(self, program: Program, horizon: Horizon) -> Injections:
        return {self.at: program.variable("answer", horizon.periods, lower=self.min_mw, upper=self.max_mw)}
