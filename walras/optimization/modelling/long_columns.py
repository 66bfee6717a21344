"""Cuts a matrix's long columns into short ones, so that its product with its own transpose stays sparse."""

import numpy as np
from scipy import sparse

from walras.arrays import Matrix

#: A column with more entries is long. A number of units has one for each period in which its limit binds.
_LONG = 200
#: Entries in each piece. The product has a dense block of this size for it.
_PIECE = 20


def split_long_columns(matrix: Matrix) -> Matrix:
    """Returns it with further rows that chain the pieces of each long column.

    The vectors y with `y @ matrix == 0` stay the same on the first rows, since the pieces add up to their column.
    """
    columns = sparse.csc_array(matrix)
    is_long = np.diff(columns.indptr) > _LONG
    if not is_long.any():
        return matrix
    pieces = [columns[:, ~is_long]]
    chains = [sparse.csc_array((0, pieces[0].shape[1]))]
    for number in np.flatnonzero(is_long):
        column = columns[:, [number]]
        piece = np.arange(column.nnz) // _PIECE
        count = int(piece[-1]) + 1
        pieces.append(sparse.csc_array((column.data, (column.indices, piece)), shape=(matrix.shape[0], count)))
        links = sparse.eye_array(count - 1, count) - sparse.eye_array(count - 1, count, k=1)
        chains.append(sparse.csc_array(links * np.abs(column.data).mean()))
    return sparse.csr_array(sparse.vstack([sparse.hstack(pieces), sparse.block_diag(chains)]))
