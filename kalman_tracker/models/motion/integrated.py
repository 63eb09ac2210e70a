"""Nonlinear motion that is solved in closed form, with white noise integrated along the path."""

from abc import abstractmethod
from functools import cache

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.base import MotionModel

# Gauss-Legendre on [0, 1]: exact on a straight path, and good to 1e-4 over a turn of 1 radian.
_ROOTS, _DOUBLE_WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _DOUBLE_WEIGHTS / 2
_identity = cache(np.eye)

Time = float | Floats  # broadcasts against the leading axes of the states


class IntegratedMotion(MotionModel):
    """dx/dt = a(x, u) + G w, so Q is the integral of F(s, dt) G diag(densities) G' F(s, dt)'."""

    response_changes = True  # `response` depends on a state that `move` changes

    def __init__(self, space: Space, driven: tuple[str, ...], densities: Floats):
        self.space, self._driven, self._sigmas = space, space.indices(driven), np.sqrt(densities)

    @abstractmethod
    def move(self, points: Floats, dt: Time, control: Floats) -> Floats:
        """As for any model, but each state may have a dt of its own."""

    @abstractmethod
    def jacobian(self, means: Floats, dt: Time, control: Floats) -> Floats:
        """F at states (..., n), as (..., n, n)."""

    def response(self, points: Floats, dt: Time, control: Floats) -> Floats:
        """F G: the response after dt to an impulse of each noise at `points`."""
        return self.jacobian(points, dt, control)[..., self._driven]

    def noise(self, means: Floats, dt: float, control: Floats) -> Floats:
        on_the_way = means[:, None].repeat(len(_NODES), axis=1)
        if self.response_changes:
            on_the_way = self.move(on_the_way, _NODES * dt, control)
        scales = np.sqrt(_WEIGHTS * dt)[:, None, None] * self._sigmas
        responses = self.response(on_the_way, (1 - _NODES) * dt, control) * scales
        root = responses.swapaxes(1, 2).reshape(len(means), self.space.size, scales.size)
        Q: Floats = root @ root.swapaxes(1, 2)
        return Q


def identities(points: Floats) -> Floats:
    """An identity matrix for each of the states (..., n), to be written to."""
    size = points.shape[-1]
    return np.zeros((*points.shape, size)) + _identity(size)
