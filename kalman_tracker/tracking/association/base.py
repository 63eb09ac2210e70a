"""What the step asks of association, and of the registration that may come before it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from kalman_tracker.arrays import Ints, Mask
from kalman_tracker.filters.beliefs import put, take
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.sensors.base import MeasurementFunction
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.scan import Outcome
from kalman_tracker.tracking.table import Snapshot, TrackSet, TrackTable


class Registered(NamedTuple):
    """Tracks and detections, once a camera's motion or a sensor's map has brought them in line."""

    snapshot: Snapshot
    detections: Detections
    restate: Callable[[Outcome], Outcome] | None = None  # for the scan as it came


Registration = Callable[[Snapshot, Detections], Registered]


@dataclass
class Association:
    """Which detections of a scan belong to which tracks."""

    hits: Pairs  # at most one for a track or a detection
    claimed: Ints  # the detections that come from a known target, and so start no track

    def update(self, estimator: Estimator, tracks: TrackSet, h: MeasurementFunction) -> TrackSet:
        """Correct each track by its hit."""
        hits, belief = self.hits, tracks.belief
        if not len(hits.tracks):
            return tracks
        if len(hits.tracks) == tracks.size:
            return TrackSet(tracks.table, estimator.update(belief, h, hits.z, hits.R))
        updated = estimator.update(take(belief, hits.tracks), h, hits.z, hits.R)
        return TrackSet(tracks.table, put(belief, hits.tracks, updated))


class Associator(Protocol):
    """`association.type`."""

    def associate(
        self, table: TrackTable, pairs: Pairs, visible: Mask, detections: Detections
    ) -> Association:
        """Decide among the gated pairs. `visible` are the tracks that the scan could have seen."""
