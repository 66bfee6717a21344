"""What every asset is."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from walras.agents.store import Store
from walras.arrays import Floats
from walras.errors import InputError, first_few
from walras.fields import Horizon, Kind, MarketName, NonNegative, NonNegativeSeries, Series, Spec, about
from walras.fields.cutting import cut
from walras.fields.investment import Investment
from walras.optimization import Expression, Program, Solution
from walras.optimization.modelling.form import label_range
from walras.optimization.modelling.layout import Layout
from walras.optimization.modelling.program import Variable

#: MW into the market by place, one value a period.
Injections: TypeAlias = Mapping[str, Expression | Floats]
#: Opposed flows below this share of the capacity do not count as running together.
NEGLIGIBLE = 1e-3
ONE_WAY_ADVICE = "Set one_way: true to forbid that"


class TypicalDay(Program):
    """An asset's program for one typical day."""


def days_of(program: Program) -> list[Program]:
    """Returns the programs that an asset's `build` has filled: one for each typical day, or else this one."""
    return [part for part in program.parts if isinstance(part, TypicalDay)] or [program]


@dataclass(frozen=True)
class OpposedFlows:
    """Two variables, such as charge and discharge, that waste energy when both run."""

    ahead: Variable
    back: Variable

    def overlap_mw(self, solution: Solution) -> Floats:
        """How much runs both ways, or 0 where that is negligible."""
        both = np.minimum(solution[self.ahead], solution[self.back])
        return np.where(both > NEGLIGIBLE * self.ahead.upper.max(initial=0), both, 0)


class Asset(Kind):
    """An asset is something that an agent owns. A subclass names its `type`, declares its keys, and states `build`.

    Examples:
        >>> from typing import Literal
        >>> class Pump(walras.Asset):
        ...     type: Literal["pump"] = "pump"
        ...     at: walras.Place
        ...     mwh: float
        ...     def build(self, program, horizon):
        ...         power = program.variable("power", horizon.periods, lower=0, upper=self.mwh)
        ...         program.require("the day's water", power.sum() * horizon.step_hours == self.mwh)
        ...         return {self.at: -power}
        >>> result = walras.run("zones", "nodal", changes={"agents.pump": Pump(at="grid/3", mwh=20)}, method="kkt")
        >>> round(result.agents.cost["pump"])  # It runs in the hour in which power costs 10.
        200
    """

    kinds: ClassVar[dict[str, type[Any]]] = {}
    #: Whether it rests on a forecast that `derate` can scale.
    is_uncertain: ClassVar[bool] = False
    #: The names of its variables that are decided before the outcome is known. All others foresee their outcome.
    here_and_now: ClassVar[tuple[str, ...]] = ()
    #: The names of its variables and constraints whose limits grow with `invest.energy`, if it has that.
    energy_limits: ClassVar[tuple[str, ...]] = ()

    invest: Investment | None = about("Makes it one unit, of which its owner chooses how many to have", default=None)
    capacity: dict[MarketName, NonNegative] | None = about(
        "Firm MW that it sells, by capacity market. With `invest`, each unit does", "MW", None
    )

    @property
    def firm_mw(self) -> Mapping[str, float]:
        """Returns `capacity`, unless a user's asset has a key of its own by that name."""
        is_own = type(self).model_fields["capacity"].description != Asset.model_fields["capacity"].description
        return self.capacity if isinstance(self.capacity, dict) and not is_own else {}

    @property
    def investment(self) -> Investment | None:
        """Returns `invest`, unless a user's asset has a key of its own by that name."""
        return self.invest if isinstance(self.invest, Investment) else None

    @abstractmethod
    def build(self, program: Program, horizon: Horizon) -> Injections:
        """Adds its variables, constraints and operating cost, and returns its MW into the market by place.

        Args:
            program: The program to add them to. A variable's periods go on its last axis.
            horizon: The periods. `horizon.values` turns any `Series` into one number for each.
        """

    @property
    def relaxes_to_its_hull(self) -> bool:
        """Says whether its program with fractions for its integers allows only mixes of its whole schedules."""
        return False

    def decided_ahead(self) -> tuple[str, ...]:
        """Returns `here_and_now`. An asset that holds someone else's program returns that program's."""
        return self.here_and_now

    def known_ahead(self, horizon: Horizon) -> tuple[float, ...]:
        """What it knows of an outcome when it decides `here_and_now`. Outcomes that look alike share the decision."""
        return ()

    def derate(self, program: Program, horizon: Horizon, share: float) -> None:
        """Lets the built program count on only this share of the forecast."""

    def in_window(self, horizon: Horizon, periods: slice) -> Self:
        """Returns the asset as one rolling window sees it. By default its series are cut to that window.

        Args:
            horizon: The whole horizon.
            periods: The window's periods within it, counted from 0.
        """
        return cut(self, periods)

    def link_days(self, program: Program, days: Sequence[Program], horizon: Horizon) -> None:
        """With typical days it is built once for each. This may add what does pass from one to the next."""

    def state_after(self, program: Program, solution: Solution, horizon: Horizon, periods: int) -> dict[str, Any]:
        """Returns new values for the keys that the next rolling window starts from, such as `initial_mwh`.

        It is needed only where a constraint of `build` links periods.

        Args:
            program: The program that `build` has filled for this window.
            solution: This window's schedule. `solution[program.variables[NAME]]` gives a variable's values.
            horizon: The periods of this window.
            periods: How many of them are kept. The next window starts after the last of these.
        """
        parts = [part for _, part in program.walk()]
        if not any(part.constraints for part in parts):
            return {}
        layout = Layout(program.all_variables())
        dates = layout.periods(horizon.periods)
        for constraint in (each for part in parts for each in part.constraints.values()):
            first, last = label_range(layout.matrix(constraint.difference), dates)
            if (first < last).any():
                raise InputError(
                    f"'{constraint.name}' links its periods, so a rolling horizon needs its state_after, "
                    "which must return a dictionary of the values that the next window starts from"
                )
        return {}

    def costs_by_period(self, program: Program, solution: Solution, horizon: Horizon) -> Floats | None:
        """Returns what a schedule costs in each period. By default that is read from the periods of its variables."""
        return None

    def measured_state(self, measured: Mapping[str, Any]) -> dict[str, Any]:
        """Returns the keys that change if a window starts from these measured ones, in place of its own."""
        return dict(measured)

    def as_stores(self, horizon: Horizon) -> tuple[str, list[Store]] | None:
        """Returns its place and numbers, if `build` states no more than some stores that follow one another in time.

        Many such assets can be solved together, as a group.
        """
        return None

    def state_at_level(self, level_mwh: float, horizon: Horizon, periods: int) -> dict[str, Any]:
        """Returns what `state_after` would, for a group's member that has this level after so many periods."""
        raise NotImplementedError

    def opposed_flows(self, program: Program) -> OpposedFlows | None:
        """The built program's flows that should not run together unless that pays."""
        return None

    def warnings(self, program: Program, solution: Solution) -> list[str]:
        """Returns sentences about what a schedule does that the equations allow, but that the real asset cannot do.

        Args:
            program: The program that `build` has filled.
            solution: The final schedule.
        """
        return []


class Block(Spec):
    """One step of an offer or a bid."""

    mw: NonNegativeSeries = about("Size", "MW")
    price: Series = about("Price", "per MWh")


def block_variables(program: Program, horizon: Horizon, blocks: tuple[Block, ...]) -> tuple[Expression, Expression]:
    """The MW accepted of all blocks in each period, and their total worth at the blocks' prices."""
    sizes = np.array([horizon.values(block.mw) for block in blocks])
    prices = np.array([horizon.values(block.price) for block in blocks])
    labels = [str(number) for number in range(1, len(blocks) + 1)]
    accepted = program.variable("block", sizes.shape, lower=0, upper=sizes, labels=labels)
    return accepted.sum(0), (accepted * prices).sum() * horizon.step_hours


def run_one_way(program: Program, ahead: Variable, back: Variable) -> None:
    """Lets only one of two opposed flows run at a time, by an on/off decision each time."""
    is_ahead = program.variable("direction", ahead.shape, lower=0, upper=1, integer=True)
    is_ahead.periods = ahead.periods
    program.require(f"one way: {ahead.name}", ahead <= ahead.upper * is_ahead)
    program.require(f"one way: {back.name}", back <= back.upper * (1 - is_ahead))


def at_once(first: Floats, second: Floats, capacity: float, doing: str) -> list[str]:
    """A warning if two opposed flows run together, which wastes energy on purpose."""
    both = np.minimum(first, second)
    periods = first_few((np.flatnonzero(both > NEGLIGIBLE * capacity) + 1).tolist())
    return [f"{doing} at once, by up to {both.max():.4g} MW, in period {periods}. {ONE_WAY_ADVICE}"] if periods else []
