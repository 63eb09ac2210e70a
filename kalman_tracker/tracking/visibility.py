"""Which tracks a sensor can see, and so which of them it has missed."""

from functools import lru_cache

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.models.sensors.sensor_frame import POSITION, SensorFrame
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.table import TrackTable

_frame_of = lru_cache(maxsize=8)(SensorFrame)


def is_limited(sensor: SensorSettings) -> bool:
    """Whether its field of view or its range has been stated."""
    return bool(sensor.field_of_view or sensor.max_range or sensor.min_range)


def in_view(means: Floats, detections: Detections) -> Mask:
    """The tracks within the sensor's opening and range, at the place this scan was taken from."""
    sensor, h = detections.sensor.settings, detections.h
    measurement, viewpoint = h.measurement, h.viewpoint
    if not is_limited(sensor):
        return measurement.sees(means, viewpoint)
    frame = _frame_of(measurement.state)
    x, y, z = frame.states(means, viewpoint)[:, [frame.names.index(n) for n in POSITION]].T
    ahead, aside = (z, x) if viewpoint.optical else (x, y)
    distance = np.sqrt(x * x + y * y + z * z)
    visible: Mask = (sensor.min_range <= distance) & (distance <= (sensor.max_range or np.inf))
    visible &= np.abs(np.arctan2(aside, ahead)) <= (sensor.field_of_view or np.inf) / 2
    return visible & measurement.sees(means, viewpoint)


def detectable(means: Floats, gated: Ints, detections: Detections) -> Mask:
    """The tracks that a scan speaks of. A message of one target speaks of its gate's only."""
    visible = in_view(means, detections)
    if detections.lone:
        visible = visible & (np.bincount(gated, minlength=len(means)) > 0)
    return visible


def answerable(table: TrackTable, detections: Detections, single: bool) -> Mask:
    """The tracks that this sensor's miss speaks against: those that it was the last to see.

    It may be blind to what others see, unless its view is stated and `where` leaves nothing out.
    On a target that exists only once, sensors vote instead.
    """
    sensor = detections.sensor.settings
    judged: Mask = table.seen_by == detections.sensor.index
    if (sensor.field_of_view or sensor.max_range) and not (single or sensor.where):
        judged |= table.identities == ""
    return judged


def undetected(table: TrackTable, visible: Mask, hit: Ints, detections: Detections) -> Ints:
    """The visible tracks without a hit.

    With a message per target, a track's own message may be yet to come. It counts only once a
    track beside it has had two hits since its last.
    """
    missed = visible.copy()
    if detections.sensor.settings.clip_boxes:
        # One that has left the image must coast, and no other sensor's miss would make it.
        missed |= table.seen_by == detections.sensor.index
    missed[hit] = False
    if detections.lone:
        missed &= table.seen < table.seen[hit].max(initial=np.iinfo(np.int64).min)
    return missed.nonzero()[0]
