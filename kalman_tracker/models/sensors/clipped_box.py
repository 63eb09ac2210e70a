"""The image box of a target that may be partly outside the image, or partly behind the camera.

The target's 3D box is cut just in front of the camera and projected, and the box round that is cut
at the image's edge. A side that lies on the edge does not depend on the state, so it says nothing.
"""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import InputError
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.sensors.pinhole import CORNERS, NEAREST, SIZES, Pinhole

_STARTS, _ENDS = np.array([(i, i | bit) for i in range(8) for bit in (1, 2, 4) if not i & bit]).T
_AXES = np.array([0, 1, 0, 1])  # of the sides: left, top, right and bottom
_SIDES_TO_BOX = np.array([[0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [-1, 0, 1, 0], [0, -1, 0, 1]])


class _Outline(NamedTuple):
    """The K vertices of what N boxes have in front of the camera."""

    vertices: Floats  # (N, K, 3) in the box's own axes, in units of its sizes
    scaled: Floats  # (N, K, 3) homogeneous pixels
    reaches: Floats  # (N, K, 4) pixels towards each side; -inf for a vertex that does not exist
    sizes: Floats  # (N, 3)
    turn: Floats  # (N, 3, 3)
    rows: Floats  # (3, 3) from a fixed offset to homogeneous pixels


class ClippedBox(Pinhole):
    """A pinhole camera under `clip_boxes`."""

    def __init__(
        self,
        state: Space,
        fields: tuple[str, ...],
        projection: Floats | None,
        image_size: tuple[float, float] | None,
    ):
        super().__init__(state, fields, projection)
        self._image_size, self._to_fields = image_size, _SIDES_TO_BOX[self._columns]
        self._to_sides = np.linalg.inv(self._to_fields)

    def _limits(self, viewpoint: Viewpoint) -> Floats:
        if not (size := viewpoint.image_size or self._image_size):
            raise InputError("The CameraInfo has no width and height: set the sensor's image_size.")
        return np.array(size * 2)

    def _outline(self, states: Floats, viewpoint: Viewpoint) -> _Outline:
        projection, to_optical = self._camera(viewpoint)
        (sizes, turn), rows = self._shape(states, viewpoint), projection[:, :3] @ to_optical
        centres = (states @ self._selector.T - viewpoint.position) @ rows.T + projection[:, 3]
        arms = (rows @ turn * sizes[:, None]).swapaxes(1, 2)
        vertices = np.broadcast_to(CORNERS, (len(states), *CORNERS.shape))
        depths = centres[:, 2:] + arms[:, :, 2] @ CORNERS.T - NEAREST
        exists = depths > 0
        if (crosses := exists[:, _STARTS] != exists[:, _ENDS]).any():
            start, end = depths[:, _STARTS], depths[:, _ENDS]
            shares = (start / np.where(crosses, start - end, np.inf))[..., None]
            cuts = CORNERS[_STARTS] + shares * (CORNERS[_ENDS] - CORNERS[_STARTS])
            vertices, exists = np.hstack([vertices, cuts]), np.hstack([exists, crosses])
        scaled = centres[:, None] + vertices @ arms
        scaled[~exists] = 1.0
        pixels = scaled[..., :2] / scaled[..., 2:]
        reaches = np.where(exists[..., None], np.concatenate([-pixels, pixels], axis=2), -np.inf)
        return _Outline(vertices, scaled, reaches, sizes, turn, rows)

    def _sides(self, outline: _Outline, viewpoint: Viewpoint) -> Floats:
        """(N, 4) within the image, and NaN where nothing is."""
        whole = outline.reaches.max(axis=1) * [-1, -1, 1, 1]
        sides: Floats = np.clip(whole, 0, self._limits(viewpoint))
        sides[~(sides[:, 2:] > sides[:, :2]).all(axis=1)] = np.nan
        return sides

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        outline = self._outline(points.reshape(-1, self.state.size), viewpoint)
        boxes: Floats = self._sides(outline, viewpoint) @ self._to_fields.T
        return boxes.reshape(*points.shape[:-1], self.space.size)

    def jacobian(self, means: Floats, viewpoint: Viewpoint) -> Floats:
        """Each side moves with the vertex that reaches furthest that way."""
        names = self.state.names
        if self.state.rigid:
            return super().jacobian(means, viewpoint)
        outline = self._outline(means, viewpoint)
        sides, rows = self._sides(outline, viewpoint), outline.rows
        furthest = np.arange(len(means))[:, None], outline.reaches.argmax(axis=1)
        vertices, divisors = outline.vertices[furthest], outline.scaled[furthest][..., 2:]
        is_inside = (sides > 0) & (sides < self._limits(viewpoint))
        by_place = (rows[_AXES] - sides[..., None] * rows[2]) / divisors * is_inside[..., None]
        H, along = by_place @ self._selector, by_place @ outline.turn
        for axis, name in enumerate(SIZES):
            if name in names:
                H[..., names.index(name)] = along[..., axis] * vertices[..., axis]
        if "yaw" in names and "length" in names:
            arms = vertices * outline.sizes[:, None]
            H[..., names.index("yaw")] = along[..., 1] * arms[..., 0] - along[..., 0] * arms[..., 1]
        result: Floats = self._to_fields @ H
        return result

    def clipped(self, z: Floats, viewpoint: Viewpoint) -> Floats:
        """Detected boxes (M, 4), without what a detector has guessed beyond the image."""
        sides = np.clip(z @ self._to_sides.T, 0, self._limits(viewpoint))
        boxes: Floats = sides @ self._to_fields.T
        return boxes
