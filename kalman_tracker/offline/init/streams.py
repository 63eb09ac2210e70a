"""What a survey finds: the topics or CSV sensors that could be tracked, and those that cannot."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.inputs.reading import ANGLES, POSITION, SIZE, TWIST, Reading
from kalman_tracker.messages.tf.buffer import frame_name
from kalman_tracker.offline.init.frames import FrameTree

POLAR = ("range", "bearing", "elevation", "range_rate")
CORNERS = ("left", "top", "right", "bottom")  # of a box in an image
BODY_MOTION = ("speed", "yaw_rate")
MEASURABLE = (*POSITION, *ANGLES, *SIZE, *POLAR, *TWIST, "speed")
LEAST_PIXELS = 8.0  # the usual height of boxes; no target on the ground is that many metres tall

_STILL = 1e-6  # a smaller spread is rounding


class Key(NamedTuple):
    """A parameter's value, and where it came from."""

    value: str | float | bool
    source: str


class Sampled(NamedTuple):
    """One message or scan of the sample."""

    window: tuple[int, int]  # of which input, and which of its windows
    number: int  # in its input's stream
    time: float  # seconds, as the tracker would stamp it
    reading: Reading


@dataclass(eq=False)
class Stream:
    """A topic, or a sensor of a CSV file."""

    name: str
    type_name: str  # "" for CSV
    count: int  # of messages, sampled or not
    sample: list[Sampled]
    inputs: list[Path]  # those that have it
    keys: dict[str, Key] = field(default_factory=dict)  # under its sensor, that reading it needs
    is_array: bool = False  # its type holds any number of detections
    in_pixels: bool = False
    delay: float = 0.0  # the usual seconds from stamp to recording
    straggle: float = 0.0  # how much longer a late message takes
    doubt: str = ""  # why it is tracked only on request

    @cached_property
    def filled(self) -> list[Sampled]:
        """The messages that have a detection."""
        return [each for each in self.sample if len(each.reading)]

    def values(self, name: str) -> Floats:
        """The finite ones."""
        parts = [each.reading.columns.get(name, ()) for each in self.filled]
        values = np.concatenate([[], *parts])
        return np.asarray(values[np.isfinite(values)])

    def has(self, *names: str) -> bool:
        return all(len(self.values(name)) for name in names)

    def varies(self, name: str) -> bool:
        return spreads(self.values(name))

    @cached_property
    def scores(self) -> Floats:
        parts = [each.reading.scores for each in self.filled if each.reading.scores is not None]
        scores = np.concatenate([[], *parts])
        return np.asarray(scores[np.isfinite(scores)])

    @cached_property
    def classes(self) -> set[str]:
        parts = (each.reading.classes for each in self.filled)
        return {name for part in parts if part is not None for name in part.tolist()}

    @cached_property
    def frames(self) -> list[str]:
        """Those that its messages name, the most frequent first."""
        names = [frame_name(each.reading.frame_id) for each in self.filled]
        return sorted(dict.fromkeys(filter(None, names)), key=lambda name: -names.count(name))

    @cached_property
    def pairs(self) -> list[tuple[Sampled, Sampled]]:
        """The messages that came one after the other."""
        return [
            (a, b)
            for a, b in pairwise(self.sample)
            if a.window[0] == b.window[0] and a.number + 1 == b.number
        ]

    @cached_property
    def period(self) -> float:
        """The usual seconds between stamps; 0 if they stand still."""
        steps = [b.time - a.time for a, b in self.pairs if b.time > a.time]
        if not steps:
            return 0.0
        # The median would be fooled by bursts, and the mean by pauses.
        return float(np.minimum(steps, np.quantile(steps, 0.9)).mean())

    @cached_property
    def located_by(self) -> tuple[str, ...]:
        """The fields that say where a target is; none if it measures only motion."""
        if self.values("speed").any() and not (self.varies("x") or self.varies("y")):
            return ()  # an Odometry whose pose is not filled in
        return next((each for each in (POLAR[:2], POSITION[:2], CORNERS) if self.has(*each)), ())

    def points(self, reading: Reading) -> Floats:
        """(M, 3): where its detections are, in their own frame. An unknown height is 0."""
        own, level = reading.columns, np.zeros(len(reading))
        if self.located_by == CORNERS:
            x, y = (own["left"] + own["right"]) / 2, (own["top"] + own["bottom"]) / 2
        elif "range" in self.located_by:
            x, y = own["range"] * np.cos(own["bearing"]), own["range"] * np.sin(own["bearing"])
        else:
            x, y = own.get("x", level), own.get("y", level)
        return np.column_stack([x, y, np.where(np.isfinite(z := own.get("z", level)), z, 0.0)])


class Survey(NamedTuple):
    """All that the inputs hold."""

    streams: list[Stream]
    passed_over: dict[str, str]  # the reason for each of the others
    types: dict[str, str]  # of all topics
    trees: dict[str, FrameTree]  # by the namespace of their tf
    cameras: dict[str, str]  # the frame of each CameraInfo topic

    def tf_namespace(self, stream: Stream) -> str:
        """That of the transforms for this topic, as replay chooses it; "" for the root."""
        around = [space for space in self.trees if stream.name.startswith(f"{space}/")]
        return max(around, key=len, default=min(self.trees) if len(self.trees) == 1 else "")

    def tree(self, stream: Stream) -> FrameTree:
        """A namespace's transforms win over those at the root."""
        spaces = dict.fromkeys(("", self.tf_namespace(stream)))
        return FrameTree.merged([self.trees[space] for space in spaces if space in self.trees])


def spreads(values: Floats) -> bool:
    """Whether they differ by more than rounding."""
    return bool(len(values)) and float(values.max()) - float(values.min()) > _STILL
