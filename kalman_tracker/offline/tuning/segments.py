"""Cut tracks into segments, and lay them side by side, so that one filter runs over all at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import take
from kalman_tracker.offline.tuning.linearisation import LinearSteps
from kalman_tracker.offline.tuning.unknowns import Unknowns

_SETTLING = 2  # a segment's first detections rest on its start, so they are not counted
_MOST_ENTRIES = 16  # of maps, in one segment: each has bias states of its own


class Batch(NamedTuple):
    """Segments, the longest first. Rows are in order of step, so each step is one slice."""

    rows: LinearSteps
    sizes: list[int]  # of the steps
    settled: Mask  # by row
    blocks: Ints  # by row: errors may be correlated within one, and are not between them
    fields: Ints  # (rows, m): the index in `Unknowns.fields` of each of the sensor's own axes
    slots: Floats  # (rows, m, k): 1 at the bias state of each such axis, if it has one
    slot_fields: Ints  # (segments, k)


def _without_idle_rows(rows: LinearSteps) -> LinearSteps:
    """Fold each row of one track that measures nothing into the next, as control inputs abound."""
    while rows.weights.shape[1] == 1:
        is_idle = ~rows.hit[:-1] & ~np.isfinite(rows.truth[:-1, 0]).any(axis=1)
        # Of neighbours, only one can be folded at a time.
        is_idle[1::2] &= ~is_idle[:-1:2]
        is_idle[:-1] &= ~is_idle[1:]
        if not len(idle := np.flatnonzero(is_idle)):
            break
        F, then = rows.F[idle + 1], idle + 1
        rows.dt[then] += rows.dt[idle]
        rows.drift[then] += linalg.apply(F, rows.drift[idle] - rows.correction[idle, None])
        rows.Q[then] += linalg.sandwich(F[:, None], rows.Q[idle])
        rows.F[then] = F @ rows.F[idle]
        rows.means[then], rows.covariances[then] = rows.means[idle], rows.covariances[idle]
        rows = take(rows, np.delete(np.arange(len(rows.hit)), idle))
    return rows


def _with_few_entries(rows: LinearSteps) -> Iterator[LinearSteps]:
    while True:
        firsts = np.sort(np.unique(rows.entry, return_index=True)[1])
        end = firsts[_MOST_ENTRIES] if len(firsts) > _MOST_ENTRIES else len(rows.entry)
        yield take(rows, np.arange(end))
        if end == len(rows.entry):
            return
        rows = take(rows, np.arange(end, len(rows.entry)))


def segments_of(parts: Sequence[LinearSteps], longest: int) -> list[LinearSteps]:
    """Of at most so many rows. Each starts afresh, and so forgets what it knew of the biases."""
    segments: list[LinearSteps] = []
    for rows in parts:
        order = np.argsort(rows.track, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(rows.track[order])) + 1):
            track = _without_idle_rows(take(rows, own))
            for piece in np.array_split(np.arange(len(track.hit)), -(-len(track.hit) // longest)):
                segments += _with_few_entries(take(track, piece))
    return segments


def field_indices(rows: LinearSteps, unknowns: Unknowns) -> Ints:
    """(rows, m): see `Batch.fields`. Axes that a sensor lacks get its last one."""
    columns = [np.flatnonzero(unknowns.of(name)).tolist() for name in unknowns.sensors]
    width = rows.axes.shape[-1]
    return np.array([own + own[-1:] * (width - len(own)) for own in columns])[rows.sensor]


def _slots(rows: LinearSteps, unknowns: Unknowns, biased: Mask) -> tuple[Ints, Ints]:
    """A bias state for each field and map entry: that of each axis, or -1, and their fields."""
    fields = field_indices(rows, unknowns)
    is_used = biased[fields] & rows.axes.any(axis=1)
    owners, own = np.unique(
        (rows.entry[:, None] * len(biased) + fields)[is_used], return_inverse=True
    )
    slots = np.full(fields.shape, -1)
    slots[is_used] = own
    return slots, owners % len(biased)


def batch_of(
    segments: Sequence[LinearSteps], unknowns: Unknowns, biased: Mask, block: int
) -> Batch:
    """`biased` are the fields that get bias states, and `block` is a number of rows."""
    steps = np.concatenate([np.arange(len(own.hit)) for own in segments])
    settled = np.concatenate([own.hit.cumsum() > _SETTLING for own in segments])
    slots, owners = zip(*(_slots(own, unknowns, biased) for own in segments), strict=True)
    count = max(map(len, owners))
    order = np.argsort(steps, kind="stable")
    rows = take(LinearSteps(*map(np.concatenate, zip(*segments, strict=True))), order)
    return Batch(
        rows,
        np.bincount(steps).tolist(),
        settled[order],
        np.cumsum(steps % block == 0)[order],
        field_indices(rows, unknowns),
        (np.concatenate(slots)[order, :, None] == np.arange(count)).astype(float),
        np.array([np.pad(own, (0, count - len(own))) for own in owners], dtype=np.int64),
    )
