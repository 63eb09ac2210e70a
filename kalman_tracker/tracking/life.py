"""A track's life: tentative, confirmed, coasting, deleted."""

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, to_nanoseconds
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
            return np.ones(len(table.seen), dtype=bool)
        timeouts = np.where(
            table.confirmed, self._timeouts.of(table.classes), self._tentative_timeout
        )
        alive: Mask = stamp - table.seen <= timeouts
        return alive

    def published(self, snapshot: Snapshot, stamp: int) -> Mask:
        """The tracks to show at a stamp, which may be later than the snapshot's."""
        table = snapshot.tracks.table
        if self._single:
            return table.confirmed & (stamp - snapshot.heard <= self._timeout)
        recent = stamp - table.seen <= self._coast_times.of(table.classes)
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
    hits = table.hits[tracks] + 1
    values = {
        "seen": detections.stamp,
        "seen_by": detections.sensor.index,
        "misses": 0,
        "hits": hits,
    }
    if detections.scores is not None:
        old = table.scores[tracks]
        values["scores"] = old + (detections.scores[rows] - old) / np.minimum(hits, 10)
    if detections.classes is not None:
        # Boyer and Moore's vote finds a majority with one counter per track.
        named, leading = detections.classes[rows], table.classes[tracks]
        margins = table.class_margins[tracks] + (named != "") * np.where(named == leading, 1, -1)
        values["classes"] = np.where(margins < 0, named, leading)
        values["class_margins"] = np.abs(margins)
    if detections.carried is not None:
        values["carried"] = _carry(table.carried[tracks], detections, rows)
    columns = {name: getattr(table, name).copy() for name in values}
    for name, value in values.items():
        columns[name][tracks] = value
    return table._replace(**columns)


def _carry(old: Floats, detections: Detections, rows: Ints) -> Floats:
    assert detections.carried is not None
    new = detections.carried[rows]
    if detections.sensor.settings.ambiguous_heading:
        new[:, _YAW] = facing(new[:, _YAW], old[:, _YAW])
    return np.where(np.isnan(new), old, new)
