"""What is counted for each input, and how recently it happened."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field
from itertools import compress
from operator import attrgetter

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.tracking.scan import Outcome

RECENT = 5 * NANOSECONDS  # rates, means and advice look back this far
_STUCK = 100  # scans with one stamp; or a tenth as many, if they last for a second
_MISHAPS = (
    *("gated_out", "invalid", "below_score", "excluded", "over_limit", "missed"),
    *("bunched", "history_cut", "shut_out"),
)
_mishaps_of = attrgetter(*_MISHAPS)

Counts = defaultdict[str, float]


@dataclass
class Streak:
    """Scans in a row whose detections all missed the confirmed tracks in view."""

    scans: int = 0
    since: int = 0  # the stamp of the first
    others: set[str] = field(default_factory=set)  # the sensors that hit such tracks meanwhile


class InputCounters:
    """One input's counters. Times are elapsed nanoseconds."""

    def __init__(self, type_name: str = "") -> None:
        self.type_name = type_name  # in full, as are the publishers'
        self.publisher_types: list[str] | None = None  # None while nobody has looked
        self.incompatible_qos = ""
        self.reset(0)

    def reset(self, elapsed: int) -> None:
        """Count from zero."""
        self.counts: Counts = defaultdict(float)
        self.causes: dict[str, str] = {}  # the latest explanation for each kind of count
        self.other_frames: set[str] = set()  # some that came, but are not in `frames`
        self.heard = elapsed  # when the last message came, or counting began
        self.period = 0  # between the last two messages
        self.offset = 0  # of the last refused stamp, from the present
        self.noise_scale, self.jitter = 1.0, 0.0
        self.streak = self._longest = Streak()
        self._stamp: int | None = None  # of the last scan
        self._stamp_changed = 0
        self._run = self._last_run = 1  # scans with that stamp, and with the one before
        self._is_sliding = False
        self._snapshots: deque[tuple[int, Counts]] = deque([(elapsed, self.counts.copy())])

    def note(self, kind: str, cause: str) -> None:
        """Count one fault, and keep its explanation."""
        self.counts[kind] += 1
        self.causes[kind] = cause[:1000]  # it may quote a garbled message

    def pass_over(self, frames: list[str]) -> None:
        """Note transforms that the input does not track."""
        self.other_frames.update(name[:80] for name in frames[: 12 - len(self.other_frames)])

    def receive(self, elapsed: int) -> None:
        """Count a message."""
        counts = self.counts
        if counts["messages"]:
            self.period = elapsed - self.heard
            counts["periods"] += 1
            counts["period_sum"] += self.period
        counts["messages"] += 1
        self.heard = elapsed

    def record(self, outcome: Outcome) -> bool:
        """Count what the engine made of a scan. True if it hit a confirmed track."""
        counts, matches = self.counts, outcome.matches
        if outcome.late:
            counts["late"] += 1
            return False
        counts["scans"] += 1
        counts["accepted"] += len(matches.nis)
        counts["started"] += len(outcome.started_keys)
        counts["detections"] += outcome.detections
        for kind in compress(_MISHAPS, _mishaps_of(outcome)):
            counts[kind] += getattr(outcome, kind)
        if outcome.warning:
            self.note("filter", outcome.warning)
        if outcome.shared_id:
            self.note("shared_id", outcome.shared_id[:80])
        self.noise_scale = outcome.noise_scale
        self._record_stamp(outcome)
        # A tentative track's wide prior says nothing about the noise.
        if nis := matches.nis[matches.confirmed].tolist():
            counts["nis_sum"] += sum(nis)
            counts["nis_count"] += len(nis)
            counts["nis_freedom"] += len(nis) * len(matches.fields)
            if self.streak.scans:
                self.streak = Streak()
        elif outcome.shut_out:
            if not self.streak.scans:
                self.streak = Streak(since=outcome.stamp)
            self.streak.scans += 1
            self._longest = max(self._longest, self.streak, key=lambda streak: streak.scans)
        return bool(nis)

    def _record_stamp(self, outcome: Outcome) -> None:
        counts, last, self._stamp = self.counts, self._stamp, outcome.stamp
        if outcome.jitter:
            counts["jittered"] += 1
            self.jitter = outcome.jitter
        if outcome.stamp != last:
            self._last_run, self._run, self._stamp_changed = self._run, 1, self.heard
            if last is not None and outcome.stamp > last:
                counts["gaps"] += 1
                counts["gap_sum"] += outcome.stamp - last
            return
        self._run += 1
        has_lasted = self.heard - self._stamp_changed > NANOSECONDS
        # Messages of one target each share a stamp on purpose.
        least = _STUCK // 10 if has_lasted else math.inf if outcome.lone else _STUCK
        counts["stuck"] += self._run >= least and self.stamp_stands

    @property
    def stamp_stands(self) -> bool:
        """Whether far more scans have had the latest stamp than the one before it."""
        return self._run > 2 * self._last_run

    def lockout(self) -> Streak:
        """The streak that is going on; or, if `recent` covers everything, the longest."""
        if not self._is_sliding:
            return self._longest
        return self.streak if self.recent()["shut_out"] else Streak()

    def delay(self) -> float:
        """The recent mean of the seconds from stamp to arrival."""
        recent = self.recent()
        return recent["delay_sum"] / recent["delays"] if recent["delays"] else math.nan

    def slide_window(self, elapsed: int) -> None:
        """Move the window of `recent` on. Without this, it covers everything."""
        self._is_sliding = True
        if elapsed - self._snapshots[-1][0] >= RECENT // 10:
            self._snapshots.append((elapsed, self.counts.copy()))
        # A slow sensor's last faults stay in view until its next message is due.
        while len(self._snapshots) > 1 and elapsed - self._snapshots[1][0] >= self.timeout(RECENT):
            self._snapshots.popleft()

    def timeout(self, least: int) -> int:
        """A time long enough for this input to have sent something."""
        return max(least, 3 * min(self.period, 4 * RECENT))

    def recent(self) -> Counts:
        """The counts of the last few seconds."""
        before = self._snapshots[0][1]
        return defaultdict(float, {kind: n - before[kind] for kind, n in self.counts.items()})
