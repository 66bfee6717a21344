"""Labelled formulas, broken into rows that fit a page."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

import pandas as pd

from walras.optimization.modelling.latex.symbols import width, words

#: In letters.
_LABEL_WIDTH = 20
_FORMULA_WIDTH = 68


class Latex(str):
    """The source of one `alignat*` environment. A notebook shows it typeset."""

    #: By name, such as "c1": the coefficients that it gives a letter. Indices count from 1, and zeros are left out.
    data: dict[str, pd.Series]

    def _repr_latex_(self) -> str:
        return str(self)


class Page:
    def __init__(self) -> None:
        self._rows: list[str] = []

    def heading(self, title: str) -> None:
        self._rows.append(rf"& \textbf{{{title}}} &&")

    def add(self, label: str, formula: Sequence[str], remarks: Sequence[str] = ()) -> None:
        """The row is broken only between the formula's pieces, or before a remark."""
        pieces = [*formula[:-1], formula[-1] + "," * bool(remarks)]
        pieces += [rf"\quad {remark}" + "," * (place < len(remarks)) for place, remark in enumerate(remarks, 1)]
        rows = [pieces[0]]
        for piece in pieces[1:]:
            if width(f"{rows[-1]} {piece}") <= _FORMULA_WIDTH:
                rows[-1] += " " + piece
            else:
                rows.append(r"\quad{} " + piece.removeprefix(r"\quad "))
        labels = map(words, textwrap.wrap(label, _LABEL_WIDTH))
        self._rows += [rf"& {name} &\quad& {row}" for name, row in zip_longest(labels, rows, fillvalue="")]

    def finished(self, data: dict[str, pd.Series]) -> Latex:
        latex = Latex("\\begin{alignat*}{2}\n" + " \\\\\n".join(self._rows) + "\n\\end{alignat*}")
        latex.data = data
        return latex
