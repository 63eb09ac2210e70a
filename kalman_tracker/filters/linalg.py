"""Linear algebra over batches of small matrices."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, is_all, is_any
from kalman_tracker.small_blas import product

_LAPACK_UP_TO = 160  # entries in a batch of 2x2 matrices
_ADJUGATE, _ADJUGATE_SIGNS = np.array([3, 1, 2, 0]), np.array([1.0, -1.0, -1.0, 1.0])
_ELIMINATION_FROM = 128  # matrices
_KRONECKER_UP_TO = 6  # states; up to here, one product with kron(A, A) beats two with A
_FEW = 16  # matrices, for which reshaping costs more than it saves
_LOG_TWO_PI = math.log(2 * math.pi)
_ones = cache(np.ones)
# NumPy converts a Python number anew in each call, which doubles the cost on a small array.
_ZERO, _HALF, _HALF_THE_DIGITS = np.array(0.0), np.array(0.5), np.array(1e-7)


def transpose(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def symmetric(matrices: Floats) -> Floats:
    """Remove the asymmetry that rounding leaves."""
    both = matrices.swapaxes(-1, -2).copy()
    both += matrices
    both *= _HALF
    return both


def diagonals(matrices: Floats) -> Floats:
    """(..., n, n) -> (..., n), as a view."""
    return matrices.diagonal(0, -2, -1)


def has_cancelled(after: Floats, before: Floats) -> bool:
    """Whether a variance has shrunk so far in a subtraction that half of its digits are lost."""
    least = before.diagonal(0, -2, -1).copy() * _HALF_THE_DIGITS
    return is_any(after.diagonal(0, -2, -1).copy() < least)


def row_sums(values: Floats) -> Floats:
    """(..., n) -> (...). A product sums a short axis several times faster than `sum` does."""
    return product(values, _ones(values.shape[-1]))


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """A x for (..., m, n) and (..., n)."""
    return (matrices @ vectors[..., None])[..., 0]


class _Kronecker(NamedTuple):
    """Flat indices for the rows of kron(A, A) that give the upper triangle of A P A'."""

    left: Ints  # (n * n, t), into A
    right: Ints
    upper: Ints  # (t,), into an (n, n) matrix
    mirrored: Ints  # (n, n), into that triangle


@cache
def _kronecker(n: int) -> _Kronecker:
    rows, columns = np.triu_indices(n)
    p, q = np.divmod(np.arange(n * n)[:, None], n)
    mirrored = np.empty((n, n), dtype=np.int64)
    mirrored[rows, columns] = mirrored[columns, rows] = np.arange(len(rows))
    return _Kronecker(rows * n + p, columns * n + q, rows * n + columns, mirrored)


@lru_cache(maxsize=32)
def _kronecker_product(entries: bytes, n: int) -> Floats:
    """Those rows, for the A with these entries. F changes only with dt."""
    A, (left, right, _, _) = np.frombuffer(entries), _kronecker(n)
    return A.take(left) * A.take(right)


def propagate(A: Floats, P: Floats, Q: Floats) -> Floats:
    """A P A' + Q for a batch P, exactly symmetric. A and Q may each be one matrix or a batch."""
    n = A.shape[-1]
    if A.ndim > 2 or n > _KRONECKER_UP_TO:
        return symmetric(sandwich(A, P) + Q)
    _, _, upper, mirrored = _kronecker(n)
    triangles = product(P.reshape(len(P), n * n), _kronecker_product(A.tobytes(), n))
    triangles += Q.reshape(-1, n * n).take(upper, 1)
    result: Floats = triangles.take(mirrored, 1)
    return result


def sandwich(A: Floats, P: Floats) -> Floats:
    """A P A' for symmetric P; either may be one matrix or a batch."""
    if A.ndim == 2 and P.ndim == 3 and len(P) > _FEW:
        return times(transpose(times(P, A.T)), A.T)
    # A batched product is several times slower on a transposed view than on a copy.
    return A @ P @ A.swapaxes(-1, -2).copy()


def times(A: Floats, B: Floats) -> Floats:
    """A B, as one product over the whole batch if B is a single matrix."""
    if B.ndim == 2 and A.ndim == 3 and len(A) > _FEW:
        (count, rows, inner), columns = A.shape, B.shape[1]
        return product(A.reshape(-1, inner), B).reshape(count, rows, columns)
    return A @ B


def variances_if_diagonal(S: Floats) -> Floats | None:
    """Independent axes are the usual case, and need no solver."""
    variances = S.diagonal(0, -2, -1).copy()
    is_diagonal = np.count_nonzero(S.astype(bool)) == variances.size and is_all(variances > _ZERO)
    return variances if is_diagonal else None


def _determinants_of_2x2(S: Floats) -> Floats | None:
    """None unless all are 2x2 and far from singular: Cramer's rule is then safe, and much faster
    than a call of LAPACK per matrix.
    """
    if S.shape[-1] != 2:
        return None
    main = S[..., 0, 0] * S[..., 1, 1]
    determinants: Floats = main - S[..., 0, 1] * S[..., 1, 0]
    return None if is_any(determinants <= 1e-6 * abs(main)) else determinants


def _eliminated(S: Floats, B: Floats) -> Floats | None:
    """Gaussian elimination, a row of all matrices at a time. A covariance needs no pivoting.

    None unless all are far from singular. Some OpenBLAS start their threads for each LAPACK call.
    """
    size = S.shape[-1]
    rows = np.concatenate([S, B], axis=2).transpose(1, 2, 0).copy()  # (m, m + k, N)
    for i in range(size):
        if not is_all(rows[i, i] > 1e-6 * abs(S[:, i, i])):
            return None
        rows[i, i + 1 :] /= rows[i, i]
        rows[i + 1 :, i + 1 :] -= rows[i + 1 :, i, None] * rows[i, i + 1 :]
    for i in range(size - 1, 0, -1):
        rows[:i, size:] -= rows[:i, i, None] * rows[i, size:]
    return rows[:, size:].transpose(2, 0, 1).copy()


def solve(S: Floats, B: Floats) -> Floats:
    """X of S X = B for covariances S (..., m, m), by least squares where S is singular."""
    if (variances := variances_if_diagonal(S)) is not None:
        return B / variances[..., None]
    if S.size > _LAPACK_UP_TO and (determinants := _determinants_of_2x2(S)) is not None:
        adjugates = S.reshape(-1, 4).take(_ADJUGATE, axis=1) * _ADJUGATE_SIGNS
        solved: Floats = (adjugates / determinants.reshape(-1, 1)).reshape(S.shape) @ B
        return solved
    is_large = S.ndim == 3 and len(S) >= _ELIMINATION_FROM and B.shape[:-1] == S.shape[:-1]
    if is_large and (eliminated := _eliminated(S, B)) is not None:
        return eliminated
    try:
        return np.asarray(np.linalg.solve(S, B), dtype=float)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(S), hermitian=True) @ B


def square_root(P: Floats) -> Floats:
    """L with L L' = P, also where P is singular or rounding has made it slightly indefinite."""
    try:
        return np.asarray(np.linalg.cholesky(P), dtype=float)
    except np.linalg.LinAlgError:
        sigmas = np.sqrt(np.maximum(diagonals(P), 0.0))[..., None]
        scale = np.where(sigmas > 0, sigmas, 1.0)
        values, vectors = np.linalg.eigh(np.nan_to_num(P / scale / transpose(scale)))
        root: Floats = sigmas * vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]
        return root


def mahalanobis(innovations: Floats, S: Floats) -> Floats:
    """The squared distances of innovations (..., m) under S."""
    if (variances := variances_if_diagonal(S)) is not None:
        return row_sums(innovations * innovations / variances)
    if (determinants := _determinants_of_2x2(S)) is not None:
        u, v = innovations[..., 0], innovations[..., 1]
        form = (S[..., 1, 1] * u - 2 * S[..., 0, 1] * v) * u + S[..., 0, 0] * v * v
        return form / determinants
    return row_sums(innovations * solve(S, innovations[..., None])[..., 0])


def log_densities(distances: Floats, S: Floats) -> Floats:
    """log N(y; S), for the innovations that have these squared distances."""
    if (variances := variances_if_diagonal(S)) is not None:
        log_determinants = row_sums(np.log(variances))
    elif (determinants := _determinants_of_2x2(S)) is not None:
        log_determinants = np.log(determinants)
    else:
        # The floor gives an exact measurement of an exact state a finite density.
        log_determinants = np.maximum(np.linalg.slogdet(S)[1], -1000.0)
    logs: Floats = -0.5 * (distances + log_determinants + S.shape[-1] * _LOG_TWO_PI)
    return logs


def gaussian_terms(innovations: Floats, S: Floats) -> tuple[Floats, Floats]:
    """Both of these."""
    distances = mahalanobis(innovations, S)
    return distances, log_densities(distances, S)
