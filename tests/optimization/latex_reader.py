"""Reads printed formulas back and works them out, as a person with a calculator would."""

import itertools
import re

import numpy as np

_ELEMENT = re.compile(r"(.*?)(?:_\{([^{}]*)\})?")


def lines(latex):
    """By heading: each line's label and its text. The legend is left out."""
    sections = {"": []}
    found = sections[""]
    for row in latex.removeprefix("\\begin{alignat*}{2}\n").removesuffix("\n\\end{alignat*}").split(" \\\\\n"):
        if heading := re.match(r"& \\textbf\{(\w+)", row):
            found = sections[heading[1]] = []
            continue
        label, text = (part.strip() for part in row[1:].split(r"&\quad&"))
        label = label.removeprefix(r"\mathrm{").removesuffix("}").replace("~", " ")
        if label == "where":
            break
        if text and not text.startswith(r"\quad{}"):
            found.append([label, text])
        else:
            found[-1][0] = f"{found[-1][0]} {label}".strip()
            joint = r" \quad " if found[-1][1].endswith(",") else " "
            found[-1][1] += (joint + text.removeprefix(r"\quad{} ")) * bool(text)
    return {heading: dict(each) for heading, each in sections.items()}


class Reader:
    def __init__(self, latex, values):
        """`values` are by symbol, without axes of length one."""
        self.values = values
        self.data = {f"{name[0]}^{{({name[1:]})}}": series.to_dict() for name, series in latex.data.items()}
        horizon = re.search(r"where\} &\\quad& t = 1,.*?(\d+)(?: \\\\)?\n", latex)
        self.periods = range(1, int(horizon[1]) + 1) if horizon else None

    def sides(self, text):
        """By the line's indices, counted from 0: the value of each part between its relations."""
        formula, *remarks = text.split(r", \quad ")
        self.edges = [each.removeprefix(r"\text{with } ").split(" = ") for each in remarks if "text{with }" in each]
        ranges = {}
        for each in remarks[0].split(r",\; ") if remarks else ():
            if each == r"\forall t":
                ranges["t"] = self.periods
            elif running := re.fullmatch(r"(\S+) = (\d+)(?:.*,(\d+))?", each):
                ranges[running[1]] = range(int(running[2]), int(running[3] or running[2]) + 1)
        parts = re.split(r" (?:=|\\le|\\ge|\\perp) ", formula)
        return {
            tuple(index - 1 for index in point): [
                self.sum(part, dict(zip(ranges, point, strict=True))) for part in parts
            ]
            for point in itertools.product(*ranges.values())
        }

    def sum(self, text, at):
        pieces = re.split(r" ([-+]) ", text)
        signs = [1, *(-1 if sign == "-" else 1 for sign in pieces[1::2])]
        return sum(sign * self.product(piece.split(r"\,"), at) for sign, piece in zip(signs, pieces[::2], strict=True))

    def product(self, factors, at):
        if not factors:
            return 1.0
        first, *rest = factors
        if not first:
            return self.product(rest, at)
        if first.startswith("{-}"):
            return -self.product([first[3:], *rest], at)
        if found := re.match(r"\\sum_\{([a-z]'*)(?:=(\d+)\}\^\{(\d+))?\}", first):
            assert found[1] not in at
            span = range(int(found[2]), int(found[3]) + 1) if found[2] else self.periods
            return sum(self.product([first[found.end() :], *rest], at | {found[1]: each}) for each in span)
        if found := re.match(r"\[(?:(\d+)\\le\{\})?([a-z]'*)(=|\\ge|\\le)(\d+)\]", first):
            index, limit = at[found[2]], int(found[4])
            holds = {"=": index == limit, r"\ge": index >= limit, r"\le": int(found[1] or 0) <= index <= limit}
            return self.product([first[found.end() :], *rest], at) if holds[found[3]] else 0.0
        return self.factor(first, at) * self.product(rest, at)

    def factor(self, text, at):
        if re.fullmatch(r"[\d.]+(\\cdot10\^\{-?\d+\})?|\\infty", text):
            return float(text.replace(r"\cdot10^{", "e").rstrip("}").replace(r"\infty", "inf"))
        if text.endswith("^2"):
            return self.factor(text[:-2].strip("()"), at) ** 2
        symbol, indices = self.element(text, at)
        if symbol in self.data:
            return self.data[symbol].get(indices if len(indices) > 1 else indices[0], 0.0)
        for element, value in self.edges:
            if self.element(element, at, lenient=True) == (symbol, indices):
                return self.sum(value, at)
        assert min(indices, default=1) >= 1 and len(indices) == np.ndim(self.values[symbol])
        return self.values[symbol][tuple(index - 1 for index in indices)]

    def element(self, text, at, lenient=False):
        symbol, indices = _ELEMENT.fullmatch(text).groups()
        parts = (
            [re.fullmatch(r"([a-z]'*)?([-+]?\d+)?", each).groups() for each in indices.split(",")] if indices else []
        )
        if lenient and any(letter and letter not in at for letter, _ in parts):
            return None
        return symbol, tuple((at[letter] if letter else 0) + int(shift or 0) for letter, shift in parts)
