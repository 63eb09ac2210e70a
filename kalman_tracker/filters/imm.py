"""The interacting multiple model (IMM) filter: a Kalman filter per mode, mixed at every step."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.filters import kalman, student_t
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.filters.gaussian_sum import GaussianSumFilter
from kalman_tracker.filters.linalg import transpose
from kalman_tracker.filters.mixtures import Mixtures, blend, collapse
from kalman_tracker.models.model import Model
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.motion.modes import ModeSet

_NOISE_FACTORS = {"agile": 10.0, "calm": 0.1}  # the modes of a file that lists none
_DURATIONS = np.array([2.0, 10.0])
_GATE_FREEDOM = 4.0  # the gate is that of Student's t with these degrees of freedom
_WIDEST = 4.0  # times a Gaussian's gate: far out, those tails would let any outlier in
_JUMPING = ("ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate")


class Imm(GaussianSumFilter):
    """`imm`. Modes switch in continuous time, so the mixing suits a step of any length."""

    name = "imm"

    def __init__(self, model: Model, iterations: int):
        super().__init__(model.space, iterations)
        self._listed = model.motion if isinstance(model.motion, ModeSet) else None
        self.modes = tuple(self._listed.modes if self._listed else _NOISE_FACTORS)
        durations = self._listed.durations if self._listed else _DURATIONS
        count = len(self.modes)
        self._stationary = durations / durations.sum()
        self._rates = (1 - count * np.eye(count)) / ((count - 1) * durations[:, None])
        self.switching = lru_cache(maxsize=32)(self._switching)

        # Out of a mode that holds it at 0, a velocity grows from 0. An acceleration or a turn
        # begins at once, and is then as unknown as at birth.
        jumps = [name in _JUMPING or name.endswith("_acceleration") for name in self.space.names]
        stopped = np.zeros((count, self.space.size), dtype=bool)
        if self._listed:
            stopped = np.array([mode.stopped for mode in self._listed.modes.values()])
        self._reset_variances = (stopped[:, None] & ~stopped & jumps) * np.diagonal(model.P0)

    def _switching(self, dt: float) -> Floats:
        """The transition matrix exp(rates dt), from each row's mode to each column's."""
        # The chain is reversible, so this scale makes its rates symmetric.
        scale = np.sqrt(self._stationary)
        decays, axes = np.linalg.eigh(scale[:, None] * self._rates / scale)
        change = (axes[:, :-1] * np.expm1(decays[:-1] * dt)) @ axes[:, :-1].T
        chances: Floats = np.eye(len(scale)) + change * scale / scale[:, None]
        return np.maximum(chances, 0.0)

    def steps(self, step: TimeStep) -> list[TimeStep]:
        """How each mode makes this step, over the common state."""
        if self._listed:
            return [step._replace(motion=mode) for mode in self._listed.modes.values()]
        scale = np.ones(1) if step.noise_scale is None else step.noise_scale
        return [step._replace(noise_scale=scale * factor) for factor in _NOISE_FACTORS.values()]

    def mixed(self, belief: Mixtures, dt: float, with_reset: bool = True) -> Mixtures:
        """The mixing step: each track's state now, given each mode that it may be in after dt."""
        count = len(self.modes)
        joint = transpose(belief.weights[:, :, None] * self.switching(dt)) + 1e-300 * np.eye(count)
        weights = joint.sum(axis=2)
        origins = joint / weights[..., None]  # (N, to, from)
        means, covariances = (column.repeat(count, axis=0) for column in belief[:2])
        flat = collapse(self.space, means, covariances, origins.reshape(-1, count))
        mixed = Mixtures.of(flat, weights)
        if not (with_reset and self._reset_variances.any()):
            return mixed
        reset = np.einsum("nji,ijs->njs", origins, self._reset_variances)
        widened, own = mixed.covariances.copy(), np.arange(self.space.size)
        widened[..., own, own] += reset
        return mixed._replace(covariances=widened)

    def threshold(self, probability: float, size: int) -> float:
        # A manoeuvre's first detections lie in the mixture's tails. A Gaussian's gate would
        # refuse them, and no mode could then learn of it.
        usual = super().threshold(probability, size)
        return min(student_t.threshold(probability, size, _GATE_FREEDOM), _WIDEST**2 * usual)

    def start(self, prior: Gaussians, stamp: int) -> Mixtures:
        means, covariances = (column[:, None].repeat(len(self.modes), axis=1) for column in prior)
        return Mixtures(means, covariances, np.tile(self._stationary, (len(means), 1)))

    def extras(self, belief: Mixtures) -> Mapping[str, Floats]:
        return {f"mode_{name}": belief.weights[:, i] for i, name in enumerate(self.modes)}

    def predict(self, belief: Mixtures, step: TimeStep) -> Mixtures:
        x, P, weights = self.mixed(belief, step.dt)
        for i, own in enumerate(self.steps(step)):
            x[:, i], P[:, i] = kalman.predict(Gaussians(x[:, i], P[:, i]), own)
        return Mixtures(x, P, weights)

    def cross_covariance(self, belief: Mixtures, step: TimeStep) -> Floats:
        # A reset variance is process noise, and so independent of the state before the step.
        x, P, weights = self.mixed(belief, step.dt, with_reset=False)
        moved = np.empty_like(x)
        for i, own in enumerate(self.steps(step)):
            moved[:, i], P[:, i] = own.move(x[:, i]), P[:, i] @ transpose(own.jacobian(x[:, i]))
        before, after = (
            self.space.subtract(points, collapse(self.space, points, None, weights).means[:, None])
            for points in (x, moved)
        )
        by_mode = P + before[..., None] * after[:, :, None]
        cross: Floats = np.einsum("nk,nkij->nij", weights, by_mode)
        return cross

    def blend(self, parts: Mixtures, weights: Floats, starts: Ints) -> Mixtures:
        joint = weights[:, None] * parts.weights + 1e-300
        totals = np.add.reduceat(joint, starts)
        within = joint / totals.repeat(np.diff(starts, append=len(weights)), axis=0)
        modes = Gaussians(parts.means, parts.covariances)
        return Mixtures(*blend(self.space, modes, within, starts), totals)
