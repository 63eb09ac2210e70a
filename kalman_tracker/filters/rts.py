"""One backward step of the Rauch-Tung-Striebel smoother."""

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.filters import kalman, linalg
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.filters.linalg import diagonals, sandwich, symmetric, transpose
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.base import TimeStep

_DIFFUSE = 1e7  # times the variance that a state ends with: as good as no prior, and 9 digits stay
_RELINEARISATIONS = 3


def gain(cross: Floats, predicted: Floats) -> Floats:
    """G = C P^-1, where C is the covariance of the states before and after a step."""
    # Solving with correlations tells a state known exactly from one whose variance is just small.
    variances = diagonals(predicted)
    sigmas = np.sqrt(np.where(variances > 0, variances, 1.0))[..., None]
    correlations = predicted / (sigmas * transpose(sigmas)) + 1e-14 * np.eye(cross.shape[-1])
    return transpose(linalg.solve(correlations, transpose(cross) / sigmas) / sigmas)


def back(
    space: Space, filtered: Gaussians, predicted: Gaussians, G: Floats, later: Gaussians
) -> Gaussians:
    """x = x + G (x_later - x_predicted), P = P + G (P_later - P_predicted) G'."""
    change = linalg.apply(G, space.subtract(later.means, predicted.means))
    kept = filtered.covariances - sandwich(G, predicted.covariances)
    P = kept + sandwich(G, later.covariances)
    if linalg.has_cancelled(P, filtered.covariances):
        root = linalg.square_root(symmetric(kept))  # rounding may have made it indefinite
        P = root @ transpose(root) + sandwich(G, later.covariances)
    return Gaussians(space.add(filtered.means, change), symmetric(P))


def back_without_prior(
    space: Space, step: TimeStep, filtered: Gaussians, unknown: Mask, later: Gaussians
) -> Gaussians:
    """The same step with a diffuse prior on the `unknown` (N, n) states."""
    known = ~(unknown[:, :, None] | unknown[:, None, :])
    spread = diagonals(later.covariances + step.noise(later.means))
    diffuse = (_DIFFUSE * spread * unknown)[..., None] * np.eye(unknown.shape[1])
    P = filtered.covariances * known + diffuse
    x = later.means
    for _ in range(_RELINEARISATIONS):
        prior = Gaussians(np.where(unknown, x, filtered.means), P)
        predicted, F = kalman.predict(prior, step), step.jacobian(prior.means)
        G = gain(P @ transpose(F), predicted.covariances)
        x = space.add(prior.means, linalg.apply(G, space.subtract(later.means, predicted.means)))
    return Gaussians(x, kalman.joseph(P, G, F, step.noise(prior.means) + later.covariances))
