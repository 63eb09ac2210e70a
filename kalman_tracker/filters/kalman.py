"""The Kalman filter. With Jacobians for F and H, the same equations are the extended one."""

from collections.abc import Callable
from functools import cache

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.filters.linalg import sandwich, symmetric, times, transpose
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.sensors.base import MeasurementFunction, Selection

_identity = cache(np.eye)


def predict(belief: Gaussians, step: TimeStep) -> Gaussians:
    """Advance every track one step: x = f(x), P = F P F' + Q."""
    x, P = belief
    return Gaussians(step.move(x), linalg.propagate(step.jacobian(x), P, step.noise(x)))


def expect(belief: Gaussians, h: MeasurementFunction) -> Gaussians:
    """Predict the measurement: h(x) and H P H'."""
    x, P = belief
    if type(model := h.measurement) is Selection and x.shape[1] == model.state.size:
        flat = P.reshape(len(P), model.state.size**2)
        return Gaussians(x.take(model.indices, 1), flat.take(model.entries, 1))
    return Gaussians(h.measure(x), sandwich(h.jacobian(x), P))


def gain(P: Floats, H: Floats, R: Floats) -> Floats:
    """K = P H' S^-1, with S = H P H' + R."""
    HP = H @ P
    return transpose(linalg.solve(times(HP, transpose(H)) + R, HP)).copy()


def joseph(P: Floats, K: Floats, H: Floats, R: Floats) -> Floats:
    """The covariance after an update with any gain: (I - K H) P (I - K H)' + K R K'."""
    kept = _identity(P.shape[-1]) - times(K, H)
    added = sandwich(K, R)
    result = sandwich(kept, P) + added
    if linalg.has_cancelled(result, P):
        # Rounding in the first term may outweigh it. As a square, it cannot be indefinite.
        root = kept @ linalg.square_root(P)
        result = root @ transpose(root) + added
    return symmetric(result)


def correct(
    space: Space, belief: Gaussians, innovations: Floats, H: Floats, R: Floats
) -> Gaussians:
    """Update every track by its innovation y: x = x + K y."""
    x, P = belief
    K = gain(P, H, R)
    return Gaussians(space.add(x, linalg.apply(K, innovations)), joseph(P, K, H, R))


def correct_states(measured: Selection, belief: Gaussians, z: Floats, R: Floats) -> Gaussians:
    """`correct`, where the fields are states. A product with H then only picks rows or columns.

    The Joseph form is taken in two steps: A = P - K H P, and then A - (A H' - K R) K'.
    """
    (x, P), fields = belief, measured.indices
    innovations = measured.space.subtract(z, x.take(fields, 1))
    matmul: Callable[[Floats, Floats], Floats] = np.matmul
    if len(x) == 1:  # plain matrices multiply in a third of the time of a batch of one
        P, R, matmul = P[0], R[0] if R.ndim == 3 else R, np.ndarray.dot
    else:
        innovations = innovations[:, None]
    HP = P.take(fields, -2)
    K_transposed = linalg.solve(HP.take(fields, -1) + R, HP)
    K = K_transposed.swapaxes(-1, -2).copy()
    means = measured.state.add(x, matmul(innovations, K_transposed).reshape(x.shape))
    result = P - matmul(K, HP)
    result -= matmul(result.take(fields, -1) - matmul(K, R), K_transposed)
    result = joseph(P, K, measured.H, R) if linalg.has_cancelled(result, P) else symmetric(result)
    return Gaussians(means, result.reshape(belief.covariances.shape))


def tangent(
    belief: Gaussians, h: MeasurementFunction, z: Floats, R: Floats
) -> tuple[Floats, Floats, Floats]:
    """The innovations, H and R of an update, at the linearisation points that the model picks."""
    points, z, R = h.linearisation(*belief, z, R) or (belief.means, z, R)
    innovations, H = h.space.subtract(z, h.measure(points)), h.jacobian(points)
    if points is not belief.means:
        innovations += linalg.apply(H, h.measurement.state.subtract(points, belief.means))
    return innovations, H, R


class Kalman(Estimator):
    """`kf` and `ekf`, and the base of the iterated and unscented filters."""

    moves_means_alone = True

    def __init__(self, space: Space, name: str, iterations: int):
        super().__init__(space)
        self.name, self._iterations = name, iterations

    def moments(self, belief: Gaussians) -> Gaussians:
        return belief

    def predict(self, belief: Gaussians, step: TimeStep) -> Gaussians:
        return predict(belief, step)

    def expect(self, belief: Gaussians, h: MeasurementFunction) -> Gaussians:
        return expect(belief, h)

    def update(self, belief: Gaussians, h: MeasurementFunction, z: Floats, R: Floats) -> Gaussians:
        if isinstance(h.measurement, Selection) and belief.means.shape[1] == self.space.size:
            return correct_states(h.measurement, belief, z, R)
        return correct(self.space, belief, *tangent(belief, h, z, R))
