"""Camera motion compensation without the image.

A moving camera shifts all boxes alike, by s ~ N(0, v I) with v = camera_motion dt. Pairs that were
gated with S + v give, per axis, its posterior mean

    s = sum(y / S) / (sum(1 / S) + 1 / v)
"""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.tracking.association.base import Registered
from kalman_tracker.tracking.association.gating import Gate, Pairs
from kalman_tracker.tracking.association.gnn import Gnn
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.table import Snapshot, TrackSet

PLACE, VELOCITY = ("x", "y"), ("vx", "vy")

# A camera that has begun to turn goes on turning. Shifts that last this many seconds have become
# the tracks' velocity, which carries lost tracks along and leaves less to find in the next image.
_PERSISTENCE = 0.1


def follow_camera(gate: Gate, gnn: Gnn, now: Snapshot, detections: Detections) -> Registered:
    """Associate once with room for a shift of the whole image, and move all tracks by it."""
    (table, belief), prediction, fields = now.tracks, now.prediction, detections.h.space
    if prediction is None or not {*PLACE} <= {*fields.names}:
        return Registered(now, detections)
    estimator = gate.estimator
    variance = detections.sensor.settings.camera_motion * prediction.step.dt
    centres, spread = estimator.expect(belief, detections.h)
    spread = spread + np.diag([variance * (name in PLACE) for name in fields.names])
    pairs = gate(now.tracks, Gaussians(centres, spread), detections)
    pairs = pairs.where(gnn.choose(table, pairs, detections, must_overlap=False))
    shift = _common_shift(pairs, fields.indices(PLACE), variance)
    drift = shift / (_PERSISTENCE + prediction.step.dt)
    changes = dict(zip(PLACE + VELOCITY, (*shift, *drift), strict=True))
    change = np.zeros(belief.means.shape[-1])
    change[: estimator.space.size] = [changes.get(name, 0.0) for name in estimator.space.names]
    # To a smoother, the shift is part of the prediction.
    moved, predicted = (b._replace(means=b.means + change) for b in (belief, prediction.after))
    prediction = prediction._replace(after=predicted)
    return Registered(
        now._replace(tracks=TrackSet(table, moved), prediction=prediction), detections
    )


def _common_shift(pairs: Pairs, place: list[int], variance: float) -> Floats:
    weights = 1 / np.maximum(linalg.diagonals(pairs.S)[:, place] - variance, 1e-9 * variance)
    total = (weights * pairs.innovations[:, place]).sum(axis=0)
    shift: Floats = total / (weights.sum(axis=0) + 1 / variance)
    return shift
