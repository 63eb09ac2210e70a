"""A track's life: tentative, confirmed, coasting, deleted."""

import math
from typing import Any

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, Texts, all_true, to_nanoseconds
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.evidence import HOPELESS
from kalman_tracker.tracking.gating import facing
from kalman_tracker.tracking.per_class import PerClass
from kalman_tracker.tracking.scan import CARRIED
from kalman_tracker.tracking.table import Snapshot, TrackTable

_TENTATIVE_MISSES = 2  # in a row; at a high rate, the timeout alone would let clutter confirm
_YAW = CARRIED.index("yaw")


class Life:
    """The rules of the `tracks` and `classes` sections."""

    def __init__(self, settings: Settings):
        rules = settings.tracks
        self._single = settings.targets == "single"
        self._confirm_hits = rules.confirm_hits
        self._tentative_timeout = to_nanoseconds(rules.tentative_timeout)
        self._coast_times = PerClass(settings, "coast_time", rules.coast_time, to_nanoseconds)
        self._timeout = to_nanoseconds(rules.timeout)
        self._timeouts = PerClass(settings, "timeout", rules.timeout, to_nanoseconds)
        self._by_evidence = rules.confirm_evidence is not None
        self._enough = PerClass(settings, "confirm_evidence", rules.confirm_evidence or 0.0)

    def in_time(self, table: TrackTable, stamp: int) -> Mask:
        """The tracks that have not timed out. A single target never does, nor its challengers."""
        if self._single:  # or a slow sensor could never prove a jump
            return all_true(len(table.seen))
        seen, timeouts = table.seen, self._timeouts.of(table.classes)
        alive: Mask = seen >= stamp - self._tentative_timeout
        np.copyto(alive, seen >= stamp - timeouts, where=table.confirmed)
        return alive

    def published(self, snapshot: Snapshot, stamp: int) -> Mask:
        """The tracks to show at a stamp, which may be later than the snapshot's."""
        table = snapshot.tracks.table
        if self._single:
            is_stale = stamp - snapshot.heard > self._timeout
            return np.zeros(len(table.keys), bool) if is_stale else table.confirmed.copy()
        recent = table.seen >= stamp - self._coast_times.of(table.classes)
        shown: Mask = table.confirmed & ((table.misses == 0) | recent)
        if self._by_evidence:
            shown &= table.evidence >= 0
        return shown if stamp == snapshot.stamp else shown & self.in_time(table, stamp)

    def judge(self, table: TrackTable) -> tuple[Mask, Mask]:
        """Which tracks are confirmed now, and which are worth keeping."""
        proven = table.hits >= self._confirm_hits
        if self._by_evidence:
            proven &= table.evidence >= self._enough.of(table.classes)
            hopeful = table.evidence > HOPELESS
        else:
            hopeful = table.misses < _TENTATIVE_MISSES
        confirmed = table.confirmed | proven
        return confirmed, confirmed | hopeful


def own_misses(table: TrackTable, missed: Mask, detections: Detections) -> Mask:
    """Only the sensor that saw a track last can miss it: another may be unable to see it."""
    own: Mask = missed & (table.seen_by == detections.sensor.index)
    return own


def passed_over(table: TrackTable, hit: Ints) -> Mask:
    """With a message per target: the tracks not seen since before the last time of those hit."""
    passed: Mask = table.seen < table.seen[hit].max(initial=np.iinfo(np.int64).min)
    return passed


def record_hits(table: TrackTable, tracks: Ints, detections: Detections, rows: Ints) -> TrackTable:
    """Note that each of `tracks` was seen in the detection at the same place in `rows`."""
    seen, seen_by = table.seen.copy(), table.seen_by.copy()
    misses, hits = table.misses.copy(), table.hits.copy()
    seen[tracks], seen_by[tracks], misses[tracks] = detections.stamp, detections.sensor.index, 0
    hits[tracks] = counts = hits[tracks] + 1
    columns: dict[str, Any] = {"seen": seen, "seen_by": seen_by, "misses": misses, "hits": hits}
    if detections.scores is not None:
        scores = columns["scores"] = table.scores.copy()
        old = scores[tracks]
        scores[tracks] = old + (detections.scores[rows] - old) / np.minimum(counts, 10)
    if detections.classes is not None:
        columns["classes"], columns["class_margins"] = _vote(
            table, tracks, detections.classes[rows]
        )
    if detections.carried is not None:
        carried = columns["carried"] = table.carried.copy()
        carried[tracks] = _carry(carried, tracks, detections, rows)
    return table._replace(**columns)


def _vote(table: TrackTable, tracks: Ints, named: Texts) -> tuple[Texts, Floats]:
    """Boyer and Moore's vote finds a majority with one counter per track."""
    margins, names, leaders = (
        table.class_margins.copy(),
        named.tolist(),
        table.classes[tracks].tolist(),
    )
    if names == leaders and all(names):
        margins[tracks] += 1.0
        return table.classes, margins
    pairs = zip(names, leaders, strict=True)
    votes = np.array([0.0 if not name else 1.0 if name == own else -1.0 for name, own in pairs])
    votes += margins[tracks]
    upsets, classes = (votes < 0.0).nonzero()[0], table.classes.copy()
    classes[tracks[upsets]], margins[tracks] = named[upsets], abs(votes)
    return classes, margins


def _carry(before: Floats, tracks: Ints, detections: Detections, rows: Ints) -> Floats:
    assert detections.carried is not None
    new = detections.carried.take(rows, 0)
    if detections.sensor.settings.ambiguous_heading:
        new[:, _YAW] = facing(new[:, _YAW], before[:, _YAW][tracks])
    if math.isnan(np.vdot(new, new)):
        np.copyto(new, before.take(tracks, 0), where=np.isnan(new))
    return new
