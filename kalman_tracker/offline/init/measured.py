"""Which of a stream's values to measure, and the keys that say how to read it."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_tracker.messages.inputs.reading import ANGLES, POSITION, SIZE
from kalman_tracker.offline.init import evidence
from kalman_tracker.offline.init.frames import FrameTree
from kalman_tracker.offline.init.streams import CORNERS, MEASURABLE, Key, Stream
from kalman_tracker.parameters.settings import CONTROL

_NO_NAMES = {CONTROL, "data", "data_raw"}
_MOSTLY = 0.98
_LEVEL = 1e-3  # metres of height within which targets are in a plane
_NO_DEPTH = 0.005  # of the detections, at the sensor itself


def sensor_names(streams: Sequence[Stream]) -> dict[Stream, str]:
    """A CSV file's own; for a topic, as many of its last parts as tell it from the others."""
    if not streams[0].type_name:
        return {stream: stream.name for stream in streams}
    for length in range(1, max(stream.name.count("/") for stream in streams) + 1):
        short = {s: "_".join(s.name.strip("/").split("/")[-length:]) for s in streams}
        if len({*short.values()} - _NO_NAMES) == len(streams):
            return short
    return {s: f"{name}_{i}" for i, (s, name) in enumerate(short.items(), 1)}


def _is_given(stream: Stream, name: str) -> bool:
    """A detection that lacks one of its fields is lost."""
    return len(stream.values(name)) >= _MOSTLY * len(stream.values(stream.located_by[0]))


def _is_worth_it(stream: Stream, name: str) -> bool:
    return stream.varies(name) and _is_given(stream, name)


def _rises(stream: Stream, tree: FrameTree, fixed: str) -> bool:
    """Whether the height varies in the fixed frame. A camera's z is its depth."""
    if not _is_given(stream, "z"):
        return False
    up = tree.rotation(fixed, stream.frames[0])[2] if stream.frames else np.array([0.0, 0.0, 1.0])
    heights = np.concatenate([stream.points(each.reading) for each in stream.filled]) @ up
    heights = heights[np.isfinite(heights)]
    is_level = abs(up[2]) > math.sqrt(0.5)
    return bool(len(heights) and np.ptp(heights) > _LEVEL) and (stream.varies("z") or not is_level)


def _is_angle(stream: Stream, name: str) -> bool:
    """One in degrees is not."""
    return _is_worth_it(stream, name) and float(np.abs(stream.values(name)).max()) < 2.001 * math.pi


def fields_of(stream: Stream, tree: FrameTree, fixed: str, is_known: bool) -> tuple[str, ...]:
    """Those that vary. An attitude is followed if the target `is_known`: alone, or by its id."""
    if stream.located_by == CORNERS:
        return CORNERS
    if stream.in_pixels:
        return ("x", "y", *(SIZE[1:] if stream.has(*SIZE[1:]) else ()))
    if "range" in stream.located_by:
        has_rate = _is_worth_it(stream, "range_rate") and evidence.doppler_sign(stream)
        rest = ("elevation",) * _is_angle(stream, "elevation") + ("range_rate",) * bool(has_rate)
        return "range", "bearing", *rest
    sizes = tuple(name for name in SIZE if _is_worth_it(stream, name))
    is_upright = sizes == SIZE[1:] and stream.has("z")  # without z, they would be an image box
    position = POSITION if is_upright or _rises(stream, tree, fixed) else POSITION[:2]
    if is_known and not sizes and any(_is_angle(stream, name) for name in ANGLES[:2]):
        return (*POSITION, *ANGLES) if stream.has(*POSITION, *ANGLES) else position
    has_heading = (is_known or sizes) and _is_angle(stream, "yaw")
    return (*position, *("yaw",) * bool(has_heading), *sizes)


def _why_these(stream: Stream, fields: Sequence[str]) -> str:
    unused = [name for name in MEASURABLE if name not in fields and stream.has(name)]
    still = [name for name in fields if stream.has(name) and not stream.varies(name)]
    parts = {
        "constant but kept": still,
        "constant": [name for name in unused if not stream.varies(name)],
        "not used": [name for name in unused if stream.varies(name)],
    }
    rest = "".join(f"; {what}: {' '.join(names)}" for what, names in parts.items() if names)
    return f"they vary{', in pixels' * stream.in_pixels}{rest}"


def reading_keys(stream: Stream, fields: tuple[str, ...], has_many: bool) -> dict[str, Key]:
    """A sensor's keys that come from its stream and not from a preset."""
    keys = {}
    if stream.type_name:
        rate = f" at {1 / stream.period:.3g} Hz" if stream.period else ""
        keys["topic"] = Key(stream.name, f"{stream.count} messages{rate}")
        keys["type"] = Key(stream.type_name.replace("/msg/", "/"), "the topic's")
    elif has_many and evidence.takes_turns(stream):
        keys["type"] = Key("geometry_msgs/PoseStamped", "a row says nothing of the other targets")
    keys["fields"] = Key(" ".join(fields), _why_these(stream, fields))
    keys |= stream.keys
    if "range_rate" in fields and evidence.doppler_sign(stream) < 0:
        keys["doppler_positive"] = Key("towards", "the range falls while the Doppler is positive")
    if has_many and "x" in fields and not stream.in_pixels:
        at_origin = ~np.concatenate([stream.points(e.reading) for e in stream.filled]).any(axis=1)
        if at_origin.mean() > _NO_DEPTH:
            why = f"{at_origin.mean():.0%} of the detections are at 0 0 0, as without a depth"
            keys.setdefault("where", Key("range > 0.001", why))
    return keys
