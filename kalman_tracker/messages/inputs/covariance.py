"""The covariances that a message states, over its sensor's fields and in the fixed frame."""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.messages.inputs.reading import ACCELERATION, RATES, TWIST, Reading
from kalman_tracker.models.geometry.field_rotation import field_rotation
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.tracking.scan import LARGEST_VALUE, MOSTLY


class StatedCovariance(NamedTuple):
    """The members of `Scan` that come from a message's covariances."""

    R: Floats | None = None
    unstated: Floats | None = None
    measured: Mask | None = None
    has_zeros: bool = False  # where the message has a place for a variance


def stated_covariance(
    reading: Reading, fields: tuple[str, ...], viewpoint: Viewpoint | None
) -> StatedCovariance:
    """For a reading whose values are rotated by `viewpoint`, if at all."""
    if not reading.covariances or not len(reading):
        if not reading.unmeasured:
            return StatedCovariance()
        measured = np.array([name not in reading.unmeasured for name in fields])
        return StatedCovariance(measured=None if measured.all() else measured)
    count, size = len(reading), len(fields)
    R, left_out = np.zeros((count, size, size)), np.zeros((count, size), dtype=bool)
    unstated, offered = np.tile(np.eye(size), (count, 1, 1)), np.zeros(size, dtype=bool)
    for names, block in reading.covariances.items():
        rows = np.array([i for i, name in enumerate(fields) if name in names], dtype=int)
        T = field_rotation(names, viewpoint)
        if reading.twist_turn is not None and names in (TWIST, RATES, ACCELERATION):
            T = T @ reading.twist_turn
        T = T[..., [names.index(fields[row]) for row in rows], :]
        R[:, rows[:, None], rows], unstated[:, rows[:, None], rows] = _rotated(block, T)
        offered[rows] = True
        left_out[:, rows] = block[:, :1, 0] == -1
    if reading.unmeasured:
        left_out |= [name in reading.unmeasured for name in fields]

    measured = _measured(fields, left_out)
    unstated *= ~left_out[:, :, None]
    R[(left_out & measured).any(axis=1)] = np.nan  # which voids the detection
    has_zeros = bool(((unstated.diagonal(axis1=1, axis2=2) > MOSTLY) & offered).any())
    return StatedCovariance(R, unstated, None if measured.all() else measured, has_zeros)


def _measured(fields: tuple[str, ...], left_out: Mask) -> Mask:
    """A scan has one set of fields, so a twist that some detections lack is left out for all.

    Without its pose a detection is of no use, and must not cost the others theirs.
    """
    is_pose = np.array([name not in (*TWIST, "speed") for name in fields])
    measured = np.asarray(~left_out.all(axis=0))
    useful = ~(left_out & measured & is_pose).any(axis=1)
    common = measured & ~left_out[useful].any(axis=0)
    return np.asarray(common if common.any() else measured)


def _rotated(block: Floats, T: Floats) -> tuple[Floats, Floats]:
    """A message's covariances (M, k, k) over the fields, and the projections on their zeros.

    Planar sources write an infinity, a NaN or the largest float for the axes that they lack. That
    voids a detection only if such an axis turns into one of its fields.
    """
    variances = block.diagonal(axis1=1, axis2=2)
    unusable = ~((variances >= 0) & (variances < LARGEST_VALUE**2))
    if unusable.any():
        block = np.where(unusable[:, :, None] | unusable[:, None, :], 0.0, block)
        block[((T * T) @ unusable[..., None] > MOSTLY).any(axis=(1, 2))] = np.nan
    back = T.swapaxes(-1, -2)
    return T @ block @ back, (T * (variances == 0)[:, None, :]) @ back
