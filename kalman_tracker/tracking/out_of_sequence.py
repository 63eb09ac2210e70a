"""Out-of-sequence scans: go back to the state before one, and take the later steps again."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from kalman_tracker.tracking.management import ids
from kalman_tracker.tracking.scan import Outcome
from kalman_tracker.tracking.table import Snapshot

# When stamps stand still, time lets go of no step. Other steps it bounds, however large they are.
MOST_STEPS = 10_000
MOST_BYTES = 50e6  # of the steps whose stamp stands still
_ROW_BYTES = 256  # about what a track or a detection takes, beside the filter's belief

Step = Callable[[Snapshot], tuple[Snapshot, Outcome]]  # one scan, ready to be applied


class _Entry(NamedTuple):
    step: Step
    after: Snapshot
    outcome: Outcome
    size: int  # bytes that count against MOST_BYTES


def _size(after: Snapshot, outcome: Outcome) -> int:
    """Bytes, roughly. A belief is held before and after its update."""
    table, belief = after.tracks
    rows = len(table.keys) + outcome.detections
    return _ROW_BYTES * (rows + 1) + 2 * sum([column.nbytes for column in belief])


class History:
    """The recent steps, in order of stamp. `simultaneous` has the order within one stamp."""

    def __init__(self, empty: Snapshot, counter: ids.IdCounter):
        self._base = empty
        self._entries: deque[_Entry] = deque()
        self._ids = counter
        self._size = 0  # of the entries

    @property
    def latest(self) -> Snapshot:
        """The state after all scans."""
        return self._entries[-1].after if self._entries else self._base

    def snapshots(self) -> Iterator[Snapshot]:
        """The states that are still kept, oldest first."""
        yield self._base
        yield from (entry.after for entry in self._entries)

    def reaches(self, stamp: int) -> bool:
        """Whether the state before this stamp is still kept."""
        return self._base.stamp is None or stamp >= self._base.stamp

    def insert(
        self, stamp: int, step: Step, stands_still: bool, ahead_of: Collection[str] = ()
    ) -> Outcome:
        """Apply a scan at its stamp, and all later ones again.

        `stands_still` says that the last scan of its input had about the same stamp. It goes
        before the scans of the sensors `ahead_of` that have its stamp.
        """
        shown, undone = self.latest, []
        while self._entries and (newest := self._entries[-1].outcome).stamp >= stamp:
            if newest.stamp == stamp and newest.sensor not in ahead_of:
                break
            undone.append(self._entries.pop())
        undone.reverse()
        redone: list[_Entry] = []
        try:
            for each, counts in ((step, stands_still), *((e.step, e.size > 0) for e in undone)):
                after, outcome = each(redone[-1].after if redone else self.latest)
                redone.append(_Entry(each, after, outcome, _size(after, outcome) if counts else 0))
        except BaseException:
            self._entries.extend(undone)
            raise
        last = redone[-1].after
        table = last.tracks.table
        if undone:
            outcomes = [(a.outcome, b.outcome) for a, b in zip(undone, redone[1:], strict=True)]
            table = ids.restored(shown.tracks.table, table, outcomes)
        table = self._ids.numbered(table)
        if table is not last.tracks.table:
            last = last._replace(tracks=last.tracks._replace(table=table))
            redone[-1] = redone[-1]._replace(after=last)
        self._entries.extend(redone)
        self._size += sum([entry.size for entry in redone]) - sum([entry.size for entry in undone])
        return redone[0].outcome

    def forget_before(self, stamp: int) -> bool:
        """Let go of the steps that no scan can come before any more. True if more had to go."""
        entries = self._entries
        while entries and entries[0].outcome.stamp < stamp:
            self._forget_oldest()
        count = len(entries)
        while len(entries) > (1 if self._size > MOST_BYTES else MOST_STEPS):
            self._forget_oldest()
        return len(entries) < count

    def _forget_oldest(self) -> None:
        oldest = self._entries.popleft()
        self._base, self._size = oldest.after, self._size - oldest.size
