"""What a rule that sets prices is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from walras.agents.planner import Planner
from walras.agents.problem import Problem
from walras.arrays import Floats
from walras.optimization import Solution
from walras.optimization.modelling.form import Form, SearchLimits


@dataclass(frozen=True, eq=False)
class JointMarket:
    """Markets that clear together, as one problem of all their price-takers, and a method's schedule."""

    agents: Sequence[Planner]
    problem: Problem
    #: The problem with every node in balance. The duals of `problem.rows` are the prices, times the step's length.
    form: Form
    x: Floats
    limits: SearchLimits


@dataclass(frozen=True, eq=False)
class Priced:
    #: A solve of the joint problem whose duals are the prices.
    marginal: Solution
    #: The schedule, if the rule has chosen another, and how far its cost may be from the best one's, as a share.
    plan: Solution | None = None
    gap: float | None = None
    #: If the rule minimises the total lost opportunity: how much of that it has proven that no prices avoid.
    unavoidable: float | None = None
    notes: Sequence[str] = ()
    #: Rows for optional tables of the result, by table. Each is a tuple of that table's columns.
    rows: Mapping[str, Sequence[tuple[Any, ...]]] = field(default_factory=dict)
