"""A free body at constant linear and angular velocity, with its attitude on SO(3)."""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.models.geometry.rotations import cross_matrices, lengths, sinc
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.integrated import IntegratedMotion, Time, identities

POSE = ("x", "y", "z", "roll", "pitch", "yaw")
TWIST = ("vx", "vy", "vz", "roll_rate", "pitch_rate", "yaw_rate")
_IDENTITY = np.eye(3)


class RigidBody(IntegratedMotion):
    """p' = p + v dt and R' = exp(w dt) R. Both w and the error of R are about the fixed axes."""

    response_changes = False

    def __init__(self, densities: Floats):
        super().__init__(Space((*POSE, *TWIST), rigid=True), TWIST, densities)

    def move(self, points: Floats, dt: Time, control: Floats) -> Floats:
        changes = np.zeros_like(points)
        changes[..., :6] = points[..., 6:] * np.asarray(dt)[..., None]
        return self.space.add(points, changes)

    def jacobian(self, means: Floats, dt: Time, control: Floats) -> Floats:
        time = np.asarray(dt)[..., None, None]
        K = cross_matrices(means[..., 9:]) * time
        angle = lengths(means[..., None, 9:]) * abs(time)
        # Rodrigues' coefficients: sin a / a, (1 - cos a) / a^2 and (a - sin a) / a^3.
        first, second = sinc(angle), sinc(angle / 2) ** 2 / 2
        third = np.where(angle < 1e-3, 1 / 6, (1 - first) / np.maximum(angle, 1e-3) ** 2)
        F, squared = identities(means), K @ K
        F[..., :3, 6:9] = _IDENTITY * time
        F[..., 3:6, 3:6] += first * K + second * squared
        F[..., 3:6, 9:] = (_IDENTITY + second * K + third * squared) * time
        return F
