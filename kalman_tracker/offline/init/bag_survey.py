"""Look through bags for what can be tracked."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import numpy as np

from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.reader import CdrReader
from kalman_tracker.messages.inputs.camera_info import CAMERA_INFO_TYPE, decode_camera_info
from kalman_tracker.messages.inputs.default_paths import CLOUD
from kalman_tracker.messages.tf.buffer import frame_name
from kalman_tracker.messages.tf.tf_message import (
    OWN_MOVING_FRAMES,
    OWN_STATIC_FRAMES,
    decode_transforms,
)
from kalman_tracker.offline.bags.definitions import as_cdr, layouts_of
from kalman_tracker.offline.bags.names import CLOCK
from kalman_tracker.offline.bags.reader import Bag
from kalman_tracker.offline.bags.topic import BagMessage, Topic
from kalman_tracker.offline.console import progress
from kalman_tracker.offline.init import topics
from kalman_tracker.offline.init.frames import FrameTree
from kalman_tracker.offline.init.sampling import Sampler
from kalman_tracker.offline.init.streams import Survey

_FIRST_CLOUDS = 5


def carries_transforms(topic: str) -> bool:
    """In any namespace."""
    return topic.rpartition("/")[2] in (OWN_MOVING_FRAMES, OWN_STATIC_FRAMES)


def refuse_raw_cloud(type_name: str, messages: Iterable[bytes]) -> None:
    """By its first messages, which spares reading the gigabytes of a lidar."""
    if type_name != CLOUD:
        return
    reader, sizes = CdrReader(CLOUD), []
    height, width = reader.column("height"), reader.column("width")
    for data in islice(messages, _FIRST_CLOUDS):
        with suppress(InputError):
            cloud = reader.read(data)
            sizes.append(cloud.first(height) * cloud.first(width))
    if (usual := np.median(sizes or [0])) > topics.MOST_DETECTIONS:
        raise InputError(f"it is a raw cloud of {usual:.0f} points, which a detector must cluster")


class _BagSurvey:
    def __init__(self, named: Collection[str]) -> None:
        self._named = named
        self._ways: dict[Topic, list[topics.Readable]] = {}
        self._messages: dict[str, list[topics.Message]] = {}
        self._inputs: dict[str, list[Path]] = {}
        self._counts: Counter[str] = Counter()
        self._found = Survey([], {}, {}, {}, {})

    def add(self, number: int, bag: Bag) -> None:
        samplers = {topic: Sampler[BagMessage]() for topic in self._readable(bag)}
        for topic in +bag.counts:
            if topic.type_name == CAMERA_INFO_TYPE:
                self._note_camera(bag, topic.name)
        names = {topic.name for topic in +bag.counts if carries_transforms(topic.name)}
        names |= {topic.name for topic in samplers}
        total = sum(count for topic, count in bag.counts.items() if topic.name in names)
        for message in progress(bag.messages(names), total, bag.path.name, "messages"):
            if carries_transforms(message.topic.name):
                self._note_transforms(message)
            if sampler := samplers.get(message.topic):
                sampler.add(message.time, len(message.data), message)
        for topic, sampler in samplers.items():
            self._counts[topic.name] += sampler.count
            self._inputs.setdefault(topic.name, []).append(bag.path)
            self._messages.setdefault(topic.name, []).extend(
                topics.Message((number, window.index), count, message.time, as_cdr(message))
                for window in sampler.windows()
                for count, message in window.items
            )

    def result(self) -> Survey:
        by_name = {topic.name: topic for topic in self._ways}
        for name, topic in sorted(by_name.items()):
            sampled = self._messages.pop(name), self._counts[name], self._inputs[name]
            try:
                self._found.streams.append(topics.stream_of(name, self._ways[topic], *sampled))
            except InputError as error:
                self._found.passed_over[name] = str(error)
        for stream in self._found.streams:
            self._found.passed_over.pop(stream.name, None)
        return self._found

    def _readable(self, bag: Bag) -> list[Topic]:
        found = []
        for topic, count in bag.counts.items():
            first = topic.type_name
            if count:
                first = self._found.types.setdefault(topic.name, first)
            if topic.name == CLOCK or carries_transforms(topic.name) or first != topic.type_name:
                continue
            try:
                if self._named and topic.name not in self._named:
                    raise InputError(topics.UNNAMED)
                if not count:
                    raise InputError("it has no messages")
                ways = topics.ways_to_read(topic.name, topic.type_name, layouts_of(topic))
                refuse_raw_cloud(topic.type_name, map(as_cdr, bag.messages({topic.name})))
            except InputError as error:
                self._found.passed_over[topic.name] = str(error)
            else:
                self._ways[topic] = ways
                found.append(topic)
        return found

    def _note_camera(self, bag: Bag, name: str) -> None:
        for message in islice(bag.messages({name}), 1):
            with suppress(InputError):
                self._found.cameras[name] = frame_name(decode_camera_info(as_cdr(message)).frame_id)

    def _note_transforms(self, message: BagMessage) -> None:
        namespace, _, name = message.topic.name.rpartition("/")
        tree = self._found.trees.setdefault(namespace, FrameTree())
        with suppress(InputError):
            for transform in decode_transforms(as_cdr(message)):
                tree.add(transform, message.time, name == OWN_STATIC_FRAMES)


def survey_bags(paths: Sequence[Path], named: Collection[str] = ()) -> Survey:
    """One pass over each. Topics of one name are taken for the same sensor's."""
    survey = _BagSurvey(named)
    for number, path in enumerate(paths):
        with closing(Bag(path)) as bag:
            survey.add(number, bag)
    return survey.result()
