"""The unscented Kalman filter.

Sigma points lie sqrt(3) sigmas out along each axis, which matches a Gaussian's fourth moment, and
spread is taken about the central point, so that no covariance can be indefinite. In the scaled
transform's terms, alpha = 1, beta = 1 and kappa = 3 - n.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import kalman, linalg
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.filters.linalg import symmetric, transpose
from kalman_tracker.models.measurement import Look
from kalman_tracker.models.motion import Step
from kalman_tracker.models.space import Space

_REACH = 3**0.5
_PROBE = 2.0**-8  # of the way to a sigma point: near enough that no angle wraps
_NEARLY_HALF_A_TURN = 3.0


class Image(NamedTuple):
    """Gaussians x = mean + root e, seen through a function: y = means + slopes e + the rest."""

    means: Floats  # (N, m)
    root: Floats  # (N, n, n)
    slopes: Floats  # (N, m, n)
    rest: Floats  # (N, m, m): the covariance that a straight line leaves unexplained

    @property
    def covariances(self) -> Floats:
        """Of y."""
        return symmetric(self.slopes @ transpose(self.slopes) + self.rest)


def _wraps(space: Space, changes: Floats) -> Floats:
    """Whether changes (N, K, n) turn so far that the short way back is another, as (N, K, 1)."""
    turns = np.linalg.norm(changes[..., space.angles], axis=-1, keepdims=True)
    return np.asarray(turns > _NEARLY_HALF_A_TURN)


def transform(
    function: Callable[[Floats], Floats], belief: Gaussians, source: Space, target: Space
) -> Image:
    """The unscented transform of a function that maps (N, K, n) to (N, K, m)."""
    root, n = linalg.square_root(belief.covariances), source.size
    axes = _REACH * transpose(root)
    offsets = np.concatenate([np.zeros_like(axes[:, :1]), axes, -axes, _PROBE * axes], axis=1)
    values = function(source.add(belief.means[:, None], offsets))
    centre, outer = values[:, :1], values[:, 1 : 2 * n + 1]
    changes, probed = np.split(target.subtract(values[:, 1:], centre), [2 * n], axis=1)
    straight = np.concatenate([probed, -probed], axis=1) / _PROBE

    # Past half a turn, count the turns along the tangent. A bearing is steep near its sensor
    # without ever going round, so a measurement turns that far only where the state does.
    far = _wraps(target, straight)
    if target is not source:
        far = far * _wraps(source, offsets[:, 1 : 2 * n + 1])
    if far.any():
        unwrapped = straight + target.subtract(outer, target.add(centre, straight))
        changes = np.where(far, unwrapped, changes)
    changes = np.where(np.isfinite(changes), changes, straight)  # as for a point behind a camera

    ahead, behind = changes[:, :n] / (2 * _REACH), changes[:, n:] / (2 * _REACH)
    bends = ahead + behind
    means = target.add(centre[:, 0], bends.sum(axis=1) / _REACH)
    return Image(means, root, transpose(ahead - behind), transpose(bends) @ bends)


def sigma_image(belief: Gaussians, look: Look) -> Image:
    """What a sensor sees, by sigma points."""
    return transform(look.measure, belief, look.measurement.state, look.space)


def tangent_image(belief: Gaussians, look: Look) -> Image:
    """What a sensor sees, by its Jacobian."""
    means, root = look.measure(belief.means), linalg.square_root(belief.covariances)
    rest = np.zeros((*means.shape, look.space.size))
    return Image(means, root, look.jacobian(belief.means) @ root, rest)


def condition(image: Image, R: Floats) -> tuple[Floats, Floats]:
    """The gain, and the covariance after the update in Joseph's form."""
    K = transpose(linalg.solve(image.covariances + R, image.slopes @ transpose(image.root)))
    kept = image.root - K @ image.slopes
    return K, symmetric(kept @ transpose(kept) + linalg.sandwich(K, image.rest + R))


class Unscented(kalman.Kalman):
    """`ukf`. The transform of a linear model is the Kalman filter's, which is quicker."""

    def __init__(self, space: Space):
        super().__init__(space, "ukf")

    def predict(self, belief: Gaussians, step: Step) -> Gaussians:
        if step.motion.linear:
            return kalman.predict(belief, step)
        image = transform(step.move, belief, self.space, self.space)
        return Gaussians(image.means, symmetric(image.covariances + step.noise(belief.means)))

    def expect(self, belief: Gaussians, look: Look) -> Gaussians:
        if look.measurement.linear:
            return kalman.expect(belief, look)
        image = sigma_image(belief, look)
        return Gaussians(image.means, image.covariances)

    def update(self, belief: Gaussians, look: Look, z: Floats, R: Floats) -> Gaussians:
        if look.measurement.linear:
            return super().update(belief, look, z, R)
        image = sigma_image(belief, look)
        K, P = condition(image, R)
        change = linalg.apply(K, look.space.subtract(z, image.means))
        return Gaussians(self.space.add(belief.means, change), P)
