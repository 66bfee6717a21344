"""Terms as they read in one line: that of a constraint, of a variable's derivative, or of the objective."""

import itertools
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field, replace

from walras.optimization.modelling.latex.legend import Legend
from walras.optimization.modelling.latex.symbols import number
from walras.optimization.modelling.latex.terms import ONE, Array, CounterValue, Element, Term, shifted


@dataclass(frozen=True)
class Summand:
    factor: float
    sums: str
    product: str
    is_constant: bool
    #: Each index of the line for which it is only there in part of the range, with that part.
    only: tuple[tuple[int, range], ...] = ()
    #: Where it is missing only as `level[t - 1]` is in period 1: that element, its array, and that one row.
    edge: tuple[str, Array, tuple[int, range]] | None = field(default=None, compare=False)

    def times(self, factor: float) -> "Summand":
        return replace(self, factor=self.factor * factor)


def summand(term: Term, seen_from: Element | None, others: Sequence[Element], legend: Legend) -> Summand:
    """The indices of `seen_from` are the line's, and the term is summed over its other counters."""
    line = seen_from or Element(ONE, ())
    others = [other for other in others if other.array is not ONE]
    #: A counter is a letter plus an offset, or with no letter just that.
    counters: dict[int, tuple[str, int]] = {}
    only = []
    for axis, (counter, shift) in enumerate(line.positions):
        counters[counter] = line.array.letters[axis], -shift
        if (span := shifted(term.ranges[counter], shift)) != line.array.ranges[axis]:
            only.append((axis, span))
    sums = ""
    for other in others:
        for letter, (counter, _) in zip(other.array.letters, other.positions, strict=True):
            span = term.ranges[counter]
            if counter not in counters and len(span) > 1:
                free = _unused(letter, dict(counters.values()))
                counters[counter] = free, 0
                sums += legend.sum_over(free, span)
            counters.setdefault(counter, ("", span.start + 1))

    edge = None
    if len(only) == len(others) == 1 and not term.coefficients:
        edge = _edge(line, others[0], only[0], counters)
    for axis, span in only if not edge else ():
        if len(span) == 1:
            counter, shift = line.positions[axis]
            counters[counter] = "", span.start + 1 - shift
    factors = [other.array.symbol.at(_indices(other.positions, counters)) for other in others]
    if len(factors) == 2 and factors[0] == factors[1]:
        factors = [f"({factors[0]})^2" if others[0].array.symbol.above else f"{factors[0]}^2"]
    if term.coefficients:
        indices = _indices(map(CounterValue, term.coefficients.counters), counters)
        factors.insert(0, legend.symbol_of(term).at(indices))
    return Summand(term.factor, sums, r"\,".join(factors), not others, tuple(only), edge)


def _unused(letter: str, taken: Container[str]) -> str:
    others = "s" if letter == "t" else "ijlmn"
    primed = (letter + "'" * count for count in itertools.count(1))
    return next(each for each in itertools.chain([letter], others, primed) if each not in taken)


def _indices(positions: Iterable[CounterValue], counters: dict[int, tuple[str, int]]) -> list[str]:
    indices = []
    for counter, shift in positions:
        letter, offset = counters[counter]
        indices.append(letter + f"{offset + shift:+}" * bool(offset + shift) if letter else str(offset + shift))
    return indices


def _edge(
    line: Element, other: Element, only: tuple[int, range], counters: dict[int, tuple[str, int]]
) -> tuple[str, Array, tuple[int, range]] | None:
    axis, span = only
    whole = line.array.ranges[axis]
    if len(span) != len(whole) - 1:
        return None
    missing = whole[0] if span.start > whole.start else whole[-1]
    counter, shift = line.positions[axis]
    for position, exists in zip(other.positions, other.array.ranges, strict=True):
        if position.counter == counter and missing - shift + position.shift not in exists:
            indices = _indices(other.positions, counters | {counter: ("", missing - shift + 1)})
            return other.array.symbol.at(indices), other.array, (axis, range(missing, missing + 1))
    return None


class Sum:
    """The summands of one line. `edges` define the elements that it names beyond an array's end."""

    def __init__(self, line: Array, summands: Iterable[Summand], legend: Legend) -> None:
        self._line = line
        self._legend = legend
        factors: dict[Summand, float] = {}
        for each in summands:
            alike = replace(each, factor=1.0)
            factors[alike] = factors.get(alike, 0.0) + each.factor
        self.summands = [each.times(factor) for each, factor in factors.items() if factor]
        self.edges: list[str] = []
        uses = Counter(each.edge[1] for each in self.summands if each.edge)
        for each in list(self.summands):
            if each.edge and uses[each.edge[1]] == 1 and each in self.summands:
                self._define_edge(each, each.edge[0], each.edge[2])

    def _define_edge(self, shifted_one: Summand, element: str, row: tuple[int, range]) -> None:
        """A summand that is only in the row where `level[t - 1]` is missing becomes the value of `level[0]`."""
        value = []
        for each in self.summands if not shifted_one.sums else ():
            if each.only == (row,) and not each.sums and not each.edge:
                value = [replace(each, factor=each.factor / shifted_one.factor, only=())]
                self.summands.remove(each)
                break
        self.summands[self.summands.index(shifted_one)] = replace(shifted_one, only=(), edge=None)
        self.edges.append(f"{element} = {' '.join(self.written(value))}")

    def written(self, summands: Sequence[Summand]) -> list[str]:
        """A piece for each summand, so that the line can be broken between them."""
        pieces: list[str] = []
        for each in summands:
            brackets = "".join(
                self._legend.bracket(self._line.letters[axis], span, self._line.ranges[axis])
                for axis, span in each.only
            )
            size = number(abs(each.factor))
            factors = [size * (size != "1" or not (each.product or brackets)), brackets, each.sums, each.product]
            is_negative = each.factor < 0
            sign = ("- " if is_negative else "+ ") if pieces else "{-}" * is_negative
            pieces.append(sign + r"\,".join(filter(None, factors)))
        return pieces or ["0"]

    def sides(self) -> tuple[list[str], list[str]]:
        """As two sides to compare. What is taken away stands on the right, and so do constants."""
        left = [each for each in self.summands if each.factor > 0 and not each.is_constant]
        left = left or [each for each in self.summands if not each.is_constant]
        return self.written(left), self.written([each.times(-1) for each in self.summands if each not in left])
