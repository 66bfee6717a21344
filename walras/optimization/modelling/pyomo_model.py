"""Reads a Pyomo model, with its parameters and fixed variables at their present values."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from walras.errors import InputError
from walras.machine.versions import untested_changes
from walras.optimization.modelling.imported import ImportedModel, RowList

#: The kinds of component that add nothing beyond their variables and constraints.
_PLAIN = {"Block", "Constraint", "Expression", "Objective", "Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"}
_PLAIN |= {"BuildAction", "BuildCheck", "Piecewise", "ExternalFunction", "Port", "BooleanVar", "ContinuousSet"}


class _Columns:
    """Numbers the model's variables, and reads expressions in them."""

    def __init__(self, variables: list[Any]) -> None:
        self._positions = {id(variable): position for position, variable in enumerate(variables)}

    def of(self, variables: Iterable[Any], where: str) -> list[int]:
        if strange := [variable.name for variable in variables if id(variable) not in self._positions]:
            raise InputError(f"{where} holds '{strange[0]}', which is a variable of another model")
        return [self._positions[id(variable)] for variable in variables]

    def read(self, rows: RowList, expression: Any, where: str, quadratic: bool = False) -> Any:
        from pyomo.repn import generate_standard_repn

        try:
            terms = generate_standard_repn(expression, quadratic=quadratic)
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"from_pyomo cannot read {where}: {error}") from None
        if terms.nonlinear_expr is not None:
            allowed = "linear or quadratic" if quadratic else "linear"
            raise InputError(f"from_pyomo cannot carry over {where}, which is not {allowed}")
        rows.append(self.of(terms.linear_vars, where), list(terms.linear_coefs), terms.constant)
        return terms


def read_pyomo(model: Any, outputs: Mapping[str, Any]) -> ImportedModel:
    """`outputs` are lists of its linear expressions, by name."""
    try:
        from pyomo import core, version
    except ImportError:
        raise InputError("from_pyomo needs Pyomo: install Walras with the extra [pyomo], or [all]") from None
    if not isinstance(model, core.Block) or not model.is_constructed():
        raise InputError("from_pyomo takes a ConcreteModel, or an AbstractModel's instance")
    _require_supported(model)
    variables = list({id(each): each for each in _variables_in(model) if not each.fixed}.values())
    if odd := [each.name for each in variables if not (each.is_continuous() or each.is_integer())]:
        raise InputError(f"from_pyomo cannot carry over the domain of '{odd[0]}', which is no interval")
    columns = _Columns(variables)
    width = len(variables)

    constraints = list(model.component_data_objects(core.Constraint, active=True))
    bodies = RowList()
    for constraint in constraints:
        columns.read(bodies, constraint.body, f"the constraint '{constraint.name}'")
    rows = bodies.done(width)

    objectives = list(model.component_data_objects(core.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(
            f"from_pyomo takes one objective, but '{objectives[0].name}' and '{objectives[1].name}' are active"
        )
    cost = RowList()
    where = f"the objective '{objectives[0].name}'" if objectives else ""
    minimised = int(objectives[0].sense) * objectives[0].expr if objectives else 0.0
    terms = columns.read(cost, minimised, where, quadratic=True)
    factors = [columns.of([pair[side] for pair in terms.quadratic_vars], where) for side in (0, 1)]

    traded = {}
    for name, expressions in outputs.items():
        listed = RowList()
        for period, expression in enumerate(_each(expressions), 1):
            columns.read(listed, expression, f"trades['{name}'] in period {period}")
        traded[name] = listed.done(width)
    return ImportedModel(
        variables=[each.name for each in variables],
        lower=_limits([each.lb for each in variables], -np.inf),
        upper=_limits([each.ub for each in variables], np.inf),
        integer=np.array([each.is_integer() for each in variables], bool),
        constraints=[each.name for each in constraints],
        matrix=rows.matrix,
        row_lower=_limits([each.lb for each in constraints], -np.inf) - rows.constant,
        row_upper=_limits([each.ub for each in constraints], np.inf) - rows.constant,
        cost=cost.done(width),
        products=sparse.csr_array((np.array(terms.quadratic_coefs, float), tuple(factors)), shape=(width, width)),
        outputs=traded,
        left_out=untested_changes("Pyomo", version.version),
    )


def _variables_in(block: Any) -> Iterator[Any]:
    """Also those in blocks of other kinds: a transformed disjunct is inactive, but still holds its indicator."""
    from pyomo import core

    yield from block.component_data_objects(core.Var)
    for component in block.component_objects():
        if component.ctype is not core.Block and issubclass(component.ctype, core.Block):
            for inner in component.values():
                yield from _variables_in(inner)


def _require_supported(model: Any) -> None:
    """A transformation makes each element that it restates inactive, but not always the component that holds them."""
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind not in _PLAIN and any(getattr(each, "active", True) for each in _each(component)):
            raise InputError(
                f"from_pyomo cannot carry over the {kind} '{component.name}'. "
                "It takes linear constraints, integers, and one linear or convex quadratic objective"
            )


def _limits(values: list[float | None], missing: float) -> np.ndarray:
    return np.array([missing if value is None else value for value in values], float)


def _each(expressions: Any) -> Iterable[Any]:
    """Iterating over an indexed component would give its indices."""
    if callable(getattr(expressions, "values", None)):
        return list(expressions.values())
    return expressions if isinstance(expressions, Iterable) else [expressions]
