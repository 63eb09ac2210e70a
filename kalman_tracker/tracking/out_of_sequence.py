"""Out-of-sequence scans: go back to the state before one, and take the later steps again.

A fast sensor that is always late would have each later step taken again for each of its scans. So
those steps have a budget. Within it a late scan shows at once. Beyond it, the scan is still
applied in its place, but the steps after it wait, and are then taken once for several late scans.
The budget counts scans and not time, so the same input gives the same tracks.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from kalman_tracker.tracking.management import ids
from kalman_tracker.tracking.scan import Outcome
from kalman_tracker.tracking.table import Snapshot, TrackTable

# When stamps stand still, time lets go of no step. Other steps it bounds, however large they are.
MOST_STEPS = 10_000
MOST_BYTES = 50e6  # of the steps whose stamp stands still
_ROW_BYTES = 256  # about what a track or a detection takes, beside the filter's belief

REPEATS_PER_SCAN = 3  # steps that each scan adds to the budget
MOST_SAVED = 1000  # so that a burst of late scans need not wait

Step = Callable[[Snapshot], tuple[Snapshot, Outcome]]  # one scan, ready to be applied


class _Entry(NamedTuple):
    step: Step
    after: Snapshot
    outcome: Outcome
    size: int  # bytes that count against MOST_BYTES

    def follows(self, stamp: int, ahead_of: Collection[str]) -> bool:
        own = self.outcome
        return own.stamp > stamp or (own.stamp == stamp and own.sensor in ahead_of)

    def with_table(self, table: TrackTable) -> "_Entry":
        return self._replace(
            after=self.after._replace(tracks=self.after.tracks._replace(table=table))
        )


def _taken(step: Step, before: Snapshot, stands_still: bool) -> _Entry:
    after, outcome = step(before)
    return _Entry(step, after, outcome, _size(after, outcome) if stands_still else 0)


def _size(after: Snapshot, outcome: Outcome) -> int:
    """Bytes, roughly. A belief is held before and after its update."""
    table, belief = after.tracks
    rows = len(table.keys) + outcome.detections
    return _ROW_BYTES * (rows + 1) + 2 * sum([column.nbytes for column in belief])


class _Revision:
    """The history with its late scans: the steps that are `done`, then those `to_repeat`."""

    def __init__(self, base: Snapshot, entries: Iterable[_Entry]):
        self._base, self.done = base, deque(entries)
        self.to_repeat: deque[_Entry] = deque()
        self.outcomes: dict[Step, tuple[Outcome, Outcome]] = {}  # at first, and when last repeated

    @property
    def latest(self) -> Snapshot:
        return self.done[-1].after if self.done else self._base

    def go_back(self, stamp: int, ahead_of: Collection[str]) -> None:
        while self.done and self.done[-1].follows(stamp, ahead_of):
            self.to_repeat.appendleft(self.done.pop())

    def repeat_one(self) -> None:
        old = self.to_repeat.popleft()
        self.done.append(new := _taken(old.step, self.latest, old.size > 0))
        self.outcomes[old.step] = self.outcomes.get(old.step, (old.outcome,))[0], new.outcome


class History:
    """The recent steps, in order of stamp. `simultaneous` has the order within one stamp."""

    def __init__(self, empty: Snapshot, counter: ids.IdCounter):
        self.latest = self._base = empty  # after all scans, but for late ones that wait
        self._entries: deque[_Entry] = deque()
        self._ids = counter
        self._size = 0  # of the entries
        self._revision: _Revision | None = None
        self._budget = MOST_SAVED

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
        """Apply a scan at its stamp, and all later ones again as the budget allows.

        `stands_still` says that the last scan of its input had about the same stamp. It goes
        before the scans of the sensors `ahead_of` that have its stamp.
        """
        if self._budget < MOST_SAVED:
            self._budget += REPEATS_PER_SCAN
        if self._entries and self._entries[-1].follows(stamp, ahead_of):
            revision = self._revision = self._revision or _Revision(self._base, self._entries)
            revision.go_back(stamp, ahead_of)
            while not revision.to_repeat[0].follows(stamp, ahead_of):
                self._repeat(revision)
            revision.done.append(entry := _taken(step, revision.latest, stands_still))
            self._catch_up_if_due(revision)
            return entry.outcome
        if self._revision:
            self._catch_up_if_due(self._revision)
        self._append(entry := _taken(step, self.latest, stands_still))
        if self._revision:
            self._revision.to_repeat.append(entry)
        return entry.outcome

    def catch_up(self) -> None:
        """Repeat the steps that wait, so that `latest` is what in-order delivery would give."""
        if not (revision := self._revision):
            return
        while revision.to_repeat:
            self._repeat(revision)
        last, outcomes = revision.done.pop(), list(revision.outcomes.values())
        table = ids.restored(self.latest.tracks.table, last.after.tracks.table, outcomes)
        self._entries, self._revision = revision.done, None
        self._size = sum([entry.size for entry in self._entries])
        self._append(last.with_table(table))

    def _catch_up_if_due(self, revision: _Revision) -> None:
        """Only this spends the budget, so no scan waits longer than one catch-up takes to earn."""
        if self._budget >= 0 or len(revision.to_repeat) <= REPEATS_PER_SCAN:
            self._budget -= len(revision.to_repeat)
            self.catch_up()

    def _repeat(self, revision: _Revision) -> None:
        """If a step fails on what the late scans have made, they are left out."""
        self._revision = None
        revision.repeat_one()
        self._revision = revision

    def _append(self, entry: _Entry) -> None:
        table = entry.after.tracks.table
        if (numbered := self._ids.numbered(table)) is not table:
            entry = entry.with_table(numbered)
        self._entries.append(entry)
        self.latest = entry.after
        self._size += entry.size

    def forget_before(self, stamp: int) -> bool:
        """Let go of the steps that no scan can come before any more. True if more had to go."""
        if self._revision:
            return False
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
