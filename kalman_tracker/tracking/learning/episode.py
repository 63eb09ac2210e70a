"""One scan's entry in the tracks' histories, which is all that learning looks at."""

import math
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Ints, Mask
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.learning.class_codes import ClassCodes
from kalman_tracker.tracking.management.initiation import Births
from kalman_tracker.tracking.table import Snapshot, TrackTable

MEMORY = 120.0  # seconds; so that what is learned follows a change of scene or of light


class Episode(NamedTuple):
    """What became of N tracks in a scan. The new ones are last."""

    scan: Detections
    previous: int  # the stamp of the step before
    table: TrackTable  # with this scan's misses counted, but not yet its hits
    codes: Ints  # (N,) of the tracks' classes
    classes: int  # how many codes there are
    hit: Ints
    missed: Ints  # in view
    seen: Ints  # those that were hit, then the new ones
    detections: Ints  # of `seen`

    @staticmethod
    def of(
        scan: Detections,
        before: Snapshot,
        table: TrackTable,
        codes: ClassCodes,
        hits: Pairs,
        missed: Ints,
        births: Births,
    ) -> "Episode":
        """Gather it from the parts of a step."""
        size = len(table.keys)
        return Episode(
            scan,
            scan.stamp if before.stamp is None else before.stamp,
            table,
            codes.of(table.classes, size),
            len(codes.names),
            hits.tracks,
            missed,
            np.concatenate((hits.tracks, np.arange(size - len(births.keys), size))),
            np.concatenate((hits.detections, births.detections)),
        )

    def is_sound(self, rows: Ints) -> Mask:
        """Which of these tracks are no clutter."""
        return self.table.confirmed[rows] & (self.table.evidence[rows] >= 0.0)

    def kept(self, since: int) -> float:
        """The weight that is left to what was learned up to a stamp. An empty scene costs none."""
        seconds = min((self.scan.stamp - since) / NANOSECONDS, 1.0)
        return math.exp(-seconds / MEMORY) if len(self.seen) else 1.0
