"""The one place that decides a detection's R, and its bias.

A covariance that comes with the scan stands as it is, and the parameter file only fills in the
axes that it leaves unstated. Otherwise

    R = u^2 odds(score)^-score_noise T R_class T'

where R_class is the class's R or else the sensor's, T rotates it as the values were rotated, and
u is the detection's `noise_unit`. Within the step, `adaptive_noise` scales either kind, and
`timing_noise` adds to it.
"""

from collections.abc import Sequence

import numpy as np

from kalman_tracker.arrays import Floats, Texts
from kalman_tracker.errors import InputError
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.models.expressions.matrices import Axis, MatrixReader
from kalman_tracker.models.geometry.field_rotation import field_rotation, is_isotropic
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.model import Sensor
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.sensors.base import MeasurementFunction
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.per_class import MatricesByClass
from kalman_tracker.tracking.scan import LARGEST_VALUE, MOSTLY, Scan
from kalman_tracker.tracking.scores import log_odds

_SMALLEST_UNIT = 1e-6  # a box of no size must not have a noise of 0


def noise_units(unit: str, names: tuple[str, ...], points: Floats) -> Floats | None:
    """The `tracks.noise_unit` of each state or measurement, if it is among their names."""
    if unit not in names:
        return None
    return np.minimum(np.maximum(points[:, names.index(unit)], _SMALLEST_UNIT), LARGEST_VALUE)


def timing_noise(h: MeasurementFunction, tracks: Gaussians, shift: TimeStep) -> Floats:
    """(N, m, m): the mean square change of each track's measurement in the time of `shift`.

    That is the noise which a stamp's error of this standard deviation adds.
    """
    means, moved = tracks.means, shift.move(tracks.means)
    change = h.space.subtract(h.measure(moved), h.measure(means))
    by_state = h.jacobian(moved) @ shift.jacobian(means) - h.jacobian(means)
    return change[:, :, None] * change[:, None] + linalg.sandwich(by_state, tracks.covariances)


def bend_noise(
    hs: Sequence[MeasurementFunction], tracks: Gaussians, first: TimeStep, second: TimeStep
) -> Floats:
    """(N, m, m): the mean square distance of a measurement from the line between its neighbours.

    `hs` are those of three scans, and the steps lie between them. Beside Q, this holds what the
    model itself does: a turn, an acceleration, or a sensor that changes its place.
    """
    w, x0 = first.dt / (first.dt + second.dt), tracks.means
    x1 = first.move(x0)
    x2 = second.move(x1)
    z0, z1, z2 = (h.measure(x) for h, x in zip(hs, (x0, x1, x2), strict=True))
    bend = (1 - w) * hs[1].space.subtract(z0, z1) + w * hs[1].space.subtract(z2, z1)
    by_x2 = w * hs[2].jacobian(x2)
    by_x1 = by_x2 @ second.jacobian(x1) - hs[1].jacobian(x1)
    by_x0 = by_x1 @ first.jacobian(x0) + (1 - w) * hs[0].jacobian(x0)
    return (
        bend[:, :, None] * bend[:, None]
        + linalg.sandwich(by_x0, tracks.covariances)
        + linalg.sandwich(by_x1, first.noise(x0))
        + linalg.sandwich(by_x2, second.noise(x1))
    )


class MeasurementNoise:
    """One sensor's R."""

    def __init__(self, settings: Settings, sensor: Sensor):
        self._sensor, self._unit = sensor, sensor.settings.noise_unit or settings.tracks.noise_unit
        reader = MatrixReader(settings.constants)
        axis = Axis(f"{sensor.name} measures", sensor.fields)
        by_class = {
            name: reader.covariance(f"classes.{name}.R.{sensor.name}", own.R[sensor.name], axis)
            for name, own in settings.classes.items()
            if sensor.name in own.R
        }
        self._R = None if sensor.R is None else MatricesByClass(settings, sensor.R, by_class)
        # Rotating these would only blur the zeros that let the filter skip its solver.
        self._isotropic = sensor.in_sensor_frame or all(
            R is None or is_isotropic(sensor.fields, R) for R in (sensor.R, *by_class.values())
        )
        self._is_constant = self._isotropic and not (
            by_class or self._unit or sensor.settings.score_noise
        )

    def of(
        self, scan: Scan, names: tuple[str, ...], z: Floats, scores: Floats | None
    ) -> tuple[Floats, Floats | None]:
        """R over the fields that a scan has measured, and each detection's noise unit."""
        units = noise_units(self._unit, names, z) if self._unit else None
        if scan.noise is not None:
            R = self.completed(scan)
        elif self._R is not None and self._is_constant:
            R = self._R.usual
        elif self._R is not None:
            if scores is not None and scan.unscored is not None:
                scores = np.where(scan.unscored, 0.5, scores)
            R = self._from_file(scan.classes, scores, units, scan.rotated_by)
        elif len(z):
            raise InputError(
                f"This scan brings no covariance, and sensors.{self._sensor.name}.R is not set."
            )
        else:
            R = np.eye(len(self._sensor.fields))
        if names != self._sensor.fields and not self._sensor.settings.noises:
            rows = np.array([self._sensor.fields.index(name) for name in names])
            R = R[..., rows[:, None], rows]
        return R, units

    def expected(self, classes: Texts, z: Floats, rotated_by: Viewpoint | None) -> Floats:
        """The file's R for detections that have yet to come; zero if it has none."""
        fields = self._sensor.fields
        if self._R is None:
            return np.zeros((len(fields), len(fields)))
        return self._from_file(classes, None, noise_units(self._unit, fields, z), rotated_by)

    def function(self, viewpoint: Viewpoint, rotated_by: Viewpoint | None) -> MeasurementFunction:
        """h, with the sensor's bias, which lies along the same axes as its R."""
        sensor, B = self._sensor, self._sensor.bias.B
        if B is None:
            return MeasurementFunction(sensor.measurement, viewpoint)
        unit = "" if isinstance(sensor.measurement, Mapped) else self._unit
        return MeasurementFunction(sensor.measurement, viewpoint, self._turned(B, rotated_by), unit)

    def offset(self, z: Floats, rotated_by: Viewpoint | None, sign: float) -> Floats:
        """Values of all fields, with `bias.mean` added or taken off."""
        sensor, mean = self._sensor, self._sensor.bias.mean
        if mean is None:
            return z
        units = noise_units(self._unit, sensor.fields, z)
        offsets = self._turned(mean, rotated_by) * (1.0 if units is None else units[:, None])
        return sensor.measurement.space.add(z, sign * offsets)

    def axes(self, rotated_by: Viewpoint | None) -> Floats:
        """(m, m): the sensor's own axes, as columns, among the fields of a scan."""
        return self._turned(np.eye(len(self._sensor.fields)), rotated_by)

    def _turned(self, columns: Floats, viewpoint: Viewpoint | None) -> Floats:
        if viewpoint is None or self._sensor.in_sensor_frame:
            return columns
        return field_rotation(self._sensor.fields, viewpoint) @ columns

    def completed(self, scan: Scan) -> Floats:
        """The scan's own covariance. Without an R to fill a gap, it is NaN for that detection."""
        assert scan.noise is not None
        gaps = scan.unstated
        if gaps is None or not np.count_nonzero(gaps):
            return scan.noise
        if self._sensor.R is not None:
            return scan.noise + linalg.sandwich(
                gaps, self._rotated(self._sensor.R, scan.rotated_by)
            )
        is_gap = linalg.diagonals(gaps) > MOSTLY
        lacking = is_gap if scan.measured is None else is_gap & scan.measured
        return np.where(lacking[..., None].any(axis=1, keepdims=True), np.nan, scan.noise)

    def _from_file(
        self,
        classes: Texts | None,
        scores: Floats | None,
        units: Floats | None,
        rotated_by: Viewpoint | None,
    ) -> Floats:
        assert self._R is not None
        R = self._rotated(self._R.of(classes), rotated_by)
        if (power := self._sensor.settings.score_noise) and scores is not None:
            R = R * np.exp(-power * log_odds(scores))[:, None, None]
        return R if units is None else R * (units**2)[:, None, None]

    def _rotated(self, R: Floats, viewpoint: Viewpoint | None) -> Floats:
        if viewpoint is None or self._isotropic:
            return R
        T = field_rotation(self._sensor.fields, viewpoint)
        return T @ R @ T.T
