"""A polygon as a few convex pieces."""

import itertools

import numpy as np

from walras.arrays import Floats


def _turn(a: Floats, b: Floats, c: Floats) -> float:
    """Positive where a, b, c turn left."""
    return float((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))


def _is_convex(corners: Floats) -> bool:
    return all(_turn(corners[i - 2], corners[i - 1], corners[i]) >= -1e-12 for i in range(len(corners)))


def convex_pieces(corners: Floats) -> list[Floats]:
    """Cuts along diagonals from inward corners. `corners` run around the boundary, either way."""
    if len(corners) < 3:
        return [corners]
    edges = [(corners[i - 1], corners[i]) for i in range(len(corners))]
    if any(_cross(*first, *second) for first, second in itertools.combinations(edges, 2)):
        raise ValueError("its corners must be in order around the boundary, but two edges cross")
    return _cut(corners if _area(corners) >= 0 else corners[::-1])


def _area(corners: Floats) -> float:
    return sum(_turn(corners[0], corners[i - 1], corners[i]) for i in range(2, len(corners))) / 2


def _cross(a: Floats, b: Floats, c: Floats, d: Floats) -> bool:
    return _turn(a, b, c) * _turn(a, b, d) < 0 and _turn(c, d, a) * _turn(c, d, b) < 0


def _cut(corners: Floats) -> list[Floats]:
    if _is_convex(corners):
        return [corners]
    inward = next(i for i in range(len(corners)) if _turn(*np.roll(corners, 1 - i, axis=0)[:3]) < -1e-12)
    ring = np.roll(corners, -inward, axis=0)
    cuts = []
    for far in range(2, len(ring) - 1):
        tip = ring[0]
        end = ring[far]
        outside = _turn(tip, ring[1], end) <= 0 and _turn(ring[-1], tip, end) <= 0
        blocked = any(_cross(tip, end, ring[i - 1], ring[i]) for i in range(len(ring)))
        grazes = any(_turn(tip, end, each) == 0 and (each - tip) @ (each - end) < 0 for each in ring)
        if not (outside or blocked or grazes):
            cuts.append((ring[: far + 1], np.vstack((ring[far:], ring[:1]))))
    if not cuts:
        raise ValueError("its boundary touches itself")
    return [piece for half in max(cuts, key=lambda halves: sum(map(_is_convex, halves))) for piece in _cut(half)]
