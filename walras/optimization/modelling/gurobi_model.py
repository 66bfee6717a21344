"""Reads a gurobipy model. Nothing is solved, so no licence's size limit applies."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from walras.errors import InputError, first_few
from walras.machine.versions import untested_changes
from walras.optimization.modelling.imported import ImportedModel, RowList, Rows

#: Gurobi takes numbers from this size on for infinite.
_INFINITE = 1e20
#: A model's counts of what is carried over, or of what has no bearing on its optimum. All others must be 0.
_HARMLESS_COUNTS = {"NumVars", "NumBinVars", "NumIntVars", "NumConstrs", "NumNZs", "NumQNZs", "NumStart"}
_HARMLESS_COUNTS |= {"NumObj", "NumObjPasses", "NumTagged"}


def read_gurobi(model: Any, outputs: Mapping[str, Any]) -> ImportedModel:
    """`outputs` are lists of its linear expressions, by name."""
    import gurobipy

    if not isinstance(model, gurobipy.Model):
        raise InputError(f"from_gurobi takes a gurobipy.Model, not {type(model).__name__}")
    model.update()
    _require_supported(model)
    variables = model.getVars()
    constraints = model.getConstrs()
    width = len(variables)
    kinds = np.array(model.getAttr("VType", variables))
    binary = kinds == "B"
    senses = np.array(model.getAttr("Sense", constraints))
    limits = _numbers(model.getAttr("RHS", constraints))
    lower = _numbers(model.getAttr("LB", variables))
    upper = _numbers(model.getAttr("UB", variables))
    cost = model.ModelSense * np.array(model.getAttr("Obj", variables))
    return ImportedModel(
        variables=_given_names(model.getAttr("VarName", variables), "C"),
        lower=np.where(binary, np.maximum(lower, 0), lower),
        upper=np.where(binary, np.minimum(upper, 1), upper),
        integer=kinds != "C",
        constraints=_given_names(model.getAttr("ConstrName", constraints), "R"),
        matrix=sparse.csr_array(model.getA() if constraints else (0, width)),
        row_lower=np.where(senses == "<", -np.inf, limits),
        row_upper=np.where(senses == ">", np.inf, limits),
        cost=Rows(sparse.csr_array(cost.reshape(1, width)), np.array([model.ModelSense * model.ObjCon])),
        products=sparse.csr_array(model.getQ() * model.ModelSense if model.NumQNZs else (width, width)),
        outputs={name: _rows(name, expressions, variables) for name, expressions in outputs.items()},
        left_out=untested_changes("gurobipy", gurobipy.__version__),  # type: ignore[attr-defined]
    )


def _numbers(values: list[float]) -> np.ndarray:
    numbers = np.array(values, float)
    return np.where(np.abs(numbers) < _INFINITE, numbers, np.copysign(np.inf, numbers))


def _given_names(names: list[str], default: str) -> list[str]:
    """Without those that Gurobi has made up."""
    return ["" if re.fullmatch(rf"{default}{position}", name) else name for position, name in enumerate(names)]


def _other_counts(model: Any) -> list[str]:
    """Returns the counts that are not known to be harmless and are not 0, which finds kinds that are yet to come."""
    import gurobipy

    names = [name for name in dir(gurobipy.GRB.Attr) if name.startswith("Num") and name not in _HARMLESS_COUNTS]
    return [f"what its attribute {name} counts" for name in names if getattr(model, name, 0)]


def _require_supported(model: Any) -> None:
    import gurobipy

    found = [f"the quadratic constraint '{each.QCName}'" for each in model.getQConstrs()]
    if hasattr(model, "getNLConstrs"):
        found += [f"the nonlinear constraint '{each.NLCName}'" for each in model.getNLConstrs()]
    found += [f"the general constraint '{each.GenConstrName}'" for each in model.getGenConstrs()]
    found += [f"the SOS constraint on '{model.getSOS(each)[1][0].VarName}'" for each in model.getSOSs()]
    for variable in model.getVars():
        if variable.VType in "SN":
            found.append(f"the semi-continuous variable '{variable.VarName}'")
        elif variable.VType not in "CBI":
            found.append(f"the variable '{variable.VarName}' of the type {variable.VType}")
        if model.NumPWLObjVars and model.getPWLObj(variable):
            found.append(f"the piecewise-linear objective of '{variable.VarName}'")
    if model.IsMultiObj:
        found.append("its several objectives")
    elif not model.NumPWLObjVars and not isinstance(model.getObjective(), gurobipy.LinExpr | gurobipy.QuadExpr):
        found.append("its nonlinear objective")
    if model.NumScenarios:
        found.append("its scenarios")
    if found := found or _other_counts(model):
        raise InputError(
            f"from_gurobi cannot carry over {first_few(found, 5)}. "
            "It takes linear constraints, integers, and one linear or convex quadratic objective"
        )


def _rows(name: str, expressions: Any, variables: list[Any]) -> Rows:
    import gurobipy

    if isinstance(expressions, Mapping):
        expressions = expressions.values()
    elif isinstance(expressions, gurobipy.Var | gurobipy.LinExpr | gurobipy.QuadExpr | Real):
        expressions = [expressions]
    rows = RowList()
    for period, expression in enumerate(expressions, 1):
        if isinstance(expression, gurobipy.MVar | gurobipy.MLinExpr) and expression.size == 1:
            expression = expression.item()
        if not isinstance(expression, gurobipy.Var | gurobipy.LinExpr | Real):
            raise InputError(f"trades['{name}'], period {period}: should be linear, not a {type(expression).__name__}")
        linear: Any = gurobipy.LinExpr() + expression
        used = [linear.getVar(term) for term in range(linear.size())]
        if not all(0 <= each.index < len(variables) and each.sameAs(variables[each.index]) for each in used):
            raise InputError(f"trades['{name}'], period {period}: it holds a variable of another model")
        weights = [linear.getCoeff(term) for term in range(linear.size())]
        rows.append([each.index for each in used], weights, linear.getConstant())
    return rows.done(len(variables))
