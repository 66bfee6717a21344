"""Fast-forward selection of outcomes (Heitsch and Roemisch 2003, doi:10.1023/A:1021805924152)."""

import numpy as np
from scipy.spatial.distance import cdist

from walras.arrays import Floats, Indices

#: Distances kept in memory at a time: 128 MB of them.
_BATCH = 2**24


def fast_forward(points: Floats, keep: int, weights: Floats | None = None) -> tuple[Indices, Floats]:
    """Picks rows one by one, each time the one that most lowers the mean distance to the nearest pick.

    Returns the picks and their probabilities: each takes over the weight of the rows nearest to it.
    """
    points, first, same = np.unique(points, axis=0, return_index=True, return_inverse=True)
    weight = np.bincount(same.ravel(), weights).astype(float)
    step = max(_BATCH // len(points), 1)
    stored = cdist(points, points) if step >= len(points) else None
    nearest = np.full(len(points), np.inf)
    picks = list[int]()
    for _ in range(min(keep, len(points))):
        batches = (cdist(points[i : i + step], points) for i in range(0, len(points), step))
        left = np.concatenate([np.minimum(d, nearest) @ weight for d in (batches if stored is None else [stored])])
        left[picks] = np.inf
        # Ties go to the first row, whatever the rounding of this machine's arithmetic.
        picks.append(int(np.flatnonzero(left <= left.min() * (1 + 1e-12))[0]))
        nearest = np.minimum(nearest, cdist(points[picks[-1:]], points)[0])
    owner = np.round(cdist(points, points[picks]), 12).argmin(axis=1)
    return first[picks], np.bincount(owner, weight, minlength=len(picks)) / weight.sum()
