"""From a topic's type and sampled bytes to a `Stream`, or to the reason why it is none."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from kalman_tracker.arrays import NANOSECONDS, Floats
from kalman_tracker.errors import InputError, TrackerError
from kalman_tracker.messages.cdr.layouts import Layouts, resolve
from kalman_tracker.messages.inputs.camera_info import CAMERA_INFO_TYPE
from kalman_tracker.messages.inputs.decoder import Decoder
from kalman_tracker.messages.inputs.reading import POSITION
from kalman_tracker.offline.init import drawings
from kalman_tracker.offline.init.definitions import guesses, words_of
from kalman_tracker.offline.init.streams import (
    CORNERS,
    LEAST_PIXELS,
    MEASURABLE,
    Key,
    Sampled,
    Stream,
)
from kalman_tracker.parameters.files import NODE_NAME
from kalman_tracker.parameters.input_types import CLOUD, TF_TYPE, input_type
from kalman_tracker.parameters.sections.sensor import SensorSettings

UNNAMED = "--topic does not name it"
_MOST_GUESSES = 12
_LINE = 100  # points; fewer may be cones or parked cars
_NEIGHBOURS = 15
_STRAYS = 0.1
_FEWEST = 5  # messages with detections
_ROS_NAME = re.compile(r"(/[A-Za-z_]\w*)+", re.A)
_NOT_MEASURED = {
    "a plan": "path paths plan plans trajectory trajectories waypoint waypoints route lookahead",
    "a command": "command goal goals setpoint initialpose clicked desired feedback",
    "a map": "costmap grid cells occupancy octomap interactive voxel mesh graph submap",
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

    def decoder(self) -> Decoder:
        return Decoder("sensor", self.settings, self.layouts)


def doubt_by_name(topic: str, type_name: str) -> str:
    """Many things have positions that no sensor has measured."""
    if f"/{NODE_NAME}/" in topic:
        return "it is this tracker's own output"
    if type_name == "geometry_msgs/msg/Twist" or "cmd" in words_of(topic):
        return "by its name or type it is a command"
    words = {*words_of(topic.rpartition("/")[2]), *words_of(type_name.rpartition("/")[2])}
    words |= {"costmap"} & {*words_of(topic)}
    kinds = (kind for kind, names in _NOT_MEASURED.items() if words & {*names.split()})
    return next((f"by its name it is {kind}" for kind in kinds), "")


def _readable(settings: SensorSettings, layouts: Layouts, in_pixels: bool) -> list[Readable]:
    """With its ids, and its covariance if that fits the fields. Empty if a path is missing."""
    for covariance in ("message", "yaml"):
        full = replace(settings, covariance=covariance, associate_by_id=True)
        with suppress(TrackerError):
            (way := Readable(full, layouts, in_pixels)).decoder()
            return [way]
    return []


def _by_table(type_name: str, layouts: Layouts) -> list[Readable]:
    """In metres, and in pixels for a source that leaves those empty."""
    if (kind := input_type(type_name)) is None:
        return []
    # A cloud gives the rest of what it has unasked.
    metric = ("x", "y") if type_name == CLOUD else tuple(n for n in MEASURABLE if n in kind.fields)
    options = (metric, False), (kind.pixel_fields, True)
    return [
        way
        for fields, in_pixels in options
        for way in _readable(SensorSettings(type=type_name, fields=fields), layouts, in_pixels)
    ]


def _by_definition(type_name: str, layouts: Layouts) -> list[Readable]:
    ways = []
    for array, paths, in_pixels in guesses(type_name, layouts)[:_MOST_GUESSES]:
        fields = tuple(name for name in (*MEASURABLE, *CORNERS) if name in paths)
        settings = SensorSettings(type=type_name, fields=fields, array=array, paths=paths)
        ways += _readable(settings, layouts, in_pixels)
    return ways


def ways_to_read(topic: str, type_name: str, layouts: Layouts) -> list[Readable]:
    """The likeliest first. InputError says why there is none."""
    if not _ROS_NAME.fullmatch(topic):
        raise InputError("ROS 2 allows no topic of this name")
    if type_name == CAMERA_INFO_TYPE:
        raise InputError("it is a camera's calibration")
    if type_name == TF_TYPE:
        raise InputError("transforms are read from the topic tf only")
    layouts = resolve(type_name, layouts)
    if ways := _by_table(type_name, layouts) or _by_definition(type_name, layouts):
        return ways
    raise InputError("its type has no position")


def way_to_read_frames(patterns: tuple[str, ...]) -> list[Readable]:
    """Of /tf."""
    return _readable(SensorSettings(type=TF_TYPE, fields=POSITION, frames=patterns), {}, False)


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
    if settings.frames:
        keys["frames"] = Key(" ".join(settings.frames), "those on /tf that move by themselves")
    is_array = not settings.one_per_message
    stream = Stream(topic, settings.type, count, sample, inputs, keys, is_array, way.in_pixels)
    stamps = [each.reading.stamp for each in sample if each.reading.stamp is not None]
    if len(stamps) > 1 and (len({*stamps}) == 1 or not np.median(stamps)):
        keys["stamp"] = Key("arrival", "the messages' stamps never change")
    elif stamps:
        stamped = [each for each in sample if each.reading.stamp is not None]
        times = np.array(stamps) / NANOSECONDS
        delays = np.array([each.time for each in stamped]) - times
        stream.sample = [e._replace(time=t) for e, t in zip(stamped, times.tolist(), strict=True)]
        stream.delay = float(np.median(delays))
        # Against its neighbours, as a simulator's clock drifts from the recorder's.
        late = delays - median_filter(delays, _NEIGHBOURS, mode="nearest")
        stream.straggle = float(np.quantile(late, 0.99))
    return stream


def _in_radians(stream: Stream, way: Readable, messages: Sequence[Message]) -> Stream:
    """An angle beyond a full turn is in degrees."""
    paths = dict(way.settings.paths)
    for name in paths.keys() & {"yaw", "bearing", "elevation"}:
        if stream.has(name) and np.abs(stream.values(name)).max() > 2.001 * math.pi:
            paths[name] += f" * {math.radians(1):.6g}"
    if paths == way.settings.paths:
        return stream
    way = way._replace(settings=replace(way.settings, paths=paths))
    return _stream(stream.name, way, messages, stream.count, stream.inputs)


def _tidied(stream: Stream, way: Readable, messages: Sequence[Message]) -> Stream:
    """Of a picture, only the markers that stand for objects."""
    for name, path in drawings.LAYERS.items() if stream.type_name == drawings.MARKERS else ():
        layered = way._replace(settings=replace(way.settings, paths={"class": path}))
        sample = _stream(stream.name, layered, messages, stream.count, stream.inputs).sample
        if tidy := drawings.without_spare_layers(replace(stream, sample=sample), name):
            return tidy
    return stream


def _fault(stream: Stream) -> str:
    if not stream.filled:
        return "all of its messages are empty"
    if stream.in_pixels and "paths.x" in stream.keys and stream.has("x", "y"):
        places = np.concatenate([stream.values("x"), stream.values("y")])
        is_small = stream.has("height") and np.median(stream.values("height")) <= LEAST_PIXELS
        # An image's coordinates may also be shares of its size.
        if (places < 0).mean() > _STRAYS or (is_small and places.max() > 1 + _STRAYS):
            return "its values are no pixels"
    if not (stream.located_by or stream.has("speed") or stream.has("yaw_rate")):
        if stream.has("range"):
            return (
                "a range does not locate a target. Give the anchors' places yourself, as in the "
                "preset range_anchors"
            )
        return "none of its messages has a valid position"
    return ""


def _is_a_line(points: Floats) -> bool:
    """Whether each of many points is followed by one of its nearest."""
    points = points[(np.abs(points) < 1e12).all(axis=1)]
    if len(points) < _LINE:
        return False
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    nearest = KDTree(points).query(points, 2)[0][:, 1]
    return bool(np.median(steps) < 2 * np.median(nearest))


def _doubt(stream: Stream) -> str:
    if len(stream.filled) < _FEWEST:
        return f"fewer than {_FEWEST} of its messages have a detection"
    if stream.located_by and not any(map(stream.varies, (*stream.located_by, "z"))):
        return "its position never changes"
    places = [stream.points(each.reading) for each in stream.filled]
    if stream.located_by and all(np.array_equal(own, places[0], equal_nan=True) for own in places):
        return "its positions never change"
    some = places[:: len(places) // _FEWEST]
    if stream.located_by and sum(map(_is_a_line, some)) > len(some) / 2:
        return "its points lie in a row, as those of a laser scan or a path do"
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
            stream = _in_radians(_stream(topic, way, messages, count, inputs), way, messages)
        except InputError as error:
            faults.append(f"its messages cannot be read. {error}")
            continue
        if fault := _fault(stream):
            faults.append(fault)
        elif doubt := _doubt(stream):
            doubtful.append(replace(stream, doubt=doubt_by_name(topic, stream.type_name) or doubt))
        else:
            stream = _tidied(stream, way, messages)
            return replace(stream, doubt=doubt_by_name(topic, stream.type_name))
    if not doubtful:
        raise InputError(faults[0])
    return doubtful[0]
