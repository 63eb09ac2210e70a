"""Rotations over any leading axes. Quaternions are x, y, z, w; angles are ROS's roll, pitch, yaw.

SciPy's Rotation warns and rounds at a pitch of 90 degrees, and takes one leading axis only.
"""

import math
from typing import Any

import numpy as np

from kalman_tracker.arrays import Floats, Mask

_CONJUGATE = np.array([-1.0, -1.0, -1.0, 1.0])


def _parts(values: Floats) -> list[Any]:
    """Split the last axis. One rotation gives floats, which are many times faster than arrays."""
    if values.size == values.shape[-1]:
        return list(values.ravel().tolist())
    return [values[..., i] for i in range(values.shape[-1])]


def _whole(parts: list[Any], ndim: int) -> Floats:
    """Join parts along the last of `ndim` axes."""
    values = np.array(parts)
    if values.ndim > 1:
        values = np.ascontiguousarray(values.transpose(*range(1, values.ndim), 0))
    return values[(None,) * (ndim - values.ndim)]


def wrap(angles: Floats) -> Floats:
    """Bring angles into [-pi, pi], leaving those already there untouched."""
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


def point_apart(headings: Floats, references: Floats) -> Mask:
    """Whether each heading is more than 90 degrees from its reference."""
    apart: Mask = np.cos(headings - references) < 0.0
    return apart


def quaternion_from_yaw(yaws: Floats) -> Floats:
    """(N,) -> (N, 4)."""
    halves, turns = yaws / 2, np.zeros((len(yaws), 4))
    turns[:, 2], turns[:, 3] = np.sin(halves), np.cos(halves)
    return turns


def quaternion_from_angles(angles: Floats) -> Floats:
    """(..., 3) -> (..., 4)."""
    halves = angles / 2
    sr, sp, sy = _parts(np.sin(halves))
    cr, cp, cy = _parts(np.cos(halves))
    x = sr * cp * cy - cr * sp * sy
    y = cr * sp * cy + sr * cp * sy
    z = cr * cp * sy - sr * sp * cy
    w = cr * cp * cy + sr * sp * sy
    return _whole([x, y, z, w], angles.ndim)


def angles_from_quaternion(quaternions: Floats) -> Floats:
    """(..., 4) of any length -> (..., 3). Half-angle sums stay exact at a pitch of 90 degrees."""
    x, y, z, w = _parts(quaternions)
    arctan2: Any = math.atan2 if isinstance(x, float) else np.arctan2
    hypot: Any = math.hypot if isinstance(x, float) else np.hypot
    plus, minus = (z + x, w - y), (z - x, w + y)
    half_sum, half_difference = arctan2(*plus), arctan2(*minus)
    pitch = 2 * arctan2(hypot(*minus), hypot(*plus)) - np.pi / 2
    angles = [half_sum - half_difference, pitch, half_sum + half_difference]
    if isinstance(x, float):
        return _whole([math.remainder(angle, math.tau) for angle in angles], quaternions.ndim)
    return wrap(_whole(angles, quaternions.ndim))


def compose(first: Floats, second: Floats) -> Floats:
    """The quaternion product: rotate by `second`, then by `first`."""
    a, b, c, d = _parts(first)
    x, y, z, w = _parts(second)
    return _whole(
        [
            d * x + a * w + b * z - c * y,
            d * y - a * z + b * w + c * x,
            d * z + a * y - b * x + c * w,
            d * w - a * x - b * y - c * z,
        ],
        max(first.ndim, second.ndim),
    )


def inverse(quaternions: Floats) -> Floats:
    """The opposite rotation of unit quaternions."""
    opposite: Floats = quaternions * _CONJUGATE
    return opposite


def sinc(angles: Floats) -> Floats:
    """sin(a) / a, in a third of the time of NumPy's."""
    sizes = np.maximum(np.abs(angles), 1e-20)
    ratios: Floats = np.sin(sizes) / sizes
    return ratios


def lengths(vectors: Floats) -> Floats:
    """(..., 3) -> (..., 1)."""
    x, y, z = _parts(vectors)
    found: Floats = np.sqrt(_whole([x * x + y * y + z * z], vectors.ndim))
    return found


def quaternion_from_vector(vectors: Floats) -> Floats:
    """The exponential map: axis times angle (..., 3) -> (..., 4)."""
    halves = vectors / 2
    half_angle = lengths(halves)
    return np.concatenate([halves * sinc(half_angle), np.cos(half_angle)], axis=-1)


def vector_from_quaternion(quaternions: Floats) -> Floats:
    """The logarithm, the short way round, so that q and -q agree: (..., 4) -> (..., 3)."""
    axis, w = quaternions[..., :3], quaternions[..., 3:]
    vectors: Floats = axis * (np.copysign(2.0, w) / sinc(np.arctan2(lengths(axis), np.abs(w))))
    return vectors


def matrix_from_quaternion(quaternions: Floats) -> Floats:
    """Unit quaternions (..., 4) -> (..., 3, 3)."""
    x, y, z, w = _parts(quaternions)
    entries = [
        *(0.5 - y * y - z * z, x * y - z * w, x * z + y * w),
        *(x * y + z * w, 0.5 - x * x - z * z, y * z - x * w),
        *(x * z - y * w, y * z + x * w, 0.5 - x * x - y * y),
    ]
    return 2 * _whole(entries, quaternions.ndim).reshape(*quaternions.shape[:-1], 3, 3)


def cross_matrices(vectors: Floats) -> Floats:
    """(..., 3) -> the matrices (..., 3, 3) that take u to the cross product of the vector and u."""
    matrices = np.zeros((*vectors.shape, 3))
    matrices[..., [2, 0, 1], [1, 2, 0]] = vectors
    return matrices - matrices.swapaxes(-1, -2)
