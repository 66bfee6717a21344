"""Shapley's value and the nucleolus, from the gains of coalitions. Each is a row with a column for each player."""

import numpy as np
from scipy import linalg, optimize, special

from walras.arrays import Floats, Mask

#: A dual or a distance below this is zero. The gains are scaled to 1 first.
_ZERO = 1e-9


def shapley(coalitions: Mask, gains: Floats) -> Floats:
    """Returns each player's mean contribution over all orders of joining. It needs every coalition."""
    count = coalitions.shape[1]
    sizes = coalitions.sum(axis=1, keepdims=True)
    as_last = 1 / (count * special.comb(count - 1, (sizes - 1).clip(min=0)))
    as_next = 1 / (count * special.comb(count - 1, sizes.clip(max=count - 1)))
    return np.asarray(gains @ np.where(coalitions, as_last, -as_next))


def nucleolus(coalitions: Mask, gains: Floats) -> Floats:
    """Returns the shares that make the largest complaint least, then the next largest, and so on (Schmeidler 1969).

    A coalition's complaint is its gain less its members' shares. They must include each player alone, and all.
    """
    count = coalitions.shape[1]
    scale = np.abs(gains).max() or 1.0
    members = coalitions.astype(float)
    gains = gains / scale
    alone = [gains[(members == row).all(axis=1)][0] for row in np.eye(count)]
    settled = np.ones((1, count))
    sums = gains[coalitions.all(axis=1)][:1]
    shares = np.repeat(sums / count, count)
    while (free := linalg.null_space(settled)).size:
        # A coalition whose share the settled ones fix can complain no less.
        is_open = np.abs(members @ free).max(axis=1) > _ZERO
        found = optimize.linprog(
            np.append(np.zeros(count), 1),
            A_ub=-np.column_stack((members[is_open], np.ones(is_open.sum()))),
            b_ub=-gains[is_open],
            A_eq=np.column_stack((settled, np.zeros(len(settled)))),
            b_eq=sums,
            bounds=[*((each, None) for each in alone), (None, None)],
        )
        shares = found.x[:count]
        binding = members[is_open][found.ineqlin.marginals < -_ZERO]
        settled = np.vstack((settled, binding, np.eye(count)[found.lower.marginals[:count] > _ZERO]))
        sums = settled @ shares
    return np.asarray(shares * scale)
