"""Any filter as a set of modes over the target's own states. All but the IMM have one."""

from collections.abc import Sequence

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters.beliefs import Belief
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.filters.imm import Imm
from kalman_tracker.models.motion.base import TimeStep


def of_belief(estimator: Estimator, belief: Belief) -> tuple[Floats, Floats, Floats]:
    """Means (N, K, n), covariances (N, K, n, n) and weights (N, K)."""
    if isinstance(estimator.whole, Imm):
        n = estimator.space.size
        return belief.means[..., :n], belief.covariances[..., :n, :n], belief.weights
    means, covariances = estimator.moments(belief)
    return means[:, None], covariances[:, None], np.ones((len(means), 1))


def steps(estimator: Estimator, step: TimeStep) -> Sequence[TimeStep]:
    """How each mode takes a step."""
    return estimator.whole.steps(step) if isinstance(estimator.whole, Imm) else [step]


def mixing(estimator: Estimator, belief: Belief, dt: float) -> tuple[Floats, Floats, Floats | None]:
    """The modes' transition matrix (K, K), their mixed means (N, K, n), and the covariances
    (N, K, n, n) that a switch of mode adds for the states that it resets.
    """
    if not isinstance(imm := estimator.whole, Imm):
        return np.ones((1, 1)), estimator.moments(belief).means[:, None], None
    n, mixed, plain = (
        estimator.space.size,
        imm.mixed(belief, dt),
        imm.mixed(belief, dt, with_reset=False),
    )
    reset = mixed.covariances - plain.covariances
    return imm.switching(dt), mixed.means[..., :n], reset[..., :n, :n]
