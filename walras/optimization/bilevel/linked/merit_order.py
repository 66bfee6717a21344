"""Inequalities that tie each plant's output and rent to the price at its node, ramps or not.

Optimality conditions say nothing once their pairs are relaxed: a price may then be high while cheap plants stand idle.
Here each node's price climbs a ladder whose rungs are the costs of its blocks. A relaxed point is then a mix of prices,
and must have at least that mix of the outputs and the rents. Without ramps, this is the convex hull of the merit order.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices
from walras.optimization.bilevel.linked.game import Game
from walras.optimization.bilevel.linked.plants import Blocks, Plants
from walras.optimization.modelling.expression import Expression
from walras.optimization.modelling.form import selector
from walras.optimization.modelling.program import Program


class MeritOrder:
    def __init__(self, game: Game, blocks: Blocks, only_sells: bool) -> None:
        """A leader that `only_sells` seldom gains from low prices, so what those take away is then left out."""
        self._blocks = blocks
        self._plants = plants = Plants.of(game, blocks)
        self._sides = {"least": (1, plants, plants.layers())}
        if not only_sells:
            mirrored = plants.mirrored()
            self._sides["most"] = -1, mirrored, mirrored.layers()
        slacks = game.slacks.clip(min=0)
        #: By row and block: the limits that hold a block's column down. The price of a ceiling is never positive.
        by_column = sparse.csr_array(blocks.limits @ sparse.diags_array(blocks.sizes))
        has_ceiling = sparse.diags_array(1.0 * np.isfinite(game.market.upper[slacks]))
        has_floor = sparse.diags_array(1.0 * np.isfinite(game.market.lower[slacks]))
        self._holding = has_ceiling @ by_column.maximum(0) + has_floor @ by_column.minimum(0)

    def program(
        self, answer: Expression, prices: Expression, rents: Expression, lowest: Floats, highest: Floats
    ) -> Program:
        """States them for the market's columns, its rows' prices and their ranges, and its upper bounds' prices."""
        blocks = self._blocks
        program = Program("merit order")
        ladder = Ladder(program, blocks.nodes, blocks.costs, prices, lowest, highest)
        shortfall = ladder.excess - prices[blocks.nodes] + blocks.costs
        margin = ladder.excess * blocks.sizes.clip(min=0) - shortfall * blocks.sizes.clip(max=0)
        program.require("rent", rents[blocks.columns] >= margin + self._holding.T @ prices)
        own = self._plants.blocks
        put_in = answer[blocks.columns[own]] * blocks.sizes[own]
        for name, (sign, plants, layers) in self._sides.items():
            count = len(plants.least)
            pays = (ladder.above if sign > 0 else ladder.below)[own]
            all_pay = layers.needs @ pays + 1 - layers.needs.sum(axis=1)
            is_joint = np.diff(layers.needs.indptr) > 1
            joint = np.flatnonzero(is_joint)
            filled = program.variable(f"{name} filled", len(joint), lower=0, upper=1)
            program.require(f"{name} filled", filled >= all_pay[joint])
            shares = all_pay * (1.0 * ~is_joint) + filled.scatter(joint, len(is_joint))
            forced = selector(layers.output, count, layers.width).T @ shares + plants.least
            outputs = np.unique(layers.output)
            program.require(f"{name} output", (sign * put_in.scatter(plants.outputs, count) - forced)[outputs] >= 0)
        return program


class Ladder:
    """The price at each node, as the shares that it has climbed of the steps between the costs there.

    For each cost, `above` and `below` are shares that are zero unless the price is on that side, and `excess` is how
    far the price is above it.
    """

    def __init__(
        self, program: Program, nodes: Indices, costs: Floats, prices: Expression, lowest: Floats, highest: Floats
    ) -> None:
        used = np.unique(nodes)
        ends = np.append(lowest[used], highest[used])
        points = np.array([np.append(nodes, np.tile(used, 2)), np.append(np.round(costs, 9), ends)])
        points = points[:, np.isfinite(points[1])]
        (at, rungs), rung = np.unique(points, axis=1, return_inverse=True)
        rung = rung.ravel()[: len(nodes)]
        node = at.astype(np.int64)
        is_top = np.diff(node, append=-1) != 0
        is_bottom = np.roll(is_top, 1)
        inner = np.flatnonzero(~is_top)
        is_climbed = ~is_top & (rungs < lowest[node])
        is_open = rungs < highest[node]
        share = program.variable("share", len(rungs), lower=is_climbed, upper=is_open & ~is_top)
        excess = program.variable("excess", len(rungs), lower=0, upper=np.where(is_open, np.inf, 0))
        program.require("in order", share[inner + 1] <= share[inner])
        program.require("excess", excess[inner] == excess[inner + 1] + share[inner] * np.diff(rungs)[inner])
        unreached = (excess + rungs - prices[node])[np.flatnonzero(is_bottom)]
        has_floor = np.isfinite(lowest[used])
        program.require("price", unreached[np.flatnonzero(has_floor)] == 0)
        program.require("price below all costs", unreached[np.flatnonzero(~has_floor)] >= 0)
        self.excess = excess[rung]
        self.above = share[rung]
        self.below = (1 - share[(rung - 1).clip(min=0)]) * (1.0 * ~is_bottom[rung])
