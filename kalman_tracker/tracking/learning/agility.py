"""Agility: a factor on Q for each class, from how its tracks' velocities have had to change.

If the model is right, a filter's corrections are white, so their sum over a window has the variance
that its updates have taken out of P. A larger sum means that Q is too small. The NIS cannot show
that, as it blames Q for whatever is wrong with R; over a window, errors of the detector cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints
from kalman_tracker.models.motion.kinematic import derivative_name
from kalman_tracker.tracking.learning.class_codes import grown
from kalman_tracker.tracking.learning.episode import Episode
from kalman_tracker.tracking.table import NO_KEYS, rows_of

_WINDOW = 0.499 * NANOSECONDS  # half a second, even if stamps are rounded
_MARGIN = 5.0  # manoeuvres have heavy tails, and too small a Q loses the target
_LARGEST_RATIO = 9.0  # so that one wrong association weighs little
_GAIN = 2.0  # a filter's corrections follow its Q in part, which hides half of the error
_FIRST, _MOST = 5.0, 100.0  # windows: the weight of the file's Q, and of all that came before
_LIMITS = np.log([1 / 3, 100.0])  # a calm scene does not show what its targets can do


def velocities(states: tuple[str, ...]) -> list[str]:
    """The speed and the rates among the states: a box that changes shape is agile too."""
    rates = {"speed", *(derivative_name(name, 1) for name in states)}
    return [name for name in states if name in rates]


class Agility(NamedTuple):
    """The factors by class, and each track's open window."""

    logs: Floats = np.zeros(1)  # of the factors
    counts: Floats = np.zeros(1)  # of the windows behind them
    keys: Ints = NO_KEYS
    starts: Ints = NO_KEYS
    sums: Floats = np.empty((0, 2, 0))  # (N, 2, v): of the corrections, and of their variances

    def factors(self, codes: Ints) -> Floats:
        """For tracks of these classes."""
        factors: Floats = np.exp(np.append(self.logs, 0.0)).take(codes, mode="clip")
        return factors

    def known(self) -> dict[int, float]:
        """The factors of the classes that have had a window."""
        return {code: math.exp(self.logs[code]) for code in np.flatnonzero(self.counts).tolist()}

    def after(self, episode: Episode, corrections: Floats) -> "Agility":
        """`corrections` (H, 2, v) are what this scan did to the velocities of the tracks it hit."""
        table, stamp, hit = episode.table, episode.scan.stamp, episode.hit
        rows = rows_of(table.keys, self.keys)
        is_open = rows >= 0
        starts, sums = np.full(len(rows), stamp), np.zeros((len(rows), *corrections.shape[1:]))
        if len(self.keys):
            starts[is_open], sums[is_open] = self.starts[rows[is_open]], self.sums[rows[is_open]]
        sums[hit] += corrections

        sound = hit[episode.is_sound(hit)]
        due = sound[stamp - starts[sound] >= _WINDOW]
        learned = self._with_windows(sums[due], episode.codes[due], episode.classes)
        starts[due] = stamp
        sums[due] = sums[~is_open] = 0.0
        is_open[sound] = True
        return Agility(*learned, table.keys[is_open], starts[is_open], sums[is_open])

    def _with_windows(self, sums: Floats, codes: Ints, classes: int) -> tuple[Floats, Floats]:
        """A step of stochastic approximation towards a mean ratio of 1."""
        if not len(codes):
            return self.logs, self.counts
        ratios = np.minimum(_MARGIN * sums[:, 0] ** 2 / sums[:, 1], _LARGEST_RATIO)
        informed = (sums[:, 1] > 0.0) & np.isfinite(ratios)
        errors = np.bincount(codes, np.where(informed, ratios - 1, 0.0).mean(axis=1), classes)
        new = np.bincount(codes, informed.mean(axis=1), classes)
        counts = np.maximum(np.minimum(grown(self.counts, classes) + new, _MOST), new)
        logs = grown(self.logs, classes) + _GAIN * errors / (counts + _FIRST)
        return np.clip(logs, *_LIMITS), counts
