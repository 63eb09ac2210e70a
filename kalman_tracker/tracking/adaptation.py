"""Adaptive noise: a factor on a sensor's R that keeps its NIS at the value it should have."""

import math

from kalman_tracker.filters import chi_square
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.tracking.scan import Matches

_RATE = 0.03  # per measurement: quick enough to follow within 200, and steady to about 15%
_LARGEST_SHARE = 0.3  # of one scan, however many measurements it has


def adapted(scale: float, matches: Matches, sensor: SensorSettings) -> float:
    """The factor after one scan, within `adaptive_limit` either way."""
    nis, size = matches.nis[matches.confirmed], len(matches.fields)
    if not len(nis):
        return scale
    ratio = min(float(nis.mean()) / chi_square.gated_mean(sensor.gate, size), 10.0)
    scale *= math.exp(min(_RATE * len(nis), _LARGEST_SHARE) * (ratio - 1))
    return min(max(scale, 1 / sensor.adaptive_limit), sensor.adaptive_limit)
