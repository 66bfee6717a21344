"""The array types used throughout."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = sparse.csr_array


def dot(first: Floats, second: Floats) -> float:
    """Without BLAS, whose last digit depends on its number of threads."""
    return float(np.add.reduce(first * second, axis=None))


def frozen(values: Floats) -> Floats:
    """A read-only copy, unless it is read-only already."""
    if values.flags.writeable:
        values = values.copy()
        values.flags.writeable = False
    return values
