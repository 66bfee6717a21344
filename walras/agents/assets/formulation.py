"""A user's own optimisation model as an asset. It is held as plain numbers, so a result folder can store it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeInt, ValidationError, model_validator
from scipy import sparse

from walras.agents.assets.base import Asset, Injections
from walras.arrays import Floats, Matrix
from walras.errors import InputError
from walras.fields import Horizon, Place, Spec, about
from walras.optimization import Program
from walras.optimization.modelling.gurobi_model import read_gurobi
from walras.optimization.modelling.imported import ImportedModel, Rows
from walras.optimization.modelling.pyomo_model import read_pyomo


class Entries(Spec):
    """A sparse matrix with a column for each variable. Positions count from 0."""

    rows: tuple[NonNegativeInt, ...] = about("Each entry's row", default=())
    columns: tuple[NonNegativeInt, ...] = about("Its column", default=())
    values: tuple[float, ...] = about("Its value", default=())
    constants: tuple[float, ...] = about("Added to each row, in a cost or a trade", default=())

    @staticmethod
    def of(matrix: Matrix, constants: Floats | None = None) -> dict[str, Any]:
        entries = sparse.coo_array(matrix)
        listed = {"rows": entries.row.tolist(), "columns": entries.col.tolist(), "values": entries.data.tolist()}
        return listed | {"constants": () if constants is None else constants.tolist()}

    def matrix(self, height: int, width: int) -> Matrix:
        return sparse.csr_array((np.array(self.values, float), (self.rows, self.columns)), shape=(height, width))

    def expressions(self, width: int) -> Rows:
        return Rows(self.matrix(len(self.constants), width), np.array(self.constants, float))


class Formulation(Asset):
    """A linear, convex quadratic or mixed-integer model. `from_gurobi` and `from_pyomo` make one."""

    type: Literal["formulation"] = "formulation"
    variables: tuple[str, ...] = about("The variables' names")
    lower: tuple[float | None, ...] = about("Their lower bounds")
    upper: tuple[float | None, ...] = about("Their upper bounds")
    integer: tuple[bool, ...] = about("Whether each is an integer")
    constraints: tuple[str, ...] = about("The constraints' names")
    coefficients: Entries = about("Their coefficients")
    at_least: tuple[float | None, ...] = about("Their lower limits")
    at_most: tuple[float | None, ...] = about("Their upper limits")
    cost: Entries = about("The linear part of its operating cost, as one row", "money")
    products: Entries = about("The cost of each product of two variables", "money")
    into: dict[Place, Entries] = about("What it puts in at each place, a row a period", "MW", min_length=1)
    left_out: tuple[str, ...] | None = about("What its source may have had that was not carried over", default=None)
    ahead: tuple[str, ...] | None = about("The variables that are decided before the outcome is known", default=None)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if not len(self.variables) == len(self.lower) == len(self.upper) == len(self.integer):
            raise ValueError("variables, lower, upper and integer must be equally long")
        if not len(self.constraints) == len(self.at_least) == len(self.at_most):
            raise ValueError("constraints, at_least and at_most must be equally long")
        self._model()
        return self

    @staticmethod
    def of(model: ImportedModel, here_and_now: tuple[str, ...] = ()) -> Formulation:
        try:
            return Formulation.model_validate(
                {
                    "variables": model.variables,
                    "lower": _listed(model.lower),
                    "upper": _listed(model.upper),
                    "integer": model.integer.tolist(),
                    "constraints": model.constraints,
                    "coefficients": Entries.of(model.matrix),
                    "at_least": _listed(model.row_lower),
                    "at_most": _listed(model.row_upper),
                    "cost": Entries.of(model.cost.matrix, model.cost.constant),
                    "products": Entries.of(model.products),
                    "into": {place: Entries.of(rows.matrix, rows.constant) for place, rows in model.outputs.items()},
                    "left_out": model.left_out or None,
                    "ahead": here_and_now or None,
                }
            )
        except ValidationError as error:
            fault = error.errors()[0]
            path = ".".join(map(str, fault["loc"]))
            key = {"into": "trades", "ahead": "here_and_now"}.get(path.partition(".")[0], path)
            raise InputError(f"the model cannot become an asset: {key}: {fault['msg']}") from None

    def _model(self) -> ImportedModel:
        width = len(self.variables)
        return ImportedModel(
            variables=self.variables,
            lower=_array(self.lower, -np.inf),
            upper=_array(self.upper, np.inf),
            integer=np.array(self.integer, bool),
            constraints=self.constraints,
            matrix=self.coefficients.matrix(len(self.constraints), width),
            row_lower=_array(self.at_least, -np.inf),
            row_upper=_array(self.at_most, np.inf),
            cost=self.cost.expressions(width),
            products=self.products.matrix(width, width),
            outputs={place: entries.expressions(width) for place, entries in self.into.items()},
        )

    def decided_ahead(self) -> tuple[str, ...]:
        return self.ahead or ()

    def build(self, program: Program, horizon: Horizon) -> Injections:
        return self._model().state_in(program, horizon.periods)


def _listed(limits: Floats) -> list[float | None]:
    return [None if np.isinf(limit) else limit for limit in limits.tolist()]


def _array(limits: tuple[float | None, ...], missing: float) -> Floats:
    return np.array([missing if limit is None else limit for limit in limits], float)


def _checked(model: ImportedModel, here_and_now: tuple[str, ...]) -> Formulation:
    """A fault shows now, and not only in a run."""
    model.state_in(Program(), max((len(rows.constant) for rows in model.outputs.values()), default=1))
    return Formulation.of(model, here_and_now)


def _by_place(trades: Any) -> Mapping[str, Any]:
    if not isinstance(trades, Mapping) or not trades or not all(isinstance(place, str) for place in trades):
        raise InputError("trades should map each place to its MW into the market, one linear expression a period")
    return trades


def from_gurobi(model: Any, trades: Mapping[str, Any], here_and_now: tuple[str, ...] = ()) -> Formulation:
    """Returns a copy of a gurobipy model as an asset. The objective is its operating cost, or if maximised its gain.

    Args:
        model: A linear, convex quadratic or mixed-integer model, without the markets' payments.
        trades: For each place, the MW that it puts in there, as one linear expression for each period.
        here_and_now: The names of the variables that must be the same in every outcome.

    Examples:
        >>> import gurobipy
        >>> model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
        >>> output = model.addVar(ub=120, name="output")
        >>> solar = walras.from_gurobi(model, trades={"pool": [output]})
        >>> walras.run("cournot", "duopoly", changes={"agents.solar": solar}).prices.price.round(1).tolist()
        [40.0]
    """
    return _checked(read_gurobi(model, _by_place(trades)), here_and_now)


def from_pyomo(model: Any, trades: Mapping[str, Any], here_and_now: tuple[str, ...] = ()) -> Formulation:
    """Returns a copy of a Pyomo model as an asset. The objective is its operating cost, or if maximised its gain.

    Args:
        model: A concrete linear, convex quadratic or mixed-integer model, without the markets' payments.
        trades: For each place, the MW that it puts in there, as one linear expression for each period.
        here_and_now: The names of the variables that must be the same in every outcome.

    Examples:
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.output = pyo.Var(bounds=(0, 120))
        >>> model.cost = pyo.Objective(expr=5 * model.output)
        >>> plant = walras.from_pyomo(model, trades={"pool": [model.output]})
        >>> walras.run("cournot", "duopoly", changes={"agents.plant": plant}).prices.price.round(1).tolist()
        [40.0]
    """
    return _checked(read_pyomo(model, _by_place(trades)), here_and_now)
