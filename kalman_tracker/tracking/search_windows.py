"""Each track's gate for a scan that has yet to come, so that a detector can look there first."""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.filters import linalg
from kalman_tracker.models.model import Sensor
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.tracking import adaptive_noise
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.scan import Scan
from kalman_tracker.tracking.view import View, without_negative_sizes

_WIDEST = 0.999999  # the probability that stands in for no gate


class SearchWindows(NamedTuple):
    """Track i accepts z with (z - centres[i])' covariances[i]^-1 (z - centres[i]) <= threshold."""

    stamp_ns: int
    ids: Ints
    fields: tuple[str, ...]
    centres: Floats
    covariances: Floats
    threshold: float


def search_windows(
    view: View, sensor: Sensor, last: tuple[Scan, Detections] | None
) -> SearchWindows:
    """The gates of the tracks that the sensor's model can see, from where its `last` scan was."""
    estimator, size = view.stepper.estimator, len(sensor.fields)
    noise, rotated_by = view.stepper.preprocessors[sensor.name].noise, last and last[0].rotated_by
    h = noise.function(last[1].h.viewpoint if last else sensor.viewpoint, rotated_by)
    if isinstance(sensor.measurement, Mapped):
        h = h._replace(B=None)  # it expects nothing until an entry is named
    centres, S = np.empty((0, size)), np.empty((0, size, size))
    if h.viewpoint.projection is not None or not sensor.needs_camera:
        with np.errstate(all="ignore"):
            centres, spread = estimator.expect(view.belief, h)
            R = _next_R(view, sensor, centres, last)
            R = R * adaptive_noise.scale_of(sensor, view.snapshot.noise_scales)
            V = h.noise_gain(estimator.moments(view.belief).means)
            S = spread + (R if V is None else linalg.sandwich(V, R))
    seen = np.flatnonzero(np.isfinite(centres).all(axis=1) & np.isfinite(S).all(axis=(1, 2)))
    ids = view.snapshot.tracks.table.ids[view.rows[seen]]
    threshold = estimator.threshold(min(sensor.settings.gate, _WIDEST), size)
    centres = without_negative_sizes(sensor.fields, noise.offset(centres[seen], rotated_by, 1.0))
    return SearchWindows(view.stamp, ids, sensor.fields, centres, S[seen], threshold)


def _next_R(view: View, sensor: Sensor, z: Floats, last: tuple[Scan, Detections] | None) -> Floats:
    """The mean of the last scan's covariances, if the sensor sends its own; else the file's R."""
    noise = view.stepper.preprocessors[sensor.name].noise
    R = noise.expected(view.classes, z, last[0].rotated_by if last else None)
    sends_own = sensor.R is None or sensor.settings.covariance == "message"
    if sends_own and last and last[0].noise is not None:
        shape, own = R.shape[-2:], last[1].R
        if own.size and own.shape[-2:] == shape:
            R = own.reshape(-1, *shape).mean(axis=0)
    return R
