"""The unscented Kalman filter.

Sigma points lie sqrt(3) sigmas out along each axis, which matches a Gaussian's fourth moment, and
spread is taken about the central point, so that no covariance can be indefinite. In the scaled
transform's terms, alpha = 1, beta = 1 and kappa = 3 - n.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.filters import kalman, linalg
from kalman_tracker.filters.beliefs import Gaussians, put, take
from kalman_tracker.filters.linalg import symmetric, transpose
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.sensors.base import MeasurementFunction

_SPREAD = 3**0.5
_PROBE = 2.0**-8  # of the way to a sigma point: near enough that no angle wraps
_NEARLY_HALF_A_TURN = 3.0


class LinearFit(NamedTuple):
    """A statistical linearisation: for x = mean + root e, y = means + slopes e + rest."""

    means: Floats  # (N, m)
    root: Floats  # (N, n, n)
    slopes: Floats  # (N, m, n)
    rest: Floats  # (N, m, m): the covariance of the linearisation error

    @property
    def covariances(self) -> Floats:
        return symmetric(self.slopes @ transpose(self.slopes) + self.rest)


LinearisedUpdate = tuple[
    LinearFit, Floats, Floats
]  # with the innovations, and the R that goes with them


def _wraps(space: Space, changes: Floats) -> Mask:
    """Whether changes (N, K, n) turn so far that the short way back is another, as (N, K, 1)."""
    turns = np.linalg.norm(changes[..., space.angles], axis=-1, keepdims=True)
    return np.asarray(turns > _NEARLY_HALF_A_TURN)


def transform(
    function: Callable[[Floats], Floats],
    belief: Gaussians,
    source: Space,
    target: Space,
    moves: bool = False,
) -> LinearFit:
    """The unscented transform of a function that maps (N, K, n) to (N, K, m)."""
    root, n = linalg.square_root(belief.covariances), belief.means.shape[1]
    axes = _SPREAD * transpose(root)
    offsets = np.concatenate([np.zeros_like(axes[:, :1]), axes, -axes, _PROBE * axes], axis=1)
    values = function(source.add(belief.means[:, None], offsets))
    centre, outer = values[:, :1], values[:, 1 : 2 * n + 1]
    changes, probed = np.split(target.subtract(values[:, 1:], centre), [2 * n], axis=1)
    straight = np.concatenate([probed, -probed], axis=1) / _PROBE

    # Past half a turn, count the turns along the tangent. A bearing is steep near its sensor
    # without ever going round, so a measurement turns that far only where the state does.
    far = _wraps(target, straight)
    if not moves:
        far &= _wraps(source, offsets[:, 1 : 2 * n + 1])
    if far.any():
        unwrapped = straight + target.subtract(outer, target.add(centre, straight))
        changes = np.where(far, unwrapped, changes)
    changes = np.where(np.isfinite(changes), changes, straight)  # as for a point behind a camera

    ahead, behind = changes[:, :n] / (2 * _SPREAD), changes[:, n:] / (2 * _SPREAD)
    curvatures = ahead + behind
    means = target.add(centre[:, 0], curvatures.sum(axis=1) / _SPREAD)
    return LinearFit(means, root, transpose(ahead - behind), transpose(curvatures) @ curvatures)


def by_sigma_points(
    belief: Gaussians, h: MeasurementFunction, z: Floats, R: Floats
) -> LinearisedUpdate:
    """Linearise h by the unscented transform."""
    if h.measurement.linear:
        return by_jacobian(belief, h, z, R)
    fit = transform(h.measure, belief, h.measurement.state, h.space)
    innovations = h.space.subtract(z, fit.means)
    if (advised := h.linearisation(*belief, z, R)) is None:
        return fit, innovations, R
    # Sigma points that surround a radar fit worse than the Jacobian at the point its model picks.
    tangent, own, R = by_jacobian(belief, h, z, R)
    rows = np.flatnonzero((advised.points != belief.means).any(1) | (advised.z != z).any(1))
    innovations[rows] = own[rows]
    return put(fit, rows, take(tangent, rows)), innovations, R


def by_jacobian(
    belief: Gaussians, h: MeasurementFunction, z: Floats, R: Floats
) -> LinearisedUpdate:
    """Linearise h as the extended Kalman filter does."""
    innovations, H, R = kalman.tangent(belief, h, z, R)
    root, rest = linalg.square_root(belief.covariances), np.zeros((*z.shape, z.shape[1]))
    return LinearFit(h.space.add(z, -innovations), root, H @ root, rest), innovations, R


def _moved(belief: Gaussians, step: TimeStep) -> LinearFit:
    """The next states. Noises that the motion names get sigma points too, beside the state's."""
    (x, P), space = belief, step.motion.space
    if (Q := step.motion.named_noise(step.dt)) is None or x.shape[1] > space.size:
        fit = transform(step.move, belief, space, space, moves=True)
        return fit._replace(rest=fit.rest + step.noise(x))
    n, k = space.size, len(Q)
    joint = Gaussians(np.zeros((len(x), n + k)), np.zeros((len(x), n + k, n + k)))
    joint.means[:, :n], joint.covariances[:, :n, :n] = x, P
    scale = 1.0 if step.noise_scale is None else step.noise_scale[:, None, None]
    joint.covariances[:, n:, n:] = Q * scale

    def move(points: Floats) -> Floats:
        return step.motion.move_with(points[..., :n], points[..., n:], step.dt, step.control)

    both = space.alike((*space.names, *map(str, range(k))))
    return transform(move, joint, both, space, moves=True)


def _is_linear(step: TimeStep) -> bool:
    return step.motion.linear and step.motion.named_noise(step.dt) is None


def condition(fit: LinearFit, R: Floats) -> tuple[Floats, Floats]:
    """The gain, and the covariance after the update in Joseph's form."""
    K = transpose(linalg.solve(fit.covariances + R, fit.slopes @ transpose(fit.root)))
    kept = fit.root - K @ fit.slopes
    return K, symmetric(kept @ transpose(kept) + linalg.sandwich(K, fit.rest + R))


class Unscented(kalman.Kalman):
    """`ukf`. The transform of a linear model is the Kalman filter's, which is quicker.

    Iterations are posterior linearisation: h is fitted again at sigma points of the last result.
    """

    moves_means_alone = False

    def predict(self, belief: Gaussians, step: TimeStep) -> Gaussians:
        if _is_linear(step):
            return kalman.predict(belief, step)
        fit = _moved(belief, step)
        return Gaussians(fit.means, fit.covariances)

    def cross_covariance(self, belief: Gaussians, step: TimeStep) -> Floats:
        if _is_linear(step):
            return super().cross_covariance(belief, step)
        fit = _moved(belief, step)
        return fit.root[:, : belief.means.shape[1]] @ transpose(fit.slopes)

    def expect(self, belief: Gaussians, h: MeasurementFunction) -> Gaussians:
        if h.measurement.linear:
            return kalman.expect(belief, h)
        fit = transform(h.measure, belief, self.space, h.space)
        return Gaussians(fit.means, fit.covariances)

    def update(self, belief: Gaussians, h: MeasurementFunction, z: Floats, R: Floats) -> Gaussians:
        if h.measurement.linear:
            return super().update(belief, h, z, R)
        fit, innovations, R = by_sigma_points(belief, h, z, R)
        K, P = condition(fit, R)
        after = Gaussians(self.space.add(belief.means, linalg.apply(K, innovations)), P)
        for _ in range(self._iterations - 1):
            fit = transform(h.measure, after, self.space, h.space)
            H = transpose(linalg.solve(after.covariances, fit.root @ transpose(fit.slopes)))
            offsets = self.space.subtract(after.means, belief.means)
            innovations = h.space.subtract(z, fit.means) + linalg.apply(H, offsets)
            after = kalman.correct(self.space, belief, innovations, H, R + fit.rest)
        return after
