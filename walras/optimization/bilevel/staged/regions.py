"""The corners of the regions of a box in which each of a few lowest planes stays the same.

This is the double description method (Fukuda and Prodon 1996). Qhull fails here, as many planes meet in each corner.
"""

import itertools

import numpy as np

from walras.arrays import Floats, Indices, Mask

#: Planes that differ by less than this share of their heights meet.
_TIE = 1e-10


def count_containing(sets: Mask, others: Mask) -> Indices:
    """For each row of `sets`, which has at least one member: how many rows of `others` hold all its members."""
    rows, members = np.divmod(np.flatnonzero(sets), sets.shape[1])
    if not len(rows):
        return np.zeros(len(sets), np.int64)
    holders = np.zeros((others.shape[1], -(-len(others) // 64) * 8), np.uint8)
    holders[:, : -(-len(others) // 8)] = np.packbits(others.T, axis=1)
    common = np.bitwise_and.reduceat(holders.view(np.uint64)[members], np.searchsorted(rows, np.arange(len(sets))))
    return np.asarray(np.bitwise_count(common).sum(axis=1, dtype=np.int64))


def pairs_sharing(first: Mask, second: Mask, count: int) -> tuple[Indices, Indices]:
    """The rows of `first` and of `second` that have at least this many members in common."""
    used = first.any(axis=0) & second.any(axis=0)
    common = first[:, used].astype(np.float32) @ second[:, used].T.astype(np.float32)
    return np.divmod(np.flatnonzero(common >= count), max(len(second), 1))


class Regions:
    """Each layer is the lowest of its planes, `slope @ point + offset`. The regions are those of all the layers."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        free = lower < upper
        self.corners: Floats = np.array(list(itertools.product(*map(np.unique, zip(lower, upper, strict=True)))))
        #: By corner: the walls and planes that pass through it.
        self._on = np.hstack(((self.corners == lower)[:, free], (self.corners == upper)[:, free]))
        self._dimensions = int(free.sum())
        self._size = np.maximum(np.abs(lower), np.abs(upper))

    def add_layer(self, slope: Floats, offset: float) -> None:
        """Begins one, with its first plane."""
        self._dimensions += 1
        self._first = self._on.shape[1]
        self._heights = self.corners @ slope + offset
        self._inherited = np.ones(len(self.corners), bool)
        self._on = np.column_stack((self._on, np.ones(len(self.corners), bool)))
        self._noise = _TIE * (1 + np.abs(slope) @ self._size + abs(offset))

    def add_plane(self, slope: Floats, offset: float) -> bool:
        """To the latest layer. Says whether it is the lowest anywhere."""
        self._noise = max(self._noise, _TIE * (np.abs(slope) @ self._size + abs(offset)))
        above = self._heights - self.corners @ slope - offset
        cut = above > self._noise
        if not cut.any():
            return False
        start, end = self._edges(np.flatnonzero(cut), np.flatnonzero(above < -self._noise))
        share = (above[start] / (above[start] - above[end]))[:, None]
        crossings = self.corners[start] + share * (self.corners[end] - self.corners[start])
        # A corner of the earlier layers stays one, and only sinks.
        sinks = cut & self._inherited
        kept = ~cut | sinks
        on = np.vstack((self._on[kept], self._on[start] & self._on[end]))
        on[np.flatnonzero(sinks[kept]), self._first :] = False
        self._on = np.column_stack((on, np.append(above[kept] >= -self._noise, np.ones(len(start), bool))))
        self.corners = np.vstack((self.corners[kept], crossings))
        self._heights = np.minimum(
            np.append(self._heights[kept], np.full(len(start), np.inf)), self.corners @ slope + offset
        )
        self._inherited = np.append(self._inherited[kept], np.zeros(len(start), bool))
        return True

    def _edges(self, starts: Indices, ends: Indices) -> tuple[Indices, Indices]:
        """Two corners share an edge if no third lies on all that passes through both."""
        first, second = pairs_sharing(self._on[starts], self._on[ends], self._dimensions - 1)
        starts = starts[first]
        ends = ends[second]
        is_edge = count_containing(self._on[starts] & self._on[ends], self._on) == 2
        return starts[is_edge], ends[is_edge]
