"""The tracklets of a recording: the filter's tracks, before they are stitched and judged."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Ints
from kalman_tracker.filters.beliefs import Columns, Gaussians, take
from kalman_tracker.smoothing.backward import SmoothedStep
from kalman_tracker.tracking.table import TrackTable, rows_of


class Tracklets(NamedTuple):
    """K tracks, each from its first detection to its last, in order of birth."""

    table: TrackTable  # as of the last detection; `born` and `seen` are the two stamps
    first: Gaussians  # smoothed, at `table.born`
    last: Gaussians  # at `table.seen`
    other_classes: Mapping[int, Counter[str]]  # by key: hits under another class than the last

    def rows(self, rows: Ints) -> "Tracklets":
        """The given tracklets only."""
        return Tracklets(
            take(self.table, rows),
            take(self.first, rows),
            take(self.last, rows),
            self.other_classes,
        )

    def commonest_class(self, chain: list[int]) -> str:
        """The class under which these tracklets have had the most hits."""
        hits: Counter[str] = Counter()
        for row in chain:
            others = self.other_classes.get(self.table.keys[row], Counter())
            hits[self.table.classes[row]] += self.table.hits[row] - others.total()
            hits.update(others)
        return max(hits, key=lambda name: (name != "", hits[name]))


def _stacked(parts: Sequence[Columns]) -> Columns:
    """The rows of all parts, in order."""
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


class TrackletCollector:
    """Notes both ends of every track, while the backward pass goes by."""

    def __init__(self, size: int) -> None:
        self._size = size  # of the state, without the sensors' biases
        self._first: list[tuple[Ints, Gaussians]] = []
        self._last: list[tuple[TrackTable, Gaussians, Ints]] = []
        self._other_classes: defaultdict[int, Counter[str]] = defaultdict(Counter)

    def note(self, step: SmoothedStep) -> SmoothedStep:
        """Look at a step, and hand it on."""
        table, moments = step.table, step.moments.first(self._size)
        starting = (table.born == step.stamp).nonzero()[0]
        if len(starting) or not self._first:
            self._first.append((table.keys[starting], take(moments, starting)))
        ending = (step.ends.seen == step.stamp).nonzero()[0]
        if len(ending) or not self._last:
            ids = step.ends.ids[ending]
            self._last.append((take(table, ending), take(moments, ending), ids))
        for row in ((table.seen == step.stamp) & (table.classes != step.ends.classes)).nonzero()[0]:
            self._other_classes[table.keys[row]][table.classes[row]] += 1
        return step

    def tracklets(self) -> Tracklets:
        """All tracks that were noted."""
        keys, first = zip(*reversed(self._first), strict=True)
        tables, last, ids = zip(*self._last, strict=True)
        table = _stacked(tables)._replace(ids=np.concatenate(ids))
        table = table._replace(confirmed=table.ids != 0)
        rows = rows_of(np.concatenate(keys), table.keys)
        ends = _stacked(first), take(_stacked(last), rows)
        return Tracklets(take(table, rows), *ends, self._other_classes)
