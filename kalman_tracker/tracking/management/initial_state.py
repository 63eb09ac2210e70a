"""The state of a new track: from one detection, or from the difference of two."""

from collections.abc import Iterable

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.filters.linalg import transpose
from kalman_tracker.models.geometry.derived import derives_velocity
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.kinematic import derivative_name
from kalman_tracker.models.sensors.anchors import Ranges
from kalman_tracker.models.sensors.base import MeasurementFunction, Selection
from kalman_tracker.models.sensors.polar import Polar
from kalman_tracker.models.sensors.sensor_frame import POSITION
from kalman_tracker.small_blas import product

_ITERATIONS = 30
_EXACT = 1e-18  # stands in for a variance of 0, which has no inverse
_UNKNOWN = 1e12  # the variance of a state before its first detection


def from_one(h: MeasurementFunction, z: Floats, R: Floats, x0: Floats, P0: Floats) -> Gaussians:
    """What z (M, m) determines comes from z alone; the prior fills in the rest.

    Where the fields are states, each detection may have its own P0.
    """
    model = h.measurement
    if isinstance(model, Selection):
        return _replaced(model, z, R, x0, P0)
    if isinstance(model, Ranges) and (ring := model.ring(z, h.viewpoint)):
        # A tangent to the ring would claim to know which way the target lies.
        position = Selection(model.state, tuple(n for n in POSITION if n in model.state.names))
        centres, variances = ring
        variances = variances + linalg.diagonals(R).max(axis=-1)
        spread = variances[:, None, None] * np.eye(position.space.size)
        return _replaced(position, centres, spread, x0, P0)
    return _least_squares(h, z, R, x0[None].repeat(len(z), axis=0), P0)


def _replaced(measured: Selection, z: Floats, R: Floats, x0: Floats, P0: Floats) -> Gaussians:
    """H holds only 0 and 1, so these products are exact, and quicker than indexing."""
    H = measured.H
    means = measured.state.wrap(product(z, H) + x0 * measured.unmeasured)
    P = (H.T @ R @ H if R.ndim == 3 else H.T.dot(R).dot(H)) + P0 * measured.both_unmeasured
    return Gaussians(means, P if P.ndim == 3 else P[None].repeat(len(z), 0))


def _information(covariances: Floats) -> Floats:
    identity = np.broadcast_to(np.eye(covariances.shape[-1]), covariances.shape)
    return linalg.solve(covariances + _EXACT * identity, identity)


def _least_squares(
    h: MeasurementFunction, z: Floats, R: Floats, priors: Floats, P0: Floats
) -> Gaussians:
    """Gauss-Newton, with no prior at all on the states that lie in the row space of H."""
    space, identity = h.measurement.state, np.eye(len(P0))
    x, pivots = h.measurement.guess(z, priors, h.viewpoint), None
    if isinstance(h.measurement, Polar):
        unknown = np.broadcast_to(_UNKNOWN * identity, (len(z), *P0.shape))
        pivots, z, R = h.linearisation(x, unknown, z, R) or (None, z, R)

    def jacobian(x: Floats) -> Floats:
        x = x if pivots is None else pivots
        return np.nan_to_num(np.broadcast_to(h.jacobian(x), (*z.shape, space.size)))

    H = jacobian(x)
    is_open = linalg.diagonals(np.linalg.pinv(H, 1e-9) @ H) < 1 - 1e-9
    if not h.measurement.linear and derives_velocity(space.names):
        # At speed 0, yaw has no effect, so a range rate would seem to fix the speed.
        is_open[:, space.names.index("speed")] = True
    both_open = is_open[:, :, None] & is_open[:, None, :]
    prior_weight = _information(np.where(both_open, P0, identity)) * both_open
    V = h.noise_gain(x)
    weight = _information(R if V is None else linalg.sandwich(V, R))
    origin = x

    def misfit(x: Floats) -> tuple[Floats, Floats, Floats]:
        """The cost, and the weighted errors of the measurement and of the prior."""
        y, offset = h.space.subtract(z, h.measure(x)), space.subtract(origin, x)
        pull, prior_pull = linalg.apply(weight, y), linalg.apply(prior_weight, offset)
        return (y * pull).sum(axis=1) + (offset * prior_pull).sum(axis=1), pull, prior_pull

    stride = np.ones(len(z))
    for _ in range(_ITERATIONS):
        cost, pull, prior_pull = misfit(x)
        slope = linalg.apply(transpose(H), pull) + prior_pull
        change = linalg.solve(transpose(H) @ weight @ H + prior_weight, slope[..., None])[..., 0]
        if not ((change * slope).sum(axis=1) > 1e-14).any():
            break
        trial = space.add(x, change * stride[:, None])
        better = misfit(trial)[0] < cost
        x, stride = np.where(better[:, None], trial, x), np.where(better, 1.0, stride / 2)
        H = jacobian(x)
    return Gaussians(x, linalg.symmetric(_information(transpose(H) @ weight @ H + prior_weight)))


def has_heading(space: Space) -> bool:
    """Whether a state moves in the plane by speed and yaw."""
    return derives_velocity(space.names) and {"x", "y"} <= set(space.names)


def heading_is_open(space: Space, fields: Iterable[str]) -> bool:
    """Whether such a state has to learn its heading from where the target goes."""
    return has_heading(space) and {"yaw", "vx", "vy"}.isdisjoint(fields)


def in_any_direction(h: MeasurementFunction, means: Floats, ages: Floats, speed: float) -> Floats:
    """The spread (N, m, m) of what is seen of tracks that have left at this speed, any way.

    A Gaussian over speed and yaw cannot say that: at speed 0, it spreads along its yaw alone.
    """
    x, y, along, yaw = h.measurement.state.indices(("x", "y", "speed", "yaw"))
    nudge, standing = 1e-3, means.copy()
    standing[:, along] = 0.0
    leaving = standing[:, None].repeat(2, axis=1)
    leaving[..., along], leaving[..., yaw] = nudge, (0.0, np.pi / 2)
    leaving[:, (0, 1), (x, y)] += nudge * ages[:, None]
    changes = h.space.subtract(h.measure(leaving), h.measure(standing)[:, None])
    return transpose(changes) @ changes * (speed / nudge) ** 2


def differenced_axes(space: Space, measured: set[str]) -> list[str]:
    """The states whose rate of change is in the state too, and is not measured itself."""
    if has_heading(space):
        return ["x", "y"]
    open_states = set(space.names) - measured
    return [name for name in space.names if derivative_name(name, 1) in open_states]


def rate_indices(space: Space, axes: list[str]) -> list[int]:
    """The states that the difference of two detections gives."""
    if derives_velocity(space.names):
        return space.indices(["speed", "yaw"])
    return space.indices(derivative_name(axis, 1) for axis in axes)


def from_two(
    space: Space, axes: list[str], first: Gaussians, second: Gaussians, dt: Floats
) -> Gaussians:
    """The second, with v = (p2 - p1) / dt and the covariance of that difference."""
    places, rates = space.indices(axes), rate_indices(space, axes)
    velocity = space.subtract(second.means, first.means)[:, places] / dt[:, None]
    by_place = np.eye(space.size)[places] / dt[:, None, None]  # dv/dx2, and minus dv/dx1
    if derives_velocity(space.names):
        speed, yaw = np.hypot(*velocity.T), np.arctan2(velocity[:, 1], velocity[:, 0])
        both = linalg.sandwich(by_place, first.covariances + second.covariances)
        # Below its own noise, a difference says little of the heading, but not infinitely little.
        floored = np.maximum(speed, np.sqrt(linalg.diagonals(both).max(axis=1)) / 1.5 + 1e-9)
        cos, sin = np.cos(yaw), np.sin(yaw)
        polar = np.stack([cos, sin, -sin / floored, cos / floored], axis=1).reshape(-1, 2, 2)
        velocity, by_place = np.stack([speed, yaw], axis=1), polar @ by_place
    means = second.means.copy()
    means[:, rates] = velocity
    of_second = np.tile(np.eye(space.size), (len(dt), 1, 1))
    of_first = np.zeros_like(of_second)
    of_second[:, rates], of_first[:, rates] = by_place, -by_place
    P = linalg.sandwich(of_second, second.covariances) + linalg.sandwich(
        of_first, first.covariances
    )
    return Gaussians(means, linalg.symmetric(P))
