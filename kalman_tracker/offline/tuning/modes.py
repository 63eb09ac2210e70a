"""Any filter as a set of modes. All but the IMM have one."""

from collections.abc import Sequence

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters.beliefs import Belief
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.motion import Step


def of_belief(estimator: Estimator, belief: Belief) -> tuple[Floats, Floats, Floats]:
    """Means (N, K, n), covariances (N, K, n, n) and weights (N, K)."""
    means, covariances = estimator.moments(belief)
    return means[:, None], covariances[:, None], np.ones((len(means), 1))


def steps(estimator: Estimator, step: Step) -> Sequence[Step]:
    """How each mode takes a step."""
    return [step]


def switching(estimator: Estimator, dt: float) -> Floats:
    """The chances (K, K) of going from a row's mode to a column's."""
    return np.ones((1, 1))
