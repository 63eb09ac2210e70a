"""Estimate a sensor's detection probability and clutter density by counting."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import percentile_filter

from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.offline.tuning.background_density import box_sides
from kalman_tracker.offline.tuning.maximum_likelihood import Measured
from kalman_tracker.offline.tuning.tracking_run import RunStep, TrackingRun
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.tracking.scan import KEYS_PER_SCAN
from kalman_tracker.tracking.visibility import in_view

_LEAST_CHANCES = 50
_LEAST_CLUTTER = 20
_CLUTTER_PER_BOX = 30  # few enough that a moving sensor's view is much the same for all
_SEVERAL = 1.5  # targets in view
_NEIGHBOURS, _JITTER, _MOSTLY = 9, 0.25, 0.8  # gaps that give a period, and how well it must fit
_MOST_PERIODS = 6  # a longer gap is an absence
_SUREST = 0.999  # at 1, a single miss would be proof against a track


class DetectionCounts(NamedTuple):
    """One sensor's counts. Those of several excerpts add up."""

    chances: int  # scans with a target in view, between its first and last detection
    hits: int
    unassigned: int  # detections of no target
    searched: float  # the volume of the sensor's view, times its scans


def _is_one_per_message(steps: Sequence[RunStep], chances: int, hits: int) -> bool:
    """Several targets, and never two in one scan."""
    if any(step.outcome.detections > 1 for step in steps):
        return False
    return any(step.outcome.lone for step in steps) or chances > _SEVERAL * hits


def _by_gaps(steps: Sequence[RunStep], seen: Sequence[set[int]]) -> tuple[int, int]:
    """Chances and hits, where a miss shows only as a gap in a target's own messages.

    Each target may have its own period, and change it. One that keeps to none is not counted.
    """
    stamps: dict[int, list[int]] = defaultdict(list)
    for step, keys in zip(steps, seen, strict=True):
        for key in keys:
            stamps[key].append(step.scan.stamp)
    chances = hits = 0
    for gaps in (np.diff(np.unique(own)) for own in stamps.values() if len(own) > _NEIGHBOURS):
        periods = gaps / percentile_filter(gaps, 25, _NEIGHBOURS, mode="mirror")
        whole = np.maximum(periods.round(), 1)
        is_regular = np.abs(periods - whole) < _JITTER
        if is_regular.mean() > _MOSTLY:
            counted = is_regular & (whole <= _MOST_PERIODS)
            chances, hits = chances + int(whole[counted].sum()), hits + int(counted.sum())
    return chances, hits


def count_detections(
    run: TrackingRun, targets: Mapping[int, set[str]], sensor: str
) -> DetectionCounts:
    if isinstance(run.stepper.model.sensors[sensor].measurement, Mapped):
        return DetectionCounts(0, 0, 0, 0.0)  # it sees its map, not the target
    steps = run.of(sensor)
    seen = [targets.keys() & s.outcome.matches.keys.tolist() for s in steps]
    last = {key: index for index, keys in enumerate(seen) for key in keys}
    first = {key: index for index, keys in reversed(list(enumerate(seen))) for key in keys}
    chances = hits = 0
    unassigned = []
    for index, (scan, outcome, _, after) in enumerate(steps):
        keys, matches = after.tracks.table.keys.tolist(), outcome.matches
        due = [row for row, key in enumerate(keys) if first.get(key, index) < index < last[key]]
        found = sum(keys[row] in seen[index] for row in due)
        chances, hits = chances + found, hits + found
        unseen = [row for row in due if keys[row] not in seen[index]]
        if not unseen and not outcome.gated_out and len(seen[index]) == len(matches.keys):
            continue
        detections = run.stepper.detections(scan)
        means = run.stepper.estimator.moments(after.tracks.belief).means
        chances += int(in_view(means[unseen], detections).sum())
        real = matches.detections[[key in targets for key in matches.keys.tolist()]]
        starts = set(outcome.started_keys.tolist()) & targets.keys()
        real = np.append(real, [key % KEYS_PER_SCAN for key in starts])
        if detections.h.space.names == detections.sensor.fields:
            unassigned.append(detections.z[~np.isin(detections.rows, real)])
    if run.stepper.settings.targets != "single" and _is_one_per_message(steps, chances, hits):
        chances, hits = _by_gaps(steps, seen)
    if (count := sum(map(len, unassigned))) < _LEAST_CLUTTER:
        return DetectionCounts(chances, hits, 0, 0.0)
    boxes = np.array_split(np.concatenate(unassigned), max(count // _CLUTTER_PER_BOX, 1))
    view = float(np.mean([box_sides(box).prod() for box in boxes]))
    return DetectionCounts(chances, hits, count, view * len(steps))


def false_update_density(counts: DetectionCounts, sensor: SensorSettings) -> float:
    """The density of clutter, times the odds that a target is missed and so leaves room for it."""
    found = rates([counts], sensor)
    if len(found) < 2:
        return 0.0
    return found["clutter_density"].value * (1 / found["detection_probability"].value - 1)


def rates(counts: Sequence[DetectionCounts], sensor: SensorSettings) -> dict[str, Measured]:
    """Those of `detection_probability` and `clutter_density` that the counts determine."""
    chances, hits, unassigned, searched = map(sum, zip(*counts, strict=True))
    found = {}
    if chances >= _LEAST_CHANCES:
        probability = min((hits + 0.5) / (chances + 1) / sensor.gate, _SUREST)
        error = math.sqrt(probability * (1 - probability) / chances)
        found["detection_probability"] = Measured(probability, error)
    # The gate turns some true detections away, and they are no clutter.
    false = unassigned - hits * (1 - sensor.gate)
    if false >= max(_LEAST_CLUTTER, unassigned / 2):
        found["clutter_density"] = Measured(false / searched, math.sqrt(unassigned) / searched)
    return found
