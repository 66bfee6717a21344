"""Formulas on numbers and series, such as `change(mean(dumb.price), mean(smart.price)) < 0`."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np
from simpleeval import EvalWithCompoundTypes, InvalidExpression

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean

#: A step against a trend that is only rounding, as a share of the largest value.
_ROUNDING = 1e-6
_PARTS = (ast.Expression, ast.Constant, ast.Name, ast.Attribute, ast.Load, ast.List, ast.Call, ast.BinOp, ast.UnaryOp)
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.USub, ast.UAdd, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_LOGIC = (ast.Compare, ast.BoolOp, ast.And, ast.Or, ast.Not)


def change(old: Floats, new: Floats) -> Floats:
    """In percent of the old value's size."""
    return 100 * (new - old) / np.abs(old)


def periods(series: Floats, first: int, last: int | None = None) -> Floats:
    last = first if last is None else last
    if not 1 <= first <= last <= len(series):
        raise ValueError(f"there are no periods {first} to {last} among {len(series)}")
    return series[first - 1 : last]


def rising(values: Floats) -> bool:
    """It never falls, and ends above where it began."""
    rounding = _ROUNDING * np.abs(values).max()
    return bool((np.diff(values) >= -rounding).all() and values[-1] > values[0] + rounding)


def _extreme(of_all: Callable[..., Any], of_pairs: np.ufunc) -> Callable[..., Any]:
    """Of one series, or period by period of two."""
    return lambda values, others=None: of_all(values) if others is None else of_pairs(values, others)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": lambda values: np.sum(values),
    "mean": lambda values: np.mean(values),
    "min": _extreme(np.min, np.minimum),
    "max": _extreme(np.max, np.maximum),
    "abs": lambda values: np.abs(values),
    "all": lambda values: np.all(values),
    "any": lambda values: np.any(values),
    "change": change,
    "periods": periods,
    "peak": lambda series: np.argmax(series) + 1,
    "rising": rising,
    "falling": lambda values: rising(-values),
}


def require_valid(formula: str) -> str:
    try:
        tree = ast.parse(formula.strip(), mode="eval")
    except (SyntaxError, RecursionError):
        raise ValueError(f"'{formula}' is not a formula") from None
    for node in ast.walk(tree):
        is_text = isinstance(node, ast.Constant) and not isinstance(node.value, int | float)
        if is_text or not isinstance(node, (*_PARTS, *_OPERATORS, *_LOGIC)):
            raise ValueError(f"'{formula}' may hold only numbers, names, lists, functions, + - * / < >, and, or, not")
        if isinstance(node, ast.Call) and (name := ast.unparse(node.func)) not in FUNCTIONS:
            raise ValueError(f"there is no function '{name}'{did_you_mean(name, FUNCTIONS)}")
    return formula.strip()


def names_in(formula: str) -> list[str]:
    """Those that need a value: `price`, or `smart.price`."""

    def within(node: ast.AST) -> list[str]:
        if isinstance(node, ast.Name | ast.Attribute):
            return [ast.unparse(node)]
        parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        return [name for part in parts for name in within(part)]

    return within(ast.parse(formula, mode="eval"))


def evaluate(formula: str, value_of: Callable[[str], Floats]) -> Any:
    """`value_of` gives the value of each of `names_in(formula)`."""
    evaluator = EvalWithCompoundTypes(functions=dict(FUNCTIONS))
    # simpleeval's own + and * take an array for a list, whose length they guard.
    evaluator.operators |= {ast.Add: np.add, ast.Mult: np.multiply}
    evaluator.nodes[ast.Name] = evaluator.nodes[ast.Attribute] = lambda node: value_of(ast.unparse(node))
    as_list = evaluator.nodes[ast.List]
    evaluator.nodes[ast.List] = lambda node: np.array([np.squeeze(item) for item in as_list(node)])
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            return evaluator.eval(formula)
    except InputError:
        raise
    except (InvalidExpression, ValueError, TypeError, IndexError, ZeroDivisionError) as error:
        raise InputError(f"'{formula}' cannot be worked out: {error}") from None
