"""What the letters in a program's formulas stand for."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from walras.optimization.modelling.latex.statement import Statement
from walras.optimization.modelling.latex.symbols import Symbol, number, words
from walras.optimization.modelling.latex.terms import ONE, Array, Coefficients, Term

#: Coefficients are listed up to so many in a row, or so many rows and columns of a matrix.
_LONGEST_LIST = 12
_LARGEST_MATRIX = 4


class Legend:
    """Costs are c, other coefficients a, and constants b. They are numbered alike in a program and its conditions."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._symbols: dict[Term, Symbol] = {}
        self._used: dict[Symbol, Coefficients] = {}
        self._has_brackets = False
        limits = [limit for each in statement.decisions for limit in (each.lower, each.upper) if limit]
        lettered = [("c", term) for term in statement.objective]
        for each in (*statement.constraints, *limits):
            lettered += [("b" if term.second.array is ONE else "a", term) for term in each.terms]
        counts = Counter[str]()
        known: dict[object, Symbol] = {}
        for letter, term in lettered:
            if found := term.coefficients:
                key = letter, found.shape, found.positions.tobytes(), found.values.tobytes()
                if key not in known:
                    counts[letter] += 1
                    known[key] = Symbol(letter, f"({counts[letter]})")
                self._symbols[term] = known[key]

    def symbol_of(self, term: Term) -> Symbol:
        assert term.coefficients is not None
        self._used[self._symbols[term]] = term.coefficients
        return self._symbols[term]

    def _is_horizon(self, letter: str, span: range) -> bool:
        return letter == "t" and span == range(self._statement.periods)

    def sum_over(self, letter: str, span: range) -> str:
        if self._is_horizon(letter, span):
            return rf"\sum_{{{letter}}}"
        return rf"\sum_{{{letter}={span.start + 1}}}^{{{span.stop}}}"

    def for_all(self, array: Array) -> list[str]:
        pairs = zip(array.letters, array.ranges, strict=True)
        each = [
            rf"\forall {letter}" if self._is_horizon(letter, span) else _running(letter, span) for letter, span in pairs
        ]
        return [r",\; ".join(each)] if each else []

    def bracket(self, letter: str, span: range, whole: range) -> str:
        self._has_brackets = True
        if len(span) == 1:
            return f"[{letter}={span.stop}]"
        if span.stop == whole.stop:
            return rf"[{letter}\ge{span.start + 1}]"
        return "[" + rf"{span.start + 1}\le{{}}" * (span.start > whole.start) + rf"{letter}\le{span.stop}]"

    def entries(self) -> Iterator[list[str]]:
        """For all that has been written so far. Each is a line, in pieces."""
        statement = self._statement
        arrays = [*statement.given, *(each.array for each in statement.decisions)]
        arrays += [each.multipliers for each in statement.constraints]
        if any("t" in array.letters for array in arrays):
            yield [_running("t", range(statement.periods))]
        for name, numbers in statement.copies:
            listed = [r"1,\dots,"] if numbers == tuple(range(1, len(numbers) + 1)) else [f"{n}," for n in numbers[:-1]]
            yield ["k~" + words(f"counts the parts {name} "), *listed, str(numbers[-1])]
        for array in statement.given:
            yield [array.symbol.at(array.letters) + "~" + words("is given")]
        if self._has_brackets:
            yield [r"[\cdot]~" + words("is 1 where it holds, and else 0")]
        for symbol in sorted(self._used, key=lambda symbol: (symbol.base, len(symbol.above), symbol.above)):
            yield _described(symbol.at(), self._used[symbol])

    def data(self) -> dict[str, pd.Series]:
        tables = {}
        for symbol, found in self._used.items():
            positions = list(found.positions + 1)
            index = pd.MultiIndex.from_arrays(positions) if len(positions) > 1 else pd.Index(positions[0])
            tables[symbol.base + symbol.above.strip("()")] = pd.Series(found.values, index).sort_index()
        return tables


def _running(letter: str, span: range) -> str:
    ends = [str(each + 1) for each in span] if len(span) <= 2 else [str(span.start + 1), r"\dots", str(span.stop)]
    return f"{letter} = {','.join(ends)}"


def _described(symbol: str, found: Coefficients) -> list[str]:
    is_list = len(found.shape) == 1 and found.shape[0] <= _LONGEST_LIST
    if not is_list and (len(found.shape) != 2 or max(found.shape) > _LARGEST_MATRIX):
        ends = [found.values.min(), found.values.max(), *[0.0] * (len(found.values) < math.prod(found.shape))]
        size = r"\times".join(map(str, found.shape))
        return [rf"{symbol} \in [{number(min(ends))}, {number(max(ends))}]^{{{size}}}"]
    values = np.zeros(found.shape)
    values[tuple(found.positions)] = found.values
    if is_list:
        first, *rest = [number(value) + "," for value in values[:-1]] + [number(values[-1]) + ")"]
        return [f"{symbol} = ({first}", *rest]
    rows = r" \\ ".join(" & ".join(map(number, row)) for row in values)
    return [rf"{symbol} = \begin{{pmatrix}} {rows} \end{{pmatrix}}"]
