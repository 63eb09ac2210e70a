"""Where a sensor is, and how it moves, at the stamp of one scan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import ParameterError
from kalman_tracker.models.geometry import rotations


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """A sensor's frame, expressed in the fixed frame."""

    position: Floats = field(default_factory=lambda: np.zeros(3))
    quaternion: Floats = field(default_factory=lambda: np.array([0.0, 0.0, 0.0, 1.0]))
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    angular_velocity: Floats = field(default_factory=lambda: np.zeros(3))
    optical: bool = False  # z looks forward, not x
    projection: Floats | None = None  # a camera's 3x4 matrix P, from its CameraInfo
    image_size: tuple[float, float] | None = None  # its width and height, from the same

    @cached_property
    def rotation(self) -> Floats:
        """The 3x3 matrix from the sensor's axes to the fixed ones."""
        return rotations.matrix_from_quaternion(self.quaternion)

    @property
    def moves(self) -> bool:
        return bool(self.velocity.any() or self.angular_velocity.any())

    @staticmethod
    def from_pose(key: str, pose: Sequence[float]) -> "Viewpoint":
        """A sensor at rest at `x y yaw` or `x y z roll pitch yaw`."""
        if len(pose) == 3:
            pose = (pose[0], pose[1], 0.0, 0.0, 0.0, pose[2])
        if len(pose) != 6:
            raise ParameterError(
                f"{key} has {len(pose)} numbers: write x y yaw, or x y z roll pitch yaw."
            )
        return Viewpoint(np.array(pose[:3]), rotations.quaternion_from_angles(np.array(pose[3:])))


ORIGIN = Viewpoint()
