"""Higher order tracking accuracy (HOTA), as TrackEval 1.3.0 computes it.

Labels and tracks are matched at each stamp, by their similarity times the alignment of their ids
over the whole recording. For each threshold on the similarity, with the matches above it as TP,

    DetA = TP / (labels + tracks - TP)
    AssA = the mean over TP of: matches of its two ids / rows that have either id
    HOTA = sqrt(DetA AssA)

and each figure is the mean over the thresholds.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.filters.beliefs import take
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.tracking.association.assignment import optimal

THRESHOLDS = np.arange(1, 20) / 20
_ROUNDING = 1e-12
_IDS = 2**32  # a pair of ids is one number
_PAIRS_AT_ONCE = 300  # enough to be worth a call, and few enough for the dense solver


class Hota(NamedTuple):
    """Sums, from which the figures follow. The arrays have an entry for each of THRESHOLDS."""

    labels: int
    tracks: int
    matches: Floats
    association: Floats  # summed over the matches

    @staticmethod
    def pooled(parts: Iterable["Hota"]) -> "Hota":
        """Of several recordings together."""
        none = Hota(0, 0, np.zeros(len(THRESHOLDS)), np.zeros(len(THRESHOLDS)))
        return Hota._make(map(sum, zip(none, *parts, strict=True)))

    @property
    def figures(self) -> dict[str, float]:
        """HOTA, DetA and AssA, in percent."""
        detection = self.matches / np.maximum(self.labels + self.tracks - self.matches, 1)
        association = self.association / np.maximum(self.matches, 1)
        each = {"HOTA": np.sqrt(detection * association), "DetA": detection, "AssA": association}
        return {name: 100 * float(values.mean()) for name, values in each.items()}

    @property
    def hota(self) -> float:
        return self.figures["HOTA"]


class Comparison(NamedTuple):
    """The labels and tracks of some stamps, and the pairs of their rows that are at all alike."""

    labels: Objects
    tracks: Objects
    rows: Ints  # in order
    columns: Ints
    similarities: Floats

    def where(self, keep: Callable[[Objects], Mask]) -> "Comparison":
        """With only the labels and tracks that meet a condition."""
        labels, tracks = keep(self.labels), keep(self.tracks)
        both = labels[self.rows] & tracks[self.columns]
        return Comparison(
            take(self.labels, np.flatnonzero(labels)),
            take(self.tracks, np.flatnonzero(tracks)),
            labels.cumsum()[self.rows[both]] - 1,
            tracks.cumsum()[self.columns[both]] - 1,
            self.similarities[both],
        )

    @property
    def id_pairs(self) -> Ints:
        return self.labels.ids[self.rows] * _IDS + self.tracks.ids[self.columns]


class _Sums:
    """By key, without keeping the rows."""

    def __init__(self) -> None:
        self.keys: Ints = np.empty(0, np.int64)
        self.sums: Floats = np.empty(0)

    def add(self, keys: Ints, values: Floats | None = None) -> None:
        values = np.ones(len(keys)) if values is None else values
        self.keys, places = np.unique(np.append(self.keys, keys), return_inverse=True)
        self.sums = np.bincount(places, np.append(self.sums, values)).astype(float)

    def of(self, keys: Ints) -> Floats:
        return self.sums[self.keys.searchsorted(keys)]


def _matched(part: Comparison, gains: Floats) -> Iterator[Ints]:
    """The pairs of the best assignment, a few whole stamps at a time."""
    stamps = part.labels.stamps[part.rows]
    cuts = np.unique(stamps.searchsorted(stamps[::_PAIRS_AT_ONCE]))
    for own in np.split(np.arange(len(stamps)), cuts[1:]):
        rows, columns = part.rows[own], part.columns[own]
        yield own[optimal(rows - rows.min(), columns - columns.min(), gains[own])]


def hota(parts: Callable[[], Iterable[Comparison]]) -> Hota:
    """Of one recording. `parts` is gone through twice, so it need not fit in memory."""
    labels, tracks, shared = _Sums(), _Sums(), _Sums()
    for part in parts():
        labels.add(part.labels.ids)
        tracks.add(part.tracks.ids)
        alike = part.similarities
        rivals = sum(np.bincount(side, alike)[side] for side in (part.rows, part.columns))
        shared.add(part.id_pairs, alike / (rivals - alike))
    either = labels.of(shared.keys // _IDS) + tracks.of(shared.keys % _IDS)
    alignment = shared.sums / (either - shared.sums)

    matches = np.zeros((len(shared.keys), len(THRESHOLDS)))
    for part in parts():
        if len(part.rows):
            pairs = shared.keys.searchsorted(part.id_pairs)
            chosen = np.concatenate([*_matched(part, alignment[pairs] * part.similarities)])
            passed = part.similarities[chosen, None] >= THRESHOLDS - _ROUNDING
            np.add.at(matches, pairs[chosen], passed.astype(float))
    association = (matches**2 / (either[:, None] - matches)).sum(axis=0)
    return Hota(int(labels.sums.sum()), int(tracks.sums.sum()), matches.sum(axis=0), association)
