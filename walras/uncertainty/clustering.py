"""Seeded k-means."""

import numpy as np
from scipy.cluster.vq import ClusterError, kmeans2

from walras.arrays import Floats, Indices
from walras.errors import InputError

_RESTARTS = 4


def k_means(points: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Each row's cluster in the tightest of a few runs. Clusters are numbered from the largest down."""
    distinct = len(np.unique(points, axis=0))
    if distinct < count:
        raise InputError(f"{count} clusters cannot be made from {distinct} different patterns")
    runs = []
    for _ in range(_RESTARTS):
        try:
            centres, labels = kmeans2(points, count, iter=30, minit="++", missing="raise", rng=rng)
        except ClusterError:
            continue
        runs.append((float(((points - centres[labels]) ** 2).sum()), labels))
    if not runs:
        raise InputError(f"the patterns do not fall into {count} clusters: ask for fewer")
    labels = min(runs, key=lambda run: run[0])[1]
    return np.asarray(np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels])
