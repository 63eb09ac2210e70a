"""Fixed-lag smoothing: the tracks of `output.lag` ago, given all detections since.

It is the backward pass of `backward`, over the snapshots that the engine still keeps.
"""

from bisect import bisect_right
from collections import deque

from kalman_tracker.arrays import to_nanoseconds
from kalman_tracker.filters.beliefs import take
from kalman_tracker.smoothing.backward import (
    FilteredStep,
    SmoothedStep,
    backwards,
    by_stamp,
    filtered_step,
)
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.management import ids
from kalman_tracker.tracking.table import Snapshot
from kalman_tracker.tracking.tracks import Tracks
from kalman_tracker.tracking.view import to_tracks


class FixedLagSmoother:
    """Follows one engine. Each snapshot's gains are computed once."""

    def __init__(self, engine: Engine):
        self._engine = engine
        self._known: list[tuple[Snapshot, FilteredStep]] = []

    def tracks(self, after: int | None = None) -> list[Tracks]:
        """The tracks at each old enough stamp past `after`. Without `after`, at the last only."""
        engine, lag = self._engine, to_nanoseconds(self._engine.settings.output.lag)
        if not lag or engine.stamp is None:
            return []
        groups = list(map(list, by_stamp(engine.history.snapshots())))
        stamps = [group[0].stamp or 0 for group in groups]
        end = bisect_right(stamps, engine.stamp - lag)
        start = max(end - 1, 0) if after is None else bisect_right(stamps, after)
        if start >= end:
            return []
        known, estimator = {id(entry[0]): entry for entry in self._known}, engine.stepper.estimator
        self._known = [
            known.get(id(group[-1])) or (group[-1], filtered_step(estimator, group))
            for group in groups[start:]
        ]
        snapshots, steps = zip(*self._known, strict=True)
        due = reversed(deque(backwards(engine.stepper, reversed(steps)), maxlen=end - start))
        return list(map(self._shown, due, snapshots))

    def _shown(self, then: SmoothedStep, snapshot: Snapshot) -> Tracks:
        """A track is shown if it was at the time, or if a detection from then on bears it out."""
        table = then.table._replace(ids=then.ends.ids, classes=then.ends.classes)
        shown = then.ends.seen >= then.stamp
        if snapshot.tracks.size:
            shown |= self._engine.stepper.coasting.published(snapshot, then.stamp)
        rows = ids.holders(table.ids, table.born, shown)
        extras = {name: column[rows] for name, column in then.extras.items()}
        names = self._engine.names
        moments = take(then.moments.first(len(names)), rows)
        return to_tracks(then.stamp, names, table, rows, moments, snapshot.carried, extras)
