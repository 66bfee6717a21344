"""Finds the plants among a market's columns, and the output that each must reach when prices are above its costs.

Without ramps, a plant runs every block that costs less than the price. With ramps, it runs at least the highest
schedule that stays below that ideal in every period, since raising its output to that schedule is feasible and pays.
So it reaches a level if, in every period nearby, its ideal is at most the ramps' rise below that level.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from walras.arrays import Floats, Indices, Mask, Matrix
from walras.optimization.bilevel.flat import PRECISION
from walras.optimization.bilevel.linked.game import Game
from walras.optimization.modelling.form import components, selector

#: A slow plant has a layer for each period that it takes to start. Beyond so many, neighbouring layers are merged.
_MOST_LAYERS = 8


class Ramps(NamedTuple):
    """Each output `high` is at most the output `low` plus `rise`."""

    low: Indices
    high: Indices
    rise: Floats


class Layers(NamedTuple):
    """Slices of the outputs. One is filled if the price is above the cost of all blocks in its row of `needs`."""

    output: Indices
    width: Floats
    needs: Matrix


@dataclass(frozen=True, eq=False)
class Blocks:
    """The columns that trade at one node, and are otherwise held by inequalities alone."""

    columns: Indices
    nodes: Indices
    #: What one unit of each column puts in at its node, and the price at which it breaks even.
    sizes: Floats
    costs: Floats
    #: By the market's row and by block: the inequalities' coefficients, per unit that is put in.
    limits: Matrix

    @staticmethod
    def of(game: Game, is_kept: Mask, is_idle: Mask) -> Blocks:
        """Reads them at the nodes whose rows are kept. Rows that are idle have no price, and hold nothing back."""
        market = game.market
        is_limit = (game.slacks >= 0) & (np.diff(game.on_rows.indptr) == 0) & ~is_idle
        is_node = game.is_balance & is_kept & (game.slacks < 0)
        pattern = sparse.csr_array(market.matrix != 0).astype(float)
        is_block = (is_node @ pattern == 1) & (~(is_node | is_limit | is_idle) @ pattern == 0)
        columns = np.flatnonzero(is_block)
        entries = market.matrix[:, columns]
        sizes = is_node @ entries
        nodes = ((is_node * np.arange(market.height)) @ pattern[:, columns]).astype(np.int64)
        limits = sparse.csr_array(sparse.diags_array(1.0 * is_limit) @ entries @ sparse.diags_array(1 / sizes))
        limits.eliminate_zeros()
        return Blocks(columns, nodes, sizes, market.cost[columns] / sizes, limits)

    def at_ramps(self, game: Game) -> Indices:
        """Returns the nodes of the blocks that an inequality ties to another period."""
        return np.unique(self.nodes[self.limits[np.flatnonzero(game.row_periods < 0)].indices])


@dataclass(frozen=True, eq=False)
class Plants:
    """Outputs that are held by ramps alone. An output is the sum of one plant's blocks in one period."""

    #: For each of their blocks: its position among all `Blocks`, its output, its cost and its width.
    blocks: Indices
    outputs: Indices
    costs: Floats
    widths: Floats
    #: By output: its value with no block in use, and the limits that it has beyond those of its blocks.
    least: Floats
    floor: Floats
    ceiling: Floats
    ramps: Ramps

    @staticmethod
    def of(game: Game, blocks: Blocks) -> Plants:
        market = game.market
        outputs = _outputs(blocks)
        count = outputs.max(initial=-1) + 1
        lower, upper = np.sort(np.array([market.lower, market.upper])[:, blocks.columns] * blocks.sizes, axis=0)
        rows = np.flatnonzero(np.diff(blocks.limits.indptr))
        terms = blocks.limits[rows][:, np.unique(outputs, return_index=True)[1]]
        first, last = terms.indptr[:-1], terms.indptr[1:] - 1
        weight = terms.data[first]
        only_blocks = np.diff(market.matrix[rows].indptr) == np.diff(blocks.limits[rows].indptr) + 1
        is_single = only_blocks & (first == last)
        is_ramp = only_blocks & (last == first + 1) & (np.abs(weight + terms.data[last]) < 1e-12 * np.abs(weight))
        plant = components(terms)
        others = np.append(terms[np.flatnonzero(~is_single & ~is_ramp)].indices, outputs[np.isinf(upper - lower)])
        is_plant = ~np.isin(plant, plant[others])

        slacks = game.slacks[rows]
        lowest, highest = np.sort(np.array([market.lower[slacks], market.upper[slacks]]) / weight, axis=0)
        one, other = terms.indices[first], terms.indices[last]
        floor = np.full(count, -np.inf)
        ceiling = np.full(count, np.inf)
        np.maximum.at(floor, one[is_single], lowest[is_single])
        np.minimum.at(ceiling, one[is_single], highest[is_single])
        both_ways = Ramps(np.append(other, one), np.append(one, other), np.append(highest, -lowest))
        kept = np.tile(is_ramp & is_plant[one], 2) & np.isfinite(both_ways.rise)
        ramps = Ramps(*(each[kept] for each in both_ways))
        own = np.flatnonzero(is_plant[outputs])
        least = np.bincount(outputs[own], lower[own], count).astype(float)
        return Plants(own, outputs[own], blocks.costs[own], (upper - lower)[own], least, floor, ceiling, ramps)

    @property
    def most(self) -> Floats:
        return self.least + np.bincount(self.outputs, self.widths, len(self.least))

    def mirrored(self) -> Plants:
        """Returns the same plants with outputs and prices negated, whose layers are what low prices take away."""
        ramps = Ramps(self.ramps.high, self.ramps.low, self.ramps.rise)
        return replace(self, costs=-self.costs, least=-self.most, floor=-self.ceiling, ceiling=-self.floor, ramps=ramps)

    def layers(self) -> Layers:
        order = np.lexsort((self.costs, self.outputs))
        outputs = self.outputs[order]
        # All blocks lie end to end on one line, so that one search finds the block that holds a level.
        ends = np.cumsum(self.widths[order])
        starts = np.cumsum(self.most - self.least) - self.most
        highest = np.minimum(self.most, self.ceiling)
        paths = self._paths()
        path, block = _matches(paths.low, outputs)
        tops = np.minimum(ends[block] - starts[outputs[block]], highest[outputs[block]]) + paths.rise[path]
        tops = np.append(tops, self.least[paths.low] + paths.rise)
        output, top = self._slice(np.append(paths.high[path], paths.high), tops, highest)
        width = top - np.where(np.diff(output, prepend=-1) > 0, self.least[output], np.roll(top, 1))

        layer, path = _matches(output, paths.high)
        source = paths.low[path]
        level = top[layer] - paths.rise[path] - PRECISION
        is_possible = np.bincount(layer, level > highest[source], len(top)) == 0
        is_needed = is_possible[layer] & (level > self.least[source])
        block = np.searchsorted(ends, (level + starts[source])[is_needed]).clip(max=len(ends) - 1)
        needs = sparse.csr_array((np.ones(len(block)), (layer[is_needed], order[block])), (len(top), len(order)))
        kept = np.flatnonzero(is_possible)
        return Layers(output[kept], width[kept], needs[kept])

    def _slice(self, outputs: Indices, tops: Floats, highest: Floats) -> tuple[Indices, Floats]:
        """Returns the distinct levels that lie within each output's range, in order, and at most a few for each."""
        tops = np.minimum(tops, highest[outputs])
        order = np.lexsort((tops, outputs))
        order = order[(tops > self.least[outputs] + 10 * PRECISION)[order]]
        is_new = (np.diff(outputs[order], prepend=-1) > 0) | (np.diff(tops[order], prepend=0) > 10 * PRECISION)
        outputs, tops = outputs[order[is_new]], tops[order[is_new]]
        above = np.searchsorted(outputs, outputs, side="right") - 1 - np.arange(len(outputs))
        is_kept = above % np.ceil(np.bincount(outputs)[outputs] / _MOST_LAYERS) == 0
        return outputs[is_kept], tops[is_kept]

    def _paths(self) -> Ramps:
        """Returns the tightest run of ramps between any two outputs, where it can hold the second below its most."""
        ramps = self.ramps
        own = np.unique(self.outputs)
        paths = Ramps(own, own, np.zeros(len(own)))
        most = self.most
        for _ in own:
            path, ramp = _matches(paths.high, ramps.low)
            longer = Ramps(paths.low[path], ramps.high[ramp], paths.rise[path] + ramps.rise[ramp])
            # From an output that a run cannot hold down, the runs that start there say all that is left to say.
            holds = self.least[longer.low] + longer.rise < most[longer.high]
            low, high, rise = (np.append(old, new[holds]) for old, new in zip(paths, longer, strict=True))
            order = np.lexsort((rise, high, low))
            order = order[np.unique((low * len(most) + high)[order], return_index=True)[1]]
            if len(order) == len(paths.rise) and (rise[order] >= paths.rise - 1e-12).all():
                break
            paths = Ramps(low[order], high[order], rise[order])
        return paths


def _outputs(blocks: Blocks) -> Indices:
    """Returns a label for each block, equal where blocks are at one node and have the same, non-empty limits."""
    by_block = sparse.csc_array(blocks.limits)
    by_block.sort_indices()
    labels: dict[object, int] = {}
    outputs = np.zeros(len(blocks.columns), np.int64)
    for block, node in enumerate(blocks.nodes):
        entries = slice(*by_block.indptr[block : block + 2])
        rows = by_block.indices[entries].tobytes()
        key = (node, rows, np.round(by_block.data[entries], 12).tobytes()) if rows else block
        outputs[block] = labels.setdefault(key, len(labels))
    return outputs


def _matches(first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """Returns all pairs of positions at which the two hold the same number."""
    size = max(first.max(initial=0), second.max(initial=0)) + 1
    left, right = (selector(first, size) @ selector(second, size).T).nonzero()
    return left.astype(np.int64), right.astype(np.int64)
