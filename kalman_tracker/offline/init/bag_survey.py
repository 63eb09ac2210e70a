"""Look through bags for what can be tracked."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from itertools import islice
from pathlib import Path

import numpy as np

from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.reader import CdrReader
from kalman_tracker.messages.inputs.camera_info import CAMERA_INFO_TYPE, decode_camera_info
from kalman_tracker.messages.inputs.frame_pattern import FramePattern
from kalman_tracker.messages.tf.buffer import frame_name
from kalman_tracker.messages.tf.tf_message import (
    MOVING_FRAMES,
    OWN_MOVING_FRAMES,
    OWN_STATIC_FRAMES,
    Transform,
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
from kalman_tracker.offline.init.streams import Key, Survey
from kalman_tracker.offline.init.tf_targets import tracked_frames
from kalman_tracker.parameters.input_types import CLOUD

_FIRST_CLOUDS = 5
_MOST_POINTS = 1000  # of a cloud of detections, such as a radar's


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
    if (usual := np.median(sizes or [0])) > _MOST_POINTS:
        raise InputError(
            f"it is a raw cloud of {usual:.0f} points: cluster them into objects first"
        )


def _messages(bag: Bag, names: Collection[str]) -> Iterator[BagMessage]:
    total = sum(count for topic, count in bag.counts.items() if topic.name in names)
    return progress(bag.messages(names), total, bag.path.name, "messages")


def _transforms(message: BagMessage) -> list[Transform]:
    try:
        return decode_transforms(as_cdr(message))
    except InputError:  # the trial run reports it
        return []


class _BagSurvey:
    def __init__(self, named: Collection[str]) -> None:
        self._named = named
        self._ways: dict[str, list[topics.Readable]] = {}
        self._messages: dict[str, list[topics.Message]] = {}
        self._inputs: dict[str, list[Path]] = {}
        self._counts: Counter[str] = Counter()
        self._found = Survey([], {}, {}, {}, {})

    def add(self, number: int, bag: Bag) -> None:
        """Sample all but the transforms, whose tree must be known first."""
        samplers = {topic: Sampler[BagMessage]() for topic in self._readable(bag)}
        for topic in +bag.counts:
            if topic.type_name == CAMERA_INFO_TYPE:
                self._note_camera(bag, topic.name)
        names = {topic.name for topic in +bag.counts if carries_transforms(topic.name)}
        for message in _messages(bag, names | {topic.name for topic in samplers}):
            if carries_transforms(message.topic.name):
                self._note_transforms(message)
            elif sampler := samplers.get(message.topic):
                sampler.add(message.time, len(message.data), message)
        for topic, sampler in samplers.items():
            self._keep(topic.name, sampler, number, bag)

    def choose_frames(self) -> dict[str, FramePattern]:
        """By the topic that has them, the frames to sample."""
        chosen = {}
        for namespace, tree in self._found.trees.items():
            name = f"{namespace}/{OWN_MOVING_FRAMES}"
            patterns, doubt = tracked_frames(tree)
            if self._named and name not in self._named:
                continue
            if patterns and (self._named or not doubt):
                chosen[name] = FramePattern(patterns)
                self._ways[name] = topics.way_to_read_frames(patterns)
            else:
                insist = f"{doubt}. To track them all the same: --topic {name}"
                self._found.passed_over[name] = insist if patterns else "no frame on it travels"
        return chosen

    def add_frames(self, number: int, bag: Bag, chosen: Mapping[str, FramePattern]) -> None:
        samplers = {name: Sampler[BagMessage]() for name in chosen}
        for message in _messages(bag, chosen):
            children = [transform.child for transform in _transforms(message)]
            if chosen[message.topic.name].matches(children).any():
                samplers[message.topic.name].add(message.time, len(message.data), message)
        for name, sampler in samplers.items():
            self._keep(name, sampler, number, bag)

    def result(self) -> Survey:
        for name, ways in sorted(self._ways.items()):
            sampled = self._messages.pop(name), self._counts[name], self._inputs[name]
            try:
                self._found.streams.append(topics.stream_of(name, ways, *sampled))
                self._found.passed_over.pop(name, None)  # in another bag
            except InputError as error:
                self._found.passed_over[name] = str(error)
        for stream in self._found.streams:
            is_lone_tf = carries_transforms(stream.name) and len(self._found.trees) == 1
            if is_lone_tf and stream.name != MOVING_FRAMES:  # only so is it the node's tree too
                stream.keys["topic"] = Key(OWN_MOVING_FRAMES, f"{stream.name}, in its namespace")
        return self._found

    def _keep(self, name: str, sampler: Sampler[BagMessage], number: int, bag: Bag) -> None:
        self._counts[name] += sampler.count
        self._inputs.setdefault(name, []).extend([bag.path] * bool(sampler.count))
        self._messages.setdefault(name, []).extend(
            topics.Message((number, window.index), count, message.time, as_cdr(message))
            for window in sampler.windows()
            for count, message in window.items
        )

    def _readable(self, bag: Bag) -> list[Topic]:
        found = []
        for topic, count in bag.counts.items():
            name, type_name = topic.name, topic.type_name
            is_other = count and self._found.types.setdefault(name, type_name) != type_name
            if name == CLOCK or carries_transforms(name) or is_other:
                continue
            try:
                if self._named and name not in self._named:
                    raise InputError(topics.UNNAMED)
                if not count:
                    raise InputError("it has no messages")
                ways = topics.ways_to_read(name, type_name, layouts_of(topic))
                if not self._named:
                    refuse_raw_cloud(type_name, map(as_cdr, bag.messages({name})))
            except InputError as error:
                self._found.passed_over[name] = str(error)
            else:
                self._ways[name] = ways
                found.append(topic)
        return found

    def _note_camera(self, bag: Bag, name: str) -> None:
        for message in islice(bag.messages({name}), 1):
            with suppress(InputError):
                self._found.cameras[name] = frame_name(decode_camera_info(as_cdr(message)).frame_id)

    def _note_transforms(self, message: BagMessage) -> None:
        namespace, _, name = message.topic.name.rpartition("/")
        tree = self._found.trees.setdefault(namespace, FrameTree())
        for transform in _transforms(message):
            tree.add(transform, message.time, name == OWN_STATIC_FRAMES)


def survey_bags(paths: Sequence[Path], named: Collection[str] = ()) -> Survey:
    """Topics of one name are taken for the same sensor's."""
    survey = _BagSurvey(named)
    with ExitStack() as stack:
        bags = [stack.enter_context(closing(Bag(path))) for path in paths]
        for number, bag in enumerate(bags):
            survey.add(number, bag)
        if chosen := survey.choose_frames():
            for number, bag in enumerate(bags):
                survey.add_frames(number, bag, chosen)
    return survey.result()
