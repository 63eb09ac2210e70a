"""Decide which gated pairs update their tracks."""

import math

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.tracking.assignment import Assign, free_of
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.gating import Pairs
from kalman_tracker.tracking.table import TrackTable


def log_likelihood_ratios(pairs: Pairs, sensor: SensorSettings) -> Floats:
    """How much likelier each pair is than its track missed and its detection false."""
    detected = sensor.detection_probability
    missed = max(1 - detected * sensor.gate, 1e-9)
    return pairs.log_densities + math.log(detected / (missed * sensor.clutter_density))


def associate(assign: Assign, pairs: Pairs, table: TrackTable, detections: Detections) -> Mask:
    """Confirmed tracks choose first, so a track started by an outlier cannot starve its parent."""
    if len(pairs.tracks) <= 1:
        return np.ones(len(pairs.tracks), dtype=bool)
    ratios = log_likelihood_ratios(pairs, detections.sensor.settings)
    # Keep the order, but make every pair inside the gate better than none.
    gains = np.maximum(ratios, 0.0) + 1e-3 / (1 + np.maximum(-ratios, 0.0))
    chosen = np.zeros(len(gains), dtype=bool)
    confirmed = table.confirmed[pairs.tracks]
    first = confirmed.nonzero()[0]
    chosen[first] = assign(pairs.tracks[first], pairs.detections[first], gains[first])
    second = (~confirmed & free_of(pairs.detections, pairs.detections[chosen])).nonzero()[0]
    if len(second):
        chosen[second] = assign(pairs.tracks[second], pairs.detections[second], gains[second])
    return chosen
