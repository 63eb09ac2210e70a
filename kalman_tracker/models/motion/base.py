"""What every motion model offers, and the models given by matrices or expressions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.models.expressions.jacobians import VectorFunction
from kalman_tracker.models.expressions.matrices import MatrixOfTime
from kalman_tracker.models.geometry.space import Space, numeric_jacobian
from kalman_tracker.small_blas import product


class MotionModel(ABC):
    """x' = f(x, dt, u) + w, with w of covariance Q. The control u is (k,), and k may be 0."""

    space: Space
    linear: bool = False

    @abstractmethod
    def move(self, points: Floats, dt: float, control: Floats) -> Floats:
        """Advance states (N, ..., n) without noise, into a new array."""

    def jacobian(self, means: Floats, dt: float, control: Floats) -> Floats:
        """F at means (N, n): (n, n) if all share it, else (N, n, n)."""
        return numeric_jacobian(lambda p: self.move(p, dt, control), means, self.space, self.space)

    @abstractmethod
    def noise(self, means: Floats, dt: float, control: Floats) -> Floats:
        """Q at means (N, n): (n, n) if all share it, else (N, n, n)."""

    def named_noise(self, dt: float) -> Floats | None:
        """The covariance (k, k) of the noises that `move_with` takes; None if noise is added."""
        return None

    def move_with(self, points: Floats, noises: Floats, dt: float, control: Floats) -> Floats:
        """As `move`, under noises (N, ..., k) that are not 0."""
        return self.space.add(self.move(points, dt, control), noises)


class TimeStep(NamedTuple):
    """A motion model, bound to the dt and the control input of one step.

    States may go on past the model's. Those are the sensors' biases, which decay by themselves.
    """

    motion: MotionModel
    dt: float
    control: Floats
    stamp: int = 0  # where it ends; a filter that draws random numbers seeds them from it
    noise_scale: Floats | None = None  # (N,) factors on Q
    bias_rates: Floats = np.empty(0)

    def move(self, points: Floats) -> Floats:
        if points.shape[-1] == (n := self.motion.space.size):
            return self.motion.move(points, self.dt, self.control)
        return np.concatenate([self.move(points[..., :n]), points[..., n:] * self._kept], axis=-1)

    def jacobian(self, means: Floats) -> Floats:
        if means.shape[-1] == (n := self.motion.space.size):
            return self.motion.jacobian(means, self.dt, self.control)
        return _with_diagonal(self.jacobian(means[:, :n]), self._kept)

    def noise(self, means: Floats) -> Floats:
        if means.shape[-1] > (n := self.motion.space.size):
            return _with_diagonal(self.noise(means[:, :n]), 1 - self._kept**2)
        Q = self.motion.noise(means, self.dt, self.control)
        return Q if self.noise_scale is None else Q * self.noise_scale[:, None, None]

    @property
    def _kept(self) -> Floats:
        return np.exp(-abs(self.dt) * self.bias_rates)


def _with_diagonal(matrices: Floats, diagonal: Floats) -> Floats:
    n = matrices.shape[-1]
    rest = np.arange(n, n + len(diagonal))
    whole = np.zeros((*matrices.shape[:-2], n + len(rest), n + len(rest)))
    whole[..., :n, :n], whole[..., rest, rest] = matrices, diagonal
    return whole


class LinearMotion(MotionModel):
    """x' = F x + G u."""

    linear = True

    def __init__(
        self, space: Space, F: MatrixOfTime, Q: MatrixOfTime, G: MatrixOfTime | None = None
    ):
        self.space, self.F, self.Q, self.G = space, F, Q, G

    def move(self, points: Floats, dt: float, control: Floats) -> Floats:
        moved: Floats = product(points, self.F(dt).T) if points.ndim == 2 else points @ self.F(dt).T
        if self.G is not None:
            moved += self.G(dt) @ control
        return self.space.wrap(moved)

    def jacobian(self, means: Floats, dt: float, control: Floats) -> Floats:
        return self.F(dt)

    def noise(self, means: Floats, dt: float, control: Floats) -> Floats:
        return self.Q(dt)


class ExpressionMotion(MotionModel):
    """x' = f(x, dt, u, w). Where f names its noises w, Q is theirs and enters as W Q W'."""

    def __init__(
        self,
        space: Space,
        f: VectorFunction,
        Q: MatrixOfTime,
        controls: Mapping[str, int],
        noises: tuple[str, ...],
    ):
        self.space, self._f, self._Q, self._controls = space, f, Q, controls
        self._no_noise = dict.fromkeys(noises, np.float64(0.0))
        self._F = f.jacobian(space.names)
        self._W = f.jacobian(noises) if noises else None
        varying = self._F.variables | (self._W.variables if self._W else set())
        self.linear = varying.isdisjoint(space.names)

    def _values(self, points: Floats, dt: float, control: Floats) -> dict[str, Any]:
        states = {name: points[..., i] for i, name in enumerate(self.space.names)}
        controls = {name: control[i] for name, i in self._controls.items()}
        return {**states, **controls, **self._no_noise, "dt": np.float64(dt)}

    def move(self, points: Floats, dt: float, control: Floats) -> Floats:
        return self.space.wrap(self._f(self._values(points, dt, control), points.shape[:-1]))

    def jacobian(self, means: Floats, dt: float, control: Floats) -> Floats:
        return self._F(self._values(means, dt, control), len(means))

    def noise(self, means: Floats, dt: float, control: Floats) -> Floats:
        if self._W is None:
            return self._Q(dt)
        W = self._W(self._values(means, dt, control), len(means))
        return W @ self._Q(dt) @ W.swapaxes(1, 2)

    def named_noise(self, dt: float) -> Floats | None:
        return None if self._W is None else self._Q(dt)

    def move_with(self, points: Floats, noises: Floats, dt: float, control: Floats) -> Floats:
        drawn = {name: noises[..., i] for i, name in enumerate(self._no_noise)}
        values = self._values(points, dt, control) | drawn
        return self.space.wrap(self._f(values, points.shape[:-1]))


class WithNoise(MotionModel):
    """Another model's movement, with a Q written out."""

    def __init__(self, base: MotionModel, Q: MatrixOfTime):
        self.space, self.linear, self._base, self._Q = base.space, base.linear, base, Q

    def move(self, points: Floats, dt: float, control: Floats) -> Floats:
        return self._base.move(points, dt, control)

    def jacobian(self, means: Floats, dt: float, control: Floats) -> Floats:
        return self._base.jacobian(means, dt, control)

    def noise(self, means: Floats, dt: float, control: Floats) -> Floats:
        return self._Q(dt)


class WithTransition(LinearMotion):
    """Another model's noise and control input, with an F written out."""

    def __init__(self, base: MotionModel, F: MatrixOfTime):
        self.space, self.linear, self.F, self._base = base.space, base.linear, F, base
        self.G = base.G if isinstance(base, LinearMotion) else None

    def noise(self, means: Floats, dt: float, control: Floats) -> Floats:
        return self._base.noise(means, dt, control)
