"""The whole of the node without ROS: serialised messages in, tracks and serialised outputs out.

`now` is the node's clock in nanoseconds, 0 while simulated time has not started, or a bag's log
time.
"""

import time
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.errors import InputError
from kalman_tracker.health.delivery import RECORDED_WITHOUT_CLOCK, DeliveryCheck, Times
from kalman_tracker.health.monitor import Monitor
from kalman_tracker.health.problem import Problem
from kalman_tracker.health.status import Status, status_of
from kalman_tracker.health.throttle import Throttle
from kalman_tracker.messages.cdr.layouts import Layouts, full_type_name
from kalman_tracker.messages.inputs.stage import InputStage
from kalman_tracker.messages.inputs.subscriptions import subscriptions
from kalman_tracker.messages.outputs.diagnostics import encode_diagnostics
from kalman_tracker.messages.outputs.encoder import Outputs
from kalman_tracker.messages.outputs.schedule import OutputSchedule
from kalman_tracker.messages.timing.clock import Clock
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.tracks import Tracks

IDLE_PERIOD = 0.1  # seconds between ticks without `output.rate`


class TrackedScan(NamedTuple):
    """One scan's way through the engine."""

    scan: Scan  # in the fixed frame
    arrival: int
    outcome: Outcome
    tracks: Tracks | None  # to publish; None if the scan was late or `output.rate` is set
    epoch: int  # grows when time starts again and the engine is reset


class Pipeline:
    """Decode, wait for transforms, move into the fixed frame, track, and encode.

    `warn` gets throttled warnings. Without `track` the scans are only passed on. For a `recorded`
    input, statuses cover the whole of it, and the log's clock is not held against the stamps.
    Otherwise `steady` gives nanoseconds that never jump, for the log and for repeating markers.
    """

    def __init__(
        self,
        settings: Settings,
        layouts: Layouts | None = None,
        warn: Callable[[str], None] | None = None,
        *,
        track: bool = True,
        recorded: bool = False,
        steady: Callable[[], int] = time.monotonic_ns,
    ) -> None:
        self.settings, self.engine = settings, Engine(settings)
        self.outputs = Outputs(settings, live=not recorded)
        self.use_sim_time = False  # for the advice
        self.period = 1 / settings.output.rate if settings.output.rate else IDLE_PERIOD
        self._track, self._live, self._warn, self._steady = track, not recorded, warn, steady
        self._throttle = Throttle(warn, (lambda: self._clock.elapsed) if recorded else steady)
        self.subscriptions = subscriptions(settings)
        self._stage = InputStage(
            settings, self.engine.sensors, layouts, self._throttle, self.period
        )
        self.monitor = Monitor(self.engine, self._stage.counters)
        self._clock: Clock = self._stage.clock  # only read here
        self._schedule = OutputSchedule(self.engine, self.outputs, self._clock)
        self._epoch = self._checked_at = 0
        self._newest: int | None = None  # stands in for the engine's stamp without `track`

    @property
    def backlog(self) -> int:
        """Queued messages that `process` has yet to look at."""
        return len(self._stage.queue)

    @property
    def frame_id(self) -> str:
        """The frame of the outputs: `frame`, or else that of the detections."""
        return self._stage.frame_id

    def receive(self, topic: str, data: bytes, now: int) -> None:
        """Take a message of one of `subscriptions`. Bad bytes are counted, never raised."""
        self._stage.receive(topic, data, now)

    def process(self, now: int, most: int | None = None) -> Iterator[TrackedScan]:
        """Track `most` queued messages, or all, and those whose wait has ended."""
        return self._steps(self._stage.scans(now, most))

    def finish(self) -> Iterator[TrackedScan]:
        """Track what is left at the end of the input."""
        return self._steps(self._stage.last_scans())

    def tick(self, now: int) -> Tracks | None:
        """What the passing of time alone has to publish. Call it each `period` of steady time."""
        self._stage.tick(now)
        self._follow_epoch()
        if self._live and self._clock.elapsed - self._checked_at >= NANOSECONDS:
            self._checked_at = self._clock.elapsed
            for name in self._stage.counters:
                self._check(name)
        return self._schedule.after_time()

    def encode(self, tracks: Tracks, wanted: Collection[str]) -> Iterator[tuple[str, bytes]]:
        """Serialise the latest tracks of `process` or `tick`, for the wanted output topics only."""
        return self._schedule.messages(tracks, wanted, self.frame_id)

    def repeat_picture(self) -> list[tuple[str, bytes]]:
        """Markers to replace those that would soon expire. Call it often while they are wanted."""
        return self._schedule.repeat_picture(self._steady(), self.frame_id)

    def clear(self) -> list[tuple[str, bytes]]:
        """The message that deletes all markers."""
        return self._schedule.clear()

    def statuses(self, now: int, name: str = "", tracking: bool = True) -> list[Status]:
        """One status for each input. `name` is the node's. Without `tracking`, of delivery only."""
        if self._live:
            self._stage.catch_up(now)
        prefix = f"{name}: " if name else ""
        return [
            status_of(prefix + each, each, counters, self.engine, self._check(each, tracking))
            for each, counters in self._stage.counters.items()
        ]

    def diagnostics(self, now: int, name: str = "kalman_tracker") -> bytes:
        """The statuses as a DiagnosticArray."""
        return encode_diagnostics(now, self.statuses(now, name))

    def report_publishers(self, topic: str, types: list[str], incompatible_qos: str = "") -> None:
        """Note the types of a topic's publishers, and a QoS policy that one of them fails."""
        for name in self._stage.inputs_by_topic.get(topic, ()):
            counters = self._stage.counters[name]
            counters.publisher_types = list(map(full_type_name, types))
            counters.incompatible_qos = incompatible_qos
        if incompatible_qos and topic not in self._stage.inputs_by_topic:
            text = (
                f"A publisher is not heard, because its QoS is incompatible ({incompatible_qos})."
            )
            self._throttle.warn(topic, "qos", text, self._clock.elapsed)

    def report_lost(self, topic: str, count: int) -> None:
        """Count messages that the middleware dropped."""
        for name in self._stage.inputs_by_topic.get(topic, ()):
            self._stage.counters[name].counts["dropped"] += count

    def retune(self, settings: Settings) -> None:
        """Take up live parameters. After a ParameterError, nothing has changed."""
        known = self.engine.warnings()
        self.engine.retune(settings)
        for text in self.engine.warnings():
            if self._warn and text not in known:
                self._warn(text)
        self._stage.retune(settings, self.engine.sensors)
        self.outputs.markers.settings = settings
        self.settings = settings

    def reset(self) -> None:
        """Forget tracks, ids, stamps and counts, but not transforms or camera calibrations."""
        self._stage.reset()
        self.engine.reset()
        self.monitor = Monitor(self.engine, self._stage.counters)
        self._start_again()

    def _start_again(self) -> None:
        self.engine.start_again()
        self._schedule.start_again()
        self._newest = None

    def _follow_epoch(self) -> None:
        if self._epoch != self._stage.epoch:
            self._epoch = self._stage.epoch
            self._start_again()

    def _steps(self, scans: Iterable[tuple[Scan, int]]) -> Iterator[TrackedScan]:
        for scan, arrival in scans:
            self._follow_epoch()
            counters = self._stage.counters[scan.sensor]
            try:
                outcome = self.engine.process(scan) if self._track else self._pass_on(scan)
            except InputError as error:
                counters.note("unreadable", str(error))
                continue
            if outcome.late:
                counters.offset = scan.stamp - self._clock.present()
            tracks = self._schedule.after_scan(scan) if self._track and not outcome.late else None
            if self._track:
                self.monitor.record(scan, outcome)
                if sensor := self.engine.sensors.get(scan.sensor):
                    self.outputs.markers.hear(sensor, scan, outcome, self._clock.present())
            else:
                counters.counts["late"] += outcome.late
            yield TrackedScan(scan, arrival, outcome, tracks, self._epoch)
        self._follow_epoch()

    def _pass_on(self, scan: Scan) -> Outcome:
        self._newest = scan.stamp if self._newest is None else max(self._newest, scan.stamp)
        late = scan.stamp < self._newest - self._clock.window
        return Outcome(scan.sensor, scan.stamp, late)

    def _check(self, name: str, tracking: bool = True) -> list[Problem]:
        """Judge an input, and log what is wrong with it."""
        counters, clock = self._stage.counters[name], self._clock
        if self._live:
            self.monitor.slide_window(name, clock.elapsed)
        times = Times(clock.elapsed, clock.now, clock.present(), clock.in_sync, self.use_sim_time)
        problems = DeliveryCheck(name, counters, self.settings, times, self._live).problems
        problems += self.monitor.problems(name) if tracking else ()
        for problem in problems if self._live else ():
            if problem.level and problem.kind != "waiting":  # which harms nothing
                once = problem.kind == RECORDED_WITHOUT_CLOCK
                self._throttle.warn(name, problem.kind, problem.text, clock.elapsed, once)
        return problems
