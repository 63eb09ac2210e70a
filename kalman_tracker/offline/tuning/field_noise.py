"""Each field's usual variance under a guess, however the file or the messages state it."""

from collections.abc import Sequence

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.offline.tuning.linearisation import LinearSteps
from kalman_tracker.offline.tuning.segments import field_indices
from kalman_tracker.offline.tuning.unknowns import Unknowns


class FieldNoise:
    """Arrays have an entry for each of `Unknowns.fields`, along the sensor's own axes."""

    def __init__(self, segments: Sequence[LinearSteps], unknowns: Unknowns, origin: Floats):
        self._unknowns, self._origin = unknowns, origin
        rows = LinearSteps(*map(np.concatenate, zip(*segments, strict=True)))
        lengths = (rows.axes**2).sum(axis=1)
        slopes = np.einsum("ria,rjik,rka->raj", rows.axes, rows.R, rows.axes)
        slopes, fields = slopes[lengths > 0], field_indices(rows, unknowns)[lengths > 0]
        slopes /= lengths[lengths > 0, None] ** 2
        self._slopes = [slopes[fields == index] for index in range(len(unknowns.fields))]
        self.counts = np.array([len(own) for own in self._slopes])

    def white(self, guess: Floats) -> Floats:
        """The median of R; 1 for a field that was never measured."""
        sensing = self._unknowns.sensing
        factors = np.append(1.0, np.expm1(guess[sensing] - self._origin[sensing]))
        medians = [np.median(own @ factors) if len(own) else 1.0 for own in self._slopes]
        return np.maximum(medians, 1e-100)

    def total(self, guess: Floats) -> Floats:
        """With the error that persists."""
        return self.white(guess) + np.exp(guess[self._unknowns.variance])
