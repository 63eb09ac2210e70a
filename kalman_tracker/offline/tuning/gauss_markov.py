"""Fit R with an added Gauss-Markov acceleration, to keep a motion model's errors out of it.

Real targets are not driven by white noise: a car that turns goes on turning. To follow that, the
likelihood raises Q, which then explains some of the sensors' noise as well, and R comes out too
small. So R is fitted once more with time-correlated process noise beside the white.
"""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.offline.tuning.linearisation import LinearSteps
from kalman_tracker.offline.tuning.maximum_likelihood import Fit, Fitter

_TIME_CONSTANT = 2.0  # seconds
_TRIAL_SHARE = 0.05  # of the white noise's variance over one second
_WORTHWHILE = 8.0  # a gain in log likelihood, at four standard errors
_MOST_STATES = 8  # augmentation doubles them


def _augmented(rows: LinearSteps, changes: Floats) -> LinearSteps:
    """Append a first-order Gauss-Markov state p: dx/dt gains p, driven in the directions of Q."""
    n, dt = rows.F.shape[-1], rows.dt[:, None, None, None]
    Q = np.einsum("rj...,j->r...", rows.Q, np.append(1.0, np.expm1(changes)))
    spread = _TRIAL_SHARE * Q / np.where(dt > 0, dt, 1.0)
    decay = np.exp(-dt / _TIME_CONSTANT)

    def widened(array: Floats, axes: int) -> Floats:
        return np.pad(array, [(0, 0)] * (array.ndim - axes) + [(0, n)] * axes)

    F, covariances = widened(rows.F, 2), widened(rows.covariances, 2)
    F[..., :n, n:], F[..., n:, n:] = dt * (np.eye(n) + rows.F) / 2, decay * np.eye(n)
    covariances[..., n:, n:] = spread
    noises = widened(np.concatenate([rows.Q, 0 * rows.Q[:, :1]], axis=1), 2)
    noises[:, 0, :, n:, n:] = noises[:, -1, :, n:, n:] = (1 - decay**2) * spread
    return rows._replace(
        means=widened(rows.means, 1),
        covariances=covariances,
        F=F,
        drift=widened(rows.drift, 1),
        Q=noises,
        correction=widened(rows.correction, 1),
        H=widened(rows.H, 1),
        truth=widened(rows.truth, 1) * np.nan,
    )


def fit_gauss_markov(white: Fitter, plain: Fit) -> tuple[Fitter, Fit] | None:
    """The augmented model and its fit, if it is clearly the likelier one."""
    likelihood = white.likelihood
    parts, u, origin = likelihood.parts, likelihood.unknowns, likelihood.origin
    is_steered = u.settings.control.fields  # its manoeuvres are known
    if is_steered or parts[0].F.shape[-1] > _MOST_STATES or parts[0].weights.shape[1] > 1:
        return None
    augmented = [_augmented(part, plain.guess[u.process] - origin[u.process]) for part in parts]
    fitter = Fitter(likelihood.of(augmented), white.tolerance)
    if fitter.cost(plain.guess) > plain.cost - 1:
        return None
    fit = fitter.refit(plain, free=plain.free | u.mask(u.smoothness))
    return (fitter, fit) if fit.cost < plain.cost - _WORTHWHILE else None
