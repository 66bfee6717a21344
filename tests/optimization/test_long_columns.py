import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from walras.optimization.modelling.long_columns import split_long_columns


def test_the_pieces_allow_the_same_duals_and_are_short():
    rng = np.random.default_rng(0)
    matrix = np.column_stack([rng.normal(size=250), np.eye(250)[:, :245], rng.normal(size=250)])
    split = split_long_columns(sparse.csr_array(matrix)).toarray()
    duals = null_space(split.T)[:250]
    assert np.linalg.matrix_rank(duals) == 3
    assert np.abs(duals.T @ matrix).max() < 1e-9
    assert np.count_nonzero(split, axis=0).max() < 30
