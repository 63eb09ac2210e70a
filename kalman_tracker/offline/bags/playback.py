"""Play a bag into the node's own pipeline."""

import struct
from collections.abc import Iterator

from kalman_tracker.arrays import NANOSECONDS, to_nanoseconds
from kalman_tracker.errors import InputError
from kalman_tracker.health.problem import input_key
from kalman_tracker.messages.cdr.layouts import full_type_name
from kalman_tracker.messages.outputs.diagnostics import DIAGNOSTICS_TYPE
from kalman_tracker.messages.pipeline import Pipeline, TrackedScan
from kalman_tracker.messages.tf.tf_message import TF_TYPE
from kalman_tracker.offline.bags.definitions import as_cdr, layouts_of
from kalman_tracker.offline.bags.names import CLOCK, RecordedNames
from kalman_tracker.offline.bags.reader import Bag
from kalman_tracker.offline.bags.topic import Topic
from kalman_tracker.offline.bags.writer import Record
from kalman_tracker.offline.console import progress, warn
from kalman_tracker.offline.tally import Tally
from kalman_tracker.parameters.settings import CONTROL, Settings
from kalman_tracker.tracking.tracks import Tracks

DIAGNOSTICS = "/diagnostics"
_OLD_TF, _AS_IN_ROS_2 = "tf/msg/tfMessage", Topic("", TF_TYPE, "", "cdr")
_LONGEST_SILENCE = 60 * NANOSECONDS  # a longer gap is not filled with timer ticks


def _input_topics(bag: Bag, settings: Settings, names: RecordedNames) -> dict[str, Topic]:
    """Each input's topic by its name, for those that the bag has."""
    found, problems = {}, []
    for name, entry in settings.inputs.items():
        key = input_key(name)
        topics = [
            t for t, count in bag.counts.items() if count and t.name == names.find(entry.topic)
        ]
        topics = [
            _AS_IN_ROS_2._replace(name=t.name) if t.type_name == _OLD_TF else t for t in topics
        ]
        fitting = [t for t in topics if full_type_name(entry.type) in ("", t.type_name)]
        if not entry.topic:
            raise InputError(f"{key}.topic must be set to read {bag.path}. {bag.contents()}")
        if topics and not fitting:
            raise InputError(
                f"{key}.type is {entry.type}, but {topics[0].name} is of type "
                f"{topics[0].type_name} in {bag.path}. {bag.contents()}"
            )
        if fitting:
            found[name] = fitting[0]
        else:
            problems.append(f"{entry.topic} ({key}.topic)")
    missing = f"{bag.path} has no messages on {', '.join(problems)}. {bag.contents()}"
    if not found.keys() - {CONTROL}:
        raise InputError(missing)
    if problems:
        warn(missing)
    return found


def _clock_time(data: bytes) -> int | None:
    if len(data) < 12:
        return None
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return int(seconds * NANOSECONDS + nanoseconds)


class _Timer:
    """Fires at a fixed period of recorded time."""

    def __init__(self, period: int) -> None:
        self._period, self._next = period, 0

    def due_before(self, time: int) -> range:
        if not self._next or abs(time - self._next) > max(_LONGEST_SILENCE, 2 * self._period):
            self._next = time + self._period
        due = range(self._next, time, self._period)
        self._next += len(due) * self._period
        return due


class Playback:
    """One pass of a bag through a pipeline. A recorded /clock is the node's clock."""

    def __init__(self, bag: Bag, settings: Settings, *, track: bool) -> None:
        self._bag = bag
        names = RecordedNames({topic.name for topic in +bag.counts}, settings)
        topics = _input_topics(bag, settings, names)
        layouts = {k: v for topic in topics.values() for k, v in layouts_of(topic).items()}
        types = {f"{input_key(name)}.type": topic.type_name for name, topic in topics.items()}
        self.pipeline = Pipeline(settings.changed(types), layouts, warn, track=track, recorded=True)
        self._routes: dict[str, list[tuple[str, str]]] = {}
        for name, kind, _ in self.pipeline.subscriptions:
            if recorded := names.find(name):
                self._routes.setdefault(recorded, []).append((name, kind))
        self._has_clock = names.has_clock
        self.now = 0
        self._scans = 0

    def _play(self) -> Iterator[int | TrackedScan]:
        """Yield each message's log time before it is received, and then the steps it caused."""
        names = {*self._routes, CLOCK}
        total = sum(count for topic, count in self._bag.counts.items() if topic.name in names)
        for message in progress(self._bag.messages(names), total, self._bag.path.name, "messages"):
            yield message.time
            if not self._has_clock:
                self.now = message.time
            elif message.topic.name == CLOCK:
                self.now = _clock_time(as_cdr(message)) or self.now
            for name, kind in self._routes.get(message.topic.name, ()):
                if kind in (message.topic.type_name, TF_TYPE):  # ROS 1 also has tf/tfMessage
                    self.pipeline.receive(name, as_cdr(message), self.now)
            yield from self._counted(self.pipeline.process(self.now))
        yield from self._counted(self.pipeline.finish())
        if not self._scans:
            reasons = [f"  {s.name}: {s.message}" for s in self.pipeline.statuses(self.now)]
            raise InputError("\n".join([f"No message of {self._bag.path} was usable.", *reasons]))

    def _counted(self, steps: Iterator[TrackedScan]) -> Iterator[TrackedScan]:
        for step in steps:
            self._scans += step.scan.sensor != CONTROL
            yield step

    def steps(self) -> Iterator[TrackedScan]:
        """The scans in the order in which the node would have used them."""
        return (event for event in self._play() if isinstance(event, TrackedScan))

    @property
    def output_topics(self) -> dict[str, str]:
        """The types of the topics that `published` gives."""
        return {**self.pipeline.outputs.topics, DIAGNOSTICS: DIAGNOSTICS_TYPE}

    def published(self, tally: Tally) -> Iterator[Record]:
        """What the node would have published, at the recorder's times."""
        pipeline, time = self.pipeline, 0
        ticks, reports = _Timer(to_nanoseconds(pipeline.period)), _Timer(NANOSECONDS)

        def records(tracks: Tracks | None, at: int) -> Iterator[Record]:
            if tracks is not None:
                tally.add_tracks(tracks)
                for topic, data in pipeline.encode(tracks, pipeline.outputs.topics):
                    yield topic, at, data

        for event in self._play():
            if isinstance(event, TrackedScan):
                tally.add_outcome(event.outcome, pipeline.engine)
                yield from records(event.tracks, time)
                continue
            time = max(time, event)
            for due in ticks.due_before(time):
                yield from records(pipeline.tick(self.now if self._has_clock else due), due)
            if reports.due_before(time):
                yield DIAGNOSTICS, time, pipeline.diagnostics(self.now)
        yield DIAGNOSTICS, time, pipeline.diagnostics(self.now)
