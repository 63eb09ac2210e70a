"""The engine's state. Nothing here is ever written to, so keeping an old state costs no copy."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, Texts
from kalman_tracker.filters.beliefs import Belief, join, take
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.sensors.base import MeasurementFunction
from kalman_tracker.tracking.scan import CARRIED

if TYPE_CHECKING:
    from kalman_tracker.tracking.learning.learner import Learned

NO_KEYS = np.empty(0, np.int64)
NEVER = -(2**62)  # before any stamp

Rivals = tuple[tuple[str, float], ...] | None  # other labels, with their votes over the class's


class TrackTable(NamedTuple):
    """What is known of N tracks beside their state, a column each."""

    keys: Ints  # from the scan and row that started it, so the same when a step is taken again
    ids: Ints  # 0 until first published
    confirmed: Mask
    born: Ints  # stamp
    seen: Ints  # stamp of the last detection
    seen_by: Ints  # its `Sensor.index`
    hits: Ints
    misses: Ints  # scans since then that should have had it: see `TrackManager.after_misses`
    scores: Floats  # the running mean of the detections' scores; NaN if none had one
    evidence: Floats  # the track score, within bounds; 0 unless tracks are judged by it
    total_evidence: Floats  # the track score without bounds
    existence: Floats  # under PDA and JPDA, the probability of its target; else NaN
    agility: Floats  # the learned factor on its Q
    variance_factors: Floats  # the learned factor on its velocity's published covariance
    corrections: Floats  # (N, 6): what `VarianceFactors` keeps of its velocity's corrections
    classes: Texts
    class_votes: Floats
    rivals: Texts  # each a `Rivals`
    identities: Texts  # "" unless a sensor associates by id
    carried: Floats  # (N, len(CARRIED)), NaN where never detected
    turned: Ints  # how many of its last boxes in a row came turned by 90 degrees
    backed: Ints  # where several sensors vote, the columns of `sensor_vote.Ballots`; else (N, 0)
    first_means: Floats  # for two-point initiation: (N, n) at birth, NaN once used; else (N, 0)
    first_covariances: Floats
    windows: Texts  # for batch initiation: a `Window` until the track is located, else None

    def awaits_second(self) -> Mask:
        """Under two-point initiation, the tracks that have yet to be differenced."""
        waiting: Mask = ~np.isnan(self.first_means[:, 0])
        return waiting

    def with_rows(self, rows: Ints, **values: Any) -> "TrackTable":
        """A copy with new values in these rows of the named columns."""
        columns = list(self)
        for name, value in values.items():
            place = self._fields.index(name)
            columns[place] = column = columns[place].copy()
            column[rows] = value
        return TrackTable(*columns)


@lru_cache(maxsize=32)
def blank_table(count: int, voters: int) -> TrackTable:
    """Tentative tracks of which nothing is known yet."""
    none, zeros, blank = np.zeros(count, np.int64), np.zeros(count), np.full(count, "", object)
    return TrackTable(
        keys=none,
        ids=none,
        confirmed=np.zeros(count, bool),
        born=none,
        seen=none,
        seen_by=none,
        hits=none,
        misses=none,
        scores=zeros + np.nan,
        evidence=zeros,
        total_evidence=zeros,
        existence=zeros + np.nan,
        agility=zeros + 1.0,
        variance_factors=zeros + 1.0,
        corrections=np.zeros((count, 6)),
        classes=blank,
        class_votes=zeros,
        rivals=np.full(count, None),
        identities=blank,
        carried=np.full((count, len(CARRIED)), np.nan),
        turned=none,
        backed=np.full((count, voters), NEVER),
        first_means=np.empty((count, 0)),
        first_covariances=np.empty((count, 0, 0)),
        windows=np.full(count, None),
    )


def rows_of(keys: Ints, among: Ints, order: Ints | None = None) -> Ints:
    """The row of each key in `among`, or -1. `order` sorts `among`, where that is known."""
    if not len(among):
        return np.full(len(keys), -1)
    order = among.argsort() if order is None else order
    rows = order.take(among.searchsorted(keys, sorter=order), mode="clip")
    return np.where(among[rows] == keys, rows, -1)


class TrackSet(NamedTuple):
    """All tracks, tentative ones too. Row i of the table and of the belief is one track."""

    table: TrackTable
    belief: Belief

    @property
    def size(self) -> int:
        """The number of tracks."""
        return len(self.table.ids)

    def where(self, keep: Mask) -> "TrackSet":
        """The tracks to keep."""
        rows = keep.nonzero()[0]
        if len(rows) == len(keep):
            return self
        return TrackSet(take(self.table, rows), take(self.belief, rows))

    def joined(self, other: "TrackSet") -> "TrackSet":
        """These tracks, then the others."""
        return TrackSet(join(self.table, other.table), join(self.belief, other.belief))


class Prediction(NamedTuple):
    """The move from one stamp to the next, kept for smoothing. Rows are those of `keys`."""

    step: TimeStep
    keys: Ints
    before: Belief
    after: Belief


class Correction(NamedTuple):
    """The detections that updated the tracks of `keys`, kept for smoothing."""

    h: MeasurementFunction
    keys: Ints
    z: Floats
    R: Floats  # (K, m, m), as added to the measurement


class Snapshot(NamedTuple):
    """The whole state after one scan."""

    stamp: int | None  # None before the first scan
    tracks: TrackSet
    control: Floats  # held until the next control input
    heard: int  # stamp of the last detection or control input
    noise_scales: Mapping[str, float]  # adaptive factors on R, by sensor
    carried: frozenset[str]  # the CARRIED names that any scan has had
    prediction: Prediction | None  # None if the stamp is that of the snapshot before
    correction: Correction | None = None  # None after a control input
    restarted: Ints = NO_KEYS  # the tracks whose state this scan has replaced, and not updated
    has_height: bool = False  # a detection has come that bears on z
    learned: "Learned | None" = None  # with `tracks.learn`
