"""The little of MATLAB that case files use: matrices, and arithmetic on their columns. Nothing is ever run."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.files.text import read_text

_GENERATOR = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
#: What `define_constants` defines, as far as it names columns that are read.
_CONSTANTS = {name: i for names in (_GENERATOR, _BRANCH, _BUS) for i, name in enumerate(names.split(), 1)}
#: What each index function returns, in order.
_INDEXES = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, 1, 2, 3, 4, 5],
}
_FUNCTIONS: dict[str, Any] = {
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "acos": np.arccos,
    "abs": np.abs,
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_NOISE = re.compile(r"(?P<text>'[^'\n]*'|\"[^\"\n]*\")|%.*|(?P<more>\.\.\..*\n)")
_STATEMENT = re.compile(r"(?:[^\[{;\n]++|\[[^\]]*+\]|\{[^}]*+\})++|[\[{]")
#: Stands for a line break that a statement runs across, so that lines can still be counted.
_CONTINUED = "\v"


def _statements(text: str) -> Iterator[tuple[int, str]]:
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?(^[ \t]*%\}[ \t]*$|\Z)", lambda block: "\n" * block[0].count("\n"), text)
    text = _NOISE.sub(
        lambda m: "'" + re.sub(r"\W", "", m["text"]) + "'" if m["text"] else _CONTINUED * bool(m["more"]), text
    )
    line = 1
    position = 0
    for found in _STATEMENT.finditer(text):
        line += text.count("\n", position, found.start()) + text.count(_CONTINUED, position, found.start())
        position = found.start()
        if found[0].strip():
            yield line, found[0].replace(_CONTINUED, " ").strip()


def read_struct(path: Path) -> dict[str, Any]:
    """The fields of the struct that the file's function returns. Lists of text come back as None."""
    reader = _Reader()
    skipping = 0
    for line, statement in _statements(read_text(path)):
        word = statement.split()[0].partition("(")[0]
        try:
            if skipping:
                if word in ("else", "elseif") and skipping == 1:
                    raise ValueError
                skipping += (word in ("if", "for", "while", "switch", "try")) - (word == "end")
            elif word == "if":
                skipping = int(not reader.value(statement[2:]).item())
            elif word == "return":
                break
            elif statement != "end":
                reader.follow(statement)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        except (ValueError, SyntaxError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            shown = " ".join(statement[:80].split())
            raise InputError(
                f"{path}, line {line}: this statement is not understood, and might change the data: {shown}"
            ) from None
    return reader.fields


class _Reader:
    def __init__(self) -> None:
        self.struct = "mpc"
        self.fields: dict[str, Any] = {}
        self.names: dict[str, Any] = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "true": 1, "false": 0}

    def follow(self, statement: str) -> None:
        target, _, source = (part.strip() for part in statement.partition("="))
        if named := re.fullmatch(r"function\s+\[?(\w+)\]?", target):
            self.struct = named[1]
        elif target.startswith("function"):
            raise InputError("this is a version 1 case file: load it and save it again with MATPOWER")
        elif statement == "define_constants":
            self.names |= _CONSTANTS
        elif source in _INDEXES:
            self.names |= dict(zip(re.findall(r"\w+|~", target), _INDEXES[source], strict=False))
        elif field := re.fullmatch(rf"{self.struct}\.([\w.]+)", target):
            self.fields[field[1]] = (
                source.strip("'") if source[0] == "'" else None if source[0] == "{" else self.value(source)
            )
        elif target.isidentifier():
            self.names[target] = self.value(source)
        else:
            matrix, place = self._place(self._parse(target))
            matrix[place] = self.value(source)

    def value(self, source: str) -> Floats:
        if literal := re.fullmatch(r"\[([^\]]*)\]", source):
            rows = [cells for row in re.split(r"[;\n]", literal[1]) if (cells := row.replace(",", " ").split())]
            if uneven := [i for i, row in enumerate(rows) if len(row) != len(rows[0])]:
                raise InputError(
                    f"matrix row {uneven[0] + 1} has {len(rows[uneven[0]])} numbers, but row 1 has {len(rows[0])}"
                )
            try:
                return np.array(rows, float, ndmin=2)
            except ValueError:
                return np.array([[self.value(cell).item() for cell in row] for row in rows])
        with np.errstate(all="raise"):
            return np.array(self._evaluate(self._parse(source)), float, ndmin=2)

    def _parse(self, source: str) -> ast.expr:
        """Python's parser reads the grammar, once the few differences are spelt its way."""
        if len(source) > 500 or "**" in source or "#" in source:
            raise ValueError
        source = re.sub(r"\[([\w ,]*)\]", lambda inner: f"[{','.join(inner[1].replace(',', ' ').split())}]", source)
        source = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", source.replace(".*", "@").replace("./", "//"))
        return ast.parse(source.replace(".^", "^").replace("^", "**").strip(), mode="eval").body

    def _place(self, node: Any) -> tuple[Floats, Any]:
        matrix = self._evaluate(node.func)
        picks = []
        for argument, size in zip(node.args, matrix.shape, strict=True):
            everything = isinstance(argument, ast.Constant) and argument.value is ...
            pick = np.arange(1.0, size + 1) if everything else np.ravel(self._evaluate(argument))
            if (pick < 1).any() or (pick % 1).any() or len(pick) > size:
                raise ValueError
            picks.append(pick.astype(int) - 1)
        return matrix, np.ix_(*picks)

    def _evaluate(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name(id=name):
                return np.array(self.names[name], float, ndmin=2)
            case ast.Attribute(value=ast.Name(id=self.struct), attr=name):
                return self.fields[name]
            case ast.List(elts=items):
                return np.array([[self._evaluate(item).item() for item in items]])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._evaluate(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._evaluate(argument))
            case ast.Call(func=ast.Attribute()):
                matrix, place = self._place(node)
                return matrix[place]
            case ast.BinOp(op=operator):
                left = self._evaluate(node.left)
                right = self._evaluate(node.right)
                each = {ast.MatMult: ast.Mult, ast.FloorDiv: ast.Div}.get(type(operator))
                same = left.shape == right.shape and (each or isinstance(operator, ast.Add | ast.Sub))
                scaled = right.size == 1 or (left.size == 1 and not isinstance(operator, ast.Div))
                chained = isinstance(operator, ast.Pow) and isinstance(getattr(node.right, "op", None), ast.Pow)
                if (same or scaled) and not chained:
                    return _OPERATORS[each or type(operator)](left, right)
        raise ValueError
