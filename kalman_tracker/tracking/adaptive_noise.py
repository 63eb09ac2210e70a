"""Adaptive noise: a factor on a sensor's R that keeps its NIS at the value it should have."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.special import gammainc

from kalman_tracker.filters import chi_square
from kalman_tracker.models.model import Sensor
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.scan import Matches

_MEMORY = 30.0  # measurements: short enough to follow within 200, and steady to about 15%
_LARGEST_RATIO = 12.0  # of one NIS to the expected; without a gate, an outlier has no bound
_SHARE_OF_R = 0.8  # in S, usually. The rest follows R only later.


@lru_cache(maxsize=256)
def _response(gate: float, size: int) -> float:
    """d log(mean NIS) / d log(noise). A gate hides part of a rise, which puts it below 1."""
    half = chi_square.quantile(gate, size) / 2
    squares_by_mean = (size + 2) * gammainc(size / 2 + 2, half) / gammainc(size / 2 + 1, half)
    return max(float(squares_by_mean - chi_square.gated_mean(gate, size)) / 2, 0.5)


def scale_of(sensor: Sensor, scales: Mapping[str, float]) -> float:
    """The sensor's present factor."""
    return scales.get(sensor.name, 1.0) if sensor.settings.adaptive_noise else 1.0


def scaled(detections: Detections, scales: Mapping[str, float]) -> Detections:
    """The detections with that factor on R."""
    scale = scale_of(detections.sensor, scales)
    return detections if scale == 1.0 else detections._replace(R=detections.R * scale)


def adapted(sensor: Sensor, scales: Mapping[str, float], matches: Matches) -> Mapping[str, float]:
    """The factors after one scan, within `adaptive_limit` either way."""
    own = sensor.settings
    if not own.adaptive_noise:
        return scales
    nis, size, scale = matches.nis[matches.confirmed], len(matches.fields), scale_of(sensor, scales)
    if len(nis):
        ratios = np.minimum(nis / chi_square.gated_mean(own.gate, size), _LARGEST_RATIO)
        weight = min(-math.expm1(-len(nis) / _MEMORY), 0.95)
        change = 1 + weight * (float(ratios.mean()) - 1)
        scale *= change ** (1 / (_SHARE_OF_R * _response(own.gate, size)))
    return {**scales, sensor.name: min(max(scale, 1 / own.adaptive_limit), own.adaptive_limit)}
