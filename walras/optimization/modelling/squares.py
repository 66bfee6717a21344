"""A convex quadratic cost as a sum of squares of single variables, which is the form that the solvers are given."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from walras.arrays import Mask
from walras.optimization.modelling.expression import Affine, Quadratic
from walras.optimization.modelling.program import Program


def terms(cost: Quadratic, kept: Mask) -> Quadratic:
    """Its linear part, with only these of its products."""
    return Quadratic(cost.linear, cost.rows[kept], cost.left[kept], cost.right[kept], cost.weights[kept])


def as_squares(cost: Quadratic, program: Program) -> Quadratic | None:
    """An equal cost in new variables of `program`, one for each principal axis. None if the cost is not convex."""
    keys, positions = np.unique(np.append(cost.left, cost.right), return_inverse=True)
    products = sparse.csr_array((cost.weights, np.split(positions, 2)), shape=(len(keys), len(keys)))
    products = sparse.csr_array((products + products.T) / 2)
    products.eliminate_zeros()
    label = connected_components(products, directed=False)[1]
    alone = np.bincount(label)[label] == 1
    diagonal = products.diagonal()
    if (diagonal < 0).any():
        return None
    parts = [Quadratic(cost.linear, np.zeros(alone.sum(), np.int64), keys[alone], keys[alone], diagonal[alone])]
    axes = []
    for group in np.unique(label[~alone]):
        members = np.flatnonzero(label == group)
        weights, directions = np.linalg.eigh(products[members][:, members].toarray())
        rounding = 1e-10 * np.abs(weights).max()
        if weights.min() < -rounding:
            return None
        variables = Affine(np.arange(len(members)), keys[members], np.ones(len(members)), np.zeros(len(members)))
        axes.append((weights[weights > rounding], directions[:, weights > rounding].T @ variables))
    for number, (weights, along) in enumerate(axes, 1):
        axis = program.variable(f"axis {number} of the quadratic cost", len(weights))
        program.require(axis.name, axis == along)
        parts.append(axis * axis * weights)
    return Quadratic.total(parts)
