"""The operators' problem with the participants' answers in it, of which it may take any mix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from walras.agents.messages import Quantity
from walras.agents.problem import Problem
from walras.arrays import Floats, Indices
from walras.clearing.volumes import rounding_mw
from walras.methods.traders import Trader
from walras.optimization.modelling.form import Form, selector
from walras.optimization.modelling.units import Units

#: Differences between answers are left out up to this share of what counts as rounding at a node. More could keep
#: the mix from a limit that the market needs in full.
_OF_ROUNDING = 1e-3
Answers = Mapping[Trader, Sequence[Quantity]]
#: For each trader, the weight of each of its answers.
Mix = Mapping[Trader, Floats]


@dataclass
class _Block:
    """One trader's rows: for each section one in which its weights add up to 1, and then its links."""

    first_row: int
    sections: int
    #: Columns hold their difference from this answer. Answers near an equilibrium are nearly parallel, which stalls
    #: the simplex method; their differences are not, and are sparse.
    reference: Quantity
    reference_costs: Floats
    #: For each answer so far, by section: a number that tells different ones apart, and its column.
    marks: list[Floats] = field(default_factory=list)
    columns: list[Indices] = field(default_factory=list)


@dataclass
class _Columns:
    """New columns, gathered before they join the matrix."""

    width: int
    rows: list[Indices] = field(default_factory=list)
    columns: list[Indices] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    costs: list[Floats] = field(default_factory=list)

    def put(self, rows: Indices, columns: Indices, values: Floats) -> None:
        self.rows.append(rows)
        self.columns.append(columns)
        self.values.append(values)


class MasterProblem:
    """The weight of an answer in one section of the horizon is a column. One warm solver serves every use."""

    def __init__(self, problem: Problem, most_on_paper: Floats, units: Units) -> None:
        self.problem = problem
        self._units = units
        self._moves = moves = most_on_paper > 0
        self._most_on_paper = most_on_paper[moves]
        form = problem.form
        paper = sparse.csr_array(selector(problem.rows[moves], form.height).T)
        #: The columns of supply, and of demand, that exist only on paper. They are zero unless a caller frees them.
        self.paper = form.width + np.arange(2 * paper.shape[1]).reshape(2, -1)
        problem.solver.form = form.with_columns(paper, 0, 0, 0).with_columns(-paper, 0, 0, 0)
        self.paper_hours = np.broadcast_to(problem.hours, moves.shape)[moves]
        self._blocks: dict[Trader, _Block] = {}
        self._columns: dict[Quantity, Indices] = {}

    def columns(self, answers: Sequence[Quantity]) -> Indices:
        """By answer and section. Answers that are equal in a section share its column."""
        return np.array([self._columns[answer] for answer in answers])

    def admitting(self, answers: Answers) -> Form:
        """The form in which only these answers may have weight."""
        if not self._blocks:
            self._add_rows(answers)
        if new := [(trader, each) for trader, own in answers.items() for each in own if each not in self._columns]:
            self._add_columns(new)
        columns = np.concatenate([self._columns[answer] for own in answers.values() for answer in own])
        form = self.problem.form.within(columns, 0, np.inf)
        for trader, own in answers.items():
            if trader.answer.revised_costs is not None:
                cost = form.cost.copy()
                cost[self.columns(own)] = [trader.costs_of(each) - self._blocks[trader].reference_costs for each in own]
                form = form.but(cost=cost)
        return form

    def weighted(self, answers: Answers, mix: Mix) -> Form:
        """The form in which these answers have the given weights."""
        form = self.admitting(answers)
        weights = np.zeros(form.width)
        for trader, own in mix.items():
            np.add.at(weights, self.columns(answers[trader]), own[:, None])
        columns = np.concatenate([self.columns(own).ravel() for own in answers.values()])
        return form.within(columns, weights[columns], weights[columns])

    def with_paper(self, form: Form, centre: Floats, width: float) -> Form:
        """Supply on paper costs `width` more than the prices `centre`, and demand on paper pays as much less."""
        cost = form.cost.copy()
        cost[self.paper] = (np.outer([1, -1], centre[self._moves]) + width) * self.paper_hours
        return form.within(self.paper.ravel(), 0, np.tile(self._most_on_paper, 2) * (width > 0)).but(cost=cost)

    def imbalance(self, x: Floats) -> Floats:
        """Real supply less real demand, by place and period."""
        supply, demand = x[self.paper]
        imbalance = np.zeros(self._moves.shape)
        imbalance[self._moves] = demand - supply
        return imbalance

    def take_mix(self, answers: Answers, x: Floats) -> None:
        """Gives each trader its mix at this point."""
        weights = x.copy()
        for trader, own in answers.items():
            mix = {}
            for answer in own:
                columns = self._columns[answer]
                if (each := weights[columns]).any():
                    mix[answer] = each
                    weights[columns] = 0
            trader.take(mix)

    def _add_rows(self, answers: Answers) -> None:
        form = self.problem.form
        referred = np.zeros(form.height)
        lower: list[Floats] = []
        upper: list[Floats] = []
        height = form.height
        for trader, own in answers.items():
            reference = own[-1]
            costs = trader.costs_of(reference)
            sections = len(costs)
            self._blocks[trader] = _Block(height, sections, reference, costs)
            referred[self.problem.rows[trader.rows]] += reference.mw
            lower.append(np.ones(sections))
            upper.append(np.ones(sections))
            height += sections
            if (breakdown := reference.breakdown) is not None:
                links = breakdown.links
                carried = np.bincount(links.row, breakdown.carried, len(links.lower))
                equal = links.lower == links.upper
                lower.append(np.where(equal, 0, np.minimum(links.lower - carried, 0)))
                upper.append(np.where(equal, 0, np.maximum(links.upper - carried, 0)))
                height += len(carried)
        cost = sum(block.reference_costs.sum() for block in self._blocks.values())
        form = form.with_columns(sparse.csr_array((form.height, 1)), cost, 1, 1, unit=1)
        form = form.but(row_lower=form.row_lower - referred, row_upper=form.row_upper - referred)
        empty = sparse.csr_array((height - form.height, form.width))
        self.problem.solver.form = form.with_rows(empty, np.concatenate(lower), np.concatenate(upper))

    def _add_columns(self, new: Sequence[tuple[Trader, Quantity]]) -> None:
        form = self.problem.form
        added = _Columns(form.width)
        units: list[float] = []
        for trader, answer in new:
            self._columns[answer] = self._place(trader, answer, added)
            # A small trader's weights get a large unit, so that a solver sees its margins as it sees anybody's.
            unit = self._units.quantity / self._units.unit_for(trader.size.max())
            units += [unit] * (added.width - form.width - len(units))
        if added.width == form.width:
            return
        rows = np.concatenate(added.rows)
        columns = np.concatenate(added.columns)
        values = np.concatenate(added.values)
        kept = (columns >= form.width) & (values != 0)
        entries = values[kept], (rows[kept], columns[kept] - form.width)
        matrix = sparse.csr_array(entries, shape=(form.height, added.width - form.width))
        self.problem.solver.form = form.with_columns(matrix, np.concatenate(added.costs), 0, 0, unit=units)

    def _place(self, trader: Trader, answer: Quantity, added: _Columns) -> Indices:
        """Gives a column to each section of the answer that is new. Returns all its columns."""
        block = self._blocks[trader]
        breakdown = answer.breakdown
        costs = trader.costs_of(answer) - block.reference_costs
        more = answer.mw - block.reference.mw
        rounding = rounding_mw(np.abs(answer.mw).max(axis=1, keepdims=True), self._units)
        more[np.abs(more) <= _OF_ROUNDING * rounding] = 0
        traded = self.problem.rows[trader.rows].ravel()
        if breakdown is None or block.reference.breakdown is None:
            columns = np.array([added.width])
            added.put(np.append(traded, block.first_row), columns.repeat(more.size + 1), np.append(more, 1))
            added.costs.append(costs)
            added.width += 1
            return columns
        links = breakdown.links
        carried = breakdown.carried - block.reference.breakdown.carried
        carried[np.abs(carried) <= 1e-8] = 0
        section = np.broadcast_to(breakdown.section_of_period, more.shape).ravel()
        marks = _marks(section, more.ravel() / trader.size.max(), block.sections)
        marks += _marks(links.section, carried, block.sections) + breakdown.patterns
        marks += costs / trader.agent.engine.units.money
        columns = np.full(block.sections, -1)
        for earlier_marks, earlier_columns in zip(block.marks, block.columns, strict=True):
            columns = np.where(np.abs(marks - earlier_marks) <= 1e-13 * (1 + np.abs(marks)), earlier_columns, columns)
        fresh = columns < 0
        columns[fresh] = added.width + np.arange(fresh.sum())
        if fresh.any():
            block.marks.append(marks)
            block.columns.append(columns)
            only_fresh = np.where(fresh, columns, -1)
            added.put(traded, only_fresh[section], more.ravel())
            added.put(block.first_row + np.arange(block.sections), only_fresh, np.ones(block.sections))
            added.put(block.first_row + block.sections + links.row, only_fresh[links.section], carried)
            added.costs.append(costs[fresh])
            added.width += int(fresh.sum())
        return columns


def _marks(section: Indices, values: Floats, sections: int) -> Floats:
    """For each section a sum of its values, with weights so uneven that different values give different sums."""
    return np.bincount(section, values * (2 + np.sin(np.arange(1, len(values) + 1))), sections).astype(float)
