"""The likelihood of the innovations, with its gradient and Fisher information.

Derivatives are forward differences: the filter runs for a guess, and beside it for a small change
in each unknown that is free.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.filters.beliefs import Gaussians, take
from kalman_tracker.filters.linalg import apply, symmetric, transpose
from kalman_tracker.offline.tuning.field_noise import FieldNoise
from kalman_tracker.offline.tuning.linearisation import LinearSteps
from kalman_tracker.offline.tuning.segments import Batch, batch_of, segments_of
from kalman_tracker.offline.tuning.trial_filter import Predictions, run_filter, whitening
from kalman_tracker.offline.tuning.unknowns import Unknowns
from kalman_tracker.offline.tuning.workers import Workers

SEGMENT, _BLOCK = 600, 100  # rows
_MOST_ROWS = 25_000  # enough for 1%; further segments are left out
_BATCH = 1500  # segments times guesses: larger batches fall out of the cache
_DELTA = 1e-6


class Evaluation(NamedTuple):
    """Minus the log likelihood, and its derivatives by the free unknowns."""

    cost: float
    gradient: Floats
    information: Floats
    scatter: Floats  # of the measurements' gradients; as `information` if the model is right
    block_scatter: Floats  # of their sums over blocks; larger if the innovations are correlated

    @staticmethod
    def total(parts: Iterable["Evaluation"]) -> "Evaluation":
        return Evaluation._make(map(sum, zip(*parts, strict=True)))

    def weighted(self, weight: float) -> "Evaluation":
        cost, gradient, information, *scatters = self
        squares = (weight**2 * own for own in scatters)
        return Evaluation(weight * cost, weight * gradient, weight * information, *squares)


def evaluation_of(found: Predictions, blocks: Ints, steps: Floats) -> Evaluation:
    """From the predictions under a guess, and under a change of each free unknown by its step."""
    y, S, shares, logs = found
    gradients = (logs[:, :1] - logs[:, 1:]) / steps
    # I = sum of dy' S^-1 dy + tr(S^-1 dS S^-1 dS) / 2
    W, roots = whitening(S[:, :1])[0], np.sqrt(shares[:, :1, :, None])
    dy = roots * apply(W, y[:, 1:] - y[:, :1])
    dS = roots[..., None] * (W @ (S[:, 1:] - S[:, :1]) @ transpose(W))
    information = np.tensordot(dy, dy, ([0, 2, 3],) * 2)
    information += np.tensordot(dS, dS, ([0, 2, 3, 4],) * 2) / 2
    sums = np.zeros((blocks.max(initial=0) + 1, len(steps)))
    np.add.at(sums, blocks, gradients)
    return Evaluation(
        -float(logs[:, 0].sum()),
        gradients.sum(axis=0),
        symmetric(information) / np.outer(steps, steps),
        gradients.T @ gradients,
        sums.T @ sums,
    )


class Likelihood:
    """Of the innovations under any guess, from rows that were linearised at `origin`."""

    def __init__(
        self,
        parts: Sequence[LinearSteps],
        unknowns: Unknowns,
        origin: Floats,
        workers: Workers,
        longest: int = SEGMENT,
    ):
        """Segments of fewer rows than `longest` are quicker, and show less of a slow error."""
        segments, self._longest = segments_of(parts, longest), longest
        segments = segments[:: -(-sum(len(own.hit) for own in segments) // _MOST_ROWS)]
        self.segments = sorted(segments, key=lambda own: -len(own.hit))
        self.parts, self.unknowns, self.origin, self.workers = parts, unknowns, origin, workers
        self.noise = FieldNoise(self.segments, unknowns, origin)
        self.block = _BLOCK
        self._batches: dict[tuple[object, ...], list[Batch]] = {}

    def of(self, parts: Sequence[LinearSteps]) -> "Likelihood":
        """The same, of other rows."""
        return Likelihood(parts, self.unknowns, self.origin, self.workers, self._longest)

    def batches(self, guess: Floats, width: int = 1) -> list[Batch]:
        """For so many guesses with the biases of this one."""
        biased, width = self.unknowns.biased(guess), width * len(self.segments)
        count = max(-(-width // _BATCH), min(self.workers.cores, 4 * width // _BATCH), 1)
        if (key := (count, *biased)) not in self._batches:
            parts = [self.segments[i::count] for i in range(min(count, len(self.segments)))]
            self._batches[key] = [batch_of(own, self.unknowns, biased, self.block) for own in parts]
        return self._batches[key]

    def _evaluation(
        self, batch: Batch, found: Predictions, errors: Gaussians | None, steps: Floats
    ) -> Evaluation:
        counted = np.flatnonzero(batch.settled & batch.rows.hit)
        return evaluation_of(take(found, counted), batch.blocks[counted], steps)

    def __call__(self, guess: Floats, free: Mask, units: Floats) -> Evaluation | None:
        """None where some S is no covariance. `units` are the sizes of a large change."""
        steps = _DELTA * units
        guesses = guess + np.vstack([0 * steps, np.diag(steps)[free]])

        def evaluate(batch: Batch) -> Evaluation:
            with np.errstate(all="ignore"):
                found = run_filter(batch, self.unknowns, guesses, self.origin)
                return self._evaluation(batch, *found, steps[free])

        parts = self.workers.threads.map(evaluate, self.batches(guess, len(guesses)))
        total = Evaluation.total(parts)
        return total if all(np.isfinite(part).all() for part in total) else None
