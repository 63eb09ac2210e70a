"""Confirmation and deletion. Nothing else confirms a track or ends one.

A tentative track is confirmed, or deleted, by one of three tests: of its hits, its track score or
its existence probability. A track that exists only once has to win a contest as well. Any track is
deleted when it times out, diverges or is merged into another.
"""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, all_true, is_all, to_nanoseconds
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.model import Model
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.association.jipda import is_probabilistic
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.management import box_sides
from kalman_tracker.tracking.management.attributes import record_hits
from kalman_tracker.tracking.management.merging import Merger, merges
from kalman_tracker.tracking.management.reacquisition import Reacquisition, reacquires
from kalman_tracker.tracking.management.track_score import LEAST_EVIDENCE, TrackScore
from kalman_tracker.tracking.per_class import PerClass
from kalman_tracker.tracking.scores import Scale
from kalman_tracker.tracking.table import NO_KEYS, TrackSet, TrackTable
from kalman_tracker.tracking.visibility import answerable

_TENTATIVE_MISSES = 2  # in a row; at a high rate, the timeout alone would let clutter confirm
_BIRTHS = 0.05  # new targets expected in a scan, shared among the tracks that it starts
_SURE_EXISTENCE = 0.95
_GIVEN_UP = 0.02  # of a new track's existence


class _Verdict(NamedTuple):
    table: TrackTable
    proven: Mask  # to be confirmed
    viable: Mask  # to be kept while tentative


class _HitTest:
    """M-of-N logic: `confirm_hits` detections, with no two misses in a row."""

    def __init__(self, settings: Settings):
        self._hits = settings.tracks.confirm_hits

    def __call__(self, table: TrackTable, scan: Detections) -> _Verdict:
        return _Verdict(table, table.hits >= self._hits, table.misses < _TENTATIVE_MISSES)


class _ScoreTest:
    """The track score against two thresholds."""

    def __init__(self, settings: Settings):
        self._hits = settings.tracks.confirm_hits
        self._enough = PerClass(settings, "confirm_evidence", settings.tracks.confirm_evidence or 0)

    def __call__(self, table: TrackTable, scan: Detections) -> _Verdict:
        proven = (table.hits >= self._hits) & (table.evidence >= self._enough.of(table.classes))
        if scan.patience:  # only by following weak detections can it be learned that they are true
            if scan.scale is Scale.CONSTANT:  # without a score, one detection proves nothing
                proven &= table.hits > 1
            return _Verdict(table, proven, table.misses <= scan.patience)
        return _Verdict(table, proven, table.evidence > LEAST_EVIDENCE)


class _ExistenceTest:
    """JIPDA's existence probability, on top of another test's proof."""

    def __init__(self, other: _HitTest | _ScoreTest):
        self._other = other

    def __call__(self, table: TrackTable, scan: Detections) -> _Verdict:
        new = np.isnan(table.existence)
        at_birth = _BIRTHS / max(int(np.count_nonzero(new)), 1)
        existence = np.where(new, at_birth, table.existence)
        proven = self._other(table, scan).proven & (existence >= _SURE_EXISTENCE)
        # Hits that have not raised a track's existence were clutter, so each one raises the bar.
        bar = np.minimum(_GIVEN_UP * 2.0 ** np.minimum(table.hits, 10), 1.0)
        return _Verdict(
            table.with_columns(existence=existence), proven, existence >= bar * at_birth
        )


def _are_separate(table: TrackTable, seen: Ints, scan: Detections) -> Mask:
    """Which hits are new proof. Those of a burst would fit nearly any velocity."""
    if not scan.bunched:
        return all_true(len(seen))
    is_echo = (table.seen_by[seen] == scan.sensor.index) & (table.hits[seen] > 0)
    separate: Mask = ~is_echo | (table.seen[seen] < scan.stamp - scan.bunched)
    return separate


class TrackManager:
    """Applies the `tracks` and `classes` sections to running tracks."""

    def __init__(self, settings: Settings, model: Model, estimator: Estimator):
        rules, by_score = settings.tracks, settings.tracks.confirm_evidence is not None
        test = _ScoreTest(settings) if by_score else _HitTest(settings)
        self._by_existence = is_probabilistic(settings)
        self._test = _ExistenceTest(test) if self._by_existence else test
        self._score = TrackScore(settings) if by_score else None
        self._merger = Merger(settings, estimator) if merges(settings) else None
        self._reacquisition = (
            Reacquisition(settings, model, estimator) if reacquires(settings) else None
        )
        self._estimator, self._single = estimator, settings.targets == "single"
        self._several_sensors = len(settings.sensors) > 1
        self._tentative_timeout = to_nanoseconds(rules.tentative_timeout)
        self._timeouts = PerClass(settings, "timeout", rules.timeout, to_nanoseconds)
        self._shortest_timeout = min(
            self._tentative_timeout, self._timeouts.usual, *self._timeouts.own.values()
        )

    def after_misses(
        self, tracks: TrackSet, missed: Ints, expected: Floats, scan: Detections
    ) -> TrackSet:
        """Count the misses that speak against a track.

        A confirmed one coasts only on those of the sensor that saw it last. Otherwise it would
        flicker between one sensor's hit and another's miss.
        """
        table = tracks.table
        if self._several_sensors:
            missed = missed[answerable(table, scan, self._single)[missed]]
        if not len(missed):
            return tracks
        if self._score:
            table = self._score.after_misses(table, missed, expected, scan)
        if self._several_sensors:
            missed = missed[(table.seen_by[missed] == scan.sensor.index) | ~table.confirmed[missed]]
        return TrackSet(table.with_rows(missed, misses=table.misses[missed] + 1), tracks.belief)

    def manage(
        self, tracks: TrackSet, hits: Pairs, started: Ints, scan: Detections
    ) -> tuple[TrackSet, Ints]:
        """Record the hits, then merge, confirm and delete. `started` made the last tracks.

        Also returns the keys of the tracks that a turn or a merge has given another state.
        """
        restarted = NO_KEYS
        if scan.sensor.settings.ambiguous_sides:
            tracks, restarted = box_sides.after_hits(tracks, hits, scan, self._estimator)
        table, seen, rows = tracks.table, hits.tracks, hits.detections
        if len(started):
            seen = np.concatenate((seen, np.arange(tracks.size - len(started), tracks.size)))
            rows = np.concatenate((rows, started))
        counts = _are_separate(table, seen, scan)
        if self._score:
            table = self._score.after_hits(table, seen, scan, rows, hits, counts)
        tracks = TrackSet(record_hits(table, seen, scan, rows, counts), tracks.belief)
        if self._reacquisition:
            tracks = self._reacquisition.after_hits(tracks, seen, hits, scan)
        hit_keys = table.keys[seen]
        if self._merger:
            tracks, distinct, merged = self._merger.merge(tracks, scan.stamp)
            tracks, restarted = tracks.where(distinct), np.append(restarted, merged)
        if self._by_existence or not is_all(tracks.table.confirmed):
            tracks = self._judge(tracks, hit_keys, scan)
        return self.without_diverged(tracks), restarted

    def _judge(self, tracks: TrackSet, hit_keys: Ints, scan: Detections) -> TrackSet:
        table, proven, viable = self._test(tracks.table, scan)
        confirmed = table.confirmed | proven
        keep = confirmed | viable
        if self._reacquisition and (
            contest := self._reacquisition.contest(table, proven, hit_keys, scan)
        ):
            confirmed = np.where(contest.challengers, contest.winners, confirmed)
            keep = (confirmed | viable) & ~contest.losers
            table = contest.table
        return TrackSet(table.with_columns(confirmed=confirmed), tracks.belief).where(keep)

    @staticmethod
    def presume(tracks: TrackSet) -> TrackSet:
        """The target that `motion.x0` describes needs no proof."""
        return tracks._replace(table=tracks.table._replace(confirmed=np.ones(tracks.size, bool)))

    def in_time(self, table: TrackTable, stamp: int) -> Mask:
        """The tracks that have not timed out."""
        timeouts = np.where(
            table.confirmed, self._timeouts.of(table.classes), self._tentative_timeout
        )
        alive: Mask = stamp - table.seen <= timeouts
        return alive

    def without_timed_out(self, tracks: TrackSet, stamp: int) -> TrackSet:
        """A single target and its challengers stay, or a slow sensor could never prove a jump."""
        seen = tracks.table.seen
        if self._single or not len(seen):
            return tracks
        may_be_due = stamp - seen.item(seen.argmin()) > self._shortest_timeout
        return tracks.where(self.in_time(tracks.table, stamp)) if may_be_due else tracks

    def without_diverged(self, tracks: TrackSet) -> TrackSet:
        """A model can overflow, or leave its domain. That ends the track, and nothing else."""
        return tracks.where(self._estimator.is_finite(tracks.belief))


class WholeTrackTest:
    """After smoothing, `smoothed_evidence` takes the place of confirmation where it is set."""

    def __init__(self, settings: Settings, table: TrackTable):
        usual = settings.tracks.smoothed_evidence
        needed = PerClass(settings, "smoothed_evidence", np.nan if usual is None else usual)
        self._table, self._needed = (
            table,
            np.broadcast_to(needed.of(table.classes), len(table.keys)),
        )

    def viable(self) -> Mask:
        """The tracklets that may be part of a track."""
        table, needed = self._table, self._needed
        plausible = table.total_evidence >= np.minimum(needed, 0.0)
        return np.where(np.isnan(needed), table.confirmed, plausible)

    def passes(self, chain: list[int]) -> bool:
        """Whether viable tracklets together have enough evidence."""
        return not self._table.total_evidence[chain].sum() < self._needed[chain[0]]
