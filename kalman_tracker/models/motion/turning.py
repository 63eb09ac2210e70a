"""Motion along arcs in the plane. A point of the plane is the complex number x + iy here."""

from typing import Any

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.models.geometry.rotations import sinc
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.integrated import IntegratedMotion, Time, identities


def _sinc_slope(angles: Floats) -> Floats:
    """The derivative of sin(a) / a, by its series where the quotient would cancel."""
    small, squares = np.abs(angles) < 0.03, angles * angles
    series = angles * (-1 / 3 + squares * (1 / 30 - squares / 840))
    return np.where(small, series, (np.cos(angles) - sinc(angles)) / np.where(small, 1.0, angles))


def _chord(rate: Any, dt: Time) -> Any:
    """Where a unit velocity along x leads while it turns: (exp(i rate dt) - 1) / (i rate)."""
    half = rate * dt / 2
    return dt * sinc(half) * np.exp(1j * half)


def _chord_by_rate(rate: Any, dt: Time) -> Any:
    half = rate * dt / 2
    return dt * dt / 2 * (_sinc_slope(half) + 1j * sinc(half)) * np.exp(1j * half)


def _put(pair: Floats, values: Any) -> None:
    pair[..., 0], pair[..., 1] = values.real, values.imag


def _shifted(points: Floats, shift: Any) -> Floats:
    moved = points.copy()
    moved[..., 0] += shift.real
    moved[..., 1] += shift.imag
    return moved


class _Turn(IntegratedMotion):
    """Five states in the plane. With one more density, z and vz follow at constant velocity."""

    STATES: tuple[str, ...]
    DRIVEN: tuple[str, ...]

    def __init__(self, densities: Floats, angles: tuple[str, ...] = ()):
        self._climbs = len(densities) > len(self.DRIVEN)
        vertical = ("z", "vz") if self._climbs else ()
        space = Space((*self.STATES, *vertical), angles)
        super().__init__(space, (*self.DRIVEN, *vertical[1:]), densities)

    def _climbed(self, points: Floats, shift: Any, dt: Time) -> Floats:
        moved = _shifted(points, shift)
        if self._climbs:
            moved[..., 5] += points[..., 6] * dt
        return moved

    def _climbing(self, means: Floats, dt: Time) -> Floats:
        F = identities(means)
        if self._climbs:
            F[..., 5, 6] = dt
        return F


class ConstantTurnRate(_Turn):
    """CTRV: constant turn rate, and constant velocity along the heading."""

    STATES = ("x", "y", "speed", "yaw", "yaw_rate")
    DRIVEN = ("speed", "yaw_rate")

    def move(self, points: Floats, dt: Time, control: Floats) -> Floats:
        speed, yaw, rate = points[..., 2], points[..., 3], points[..., 4]
        moved = self._climbed(points, speed * np.exp(1j * yaw) * _chord(rate, dt), dt)
        moved[..., 3] += rate * dt
        return self.space.wrap(moved)

    def jacobian(self, means: Floats, dt: Time, control: Floats) -> Floats:
        speed, heading, rate = means[..., 2], np.exp(1j * means[..., 3]), means[..., 4]
        F, chord = self._climbing(means, dt), heading * _chord(rate, dt)
        _put(F[..., :2, 2], chord)
        _put(F[..., :2, 3], 1j * speed * chord)
        _put(F[..., :2, 4], speed * heading * _chord_by_rate(rate, dt))
        F[..., 3, 4] = dt
        return F


class CoordinatedTurn(_Turn):
    """The velocity keeps its length, and turns at a constant rate."""

    STATES = ("x", "y", "vx", "vy", "yaw_rate")
    DRIVEN = ("vx", "vy", "yaw_rate")

    def move(self, points: Floats, dt: Time, control: Floats) -> Floats:
        velocity, rate = points[..., 2] + 1j * points[..., 3], points[..., 4]
        moved = self._climbed(points, velocity * _chord(rate, dt), dt)
        _put(moved[..., 2:4], velocity * np.exp(1j * rate * dt))
        return moved

    def jacobian(self, means: Floats, dt: Time, control: Floats) -> Floats:
        velocity, rate = means[..., 2] + 1j * means[..., 3], means[..., 4]
        F, chord, turn = self._climbing(means, dt), _chord(rate, dt), np.exp(1j * rate * dt)
        for column, direction in ((2, 1), (3, 1j)):
            _put(F[..., :2, column], direction * chord)
            _put(F[..., 2:4, column], direction * turn)
        _put(F[..., :2, 4], velocity * _chord_by_rate(rate, dt))
        _put(F[..., 2:4, 4], 1j * dt * velocity * turn)
        return F


class Odometry(IntegratedMotion):
    """A robot's own pose, moved by the twist in its own frame. The noise is that twist's."""

    def __init__(self, twist: Floats, densities: Floats):
        """`twist` (3, k) takes the control input to forward speed, leftward speed and yaw rate."""
        names = ("x", "y", "yaw")
        super().__init__(Space(names), names, densities)
        self._twist = twist

    def _shift(self, points: Floats, dt: Time, control: Floats) -> Any:
        forward, leftward, rate = self._twist @ control
        return (forward + 1j * leftward) * np.exp(1j * points[..., 2]) * _chord(rate, dt)

    def move(self, points: Floats, dt: Time, control: Floats) -> Floats:
        moved = _shifted(points, self._shift(points, dt, control))
        moved[..., 2] += self._twist[2] @ control * dt
        return self.space.wrap(moved)

    def jacobian(self, means: Floats, dt: Time, control: Floats) -> Floats:
        F = identities(means)
        _put(F[..., :2, 2], 1j * self._shift(means, dt, control))
        return F

    def response(self, points: Floats, dt: Time, control: Floats) -> Floats:
        responses, heading = self.jacobian(points, dt, control), np.exp(1j * points[..., 2])
        _put(responses[..., :2, 0], heading)
        _put(responses[..., :2, 1], 1j * heading)
        return responses
