"""Sensors whose every detection is of one entry in a map: a landmark, or an anchor."""

from collections.abc import Callable

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.models.geometry import rotations
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.sensors import polar
from kalman_tracker.models.sensors.base import MeasurementModel
from kalman_tracker.models.sensors.sensor_frame import body_axes, position_selector

COLUMNS = {"range": 0, "bearing": 1, "azimuth": 1, "elevation": 2, "x": 3, "y": 4, "z": 5}


class LandmarkMeasurement(MeasurementModel):
    """The fields of each of the places (K, 3) in turn, as seen from the robot that is the state.

    The viewpoint is the sensor's pose on that robot.
    """

    in_sensor_frame = True

    def __init__(self, state: Space, fields: tuple[str, ...], places: Floats, level: bool):
        """With `level`, the places have no height, and are seen in the sensor's own plane."""
        self.state, self.space, self._places = state, Space(fields * len(places)), places
        self._columns = [COLUMNS[name] for name in fields]
        self._selector, self._kept = position_selector(state), np.array([1.0, 1.0, not level])
        self._angles = state.rotation or state.indices(["yaw"])

    def _geometry(self, points: Floats, viewpoint: Viewpoint) -> tuple[Floats, Floats, Floats]:
        """The arms from the robot to the places (..., K, 3), the matrices (..., 3, 3) that take
        them to the sensor's axes, and the places in the sensor's frame.
        """
        angles = np.zeros((*points.shape[:-1], 3))
        angles[..., -len(self._angles) :] = points[..., self._angles]
        robot = rotations.matrix_from_quaternion(rotations.quaternion_from_angles(angles))
        arms = (self._places - (points @ self._selector.T)[..., None, :]) * self._kept
        axes = robot @ viewpoint.rotation
        local = arms @ axes - (viewpoint.position * self._kept) @ viewpoint.rotation
        return arms, axes.swapaxes(-1, -2), local

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        local = self._geometry(points, viewpoint)[2]
        seen = polar.to_polar(local @ body_axes(viewpoint).T)
        fields = np.concatenate([seen, local], axis=-1)[..., self._columns]
        return fields.reshape(*points.shape[:-1], self.space.size)

    def jacobian(self, means: Floats, viewpoint: Viewpoint) -> Floats:
        arms, back, local = self._geometry(means, viewpoint)
        by_state = np.zeros((*arms.shape, self.state.size)) - self._kept[:, None] * self._selector
        by_state[..., self._angles] = rotations.cross_matrices(arms)[..., -len(self._angles) :]
        of_local = back[:, None] @ by_state
        axes = body_axes(viewpoint)
        of_polar = polar.to_polar_jacobian(local @ axes.T) @ axes @ of_local
        H = np.concatenate([of_polar, of_local], axis=-2)
        return H[:, :, self._columns].reshape(len(means), self.space.size, self.state.size)


class Mapped(MeasurementModel):
    """A sensor with a map. It predicts no z until a detection is matched to an entry."""

    in_sensor_frame = True

    def __init__(
        self,
        space: Space,
        names: tuple[str, ...],
        stacked: Callable[[Ints], MeasurementModel],
        locates: bool,
    ):
        self.names = names
        self.stacked = stacked  # the model of the given entries, one after the other in one z
        self.locates = locates  # whether named detections can start a track
        self.whole = stacked(np.arange(len(names)))
        self.state, self.space = self.whole.state, space

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        return np.full((*points.shape[:-1], self.space.size), np.nan)

    def jacobian(self, means: Floats, viewpoint: Viewpoint) -> Floats:
        """That of the first entry: it shows which states the sensor observes."""
        return self.whole.jacobian(means, viewpoint)[:, : self.space.size]
