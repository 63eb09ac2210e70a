"""Linear algebra over batches of small matrices."""

import numpy as np

from kalman_tracker.arrays import Floats


def transpose(matrices: Floats) -> Floats:
    """Swap the last two axes."""
    return matrices.swapaxes(-1, -2)


def symmetric(matrices: Floats) -> Floats:
    """Remove the asymmetry that rounding leaves."""
    return 0.5 * (matrices + transpose(matrices))


def diagonals(matrices: Floats) -> Floats:
    """(..., n, n) -> (..., n), as a view."""
    return matrices.diagonal(axis1=-2, axis2=-1)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """A x for (..., m, n) and (..., n)."""
    return (matrices @ vectors[..., None])[..., 0]


def sandwich(A: Floats, P: Floats) -> Floats:
    """A P A' for symmetric P; either may be one matrix or a batch."""
    if A.ndim == 2 and P.ndim == 3:
        # Two products over the whole batch are much faster than two per matrix.
        m, n = A.shape
        half = (P.reshape(-1, n) @ A.T).reshape(-1, n, m)
        return (transpose(half).reshape(-1, n) @ A.T).reshape(-1, m, m)
    return A @ P @ transpose(A)


def solve(S: Floats, B: Floats) -> Floats:
    """X of S X = B for covariances S (..., m, m), by least squares where S is singular."""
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


def gaussian_terms(innovations: Floats, S: Floats) -> tuple[Floats, Floats]:
    """The squared Mahalanobis distances and log densities of innovations (..., m) under S."""
    distances = (innovations * solve(S, innovations[..., None])[..., 0]).sum(axis=-1)
    # The floor gives an exact measurement of an exact state a finite density.
    log_determinants = np.maximum(np.linalg.slogdet(S)[1], -1000.0)
    return distances, -0.5 * (distances + log_determinants + S.shape[-1] * np.log(2 * np.pi))
