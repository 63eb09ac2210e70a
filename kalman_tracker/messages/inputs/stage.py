"""From serialised messages to scans: queue, decode, validate the stamp, wait for the transform."""

import itertools
from collections import deque
from collections.abc import Iterator, Mapping

from kalman_tracker.arrays import NANOSECONDS, to_nanoseconds
from kalman_tracker.errors import InputError
from kalman_tracker.health.counters import InputCounters
from kalman_tracker.health.problem import input_key
from kalman_tracker.health.throttle import Throttle
from kalman_tracker.messages.cdr.layouts import Layouts, full_type_name
from kalman_tracker.messages.inputs.camera_info import decode_camera_info
from kalman_tracker.messages.inputs.decoder import Decoder
from kalman_tracker.messages.inputs.frame_pattern import OWN_PREFIX
from kalman_tracker.messages.inputs.geodesy import FirstFix
from kalman_tracker.messages.inputs.reading import TWIST, Reading
from kalman_tracker.messages.inputs.scans import ScanMaker, SensorModel
from kalman_tracker.messages.tf import tf_message
from kalman_tracker.messages.tf.buffer import MAX_FRAMES, TransformBuffer, frame_name
from kalman_tracker.messages.tf.message_filter import MessageFilter
from kalman_tracker.messages.timing.clock import Clock
from kalman_tracker.messages.timing.validation import Stamped, StampValidator, Verdict
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.parameters.on_body import states_mount
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import Scan
from kalman_tracker.tracking.where import where_of

# A queued message is dropped for a newer one of its input once it has waited this long:
_MAX_WAIT = NANOSECONDS // 2  # or `timing.window`; a shorter stall is no overload
_MAX_WAIT_IN_OVERLOAD = NANOSECONDS // 20  # from the first drop until the queue is empty


class InputStage:
    """Everything before the engine, and the one driver of the clock."""

    def __init__(
        self,
        settings: Settings,
        models: Mapping[str, SensorModel],
        layouts: Layouts | None,
        throttle: Throttle,
        tick_period: float,
    ) -> None:
        inputs, limits = settings.inputs, settings.limits
        self.counters = {name: InputCounters(full_type_name(s.type)) for name, s in inputs.items()}
        self.clock = Clock(tick_period)
        self.frame_id = frame_name(settings.frame)  # of the tracks
        self.epoch = 0  # grows whenever time starts again
        self.inputs_by_topic: dict[str, list[str]] = {}
        self._throttle, self._transforms, self._origin = throttle, TransformBuffer(), FirstFix()
        self._own_frames: set[str] = set()  # those that have come on the namespace's topics
        self._decoders: dict[str, Decoder] = {}
        for name, source in inputs.items():
            self.inputs_by_topic.setdefault(source.topic, []).append(name)
            sensor = settings.sensors.get(name)
            is_twist = {*source.fields} <= {*TWIST, "speed"}
            self._decoders[name] = Decoder(
                input_key(name),
                source,
                layouts,
                limit=limits.detections,
                first_fix=self._origin,
                where=where_of(settings, name),
                broadcasts=settings.output.tf,
                along_body=bool(sensor and is_twist and states_mount(settings, sensor)),
            )
        self._frame_topics = {s.topic for s in inputs.values() if s.frames}
        self.queue: deque[tuple[str, bytes, int]] = deque()  # input, message, time of arrival
        self._queued = dict.fromkeys(inputs, 0)
        self._overloaded = False
        self._validator = StampValidator(self.clock, inputs, limits.queue)
        self._filter = MessageFilter(self._locate, self.counters, self.clock, limits.queue)
        self._last_stamps: dict[str, int] = {}
        self._numbers = itertools.count()
        self._makers: dict[str, ScanMaker] = {}
        self.retune(settings, models)

    def retune(self, settings: Settings, models: Mapping[str, SensorModel]) -> None:
        """Take up live parameters."""
        self._settings = settings
        self.clock.window = to_nanoseconds(settings.timing.window)
        self._filter.timeout = to_nanoseconds(settings.timing.transform_timeout)
        for name in settings.sensors:
            maker = ScanMaker(name, settings, models[name])
            former = self._makers.get(name, maker)
            maker.camera, maker.mounting = former.camera, former.mounting
            self._makers[name] = maker

    def reset(self) -> None:
        """Forget messages, stamps and counts. Transforms and calibrations may never come again."""
        for pending in (self.queue, self._filter, self._last_stamps):
            pending.clear()
        self._queued, self._overloaded = dict.fromkeys(self._queued, 0), False
        self._validator.reset()
        self._origin.datum = None
        for counters in self.counters.values():
            counters.reset(self.clock.elapsed)

    def receive(self, topic: str, data: bytes, now: int) -> None:
        """Queue a sensor's message; store a transform or a calibration at once."""
        names = self.inputs_by_topic.get(topic)
        if names is None or topic in self._frame_topics:
            try:
                names = self._store(topic, data)
            except InputError as error:
                self._throttle.warn(topic, "unreadable", str(error), self.clock.elapsed)
            if not names:
                return
        if not self.clock.is_set:  # a first stamp waits for a second, however long the pause
            self.clock.forget_pause()
        for name in names:
            self.queue.append((name, data, now))
            self._queued[name] += 1
            if len(self.queue) > self._settings.limits.queue:
                self.counters[self._next()[0]].counts["dropped"] += 1

    def tick(self, now: int) -> None:
        """A period of steady time has passed."""
        self.clock.tick(now)
        self.catch_up(now)

    def catch_up(self, now: int) -> None:
        """Advance the clock, unless messages are queued: each takes it to its own arrival."""
        if not self.queue:
            self._apply(self._validator.advance(now))

    def scans(self, now: int, most: int | None = None) -> Iterator[tuple[Scan, int]]:
        """Scans and their arrivals, from `most` queued messages and those whose wait has ended."""
        if self.queue:
            self._filter.release()
            yield from self._ready_scans()
        usual = max(self.clock.window, _MAX_WAIT)
        while self.queue and most != 0:
            max_wait = _MAX_WAIT_IN_OVERLOAD if self._overloaded else usual
            name, data, arrival = self._next()
            if self._queued[name] and 0 < arrival < now - max_wait:
                self.counters[name].counts["dropped"] += 1
                self._overloaded = True
                continue
            most = None if most is None else most - 1
            self._admit(name, data, arrival)
            yield from self._ready_scans()
        if not self.queue:
            self._overloaded = False
            self.catch_up(now)
            if verdict := self._validator.end_waits(at_once=self.clock.is_paused):
                self._apply(verdict)
            self._filter.release()
        yield from self._ready_scans()

    def last_scans(self) -> Iterator[tuple[Scan, int]]:
        """Nothing more will come: stop waiting."""
        while self.queue:
            self._admit(*self._next())
            yield from self._ready_scans()
        while verdict := self._validator.end_waits(at_once=True):
            self._apply(verdict)
        self._filter.release(give_up=True)
        yield from self._ready_scans()

    def _store(self, topic: str, data: bytes) -> list[str]:
        """Keep a calibration or transforms. Returns the inputs that track one of the frames."""
        self._filter.has_news = True
        is_tree = topic in tf_message.TREE_TOPICS
        if not (is_tree or topic in self._frame_topics):
            for name, sensor in self._settings.sensors.items():
                if sensor.camera_info == topic:
                    self._makers[name].camera = decode_camera_info(data)
            return []
        transforms = tf_message.decode_transforms(data)
        if is_tree:
            self._store_transforms(topic, transforms)
        names = []
        for name in self.inputs_by_topic.get(topic, ()):
            pattern, children = self._decoders[name].pattern, [each.child for each in transforms]
            if pattern is None or pattern.matches(children).any():
                names.append(name)
            else:
                self.counters[name].pass_over(children)
        return names

    def _store_transforms(self, topic: str, transforms: list[tf_message.Transform]) -> None:
        is_moving = topic in (tf_message.MOVING_FRAMES, tf_message.OWN_MOVING_FRAMES)
        for stamp, parent, child, translation, quaternion in transforms:
            if self._settings.output.tf and child.startswith(OWN_PREFIX):
                continue  # the node's own
            if topic in tf_message.SHARED_TOPICS and frame_name(child) in self._own_frames:
                continue  # another robot's, of the same name
            if topic in tf_message.OWN_TOPICS and len(self._own_frames) < 2 * MAX_FRAMES:
                self._own_frames.add(frame_name(child))
            pose = translation.tolist(), quaternion.tolist()
            if not self._transforms.add(parent, child, stamp if is_moving else None, *pose):
                text = (
                    f"The transform {parent[:80]!r} -> {child[:80]!r} is ignored: it needs two "
                    "frames, finite numbers and a quaternion that is not zero."
                )
                self._throttle.warn(topic, "invalid", text, self.clock.elapsed)

    def _next(self) -> tuple[str, bytes, int]:
        name, data, arrival = self.queue.popleft()
        self._queued[name] -= 1
        self._apply(self._validator.advance(arrival))
        self.counters[name].receive(self.clock.elapsed)
        return name, data, arrival

    def _admit(self, name: str, data: bytes, arrival: int) -> None:
        try:
            reading = self._decoders[name].decode(data)
        except InputError as error:
            self.counters[name].note("unreadable", str(error))
            return
        if reading.is_scan:
            for part in reading.parts or (reading,):
                self._validate(name, part, arrival)

    def _validate(self, name: str, reading: Reading, arrival: int) -> None:
        counters, source = self.counters[name], self._settings.inputs[name]
        stamp, offset = reading.stamp, to_nanoseconds(source.time_offset)
        on_arrival = stamp is None or source.stamp == "arrival"
        if stamp is None or on_arrival:
            stamp = self._validator.stamp_on_arrival() + offset
        elif stamp == 0 == self._last_stamps.get(name):  # one zero may be the start of time
            counters.counts["zero_stamp"] += 1
            counters.counts["late"] += 1
            return
        else:
            self._last_stamps[name] = stamp
            stamp += offset
        if arrival and (on_arrival or reading.stamp):
            counters.counts["delays"] += 1
            counters.counts["delay_sum"] += (arrival - stamp) / NANOSECONDS
        message = Stamped(name, reading, stamp, arrival, self.clock.elapsed, next(self._numbers))
        self._apply(Verdict((message,)) if on_arrival else self._validator.admit(message))

    def _apply(self, verdict: Verdict) -> None:
        if verdict.jump:
            self.epoch += 1
            self._transforms.restart(*verdict.jump)
            self._filter.clear()
            text = f"It went from {verdict.jump[0] / NANOSECONDS:.3f} s to "
            text += f"{verdict.jump[1] / NANOSECONDS:.3f} s, so tracking starts again."
            self._throttle.warn("time", "jump", text, self.clock.elapsed)
        for message in verdict.refused:
            counters = self.counters[message.sensor]
            counters.counts[message.refusal] += 1
            counters.offset = message.offset
        for message in verdict.accepted:
            if message.refusal:
                self.counters[message.sensor].counts[message.refusal] -= 1
                message.elapsed = self.clock.elapsed  # its wait for a transform starts now
            self._filter.add(message)

    def _locate(self, message: Stamped, can_wait: bool) -> Viewpoint | None:
        maker = self._makers.get(message.sensor)
        if maker is None:
            return None
        return maker.locate(message.reading, message.stamp, self._transforms, can_wait)

    def _ready_scans(self) -> Iterator[tuple[Scan, int]]:
        while self._filter.ready:
            message, viewpoint = self._filter.ready.popleft()
            maker = self._makers.get(message.sensor)
            if maker is None:  # the control input
                yield Scan(message.sensor, message.stamp, message.reading.columns), message.arrival
                continue
            scan = maker.scan(message.reading, message.stamp, viewpoint)
            if maker.mounting and (advice := maker.mounting.advice):
                self._throttle.warn(message.sensor, "mount", advice, self.clock.elapsed, once=True)
            if maker.unstated:
                self._note_unstated(message.sensor, maker.has_noise)
            if scan.measured is not None and not scan.measured.any():
                text = "The covariance starts with -1, so no field is measured: check the source, "
                text += f"or set sensors.{message.sensor}.covariance to yaml."
                if lacking := " ".join(dict.fromkeys(message.reading.unmeasured)):
                    text = f"The message has no {lacking}: correct sensors.{message.sensor}.fields."
                self.counters[message.sensor].note("not_measured", text)
                continue
            if not self._settings.frame and maker.names_frame:
                self._adopt_frame(message.sensor, frame_name(message.reading.frame_id))
            yield scan, message.arrival

    def _note_unstated(self, name: str, has_noise: bool) -> None:
        text = "A message's covariance is all zeros"
        if has_noise:
            text += f", so sensors.{name}.R stands in for it."
            self._throttle.warn(name, "unstated", text, self.clock.elapsed, once=True)
        else:
            self.counters[name].note("no_noise", f"{text}: fill it in, or give sensors.{name}.R.")

    def _adopt_frame(self, name: str, frame: str) -> None:
        if frame and self.frame_id not in ("", frame):
            text = f"Detections come in both {self.frame_id} and {frame}, and are mixed as they "
            text += "are: set frame to the one to track in."
            self.counters[name].note("other_frame", text)
        self.frame_id = frame or self.frame_id
