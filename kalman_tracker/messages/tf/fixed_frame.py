"""Moves the values of a `Reading` from its message's frame into the fixed frame."""

import math
from collections.abc import Mapping

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.inputs.reading import (
    ACCELERATION,
    ANGLES,
    POSITION,
    RATES,
    VELOCITY,
    Reading,
)
from kalman_tracker.models.geometry import rotations
from kalman_tracker.models.geometry.viewpoint import Viewpoint

DEPEND_ON_MOTION = frozenset((*VELOCITY, *RATES, "speed", "range_rate"))
_DERIVATIVES = DEPEND_ON_MOTION.union(ACCELERATION)


def moved_columns(
    reading: Reading, fields: tuple[str, ...], viewpoint: Viewpoint
) -> dict[str, Floats]:
    """Express a reading's columns in the fixed frame.

    A velocity that comes with a position is relative to the frame, so the frame's own is added:
    v' = v_frame + w_frame x (R p) + R v. A twist alone is a body's own, and is only rotated.
    """
    columns, rotation = reading.columns, viewpoint.rotation
    moved = dict(columns)

    def put(names: tuple[str, ...], vectors: Floats) -> None:
        for axis, name in enumerate(names):
            if name in columns:
                moved[name] = vectors[:, axis]

    arms = _rotated(columns, POSITION, fields, rotation)
    if arms is not None:
        put(POSITION, arms + viewpoint.position)
    x, y, z, w = viewpoint.quaternion.tolist()
    if x == y == 0 and "yaw" in columns:  # a level frame, the usual case, changes yaw alone
        moved["yaw"] = rotations.wrap(columns["yaw"] + 2 * math.atan2(z, w))
    elif (orientations := _orientations(reading, viewpoint)) is not None:
        put(ANGLES, rotations.angles_from_quaternion(orientations))
    if _DERIVATIVES.isdisjoint(fields):
        return moved

    drift, spin = np.zeros((1, 3)), np.zeros(3)
    if arms is not None:
        spin = viewpoint.angular_velocity
        drift = viewpoint.velocity + np.cross(spin, arms)
    for names, of_frame in ((VELOCITY, drift), (RATES, spin), (ACCELERATION, np.zeros(3))):
        vectors = _rotated(columns, names, fields, rotation)
        if vectors is not None:
            put(names, vectors + of_frame)
    if "speed" in fields and (orientations := _orientations(reading, viewpoint)) is not None:
        forward = rotations.matrix_from_quaternion(orientations)[:, :, 0]
        moved["speed"] = columns["speed"] + np.nan_to_num((drift * forward).sum(axis=1))
    return moved


def _rotated(
    columns: Mapping[str, Floats], names: tuple[str, ...], fields: tuple[str, ...], rotation: Floats
) -> Floats | None:
    """(M, 3), or None if the reading has no such vector. A component that it lacks is zero."""
    present = [axis for axis, name in enumerate(names) if name in columns]
    if not present:
        return None
    vectors = np.zeros((len(columns[names[present[0]]]), 3))
    for axis in present:
        vectors[:, axis] = columns[names[axis]]
    unknown = ~np.isfinite(vectors)
    # A planar detector may leave z unknown. That costs only the axis which z mostly turns into.
    rotated = np.where(unknown, 0.0, vectors) @ rotation.T
    rotated[unknown @ (np.abs(rotation.T) > 0.5)] = np.nan
    rotated[(unknown & np.array([name in fields for name in names])).any(axis=1)] = np.nan
    return rotated


def _orientations(reading: Reading, viewpoint: Viewpoint) -> Floats | None:
    quaternions, columns = reading.quaternions, reading.columns
    if quaternions is None:
        if not any(name in columns for name in ANGLES):
            return None
        level = np.zeros(len(reading))
        angles = np.stack([columns.get(name, level) for name in ANGLES], axis=-1)
        quaternions = rotations.quaternion_from_angles(angles)
    x, y, z, w = viewpoint.quaternion.tolist()
    # The quaternion product as one matrix, for all detections at once.
    product: Floats = np.array([[w, z, -y, -x], [-z, w, x, -y], [y, -x, w, -z], [x, y, z, w]])
    return quaternions @ product
