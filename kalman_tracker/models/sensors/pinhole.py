"""A rectified camera: where a target, or the box round it, is in the image."""

from itertools import product

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.models.geometry import rotations
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.sensors.base import MeasurementModel
from kalman_tracker.models.sensors.sensor_frame import (
    OPTICAL_TO_BODY,
    POSITION,
    body_axes,
    position_selector,
)

FIELDS = ("x", "y", "width", "height")
SIZES = ("length", "width", "height")

NEAREST = 0.01  # metres in front of the camera
_WIDEST = 4.0  # the tangent of 76 degrees; further out, a track's gate would cover the image
_USUAL_DEPTH = 10.0  # metres, to start a search from
CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))


class Pinhole(MeasurementModel):
    """Pixels of the target's centre; or, with a size among the fields, of the box round it."""

    in_sensor_frame = in_pixels = True

    def __init__(self, state: Space, fields: tuple[str, ...], projection: Floats | None):
        self.state, self.space, self._projection = state, Space(fields), projection
        self.needs_camera = projection is None
        self._columns = [FIELDS.index(name) for name in fields]
        self._is_box = max(self._columns) > 1
        self._selector = position_selector(state)

    def _camera(self, viewpoint: Viewpoint) -> tuple[Floats, Floats]:
        """The 3x4 projection, and the 3x3 matrix from the fixed axes to the optical ones."""
        projection = self._projection if viewpoint.projection is None else viewpoint.projection
        assert projection is not None
        return projection, OPTICAL_TO_BODY.T @ body_axes(viewpoint) @ viewpoint.rotation.T

    def _project(self, places: Floats, viewpoint: Viewpoint) -> tuple[Floats, Floats]:
        """Fixed places (..., 3) -> pixels (..., 2) and their divisor, NaN where out of view."""
        projection, turn = self._camera(viewpoint)
        local = (places - viewpoint.position) @ turn.T
        depth = local[..., 2:]
        seen = (depth > NEAREST) & (np.abs(local).max(axis=-1, keepdims=True) <= _WIDEST * depth)
        scaled = np.where(seen, local @ projection[:, :3].T + projection[:, 3], np.nan)
        return scaled[..., :2] / scaled[..., 2:], scaled[..., 2:]

    def _shape(self, points: Floats, viewpoint: Viewpoint) -> tuple[Floats, Floats]:
        """Sizes (..., 3) and rotation (..., 3, 3). Without a heading, the box faces the camera."""
        state, zero = self.state, np.zeros(points.shape[:-1])
        column = {name: points[..., i] for i, name in enumerate(state.names)}
        sizes = np.stack([column.get(name, zero) for name in SIZES], -1)
        if state.rigid:
            angles = points[..., state.rotation]
        else:
            ahead = self._camera(viewpoint)[1][2]
            facing = zero + np.arctan2(ahead[1], ahead[0])
            yaw = column.get("yaw", facing) if "length" in column else facing
            angles = np.stack([zero, zero, yaw], axis=-1)
        return sizes, rotations.matrix_from_quaternion(rotations.quaternion_from_angles(angles))

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        centres = points @ self._selector.T
        if not self._is_box:
            return self._project(centres, viewpoint)[0][..., self._columns]
        sizes, turn = self._shape(points, viewpoint)
        corners = centres[..., None, :] + (CORNERS * sizes[..., None, :]) @ turn.swapaxes(-1, -2)
        pixels = self._project(corners, viewpoint)[0]
        low, high = pixels.min(axis=-2), pixels.max(axis=-2)
        return np.concatenate([(low + high) / 2, high - low], axis=-1)[..., self._columns]

    def jacobian(self, means: Floats, viewpoint: Viewpoint) -> Floats:
        if self._is_box:
            return super().jacobian(means, viewpoint)
        projection, turn = self._camera(viewpoint)
        pixels, divisor = self._project(means @ self._selector.T, viewpoint)
        rows = projection[:, :3] @ turn @ self._selector
        H: Floats = (rows[:2] - pixels[..., None] * rows[2]) / divisor[..., None]
        return H[:, self._columns]

    def sees(self, means: Floats, viewpoint: Viewpoint) -> Mask:
        seen: Mask = ~np.isnan(self.measure(means, viewpoint)[:, 0])
        return seen

    def guess(self, z: Floats, priors: Floats, viewpoint: Viewpoint) -> Floats:
        """On the pixel's ray: where it meets the plane of a planar state, else at a usual depth."""
        projection, turn = self._camera(viewpoint)
        pixels = np.tile(projection[:, 2], (len(z), 1))
        for field, column in enumerate(self._columns):
            if column < 2:
                pixels[:, column] = z[:, field]
        rays = pixels @ np.linalg.pinv(projection[:, :3] @ turn).T
        depths = (priors @ self._selector.T - viewpoint.position) @ turn[2]
        if "z" not in self.state.names:
            depths = -viewpoint.position[2] / np.where(rays[:, 2] == 0, np.inf, rays[:, 2])
        depths = np.where(depths > 1.0, depths, _USUAL_DEPTH)
        placed = priors.copy()
        places = viewpoint.position + rays * depths[:, None]
        placed[:, self.state.indices(POSITION)] = places[:, self._selector.any(axis=1)]
        return placed
