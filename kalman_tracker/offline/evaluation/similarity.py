"""How alike a track is to a label, from 0 to 1.

Boxes in an image have their intersection over union (IoU). All else has 1 - d / reach, for the
distance d between the centres. The reach is the diagonal of the label's box, so that a pedestrian
must be placed better than a bus. For a point it is 2, as in TrackEval's similarity of points.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.models.geometry.derived import sizes
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.tracking.image.boxes import BOX, overlaps
from kalman_tracker.tracking.scan import LARGEST_VALUE

SIDES = ("length", "width", "height")
POINT_REACH = 2.0


class Similarity(NamedTuple):
    """Compares objects whose values are `names`."""

    place: tuple[str, ...]  # empty if there is nothing to compare
    sides: tuple[str, ...]
    is_iou: bool

    @staticmethod
    def between(labelled: Sequence[str], states: Sequence[str]) -> "Similarity":
        """For labels with these columns, and tracks with these states."""
        if all({*BOX} <= {*own} and not {"z", "length"} & {*own} for own in (labelled, states)):
            return Similarity(BOX[:2], BOX[2:], True)
        place = tuple(name for name in "xyz" if name in labelled and name in states)
        return Similarity(place, sizes(tuple(name for name in SIDES if name in labelled)), False)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.place, *self.sides)

    @property
    def description(self) -> str:
        if self.is_iou:
            return "IoU"
        reach = "the label's diagonal" if self.sides else f"{POINT_REACH:g}"
        return f"1 - distance in {' '.join(self.place)} / {reach}"

    def reach(self, values: Floats) -> Floats:
        """The distance at which nothing is like these objects any more."""
        diagonals = np.sqrt(np.nansum(values[:, len(self.place) :] ** 2, axis=1))
        return np.where(diagonals > 0, diagonals, POINT_REACH)

    def pairs(self, labels: Objects, tracks: Objects) -> tuple[Ints, Ints, Floats]:
        """The rows of each label and track that are at all alike, by label, and how much."""
        rows, columns = self._near(labels, tracks)
        true, tracked, size = labels.values[rows], tracks.values[columns], len(self.place)
        if self.is_iou:
            alike = overlaps(true, tracked)
        else:
            alike = 1 - np.linalg.norm((true - tracked)[:, :size], axis=1) / self.reach(true)
        kept = np.flatnonzero(alike > 0)
        kept = kept[rows[kept].argsort(kind="stable")]
        return rows[kept], columns[kept], alike[kept]

    def _near(self, labels: Objects, tracks: Objects) -> tuple[Ints, Ints]:
        """One search serves all stamps: they lie far apart along a further axis."""
        if not (len(labels.ids) and len(tracks.ids)):
            return labels.ids[:0], tracks.ids[:0]
        sized = (labels, tracks) if self.is_iou else (labels,)
        radius = min(max(self.reach(each.values).max() for each in sized), LARGEST_VALUE)
        stamps = np.union1d(labels.stamps, tracks.stamps)
        first, second = (
            cKDTree(
                np.c_[
                    3.0 * stamps.searchsorted(own.stamps), own.values[:, : len(self.place)] / radius
                ]
            )
            for own in (labels, tracks)
        )
        found = first.sparse_distance_matrix(second, 1.0, p=np.inf, output_type="ndarray")
        return found["i"], found["j"]
