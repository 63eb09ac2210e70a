"""Which stamps to believe. Against the `Clock`, a message is one of three things:

- Valid: at most `timing.window` behind the newest stamp, and no further ahead of it than the time
  that has passed, plus a margin. It is accepted.
- Premature: valid, but so far ahead that it would make the other messages late. It is deferred
  until its time, and refused if its sensor's next stamp goes back.
- Suspect: any other. It is refused, but remembered. If the sensors carry on as before, it was an
  outlier, late, or of another clock. If they follow it, time itself has jumped, and it is accepted
  after all. So a bag that loops loses no scan, unless it is shorter than `timing.window`.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.messages.inputs.reading import Reading
from kalman_tracker.messages.timing.clock import MAX_LATENCY, MAX_LEAD, MAX_PERIOD, Clock

JITTER = NANOSECONDS // 4  # a stamp that is less ahead makes no other late, as a rule
FIRST_WAIT = NANOSECONDS // 2  # for a second stamp to agree with a first, off the node's clock
MAX_SKIP = 100 * NANOSECONDS  # a gap in a recording; a stamp further ahead is an outlier


@dataclass(eq=False, slots=True)
class Stamped:
    """A decoded message on its way to the engine."""

    sensor: str
    reading: Reading
    stamp: int  # with the time offset added
    arrival: int  # on the node's clock
    elapsed: int  # `Clock.elapsed` when it came, or began to wait for a transform
    number: int  # in order of arrival
    refusal: str = ""  # "late" or "early", once it has been refused
    offset: int = 0  # of a refused stamp, from the present


class Verdict(NamedTuple):
    """What to do now."""

    accepted: Sequence[Stamped] = ()  # some may have been refused before
    refused: Sequence[Stamped] = ()
    jump: tuple[int, int] | None = None  # time starts again: the last old stamp, and a new one


_NOTHING = Verdict()


class _Stream:
    """One sensor's messages."""

    def __init__(self, capacity: int) -> None:
        self.last: Stamped | None = None  # whatever became of it
        self.first: int | None = None  # its first accepted stamp
        self.accepted_at = self.period = 0  # of its accepted messages, in elapsed time
        self.deferred: deque[Stamped] = deque()
        self.suspects: deque[Stamped] = deque(maxlen=capacity)  # the latest, which fit each other
        self.former: deque[Stamped] = deque(maxlen=capacity)  # those that the latest displaced

    def forget_suspects(self) -> None:
        self.suspects.clear()
        self.former.clear()

    def is_recent(self, age: int) -> bool:
        """Whether a message of this age shows that the sensor is still sending."""
        return age <= max(3 * self.period, MAX_LEAD)

    def leap(self, message: Stamped) -> int:
        """How much further the stamps have gone than the time since the last message."""
        last = self.last
        return message.stamp - last.stamp - (message.elapsed - last.elapsed) if last else 0

    def keeps_slow_pace(self, message: Stamped) -> bool:
        """Three suspects at long, about even steps are a slow sensor in fast playback."""
        if not self.suspects or (len(self.suspects) == 1 and not self.former):
            return False
        earliest = self.suspects[-2] if len(self.suspects) > 1 else self.former[-1]
        steps = self.suspects[-1].stamp - earliest.stamp, message.stamp - self.suspects[-1].stamp
        return min(steps) > max(max(steps) // 2, MAX_PERIOD)


class StampValidator:
    """Sorts messages into those to track and those to refuse, and finds jumps of time."""

    def __init__(self, clock: Clock, sensors: Iterable[str], capacity: int) -> None:
        self._clock, self._capacity = clock, capacity
        self._streams = {name: _Stream(capacity) for name in sensors}

    def reset(self) -> None:
        """Forget every stamp."""
        self._clock.reset()
        for stream in self._streams.values():
            stream.forget_suspects()
            stream.deferred.clear()
            stream.first = stream.last = None

    def advance(self, now: int) -> Verdict:
        """Follow the node's clock. If it goes back, suspects that came ahead of it were right."""
        if not self._clock.advance(now):
            return _NOTHING
        return self._believe(now - MAX_LATENCY, now + MAX_LEAD, (self._clock.newest, now))

    def stamp_on_arrival(self) -> int:
        """A stamp for a message that has none. It is no evidence of what the time is."""
        if not self._accepted_streams():
            self._clock.presume()
        return self._clock.present()

    def admit(self, message: Stamped) -> Verdict:
        """Judge a message that has just arrived."""
        stream = self._streams[message.sensor]
        if not self._clock.is_set:
            return self._admit_first(stream, message)
        if self._is_valid(stream, message):
            return self._admit_valid(stream, message)
        return self._admit_suspect(stream, message)

    def end_waits(self, at_once: bool) -> Verdict | None:
        """Accept what is due, or else suspects that nothing has contradicted in time."""
        for stream in self._streams.values():
            if stream.deferred and (due := self._due(None if at_once else self._clock.present())):
                return Verdict(due)
            if stream.suspects and self._is_uncontested(stream, at_once):
                return self._believe_stream(stream)
        return None

    def _admit_first(self, stream: _Stream, message: Stamped) -> Verdict:
        """The clock is set by a punctual stamp, or by two that agree."""
        is_slow = stream.keeps_slow_pace(message)
        displaced = self._refuse(self._remember(stream, message))
        others = (other for other in self._suspects() if other is not message)
        if is_slow or self._is_punctual(message) or any(self._follows(o, message) for o in others):
            accepted, refused, _ = self._believe_stream(stream)
            return Verdict(accepted, [*displaced, *refused])
        return Verdict(refused=displaced)

    def _admit_valid(self, stream: _Stream, message: Stamped) -> Verdict:
        stream.forget_suspects()
        outliers, accepted = [], []
        while stream.deferred and stream.deferred[-1].stamp > message.stamp + JITTER:
            outliers.append(stream.deferred.pop())
        if self._is_premature(stream, message) and len(stream.deferred) < self._capacity:
            stream.deferred.append(message)
        else:
            accepted = [*self._due(message.stamp), message]
            self._accept(message)
        stream.last = message
        return Verdict(accepted, self._refuse(outliers))

    def _admit_suspect(self, stream: _Stream, message: Stamped) -> Verdict:
        """Tracking goes on after a jump ahead, but starts again after any other."""
        self._remember(stream, message)
        if not self._has_jumped(stream):
            return Verdict(refused=self._refuse([message]))
        if message.stamp >= self._clock.newest and stream.first is not None:
            return self._believe_stream(stream)
        return self._believe_stream(stream, (self._clock.newest, stream.suspects[0].stamp))

    def _is_valid(self, stream: _Stream, message: Stamped) -> bool:
        if message.stamp <= self._latest_valid():
            return message.stamp >= self._clock.newest - self._clock.window
        # A prompt sensor is not early because a slow one came first.
        return self._clock.in_sync and self._is_punctual(message) and stream.leap(message) <= JITTER

    def _latest_valid(self) -> int:
        """In fast playback the stamps outrun the node's clock, so the margin grows with them."""
        clock = self._clock
        margin = 3 * clock.step if clock.step or clock.in_sync else MAX_PERIOD
        return clock.expected() + max(margin, MAX_LEAD, clock.window)

    def _is_punctual(self, message: Stamped) -> bool:
        stamp, arrival = message.stamp, message.arrival
        return stamp - arrival <= JITTER and self._clock.is_on_node_clock(stamp, arrival)

    def _is_premature(self, stream: _Stream, message: Stamped) -> bool:
        clock = self._clock
        if clock.in_sync:  # it waits only while there are punctual messages to make late
            return message.stamp - message.arrival > max(JITTER, clock.window // 2) and any(
                s.last and self._is_punctual(s.last) and s.is_recent(clock.elapsed - s.last.elapsed)
                for s in self._streams.values()
            )
        # With no clock to go by, only a sudden leap waits, and the next stamp confirms it.
        leap = min(stream.leap(message), message.stamp - clock.expected())
        is_sudden = clock.step > 0 and leap > max(3 * clock.step, clock.window, JITTER)
        return is_sudden and not stream.deferred

    def _follows(self, earlier: Stamped, later: Stamped) -> bool:
        """Whether two suspects could be of one clock."""
        skip = MAX_SKIP if self._clock.is_set else MAX_PERIOD
        margin = skip if earlier.sensor == later.sensor else MAX_LEAD
        passed = later.elapsed - earlier.elapsed
        return -self._clock.window <= later.stamp - earlier.stamp <= passed + margin

    def _has_jumped(self, stream: _Stream) -> bool:
        """Whether a sensor's suspects outweigh the accepted stamps. The first rule to fit says."""
        clock, first, last = self._clock, stream.suspects[0], stream.suspects[-1]
        if last.stamp <= first.stamp:
            return False  # it takes two that advance
        if not clock.has_locked and clock.is_on_node_clock(last.stamp, last.arrival):
            return True  # between two clocks, the node's own wins
        if not clock.has_locked and not clock.step:
            return True  # two stamps against one
        if any(not other.suspects for other in self._live_streams()):
            return False  # another sensor carries on as before
        if stream.first is None:  # it takes over from silent sensors, unless those were in sync
            return not (clock.in_sync and clock.step) and clock.silence() > MAX_PERIOD
        if last.stamp > clock.newest or first.stamp == stream.first:
            return True  # a jump ahead, or a loop back to this sensor's very first stamp
        # A burst of late messages must not pass for a loop or a seek.
        is_at_start = not clock.in_sync and first.stamp <= clock.first + clock.window
        return len(stream.suspects) > 2 and (is_at_start or last.stamp - first.stamp >= MAX_LATENCY)

    def _is_uncontested(self, stream: _Stream, at_once: bool) -> bool:
        """Whether a sensor's last suspect is to be believed without a further message."""
        clock, message = self._clock, stream.suspects[-1]
        if not clock.is_set:
            # Believing an outlier in the future would make the output's stamps go back later.
            is_future = message.arrival and message.stamp - message.arrival > MAX_LEAD
            wait = MAX_PERIOD if is_future else FIRST_WAIT
            return at_once or clock.elapsed - message.elapsed >= wait
        if stream.first is None or message.stamp <= clock.newest:
            return False
        if message.stamp <= self._latest_valid():
            return True  # it only came before the node's clock did
        is_gap = not clock.in_sync and message.stamp - clock.newest <= MAX_SKIP
        return is_gap and not self._live_streams()

    def _accepted_streams(self) -> list[_Stream]:
        return [stream for stream in self._streams.values() if stream.first is not None]

    def _live_streams(self) -> list[_Stream]:
        elapsed = self._clock.elapsed
        return [s for s in self._accepted_streams() if s.is_recent(elapsed - s.accepted_at)]

    def _suspects(self) -> list[Stamped]:
        return [message for stream in self._streams.values() for message in stream.suspects]

    def _remember(self, stream: _Stream, message: Stamped) -> Sequence[Stamped]:
        """Add a suspect to those that it follows, and return those that it displaces."""
        displaced: Sequence[Stamped] = ()
        if stream.keeps_slow_pace(message):
            if len(stream.suspects) == 1:
                stream.suspects.appendleft(stream.former[-1])
            stream.former.clear()
        elif stream.suspects and not self._follows(stream.suspects[-1], message):
            # They may have been outliers among the former ones, which then go on.
            displaced = stream.suspects
            stream.suspects, stream.former = stream.former, stream.suspects
            if stream.suspects and not self._follows(stream.suspects[-1], message):
                stream.suspects.clear()
        suspects, stream.last = stream.suspects, message
        while len(suspects) > 2 and message.elapsed - suspects[0].elapsed > MAX_PERIOD:
            suspects.popleft()
        suspects.append(message)
        return displaced

    def _believe_stream(self, stream: _Stream, jump: tuple[int, int] | None = None) -> Verdict:
        first, last = stream.suspects[0], stream.suspects[-1]
        return self._believe(first.stamp - MAX_LEAD, last.stamp + MAX_LEAD, jump)

    def _believe(self, least: int, most: int, jump: tuple[int, int] | None) -> Verdict:
        """Accept every sensor's suspects within these stamps, and give up the others."""
        suspects = self._suspects()
        accepted = sorted((m for m in suspects if least <= m.stamp <= most), key=lambda m: m.number)
        refused = [message for message in suspects if not least <= message.stamp <= most]
        if jump:
            refused += [message for stream in self._streams.values() for message in stream.deferred]
            self.reset()
        due = self._due(None)
        for stream in self._streams.values():
            stream.forget_suspects()
        for message in accepted:
            self._streams[message.sensor].last = message
            self._accept(message)
        return Verdict(due + accepted, self._refuse(refused), jump)

    def _due(self, until: int | None) -> list[Stamped]:
        """Accept the deferred messages up to a stamp, or all."""
        due = []
        for stream in self._streams.values():
            while stream.deferred and (until is None or stream.deferred[0].stamp <= until):
                due.append(stream.deferred.popleft())
        due.sort(key=lambda message: message.stamp)
        for message in due:
            message.elapsed = self._clock.elapsed
            self._accept(message)
        return due

    def _accept(self, message: Stamped) -> None:
        self._clock.accept(message.stamp, message.elapsed)
        stream = self._streams[message.sensor]
        if stream.first is None:
            stream.first, stream.period = message.stamp, 0
        else:
            gap = message.elapsed - stream.accepted_at
            stream.period = min(max(gap, stream.period // 2), MAX_PERIOD)
        stream.accepted_at = message.elapsed

    def _refuse(self, messages: Iterable[Stamped]) -> list[Stamped]:
        """Mark those that have not been refused before, and return them."""
        clock, fresh = self._clock, [message for message in messages if not message.refusal]
        for message in fresh:
            message.offset = message.stamp - clock.present() + clock.elapsed - message.elapsed
            is_late = message.stamp < (clock.newest if clock.is_set else clock.now)
            message.refusal = "late" if is_late else "early"
        return fresh
