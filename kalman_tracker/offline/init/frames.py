"""The tree of frames that a recording's transforms make, and the frame to track in."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats
from kalman_tracker.messages.tf.buffer import MAX_FRAMES, TransformBuffer, Unavailable, frame_name
from kalman_tracker.messages.tf.tf_message import Transform

# REP 105's frames that are fixed to the world, the smoothest first.
_WORLD_FIXED = (r"(.*[/_])?odom(etry)?(_\w+)?", r"(.*[/_])?map", r"(.*[/_])?world")


@dataclass
class Link:
    """A frame's transforms. Times are in seconds."""

    parent: str
    is_static: bool
    origin: list[float]  # the first translation
    quaternion: list[float]  # and rotation
    count: int = 0
    first: float = math.inf
    last: float = -math.inf
    delay: float = 0.0  # the mean, from stamp to recording
    travel: tuple[float, ...] = (0.0, 0.0, 0.0)  # the furthest from `origin` along each axis

    @property
    def period(self) -> float:
        return (self.last - self.first) / max(self.count - 1, 1)


def is_odometry(frame: str) -> bool:
    """By its name."""
    return bool(re.fullmatch(_WORLD_FIXED[0], frame))


def is_world_fixed(frame: str) -> bool:
    """By its name."""
    return any(re.fullmatch(pattern, frame) for pattern in _WORLD_FIXED)


class FrameTree:
    """Each frame's first transform, and how the later ones came."""

    def __init__(self) -> None:
        self.links: dict[str, Link] = {}
        self._first = TransformBuffer()

    @staticmethod
    def merged(trees: Sequence["FrameTree"]) -> "FrameTree":
        """For a frame that several have, the last one's link."""
        tree = FrameTree()
        tree.links = {child: link for each in trees for child, link in each.links.items()}
        for child, link in tree.links.items():
            tree._first.add(link.parent, child, None, link.origin, link.quaternion)
        return tree

    def add(self, transform: Transform, arrival: int, is_static: bool) -> None:
        stamp, parent, child, translation, quaternion = transform
        if (link := self.links.get(frame_name(child))) is None:
            pose = translation.tolist(), quaternion.tolist()
            if len(self.links) >= MAX_FRAMES or not self._first.add(parent, child, None, *pose):
                return
            link = Link(frame_name(parent), is_static, *pose)
            self.links[frame_name(child)] = link
        seconds = stamp / NANOSECONDS
        link.count += 1
        link.first, link.last = min(link.first, seconds), max(link.last, seconds)
        link.delay += (arrival / NANOSECONDS - seconds - link.delay) / link.count
        link.travel = tuple(map(max, link.travel, np.abs(translation - link.origin).tolist()))

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        line = [frame]
        while (link := self.links.get(line[-1])) and link.parent not in line:
            line.append(link.parent)
        return line

    def connects(self, one: str, other: str) -> bool:
        return self._first.connects(one, other)

    def moving_links(self, frame: str, fixed: str) -> list[Link]:
        """Those between two frames that are connected."""
        between = {*self.ancestry(frame)} ^ {*self.ancestry(fixed)}
        links = (self.links[child] for child in sorted(between) if child in self.links)
        return [link for link in links if not link.is_static]

    def rotation(self, fixed: str, frame: str) -> Floats:
        """From `frame` to `fixed`, at the start. The identity if they are not connected."""
        try:
            return self._first.lookup(fixed, frame, 0).rotation
        except Unavailable:
            return np.eye(3)

    def fixed_frame(self, frame: str, first: float, last: float) -> tuple[str, str]:
        """The frame to track in, for detections in `frame` with such stamps, and why."""
        line, stop = self.ancestry(frame), ""
        for index, child in enumerate(line[:-1]):
            link = self.links[child]
            if not link.is_static and (link.last < first or link.first > last):
                stop = f"the stamps of {link.parent} -> {child} on /tf do not meet its own"
                line = line[: index + 1]
                break
        for pattern in _WORLD_FIXED:
            if found := next((name for name in line if re.fullmatch(pattern, name)), ""):
                if found == frame:
                    return found, "the messages' own frame, which is fixed to the world"
                return found, f"from tf: the world-fixed frame above {frame}"
        if stop:
            return line[-1], f"as far as tf leads from {frame}: {stop}"
        if len(line) > 1:
            return line[-1], f"from tf: the root above {frame}"
        return frame, "the messages' own frame, as tf has none above it"
