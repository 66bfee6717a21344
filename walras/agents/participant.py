"""The Mesa agent that takes part in markets."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Protocol, Self, cast

import mesa
import numpy as np
import pandas as pd

from walras.agents.assets.base import Asset, Injections
from walras.agents.groups.group import StoreGroup
from walras.agents.learning import Rule
from walras.agents.messages import Message
from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import Horizon, split_place
from walras.fields.horizon import Windowed
from walras.optimization import Program, Solution


class Scheduler(Protocol):
    """What a participant needs of its model."""

    def enrol(self, agent: Participant, assets: Mapping[str, Any], terms: Mapping[str, Any]) -> None: ...
    def withdraw(self, agent: Participant) -> None: ...
    def rebuild(self) -> None: ...
    def assets_of(self, name: str) -> Mapping[str, Any]: ...
    def prices_at(self, places: Sequence[str]) -> Floats: ...
    def cost_of(self, planner: Planner) -> float: ...
    @property
    def first_period(self) -> int: ...


class OwnProgram(Asset):
    """What a participant states in its own `build`."""

    type: str = "participant"
    owner: Any
    #: In a rolling horizon: the periods before this window, and those of the whole.
    before: int = 0
    whole: int | None = None
    #: The `start` of the whole horizon.
    whole_start: str | None = None
    #: The values that the owner's attributes have in this window.
    attributes: dict[str, Any] = {}  # noqa: RUF012 - pydantic copies it

    def build(self, program: Program, horizon: Horizon) -> Injections:
        with self._in_window(horizon) as window:
            injections: Injections = self.owner.build(program, window)
        return injections

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        if self.whole is None:
            keys = {"before": periods.start, "whole": horizon.periods, "whole_start": horizon.start}
            return self.model_copy(update=keys)
        # This part of a window is built only for its costs, so the owner must not keep its variables.
        return self.model_copy(update={"before": self.before + periods.start, "owner": copy.copy(self.owner)})

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        with self._in_window(horizon) as window:
            state = self.owner.state_after(program, solution, window, periods)
        if state is None:
            return super().state_after(program, solution, horizon, periods)
        if not isinstance(state, Mapping) or not all(hasattr(self.owner, key) for key in state):
            raise InputError(f"state_after must return new values for attributes that it has, not {state!r}")
        return {"attributes": self.attributes | dict(state)}

    @contextmanager
    def _in_window(self, horizon: Horizon) -> Iterator[Horizon]:
        """Lends the owner this window's attributes. It gets its own back, from which a new run starts."""
        own = {key: getattr(self.owner, key) for key in self.attributes}
        keys = {"series": {}, **vars(horizon), "before": self.before, "whole": self.whole}
        keys["whole_start"] = self.whole_start
        try:
            for key, value in self.attributes.items():
                setattr(self.owner, key, value)
            yield horizon if self.whole is None else Windowed.model_construct(**keys)
        finally:
            for key, value in own.items():
                setattr(self.owner, key, value)

    def decided_ahead(self) -> tuple[str, ...]:
        names: tuple[str, ...] = self.owner.here_and_now
        return names


class Participant(mesa.Agent):
    """A participant is a Mesa agent with one objective. State its program in `build`, give it `assets`, or do both.

    It takes part from the model's next round on.

    Args:
        model: The `MarketModel` that it joins.
        name: Its name in the results. By default that is its class's name with a number.
        assets: One asset, or a list or a dict of them. Each is an `Asset`, or a mapping as in a scenario file.
        **terms: An agent's other keys in a scenario file, such as `price_maker_in`.

    Examples:
        >>> class Solar(walras.Participant):
        ...     def build(self, program, horizon):
        ...         output = program.variable("output", horizon.periods, lower=0, upper=120)
        ...         return {"pool": output}
        >>> model = walras.MarketModel("cournot", "duopoly")
        >>> solar = Solar(model, "solar")
        >>> walras.run(model).prices.price.round(1).tolist()  # It was 44 without these 120 MW.
        [40.0]
    """

    #: The names of the variables in `build` that are decided before the outcome of its other assets is known.
    here_and_now: tuple[str, ...] = ()
    #: With a built-in rule in `bids`: that rule with its memory, from the first day on.
    learner: Rule
    #: Its group and its position there, if it is solved together with others and so has no planner.
    _membership: tuple[StoreGroup, int] | None = None

    def __init__(self, model: Any, name: str | None = None, assets: Any = None, **terms: Any) -> None:
        if not hasattr(model, "enrol"):
            raise InputError(f"a Participant joins a walras.MarketModel, not a {type(model).__name__}")
        self.name = name or _free_name(model, type(self).__name__.lower())
        #: The messages that `step` has to read, and its replies.
        self.inbox: list[Message] = []
        self.outbox: list[Message] = []
        #: Its program and schedule, once the model has built them.
        self.planner: Planner | None = None
        self._scheduler: Scheduler = model
        self._scheduler.enrol(self, self._by_name(assets), terms)
        super().__init__(model)

    def _by_name(self, assets: Any) -> dict[str, Any]:
        if assets is None:
            named = {}
        elif isinstance(assets, Asset) or (isinstance(assets, Mapping) and isinstance(assets.get("type"), str)):
            named = {self.name: assets}
        elif isinstance(assets, Mapping):
            named = dict(assets)
        elif isinstance(assets, list | tuple):
            named = {f"asset{number}": asset for number, asset in enumerate(assets, 1)}
        else:
            raise InputError(f"agent '{self.name}': assets should be one asset, or a list or dict of assets")
        if type(self).build is not Participant.build:
            named["own program" if self.name in named else self.name] = OwnProgram(owner=self)
        return named

    def build(self, program: Program, horizon: Horizon) -> Injections:
        """Adds its variables, constraints and operating cost, and returns its MW into the market by place.

        Args:
            program: The program to add them to. Payments in the markets are added by Walras.
            horizon: The periods. In a rolling horizon they are one window's, to which `horizon.values` cuts a series.
        """
        raise NotImplementedError

    def state_after(
        self, program: Program, solution: Solution, horizon: Horizon, periods: int
    ) -> Mapping[str, Any] | None:
        """Returns the values that its attributes are to have in the next rolling window.

        It is needed only where a constraint of `build` links periods, as a store's level does.

        Args:
            program: The program that `build` has filled for this window.
            solution: This window's schedule. `solution[program.variables[NAME]]` gives a variable's values.
            horizon: The periods of this window.
            periods: How many of them are kept. The next window starts after the last of these.
        """
        return None

    def step(self) -> None:
        """Reads the messages in its inbox, and replies. The scheduler calls it whenever there are some."""
        messages = self.inbox
        self.inbox = []
        self.outbox += [reply for reply in map(self.respond, messages) if reply is not None]

    def respond(self, message: Message) -> Message | None:
        """Returns its reply to a message, or None if that asks for none.

        Args:
            message: A `Price`, which asks for a `Quantity`, or any other `Message` from its inbox.
        """
        assert self.planner is not None
        return self.planner.respond(message)

    def rebuild(self) -> None:
        """Has `build` called again before the next round, after a change to what it depends on."""
        self._scheduler.rebuild()

    def remove(self) -> None:
        """Leaves the markets from the next round on."""
        self._scheduler.withdraw(self)
        super().remove()

    @cached_property
    def assets(self) -> Mapping[str, Asset]:
        """Returns its assets by name, as the scenario states them, without the program of its own `build`."""
        assets = self._scheduler.assets_of(self.name)
        return {name: asset for name, asset in assets.items() if not isinstance(asset, OwnProgram)}

    @property
    def cost(self) -> float:
        """Returns the cost of its latest schedule at the present prices. A profit is negative. At first it is NaN."""
        if self._membership and (found := self._membership[0].schedule_of(self._membership[1])):
            group = self._membership[0]
            return found[1] - float(self._scheduler.prices_at(group.places)[0] @ found[0]) * group.horizon.step_hours
        if self.planner is None or self.planner.plan is None:
            return np.nan
        return self._scheduler.cost_of(self.planner)

    @cost.setter
    def cost(self, value: object) -> None:
        raise AttributeError("a Participant's cost is what its schedule costs it: give your own attribute another name")

    @property
    def trades(self) -> pd.DataFrame:
        """Returns its latest day-ahead schedule, in the columns market, node, period and mw."""
        outcome_places = self.planner.portfolio.outcome_places if self.planner else set()
        rows = [
            (*split_place(place), period, mw + 0.0)
            for place, series in (traded(self) or {}).items()
            if place not in outcome_places
            for period, mw in enumerate(series, self._scheduler.first_period)
        ]
        return pd.DataFrame(rows, columns=["market", "node", "period", "mw"])

    @trades.setter
    def trades(self, value: object) -> None:
        raise AttributeError("a Participant's trades are its schedule: give your own attribute another name")


def assign(agent: Participant, planner: Planner, member: int | None = None) -> None:
    """Its own planner, or else its group and its position there."""
    is_member = isinstance(planner, StoreGroup) and member is not None
    agent.planner = None if is_member else planner
    agent._membership = (cast(StoreGroup, planner), cast(int, member)) if is_member else None


def traded(agent: Participant) -> dict[str, Floats] | None:
    """The MW of its latest schedule, by place."""
    if agent._membership:
        group, member = agent._membership
        found = group.schedule_of(member)
        return None if found is None else {group.members.place: found[0]}
    if agent.planner is None or agent.planner.plan is None:
        return None
    return dict(zip(agent.planner.portfolio.places(), agent.planner.traded(), strict=True))


def is_plain(agent: Participant) -> bool:
    """Whether it answers just as it is asked, with no `step` or `respond` of the user's."""
    kind = type(agent)
    is_patched = "step" in vars(agent) or "respond" in vars(agent)
    return kind.step is Participant.step and kind.respond is Participant.respond and not is_patched


def _free_name(model: mesa.Model, stem: str) -> str:
    taken = {getattr(agent, "name", "") for agent in model.agents}
    return next(name for number in range(1, len(taken) + 2) if (name := f"{stem}{number}") not in taken)
