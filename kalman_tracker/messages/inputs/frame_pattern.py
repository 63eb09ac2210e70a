"""`sensors.NAME.frames`: which transforms of a TFMessage are detections."""

import fnmatch
import re
from collections.abc import Iterable, Sequence

import numpy as np

from kalman_tracker.arrays import Mask
from kalman_tracker.messages.tf.buffer import frame_name

OWN_PREFIX = "track_"  # of the frames that `output.tf` broadcasts


class FramePattern:
    """Shell-style patterns for child frames. `without_own` keeps the tracks from feeding back."""

    def __init__(self, patterns: Sequence[str], without_own: bool = False) -> None:
        either = "|".join(fnmatch.translate(frame_name(pattern)) for pattern in patterns)
        guard = rf"(?!{OWN_PREFIX}\d+\Z)" if without_own else ""
        self._match = re.compile(f"{guard}(?:{either})").match

    def matches(self, children: Iterable[str]) -> Mask:
        """Which of these frames are chosen."""
        return np.array([bool(self._match(frame_name(child))) for child in children], bool)
