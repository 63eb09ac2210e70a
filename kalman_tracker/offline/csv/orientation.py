"""An orientation that a CSV file gives as a quaternion."""

from collections.abc import Sequence

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.models.geometry.rotations import angles_from_quaternion
from kalman_tracker.models.geometry.space import ROTATION
from kalman_tracker.offline.csv.table import Block, Table

QUATERNION = ("qx", "qy", "qz", "qw")


def angles_of(table: Table, block: Block, columns: Sequence[int]) -> dict[str, Floats]:
    """Roll, pitch and yaw, from the columns of QUATERNION. NaN for one that is no rotation."""
    quaternions = np.column_stack([table.numbers(block, column) for column in columns])
    usable = np.asarray(np.isfinite(quaternions).all(axis=1) & quaternions.any(axis=1))
    angles = angles_from_quaternion(np.where(usable[:, None], quaternions, np.nan))
    return dict(zip(ROTATION, angles.T, strict=True))
