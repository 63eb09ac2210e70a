"""Which tracks are published when, under which stamp. Stamps never go back within an epoch."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.messages.outputs.encoder import MARKERS, SMOOTHED, Outputs
from kalman_tracker.messages.timing.clock import MAX_LATENCY, Clock
from kalman_tracker.messages.timing.validation import FIRST_WAIT
from kalman_tracker.smoothing.fixed_lag import FixedLagSmoother
from kalman_tracker.tracking.engine import LARGEST_STAMP, Engine
from kalman_tracker.tracking.scan import Scan
from kalman_tracker.tracking.tracks import Tracks

# Off the node's clock a silence may be a paused bag, whose stamps will go on where they stopped.
# So predictions are stamped no further than this past the newest message.
MAX_EXTRAPOLATION = NANOSECONDS


class OutputSchedule:
    """Draws the tracks to publish from the engine, and serialises them."""

    def __init__(self, engine: Engine, outputs: Outputs, clock: Clock) -> None:
        self._engine, self._outputs, self._clock = engine, outputs, clock
        self._smoother = FixedLagSmoother(engine)
        self._at_a_rate = engine.settings.output.rate > 0
        self._sensor_of = {topic: name for name, topic in outputs.window_topics.items()}
        self._track_count = 0  # of the last output
        self._pictures = 0  # marker messages so far
        self._repeat_from: tuple[int, int, int] | None = None  # that count, and the two times
        self.start_again()
        self._must_clear = False

    def start_again(self) -> None:
        """The engine has been reset."""
        self._stamp: int | None = None  # of the last output
        self._smoothed_until = -LARGEST_STAMP
        self._predicted_to = 0  # the time that its tracks are predicted to
        self._scans: dict[str, tuple[int, int]] = {}  # each sensor's last stamp, and its period
        self._started = self._ticked = self._clock.elapsed
        self._must_clear = True
        self._outputs.markers.forget_detections()

    def after_scan(self, scan: Scan) -> Tracks | None:
        """The tracks to publish for a scan that the engine has taken."""
        last, period = self._scans.get(scan.sensor, (scan.stamp, 0))
        gap = min(scan.stamp - last, MAX_EXTRAPOLATION)
        self._scans[scan.sensor] = (scan.stamp, gap) if gap > 0 else (last, period)
        return None if self._at_a_rate else self._publish(self._engine.stamp or 0)

    def after_time(self) -> Tracks | None:
        """The tracks predicted to now, or those that are left when some have gone stale."""
        clock, newest = self._clock, self._clock.newest
        if self._engine.stamp is None or not clock.is_set:
            is_due = clock.is_paused or clock.elapsed - self._started >= FIRST_WAIT
            if not (self._track_count and is_due):
                return None
            self._track_count = 0  # stamped early, so that the scans to come need not go back
            return self._engine.predict(max(clock.present() - MAX_LATENCY, 0))

        settled = clock.expected() - clock.window  # no message before this is still to come
        if settled > self._engine.stamp:
            self._engine.catch_up()
        if self._at_a_rate:
            if self._ticked == clock.elapsed and self._engine.stamp <= (self._stamp or -1):
                return None  # the clock is paused
            self._ticked, present = clock.elapsed, clock.present()
            latest = present if clock.in_sync else newest + MAX_EXTRAPOLATION
            if present <= latest or len(self._engine.predict(present)):
                return self._publish(min(present, latest))
            return self._publish(latest, predicted_to=present)

        if not self._track_count or settled <= self._engine.stamp:
            return None
        left = len(self._engine.predict(settled))
        if clock.in_sync:
            return self._publish(settled) if left < self._track_count else None
        return None if left else self._publish(self._engine.stamp + 1, predicted_to=settled)

    def messages(
        self, tracks: Tracks, wanted: Collection[str], frame_id: str
    ) -> Iterator[tuple[str, bytes]]:
        """Each wanted topic's messages, one by one, so that none waits for a later one."""
        outputs, engine, at = self._outputs, self._engine, self._predicted_to
        forecast, paths = lambda: engine.forecast(at), lambda: engine.paths(at)
        now = self._clock.present()
        if self._must_clear:
            yield from (message for message in self.clear() if message[0] in wanted)
        for topic in wanted:
            if topic in self._sensor_of:
                encoded = [self._windows(self._sensor_of[topic], tracks.stamp_ns, frame_id)]
            elif topic == SMOOTHED:
                encoded = self._smoothed(frame_id)
            else:
                encoded = outputs.encode(topic, tracks, frame_id, forecast, paths, now)
            self._pictures += topic == MARKERS and bool(encoded)
            for data in encoded:
                yield topic, data

    def repeat_picture(self, steady: int, frame_id: str) -> list[tuple[str, bytes]]:
        """The markers again, if none have been sent for a while.

        They expire on RViz's clock, which may be a simulated one that outruns the steady time.
        """
        markers, elapsed, since = self._outputs.markers, self._clock.elapsed, self._repeat_from
        if since is None or since[0] != self._pictures:
            self._repeat_from = self._pictures, steady, elapsed
            return []
        if max(steady - since[1], elapsed - since[2]) < markers.repeat_period:
            return []
        self._repeat_from = self._pictures, steady, elapsed
        if self._must_clear:
            self.clear()
        engine, at = self._engine, self._predicted_to
        tracks = engine.predict(at)
        tracks = replace(tracks, stamp_ns=max(self._stamp or 0, engine.stamp or 0))
        picture = markers.encode(tracks, frame_id, lambda: engine.paths(at), self._clock.present())
        return [(MARKERS, picture)]

    def clear(self) -> list[tuple[str, bytes]]:
        """Delete every marker."""
        self._must_clear = False
        return [(MARKERS, self._outputs.markers.clear())]

    def _publish(self, stamp: int, predicted_to: int = 0) -> Tracks:
        """The tracks at `stamp`; with `predicted_to`, those of that later time under this stamp."""
        stamp = stamp if self._stamp is None else max(stamp, self._stamp)
        tracks = self._engine.predict(max(stamp, predicted_to) if predicted_to else stamp)
        self._predicted_to = tracks.stamp_ns
        if predicted_to:
            tracks = replace(tracks, stamp_ns=stamp)
        self._stamp, self._track_count = tracks.stamp_ns, len(tracks)
        return tracks

    def _smoothed(self, frame_id: str) -> list[bytes]:
        """Each stamp once, when it has become `output.lag` old."""
        due = self._smoother.tracks(self._smoothed_until)
        self._smoothed_until = due[-1].stamp_ns if due else self._smoothed_until
        return [data for tracks in due for data in self._outputs.encode(SMOOTHED, tracks, frame_id)]

    def _windows(self, sensor: str, stamp: int, frame_id: str) -> bytes:
        """The gates at the time when the sensor's next scan is due."""
        due = max(stamp, sum(self._scans.get(sensor, ())))
        windows = self._engine.search_windows(sensor, max(due, self._predicted_to))
        return self._outputs.encode_windows(windows._replace(stamp_ns=due), frame_id)
