"""Where the tracks have been."""

import numpy as np

from kalman_tracker.arrays import Floats, Ints, to_nanoseconds
from kalman_tracker.tracking.tracks import Tracks

SAMPLES = 20


class Trails:
    """A fixed number of past positions per track, so that any input rate costs the same."""

    def __init__(self) -> None:
        self._ids: Ints = np.empty(0, np.int64)
        self._points = np.empty((0, SAMPLES + 1, 3))  # oldest first; the last is now
        self._stamps: list[int] = []  # of the newest samples

    def extend(self, tracks: Tracks, positions: Floats, seconds: float) -> Floats:
        """(N, samples + 1, 3). A short trail repeats its first point."""
        known = np.isin(tracks.ids, self._ids)
        points = positions[:, None].repeat(SAMPLES + 1, axis=1)
        points[known] = self._points[self._ids.searchsorted(tracks.ids[known])]
        self._ids, self._points = tracks.ids, points
        now, length = tracks.stamp_ns, to_nanoseconds(seconds)
        points[:, -1] = positions
        self._stamps = [stamp for stamp in self._stamps if now - length <= stamp <= now]
        if not self._stamps or (now - self._stamps[-1]) * SAMPLES >= length:
            points[:, :-1] = points[:, 1:]
            self._stamps = [*self._stamps, now][-SAMPLES:]
        oldest = SAMPLES - len(self._stamps)
        points[:, :oldest] = points[:, oldest : oldest + 1]
        return points
