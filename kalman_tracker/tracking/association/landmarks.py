"""Match a scan to its sensor's map, by gated nearest neighbour from the robot's predicted pose.

The matches are stacked into one detection, z = (z_1 ... z_k) with R = diag(R_1 ... R_k), which
then takes the usual step.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from kalman_tracker.arrays import Ints
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.sensors.base import MeasurementFunction
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.tracking.association.assignment import Assign
from kalman_tracker.tracking.association.base import Registered
from kalman_tracker.tracking.association.gating import Pairs, gate
from kalman_tracker.tracking.detections import Detections, shared_identity
from kalman_tracker.tracking.scan import Matches, Outcome
from kalman_tracker.tracking.table import Snapshot

_ANY, _UNKNOWN = -1, -2


def match_to_map(
    model: Mapped, estimator: Estimator, assign: Assign, now: Snapshot, scan: Detections
) -> Registered:
    """The one detection that holds all matches, or none."""
    robot = estimator.whole.moments(now.tracks.where(now.tracks.table.confirmed).belief)
    named, pairs = _named_entries(model, scan), None
    if len(robot.means) and len(scan.z):
        threshold = estimator.threshold(scan.sensor.settings.gate, model.space.size)
        pairs = _nearest(model, robot, scan, named, threshold, assign)
    known = np.flatnonzero(named >= 0)
    entries, rows = (known[:0], known[:0]) if pairs is None else (pairs.tracks, pairs.detections)
    is_lost = model.locates and 2 * len(rows) < len(known)
    if is_lost:  # the pose is unknown or wrong, not the ranges: together they may start a track
        rows = known[np.unique(named[known], return_index=True)[1]]
        entries, pairs = named[rows], None
    stacked = _stacked(model, scan, entries, rows, gated=not is_lost)
    return Registered(now, stacked, partial(_unstacked, scan, pairs))


def _unstacked(scan: Detections, pairs: Pairs | None, outcome: Outcome) -> Outcome:
    """Count and describe the scan's own detections. The `tracks` of pairs are map entries."""
    stacked, matches = outcome.matches, Matches()
    if pairs is not None and len(stacked.keys):
        matches = Matches(
            scan.rows[pairs.detections],
            stacked.keys.repeat(len(pairs.tracks)),
            stacked.confirmed.repeat(len(pairs.tracks)),
            scan.h.space.names,
            pairs.innovations,
            pairs.S,
            pairs.distances,
            pairs.tracks,
        )
    gated_out = len(scan.z) - len(matches.keys)
    return outcome._replace(
        detections=scan.received,
        gated_out=gated_out,
        usable=scan.rows,
        shut_out=bool(len(scan.z) and outcome.missed),
        matches=matches,
        shared_id=shared_identity(scan),
    )


def _named_entries(model: Mapped, scan: Detections) -> Ints:
    """The entry that each detection's id names."""
    if scan.identities is None:
        return np.full(len(scan.z), _ANY)
    entries = {"": _ANY} | {name: entry for entry, name in enumerate(model.names)}
    return np.array([entries.get(name, _UNKNOWN) for name in scan.identities], dtype=np.int64)


def _nearest(
    model: Mapped, robot: Gaussians, scan: Detections, named: Ints, threshold: float, assign: Assign
) -> Pairs:
    whole, size = scan.h._replace(measurement=model.whole), model.space.size
    H = whole.jacobian(robot.means).reshape(len(model.names), size, -1)
    centres = whole.measure(robot.means).reshape(-1, size)
    expected = Gaussians(centres, linalg.sandwich(H, robot.covariances))
    pairs = gate(expected, None, scan, threshold)
    wanted = named[pairs.detections]
    pairs = pairs.where((wanted == _ANY) | (wanted == pairs.tracks))
    if len(pairs.tracks) <= 1:
        return pairs
    log_densities = pairs.log_densities()
    gains = 1.0 + log_densities - log_densities.min()
    return pairs.where(assign(pairs.tracks, pairs.detections, gains))


def _stacked(model: Mapped, scan: Detections, entries: Ints, rows: Ints, gated: bool) -> Detections:
    """With `gated`, every row has passed a gate of its own, so the whole needs no other."""
    sensor, h, count, size = scan.sensor, scan.h._replace(B=None), len(rows), model.space.size
    z, R = scan.z[:0], np.eye(size)
    if count:
        blocks = np.zeros((count, size, count, size))
        blocks[np.arange(count), :, np.arange(count)] = scan.noise(rows)
        z, R = scan.z[rows].reshape(1, -1), blocks.reshape(count * size, -1)
        if (B := scan.h.B) is not None:
            B = B.reshape(len(model.names), size, -1)[entries].reshape(count * size, -1)
        h = MeasurementFunction(model.stacked(entries), h.viewpoint, B)
        if gated:
            sensor = replace(sensor, settings=replace(sensor.settings, gate=1.0))
    left_out, weak = (scan.invalid, scan.below_score, scan.excluded), np.zeros(len(z), bool)
    first = scan.rows[rows[:1]]
    stacked = Detections(sensor, scan.stamp, h, first, z, R, *left_out, scan.lone, weak)
    return stacked._replace(repeats=scan.repeats)
