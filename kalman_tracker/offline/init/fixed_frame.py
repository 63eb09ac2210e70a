"""The frame in which a group is tracked, and what may go wrong on the way there."""

from collections.abc import Iterator

import numpy as np

from kalman_tracker.messages.tf.buffer import frame_name
from kalman_tracker.offline.init.frames import FrameTree
from kalman_tracker.offline.init.groups import Group
from kalman_tracker.offline.init.streams import Stream
from kalman_tracker.parameters.input_types import FIX

_FAR = 300.0  # metres from a sensor


def fixed_frame(leader: Stream, tree: FrameTree) -> tuple[str, str]:
    """The value of `frame`, and why."""
    if not leader.type_name:
        return "", "a CSV file's rows are in the fixed frame already"
    if leader.type_name == FIX:
        return "map", "east and north of the first fix"
    if leader.in_pixels:
        return "", "pixels are not transformed"
    if not leader.frames:
        return "", "the messages name no frame, so they are taken as they come"
    times = [each.time for each in leader.sample]
    frame, why = tree.fixed_frame(leader.frames[0], min(times), max(times))
    if frame != frame.strip():
        return "", f"a parameter cannot name {frame!r}, so nothing is transformed"
    return frame, why


def body_frame(group: Group, tree: FrameTree) -> str:
    """The base_link on which tf places a robot's sensors; "" if it places none."""
    readings = (stream.filled[0].reading for stream in group.streams)
    frames = (frame_name(own.sensor_frame or own.frame_id) for own in readings)
    above = (name for frame in frames for name in tree.ancestry(frame)[1:])
    return next((name for name in above if name.endswith("base_link")), "")


def frame_warnings(group: Group, tree: FrameTree, fixed: str) -> Iterator[str]:
    for stream in (*group.located, *(stream for stream, _ in group.cameras)) if fixed else ():
        if apart := [own for own in stream.frames if not tree.connects(fixed, own)]:
            yield (
                f"No transform connects {apart[0]}, a frame of {stream.name}, to {fixed}. Its "
                "messages are dropped until /tf or /tf_static has one."
            )
    for stream in group.located:
        axis, is_moved = stream.located_by[0], fixed and fixed not in stream.frames
        reach = float(np.median(np.abs(stream.values(axis))))
        if is_moved and f"paths.{axis}" in stream.keys and reach > _FAR:
            yield (
                f"{stream.name} has positions of about {reach:.0f}, which were taken for metres. "
                "For millimetres, end each path of a length in ` / 1000`, and run tune."
            )
