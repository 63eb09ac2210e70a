"""Products over many tracks, in calls so small that BLAS keeps them on one thread.

Its other threads gain nothing here, and spin long after each call. Their number is a setting of
the whole process, which a library must leave to its caller.
"""

import numpy as np

from kalman_tracker.arrays import Floats

# OpenBLAS shares out a product with a vector from about 9,000 entries on, and one of two matrices
# from 2**18 multiplications on.
_MOST_ENTRIES = 8192
_MOST_MULTIPLICATIONS = 2**18 - 1


def product(rows: Floats, right: Floats) -> Floats:
    """`rows.dot(right)`, for (N, k) and a small (k, m) or (k,)."""
    if rows.size <= _MOST_ENTRIES and len(rows) * right.size <= _MOST_MULTIPLICATIONS:
        whole: Floats = rows.dot(right)
        return whole
    most = max(min(_MOST_ENTRIES // len(right), _MOST_MULTIPLICATIONS // right.size), 1)
    result = np.empty((*rows.shape[:-1], *right.shape[1:]))
    for start in range(0, len(rows), most):
        rows[start : start + most].dot(right, result[start : start + most])
    return result


def sum_of_squares(values: Floats) -> float:
    """Of all entries: the quickest proof that they are finite, or small. An overflow is silent."""
    if values.size <= _MOST_ENTRIES:
        return float(np.vdot(values, values))
    flat = values.ravel()
    return float(np.einsum("i,i", flat, flat))
