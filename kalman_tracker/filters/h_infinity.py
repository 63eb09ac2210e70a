"""The H-infinity filter, which bounds the worst error where the Kalman filter lowers the mean one.

With L the bounded states, the errors after the updates obey, whatever the noises are,

    sum |L (x - estimate)|^2  <  bound^2 (|first error|^2 / P0 + sum |w|^2 / Q + sum |v|^2 / R).

The gain is Kalman's for a P that is widened after each update, by P^-1 -= L' L / bound^2. The bound
can be met for just as long as that leaves P positive.
"""

import math
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import kalman
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.filters.linalg import symmetric, transpose
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.model import Model
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.sensors.base import MeasurementFunction


class HInfBelief(NamedTuple):
    """Means, and matrices that are no less than their covariance."""

    means: Floats
    covariances: Floats
    needed: Floats  # (N,): where the update just made missed the bound, the least it could meet


def least_bound(model: Model, bounded: list[int], controls: int) -> float:
    """A bound that no filter can beat in the long run, at any rate. It is 0 where none is known.

    An offset d that the motion preserves cannot be told from sensor errors of -H d. They last as
    long as the error L d does, so bound^2 >= |L d|^2 / (d' H' R^-1 H d).
    """
    n, x = model.space.size, np.zeros((1, model.space.size))
    information, changes = np.zeros((n, n)), []
    for sensor in model.sensors.values():
        own = sensor.settings
        is_scaled = own.adaptive_noise or own.score_noise or own.noise_unit
        varies = is_scaled or own.covariance == "message"
        linear = sensor.motion.linear and sensor.measurement.linear and not sensor.in_sensor_frame
        if varies or not linear or sensor.R is None or np.linalg.eigvalsh(sensor.R)[0] <= 0:
            return 0.0
        H = sensor.measurement.jacobian(x, sensor.viewpoint).reshape(-1, n)
        information += H.T @ np.linalg.solve(sensor.R, H)
        for dt in (0.13, 1.0):
            F = sensor.motion.jacobian(x, dt, np.ones(controls))
            changes.append(F.reshape(n, n) - np.eye(n))
    _, singular_values, directions = np.linalg.svd(np.concatenate(changes))
    lasting = directions[singular_values < 1e-12].T
    seen, axes = np.linalg.eigh(lasting.T @ information @ lasting)
    errors, hidden = (lasting @ axes)[bounded], seen <= 1e-14 * information.max()
    if (np.abs(errors[:, hidden]) > 1e-6).any():
        return math.inf
    scaled = errors[:, ~hidden] / np.sqrt(seen[~hidden])
    return math.sqrt(np.linalg.eigvalsh(scaled @ scaled.T)[-1])


class HInfinity(Estimator):
    """`h_infinity`. A track that cannot meet the bound gets a Kalman update, and a warning."""

    name = "h_infinity"
    why_not_smoothed = why_not_blended = "its matrix P is a bound, not the covariance of its error"

    def __init__(self, space: Space, bound: float, bounded: list[int]):
        super().__init__(space)
        self._bound, self._bounded = bound, bounded

    def start(self, prior: Gaussians, stamp: int) -> HInfBelief:
        return HInfBelief(*prior, np.zeros(len(prior.means)))

    def predict(self, belief: HInfBelief, step: TimeStep) -> HInfBelief:
        return self.start(kalman.predict(self.moments(belief), step), step.stamp)

    def expect(self, belief: HInfBelief, h: MeasurementFunction) -> Gaussians:
        return kalman.expect(self.moments(belief), h)

    def update(
        self, belief: HInfBelief, h: MeasurementFunction, z: Floats, R: Floats
    ) -> HInfBelief:
        before = self.moments(belief)
        x, P = kalman.correct(self.space, before, *kalman.tangent(before, h, z, R))
        LP = P[:, self._bounded]
        variances, axes = np.linalg.eigh(np.nan_to_num(LP[:, :, self._bounded]))
        room = self._bound**2 - variances
        met = room[:, -1] > 1e-9 * self._bound**2
        widening = transpose(LP) @ axes / np.sqrt(np.where(met[:, None], room, np.inf))[:, None]
        needed = np.where(met, 0.0, np.sqrt(np.abs(variances[:, -1])))
        return HInfBelief(x, symmetric(P + widening @ transpose(widening)), needed)

    def warning(self, belief: HInfBelief) -> str:
        if not belief.needed.any():
            return ""
        names = " ".join(self.space.names[index] for index in self._bounded)
        return (
            f"filter.bound {self._bound:g} cannot be met for {names}, so a Kalman update was made "
            f"instead: raise it above {belief.needed.max():.3g}."
        )
