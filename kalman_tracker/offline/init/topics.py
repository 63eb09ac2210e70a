"""From a topic's type and sampled bytes to a `Stream`, or to the reason why it is none."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.errors import InputError, TrackerError
from kalman_tracker.messages.cdr.layouts import Layouts, resolve
from kalman_tracker.messages.inputs.decoder import Decoder
from kalman_tracker.messages.inputs.default_paths import BOXES_2D, CLOUD, DEFAULTS
from kalman_tracker.offline.init.definitions import Guess, guesses, words_of
from kalman_tracker.offline.init.streams import CORNERS, MEASURABLE, Key, Sampled, Stream
from kalman_tracker.parameters.files import NODE_NAME
from kalman_tracker.parameters.sections.sensor import SensorSettings

MOST_DETECTIONS = 1000  # of a message; a detector keeps fewer
UNNAMED = "--topic does not name it"
_MOST_GUESSES = 8
_FEWEST = 5  # messages with detections
_ROS_NAME = re.compile(r"(/[A-Za-z_]\w*)+", re.A)
_NOT_MEASURED = {
    "a plan": "path paths plan plans trajectory trajectories waypoint waypoints route",
    "a command": "cmd command goal goals setpoint initialpose clicked desired feedback",
    "a map": "costmap grid cells occupancy octomap voxel mesh graph submap",
    "an outline": "footprint polygon",
    "a filter's particles": "particle particles particlecloud",
}


class Message(NamedTuple):
    window: tuple[int, int]
    number: int
    arrival: int
    data: bytes


class Readable(NamedTuple):
    """One way to read a topic."""

    settings: SensorSettings  # with every field that it offers
    layouts: Layouts
    in_pixels: bool

    def decoder(self, limit: int = MOST_DETECTIONS) -> Decoder:
        return Decoder("sensor", self.settings, self.layouts, limit=limit)


def doubt_by_name(topic: str, type_name: str) -> str:
    """Many things have positions that no sensor has measured."""
    if f"/{NODE_NAME}/" in topic:
        return "it is this tracker's own output"
    words = {*words_of(topic.rpartition("/")[2]), *words_of(type_name.rpartition("/")[2])}
    kinds = (kind for kind, names in _NOT_MEASURED.items() if words & {*names.split()})
    return next((f"by its name it is {kind}" for kind in kinds), "")


def _offering(type_name: str, layouts: Layouts, guess: Guess) -> Readable | None:
    def builds(settings: SensorSettings) -> bool:
        with suppress(TrackerError):
            Readable(settings, layouts, guess.in_pixels).decoder()
            return True
        return False

    plain = SensorSettings(type=type_name, array=guess.array, paths=guess.paths)
    own = tuple(name for name in CORNERS if name in guess.paths)
    names = ("x", "y") if type_name == CLOUD else MEASURABLE  # a cloud gives the rest unasked
    fields = own or tuple(name for name in names if builds(replace(plain, fields=(name,))))
    plain = replace(plain, fields=fields, associate_by_id=True)
    usable = filter(builds, (replace(plain, covariance="message"), plain))
    return next((Readable(each, layouts, guess.in_pixels) for each in usable), None)


def ways_to_read(topic: str, type_name: str, layouts: Layouts) -> list[Readable]:
    """The likeliest first. InputError says why there is none."""
    if not _ROS_NAME.fullmatch(topic):
        raise InputError("ROS 2 allows no topic of this name")
    layouts = resolve(type_name, layouts)
    if type_name in DEFAULTS or type_name == CLOUD:
        if known := _offering(type_name, layouts, Guess("", {}, type_name == BOXES_2D)):
            return [known]
    options = guesses(type_name, layouts)[:_MOST_GUESSES]
    if found := [own for guess in options if (own := _offering(type_name, layouts, guess))]:
        return found
    raise InputError("its type has no position")


def _decoded(way: Readable, messages: Sequence[Message]) -> Iterator[Sampled]:
    decoder, failures = way.decoder(), 0
    for window, number, arrival, data in messages:
        try:
            reading = decoder.decode(data)
        except InputError:
            if (failures := failures + 1) > len(messages) / 2:
                raise
            continue
        yield Sampled(window, number, arrival / NANOSECONDS, reading)


def _stream(
    topic: str, way: Readable, messages: Sequence[Message], count: int, inputs: list[Path]
) -> Stream:
    settings, sample = way.settings, list(_decoded(way, messages))
    guessed = "worked out from the type's definition"
    keys = {"array": Key(settings.array, guessed)} if settings.array else {}
    keys |= {f"paths.{name}": Key(path, guessed) for name, path in settings.paths.items()}
    stamps, delay = [each.reading.stamp for each in sample if each.reading.stamp is not None], 0.0
    if len(stamps) > 1 and np.median(stamps) in (0, stamps[0]) and stamps[0] == stamps[-1]:
        keys["stamp"] = Key("arrival", "the messages' stamps never change")
    elif stamps:
        stamped = [each for each in sample if each.reading.stamp is not None]
        times = np.array(stamps) / NANOSECONDS
        delay = float(np.median([each.time for each in stamped] - times))
        sample = [each._replace(time=t) for each, t in zip(stamped, times.tolist(), strict=True)]
    is_array = not settings.one_per_message
    return Stream(topic, settings.type, count, sample, inputs, keys, is_array, way.in_pixels, delay)


def _fault(stream: Stream) -> str:
    if not stream.filled:
        return "all of its messages are empty"
    if not (stream.located_by or stream.has("speed") or stream.has("yaw_rate")):
        if stream.has("range"):
            return (
                "a range does not locate a target. Give the anchors' places yourself, as in the "
                "preset range_anchors"
            )
        return "none of its messages has a valid position"
    return ""


def _doubt(stream: Stream) -> str:
    if len(stream.filled) < _FEWEST:
        return f"only {len(stream.filled)} of its messages have a detection"
    if stream.located_by and not any(map(stream.varies, (*stream.located_by, "z"))):
        return "its position never changes"
    places = [stream.points(each.reading) for each in stream.filled]
    if stream.located_by and all(np.array_equal(own, places[0], equal_nan=True) for own in places):
        return "its positions never change"
    return ""


def stream_of(
    topic: str,
    ways: Sequence[Readable],
    messages: Sequence[Message],
    count: int,
    inputs: list[Path],
) -> Stream:
    """The first way of reading that the data bear out. InputError says why there is none."""
    doubtful, faults = [], []
    for way in ways:
        try:
            stream = _stream(topic, way, messages, count, inputs)
        except InputError as error:
            faults.append(f"its messages cannot be read. {error}")
            continue
        if fault := _fault(stream):
            faults.append(fault)
        elif doubt := _doubt(stream):
            doubtful.append(replace(stream, doubt=doubt))
        else:
            return replace(stream, doubt=doubt_by_name(topic, stream.type_name))
    if not doubtful:
        raise InputError(faults[0])
    return doubtful[0]
