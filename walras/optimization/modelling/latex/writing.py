"""A program's formulas, and its Karush-Kuhn-Tucker conditions."""

from collections.abc import Iterator

import numpy as np

from walras.errors import InputError
from walras.optimization.modelling.latex.legend import Legend
from walras.optimization.modelling.latex.page import Latex, Page
from walras.optimization.modelling.latex.statement import Requirement, Statement, WrittenVariable
from walras.optimization.modelling.latex.sums import Sum, Summand, summand
from walras.optimization.modelling.latex.symbols import words
from walras.optimization.modelling.latex.terms import ONE, Array, Term

_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "="}


class Writer:
    """It writes one page."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._legend = Legend(statement)
        self._page = Page()

    def program(self) -> Latex:
        statement = self._statement
        summands = [summand(term, None, [term.first, term.second], self._legend) for term in statement.objective]
        objective = Sum(ONE, summands, self._legend)
        self._page.add("maximise" if statement.is_maximised else "minimise", objective.written(objective.summands))
        for constraint in statement.constraints:
            self._compare(constraint)
        for decision in statement.decisions:
            self._limits(decision)
        return self._finished()

    def conditions(self, hold_integers: bool) -> Latex:
        statement = self._statement
        discrete = [each for each in statement.decisions if each.integer.any()]
        if discrete and not hold_integers:
            raise InputError(
                f"variable '{discrete[0].title}' is integer, so no conditions on derivatives make a point optimal. "
                "With hold_integers=True you get those of the other variables, for given integers"
            )
        decisions = [each for each in statement.decisions if not each.integer.all()]
        limits = [limit for each in decisions for limit in (each.lower, each.upper) if limit]
        moved = {each.array for each in decisions}
        required = [each for each in statement.constraints if any(term.second.array in moved for term in each.terms)]
        self._page.heading("Stationarity")
        slopes = self._slopes([*required, *limits])
        for decision in decisions:
            self._stationarity(decision, slopes.get(decision.array, []))
        if equalities := [each for each in required if each.sense == "=="]:
            self._page.heading("Equalities")
        for equality in equalities:
            self._compare(equality)
        if inequalities := [each for each in (*required, *limits) if each.sense != "=="]:
            self._page.heading("Complementarity")
        for inequality in inequalities:
            self._complementarity(inequality)
        return self._finished([[each.array.symbol.at(each.array.letters) + "~" + _held(each)] for each in discrete])

    def _finished(self, more: list[list[str]] | None = None) -> Latex:
        for place, entry in enumerate([*self._legend.entries(), *(more or [])]):
            self._page.add("" if place else "where", entry)
        return self._page.finished(self._legend.data())

    def _sum(self, requirement: Requirement) -> Sum:
        summands = [summand(term, term.first, [term.second], self._legend) for term in requirement.terms]
        return Sum(requirement.multipliers, summands, self._legend)

    def _remarks(self, line: Array, total: Sum) -> list[str]:
        return [*self._legend.for_all(line), *(rf"\text{{with }} {edge}" for edge in total.edges)]

    def _compare(self, requirement: Requirement) -> None:
        total = self._sum(requirement)
        left, (first, *rest) = total.sides()
        formula = [*left, f"{_RELATIONS[requirement.sense]} {first}", *rest]
        self._page.add(requirement.title, formula, self._remarks(requirement.multipliers, total))

    def _limits(self, decision: WrittenVariable) -> None:
        array = decision.array
        element = array.symbol.at(array.letters)
        everywhere = self._legend.for_all(array)
        lower = decision.lower
        upper = decision.upper
        if decision.is_binary:
            self._page.add(decision.title, [rf"{element} \in \{{0,1\}}"], everywhere)
            return
        if lower and upper and lower.multipliers.ranges == upper.multipliers.ranges == array.ranges:
            least, most = (" ".join(self._sum(limit).sides()[1]) for limit in (lower, upper))
            self._page.add(decision.title, [rf"{least} \le {element}", rf"\le {most}"], everywhere)
        else:
            for limit in filter(None, (lower, upper)):
                self._compare(limit)
        if decision.integer.all():
            self._page.add(decision.title, [element + "~" + words("is integer")], everywhere)
        elif decision.integer.any():
            positions = array.unravel(np.flatnonzero(decision.integer)).T + 1
            *others, last = [array.symbol.at(list(map(str, each))) for each in positions]
            self._page.add(decision.title, [*(each + "," for each in others), last + "~" + words("integer")])

    def _slopes(self, requirements: list[Requirement]) -> dict[Array, list[tuple[Term, bool, float]]]:
        """By variable: the Lagrangian's terms that hold it, whether as their first element, and with which sign.

        An equality's multiplier is the objective's rise per unit of right-hand side. An inequality's is not negative.
        """
        signed = [(term, 1.0) for term in self._statement.objective]
        direction = -1.0 if self._statement.is_maximised else 1.0
        for each in requirements:
            sign = {"==": -1.0, "<=": direction, ">=": -direction}[each.sense]
            signed += [(term, sign) for term in each.terms]
        slopes: dict[Array, list[tuple[Term, bool, float]]] = {}
        for term, sign in signed:
            slopes.setdefault(term.first.array, []).append((term, True, sign))
            slopes.setdefault(term.second.array, []).append((term, False, sign))
        return slopes

    def _derivatives(self, slopes: list[tuple[Term, bool, float]]) -> Iterator[Summand]:
        for term, is_first, sign in slopes:
            own, other = (term.first, term.second) if is_first else (term.second, term.first)
            yield summand(term, own, [other], self._legend).times(sign)

    def _stationarity(self, decision: WrittenVariable, slopes: list[tuple[Term, bool, float]]) -> None:
        total = Sum(decision.array, self._derivatives(slopes), self._legend)
        remarks = self._remarks(decision.array, total) + [words("unless integer")] * bool(decision.integer.any())
        *pieces, last = total.written(total.summands)
        self._page.add(decision.title, [*pieces, last + " = 0"], remarks)

    def _complementarity(self, requirement: Requirement) -> None:
        total = self._sum(requirement)
        slack = [each.times(-1 if requirement.sense == "<=" else 1) for each in total.summands]
        pieces = total.written(sorted(slack, key=lambda each: each.factor < 0))
        pieces[-1] += r" \ge 0"
        array = requirement.multipliers
        remarks = (
            self._remarks(array, total) + [words("with no multiplier at an infinite limit")] * requirement.has_gaps
        )
        self._page.add(requirement.title, [rf"0 \le {array.symbol.at(array.letters)} \perp", *pieces], remarks)


def _held(decision: WrittenVariable) -> str:
    return words("is held" if decision.integer.all() else "is held where it is integer")
