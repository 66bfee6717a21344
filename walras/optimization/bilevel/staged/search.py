"""Branch and price over the stages' options. It ends with the leader's best prices, and a proven bound."""

from __future__ import annotations

import heapq
import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Mask
from walras.optimization.bilevel.staged.chain import Chain
from walras.optimization.bilevel.staged.master import Master, OptionMix
from walras.optimization.bilevel.staged.options import PriceOptions, options_of
from walras.optimization.bilevel.staged.supply import SupplyCost
from walras.optimization.modelling.form import SearchLimits
from walras.optimization.solving.engine import Engine

#: A weight below this is rounding.
_ZERO = 1e-7
#: How many splits are tried at a node: of those that were tried before, and of the others.
_KNOWN = 2
_UNKNOWN = 6
#: A dive ends once its bound is this share worse than the best open one.
_DETOUR = 0.01


@dataclass(frozen=True)
class Pricing:
    """The leader's best prices, what is bought at them, and its cost. No prices cost it less than `bound`."""

    prices: Floats
    bought: Floats
    cost: float
    bound: float
    #: Whether it reached its gap before its deadline.
    is_finished: bool


def best_prices(
    chain: Chain, supply: Sequence[SupplyCost], offset: float, limits: SearchLimits, engine: Engine
) -> Pricing | None:
    """The leader's cost is `offset` plus that of its supply, less what it is paid. None if it can supply no answer."""
    if not all(len(cost.amounts) for cost in supply):
        return None
    stages = [options_of(chain, stage, supply) for stage in chain.stages]
    if not all(len(stage.costs) for stage in stages):
        return None
    return _Search(PriceOptions(stages, chain.posted), offset, limits, engine).run()


@dataclass(frozen=True, eq=False)
class _Node:
    #: The items that are still allowed.
    items: Mask
    mix: OptionMix


class _Search:
    def __init__(self, options: PriceOptions, offset: float, limits: SearchLimits, engine: Engine) -> None:
        self.options = options
        self.offset = offset
        self.limits = limits
        self.master = Master(options, engine)
        self.best: OptionMix | None = None
        #: A node with a bound of this or more is closed. At first nothing can cost as much.
        self.cutoff = 1 + float(np.maximum.reduceat(options.costs, options.starts).sum())
        #: By split and side: how much the bound last rose when that side was banned, for each unit of its weight.
        self._rises = np.full((len(options.stage_of_split), 2), np.nan)

    def run(self) -> Pricing | None:
        order = itertools.count()
        root = self._solve(np.ones(self.options.item_count, bool))
        nodes = [] if root is None else [(root.mix.bound, next(order), root)]
        while nodes and nodes[0][0] < self.cutoff and not self._late():
            node: _Node | None = heapq.heappop(nodes)[2]
            # It follows the better child down, which finds good prices early.
            while node is not None:
                children = sorted(self._branch(node), key=lambda child: child.mix.bound)
                goes_on = children and (not nodes or self._promises(children[0], nodes[0][0])) and not self._late()
                node = children.pop(0) if goes_on else None
                for child in children:
                    heapq.heappush(nodes, (child.mix.bound, next(order), child))
        if self.best is None:
            return None
        weights = self._weights(self.best)
        bound = min([self.cutoff, self.best.bound, *(node[0] for node in nodes)])
        prices = self.options.posted_prices(weights)
        bought = self.options.bought(weights)
        return Pricing(prices, bought, self.best.cost + self.offset, bound + self.offset, bound >= self.cutoff)

    def _promises(self, node: _Node, least: float) -> bool:
        """Whether its bound is near the `least` one. Past the deadline, any prices will do."""
        is_near = node.mix.bound - least <= _DETOUR * abs(least)
        return is_near or time.monotonic() > self.limits.deadline

    def _late(self) -> bool:
        return self.best is not None and time.monotonic() > self.limits.deadline

    def _weights(self, mix: OptionMix) -> Floats:
        return np.bincount(mix.used, mix.weights, len(self.options.costs)).astype(float)

    def _allowed(self, items: Mask) -> Mask:
        corner, schedule = self.options.items.T
        return np.asarray(items[corner] & items[schedule])

    def _solve(self, items: Mask) -> _Node | None:
        mix = self.master.solve(self._allowed(items), self.cutoff)
        return None if mix is None else _Node(items, mix)

    def _branch(self, node: _Node) -> list[_Node]:
        mix = node.mix
        if mix.bound >= self.cutoff:
            return []
        sides = self.options.weights_by_side(self._weights(mix))
        if not (sides.min(axis=1) > _ZERO).any():
            self.best = mix
            allowance = min(self.limits.allowance(mix.cost + offset) for offset in (0, self.offset))
            self.cutoff = min(mix.bound, mix.cost - allowance)
            return []
        items = self._narrowed(node)
        chosen: tuple[float, list[_Node]] = -1.0, []
        for split in self._trials(sides):
            children = [self._solve(items & (side[[split]].toarray()[0] == 0)) for side in self.options.sides]
            rises = np.array([child.mix.bound if child else self.cutoff for child in children]) - mix.bound
            left = [child for child in children if child]
            if self.best is not None or len(left) == 2:
                self._rises[split] = rises / sides[split]
            if len(left) < 2:
                return left
            chosen = max(chosen, (float(self._score(rises)), left), key=lambda each: each[0])
        return chosen[1]

    def _trials(self, sides: Floats) -> list[int]:
        """The broken splits that promise most, and of those never tried the most broken of each stage."""
        broken = np.flatnonzero(sides.min(axis=1) > _ZERO)
        is_new = np.isnan(self._rises[broken, 0])
        known = broken[~is_new]
        known = known[np.argsort(-self._score(self._rises[known] * sides[known]), kind="stable")]
        new = broken[is_new]
        new = new[np.argsort(-sides[new].min(axis=1), kind="stable")]
        new = new[np.sort(np.unique(self.options.stage_of_split[new], return_index=True)[1])]
        return [*known[:_KNOWN].tolist(), *new[:_UNKNOWN].tolist()]

    def _score(self, rises: Floats) -> Floats:
        """A split is good if the bound rises on both its sides."""
        return np.asarray(np.maximum(rises, 1e-7 * (1 + abs(self.cutoff))).prod(axis=-1))

    def _narrowed(self, node: _Node) -> Mask:
        """Where every option that is cheap enough, by its reduced cost, is on one side of a split, the other goes."""
        options = self.options
        reduced, least = self.master.reduced_costs(node.mix.duals, self._allowed(node.items))
        cheap = reduced < least[options.stage] + self.cutoff - node.mix.bound
        counts = np.bincount(options.stage[cheap], minlength=len(least))
        is_needed = options.weights_by_side(cheap.astype(float)) == counts[options.stage_of_split, None]
        banned = is_needed[:, 1] @ options.sides[0] + is_needed[:, 0] @ options.sides[1]
        return np.asarray(node.items & (banned == 0))
