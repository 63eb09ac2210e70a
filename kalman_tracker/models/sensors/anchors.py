"""Distances to fixed places, as from UWB anchors or acoustic beacons."""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.sensors.base import Linearisation, MeasurementModel
from kalman_tracker.models.sensors.on_body import lever_arms
from kalman_tracker.models.sensors.polar import NEAREST, directions
from kalman_tracker.models.sensors.sensor_frame import POSITION, SensorFrame, position_selector

_NEGLIGIBLE = 0.25  # of R, for the square of twice the gap between a sphere and its tangent


class Ranges(MeasurementModel):
    """A field for each of the places (K, 3). Without places, the one range from the sensor.

    With `on_body`, the viewpoint is where the tag is on the target.
    """

    in_sensor_frame = True

    def __init__(
        self, state: Space, fields: tuple[str, ...], places: Floats | None, on_body: bool = False
    ):
        self._on_body = on_body
        self.state, self.space, self._places = state, Space(fields), places
        self._selector, self._frame = position_selector(state), SensorFrame(state)
        self._position = state.indices(POSITION)
        self._axes = self._selector.any(axis=1)

    def _anchors(self, viewpoint: Viewpoint) -> Floats:
        return viewpoint.position[None] if self._places is None else self._places

    def _offsets(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        positions = points @ self._selector.T
        if self._on_body:
            positions = positions + lever_arms(self.state, points, viewpoint)
        return positions[..., None, :] - self._anchors(viewpoint)

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        return directions(self._offsets(points, viewpoint))[1][..., 0]

    def jacobian(self, means: Floats, viewpoint: Viewpoint) -> Floats:
        if self._on_body:
            return super().jacobian(means, viewpoint)
        return directions(self._offsets(means, viewpoint))[0] @ self._selector

    def part(self, fields: tuple[str, ...]) -> MeasurementModel:
        rows = self.space.indices(fields)
        places = None if self._places is None else self._places[rows]
        return Ranges(self.state, fields, places, self._on_body)

    def linearisation(
        self, means: Floats, covariances: Floats, z: Floats, R: Floats, viewpoint: Viewpoint
    ) -> Linearisation | None:
        """Where a sphere leaves its tangent within the position's uncertainty, use squared ranges.

        With an error e of the position, z^2 = r^2 + 2 r u'e + |e|^2. The last term has the mean
        tr(P) and the variance 2 tr(P^2), whatever the tangent u. It is a noise that all ranges
        of a scan share, so their differences stay exact.
        """
        H, ranges = self.jacobian(means, viewpoint), self.measure(means, viewpoint)
        P = covariances[:, self._position][:, :, self._position]
        spread, variances = np.trace(P, axis1=1, axis2=2)[:, None], R.diagonal(axis1=-2, axis2=-1)
        across = spread - ((H @ covariances) * H).sum(axis=-1)
        curved = across**2 > _NEGLIGIBLE * variances * ranges**2
        if not curved.any():
            return None
        slopes = 2 * np.maximum(ranges, NEAREST)
        straightened = ranges + (z * z - ranges**2 - spread) / slopes
        gains = np.where(curved, 2 * np.sqrt(z * z + variances) / slopes, 1.0)
        bend = curved * np.sqrt(2 * (P * P).sum(axis=(1, 2)))[:, None] / slopes
        R = R * gains[:, :, None] * gains[:, None] + bend[:, :, None] * bend[:, None]
        return Linearisation(means, np.where(curved, straightened, z), R)

    def guess(self, z: Floats, priors: Floats, viewpoint: Viewpoint) -> Floats:
        """Trilaterate. Across a line or a plane of anchors, take the side that the prior is on."""
        if self._places is None:
            return self._frame.guess(self.space, z, priors, viewpoint)
        anchors, squares = self._in_the_state_axes(z, viewpoint)
        centre = anchors.mean(axis=0)
        arms = anchors - centre
        excess = (arms * arms).sum(axis=1) - squares
        inverse = np.linalg.pinv(arms, 0.05)  # anchors this close to a plane count as in it
        within = (excess - excess.mean(axis=1, keepdims=True)) @ inverse.T / 2
        open_axes = np.eye(len(centre)) - inverse @ arms
        if np.trace(open_axes) > 0.5:
            side = (priors[:, self._position] - centre) @ open_axes
            side += 1e-9 * open_axes[np.diagonal(open_axes).argmax()]
            left_over = -excess.mean(axis=1) - (within * within).sum(axis=1)
            within += directions(side)[0] * np.sqrt(np.maximum(left_over, 0.01))[:, None]
        placed = priors.copy()
        placed[:, self._position] = centre + within
        return placed

    def ring(self, z: Floats, viewpoint: Viewpoint) -> tuple[Floats, Floats] | None:
        """If the ranges are too few to give a position: the centre (M, d) and the variance per
        axis (M,) of the smallest circle or sphere that they describe.
        """
        dimensions = len(self._position)
        if self.space.size >= dimensions:
            return None
        anchors, squares = self._in_the_state_axes(z, viewpoint)
        return anchors[squares.argmin(axis=1)], squares.min(axis=1) / dimensions

    def _in_the_state_axes(self, z: Floats, viewpoint: Viewpoint) -> tuple[Floats, Floats]:
        """The anchors and the squared ranges, without the heights that a planar state lacks."""
        anchors = self._anchors(viewpoint) - viewpoint.position * (0, 0, self._on_body)
        heights = (anchors[:, ~self._axes] ** 2).sum(axis=1)
        return anchors[:, self._axes], np.maximum(z * z - heights, 0.0)
