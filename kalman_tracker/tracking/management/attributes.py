"""What a track remembers of its detections, beside its state: counts, score, class and shape."""

from typing import Any

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.tracking.association.ambiguity import align_carried
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.management.class_vote import vote
from kalman_tracker.tracking.table import TrackTable

_SCORES_AVERAGED = 10  # hits; past that, older scores fade


def record_hits(
    table: TrackTable, tracks: Ints, scan: Detections, rows: Ints, counts: Mask
) -> TrackTable:
    """Note that each of `tracks` was seen in the detection at the same place in `rows`.

    Only those that `counts` marks add to a track's hits.
    """
    hits, blank = table.hits[tracks] + counts, table.blank
    new: dict[str, Any] = {"hits": hits, "seen": scan.stamp}
    if scan.classes is not None or table.class_votes is not blank.class_votes:
        new |= vote(table, tracks, None if scan.classes is None else scan.classes[rows], scan.stamp)
    if np.count_nonzero(table.misses):
        new["misses"] = 0
    if scan.sensor.index or table.seen_by is not blank.seen_by:  # which is 0
        new["seen_by"] = scan.sensor.index
    if scan.scores is not None:
        new["scores"] = _averaged(table.scores[tracks], scan.scores[rows], hits)
    if scan.identities is not None:
        named = scan.identities[rows]
        new["identities"] = np.where(named != "", named, table.identities[tracks])
    if scan.carried is not None:
        old, shapes = table.carried.take(tracks, 0), scan.carried.take(rows, 0)
        align_carried(scan.sensor.settings, shapes, old)
        new["carried"] = np.where(np.isnan(shapes), old, shapes)
    return table.with_rows(tracks, **new)


def _averaged(old: Floats, new: Floats, hits: Ints) -> Floats:
    """NaN is no score, on either side."""
    mean = old + (new - old) / np.minimum(hits, _SCORES_AVERAGED)
    return np.where(np.isnan(mean), np.fmax(old, new), mean)
