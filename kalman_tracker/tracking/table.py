"""The engine's state. Nothing here is ever written to, so keeping an old state costs no copy."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import compress
from operator import is_not
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, Texts, is_all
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

    @property
    def blank(self) -> "TrackTable":
        """A column that `is` the one of this table has never been written."""
        return blank_table(len(self.keys), self.backed.shape[1])

    def with_columns(self, **values: Any) -> "TrackTable":
        """As `_replace`, without its visit to every column."""
        columns = list(self)
        for name, value in values.items():
            columns[_PLACES[name]] = value
        return tuple.__new__(TrackTable, columns)

    def with_rows(self, rows: Ints, **values: Any) -> "TrackTable":
        """A copy with new values in these rows of the named columns."""
        columns = list(self)
        for name, value in values.items():
            place = _PLACES[name]
            columns[place] = column = columns[place].copy()
            column[rows] = value
        return tuple.__new__(TrackTable, columns)

    def written(self) -> Iterator[int]:
        """The places of the columns that are not blank."""
        return compress(_PLACES.values(), map(is_not, self, self.blank))

    def taken(self, rows: Ints) -> "TrackTable":
        """These rows. Blank columns stay blank."""
        columns: list[Any] = list(blank_table(len(rows), self.backed.shape[1]))
        for place in self.written():
            columns[place] = self[place].take(rows, 0)
        return tuple.__new__(TrackTable, columns)

    def joined(self, other: "TrackTable") -> "TrackTable":
        """These rows, then the other's. Columns that are blank in both stay blank."""
        size = len(self.keys) + len(other.keys)
        columns: list[Any] = list(blank_table(size, self.backed.shape[1]))
        for place in {*self.written(), *other.written()}:
            columns[place] = np.concatenate((self[place], other[place]))
        return tuple.__new__(TrackTable, columns)


_PLACES = {name: place for place, name in enumerate(TrackTable._fields)}


@lru_cache(maxsize=512)
def blank_table(count: int, voters: int) -> TrackTable:
    """Tentative tracks of which nothing is known yet.

    The columns take no memory and are shared, so one that the settings never write costs nothing.
    """

    def full(value: Any, *shape: int, dtype: Any = float) -> Any:
        return np.broadcast_to(np.array(value, dtype), (count, *shape))

    none, zeros, ones, unknown = full(0, dtype=np.int64), full(0.0), full(1.0), full(np.nan)
    unnamed, nothing = full("", dtype=object), full(None, dtype=object)
    return TrackTable(
        keys=none,
        ids=none,
        confirmed=full(False, dtype=bool),
        born=none,
        seen=none,
        seen_by=none,
        hits=none,
        misses=none,
        scores=unknown,
        evidence=zeros,
        total_evidence=zeros,
        existence=unknown,
        agility=ones,
        variance_factors=ones,
        corrections=full(0.0, 6),
        classes=unnamed,
        class_votes=zeros,
        rivals=nothing,
        identities=unnamed,
        carried=full(np.nan, len(CARRIED)),
        turned=none,
        backed=full(NEVER, voters, dtype=np.int64),
        first_means=full(0.0, 0),
        first_covariances=full(0.0, 0, 0),
        windows=nothing,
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
        if is_all(keep):
            return self
        rows = keep.nonzero()[0]
        return TrackSet(self.table.taken(rows), take(self.belief, rows))

    def joined(self, other: "TrackSet") -> "TrackSet":
        """These tracks, then the others."""
        return TrackSet(self.table.joined(other.table), join(self.belief, other.belief))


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
    prediction: Prediction | None  # None if the stamp is that of the snapshot before
    control: Floats  # held until the next control input
    heard: int  # stamp of the last detection or control input
    noise_scales: Mapping[str, float]  # adaptive factors on R, by sensor
    carried: frozenset[str]  # the CARRIED names that any scan has had
    correction: Correction | None = None  # None after a control input
    restarted: Ints = NO_KEYS  # the tracks whose state this scan has replaced, and not updated
    has_height: bool = False  # a detection has come that bears on z
    learned: "Learned | None" = None  # with `tracks.learn`

    def moved(self, stamp: int, tracks: TrackSet, prediction: Prediction | None) -> "Snapshot":
        """With these first three members."""
        return tuple.__new__(Snapshot, (stamp, tracks, prediction, *self[3:]))
