"""The variance factor: by how much a track's velocity is better than its covariance says.

Q and R are set wide, to keep a target through a manoeuvre or an outlier. Had Q, R and P all been
smaller by one factor, the filter would have given the same means. So that factor can be estimated
afterwards, and needs no part in association:

    factor = mean of |sum of the velocity's corrections|^2 / (variance that they took out of P)

The sums fade over a window, which is twice the time in which the updates renew P. The divisor is
then P itself, and a detector's white errors cancel in the sum about as they do in the velocity, so
Q and R need not be off alike. An error that persists moves the position without any correction, so
the factor says nothing of the position, whose covariance stays as it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.tracking.learning.class_codes import grown
from kalman_tracker.tracking.learning.episode import Episode
from kalman_tracker.tracking.table import TrackTable

_OWN = 3.0  # windows that a track remembers
_BORROWED = 1.0  # windows: the weight of its class in a track's factor
_FIRST, _MOST = 1.0, 100.0  # windows: the weight in a class of the factor 1, and of all before
_LARGEST_RATIO = 3.0  # times the expected one: its 95% quantile, so that an outlier weighs little
_SETTLED = 0.95  # the share of a variance that must come from detections, and not from P0
_LEAST = 0.01  # detections without noise do not show that the next will have none


def ground_velocity(states: Sequence[str]) -> list[int]:
    """Where the velocity in the plane is among the states."""
    names = [name for name in ("vx", "vy") if name in states] or ["speed"]
    return [states.index(name) for name in names if name in states]


def rescaled(states: tuple[str, ...], covariances: Floats, factors: Floats) -> Floats:
    """With each track's factor on the variance of its velocity. Correlations stay as they are."""
    if not np.count_nonzero(factors != 1.0):
        return covariances
    scales = np.ones(covariances.shape[:2])
    scales[:, ground_velocity(states)] = np.sqrt(factors)[:, None]
    return covariances * (scales[:, :, None] * scales[:, None])


class VarianceFactors(NamedTuple):
    """By class. A track starts from its class's, and its own corrections soon outweigh that.

    It is at most 1, since a filter that is too sure needs a larger Q, which is agility's task.
    """

    means: Floats = np.ones(1)
    counts: Floats = np.zeros(1)  # of the windows behind them

    def after(
        self, episode: Episode, corrections: Floats, before: Floats, after: Floats
    ) -> tuple["VarianceFactors", TrackTable]:
        """The hits moved velocities by `corrections` (H, v), and changed their total variances."""
        table, hit = episode.table, episode.hit
        if not len(hit):
            return self, table
        record = table.corrections[hit]  # a copy, which is written through these views
        measured, variance, total, weight = record.T[:4]  # `total` is of weighted ratios
        sums = record[:, 4 : 4 + corrections.shape[1]]
        taken = np.maximum(before - after, 0.0)
        renewed = np.minimum(np.fmax(taken / before, 0.0), 1.0)
        windows = -np.log1p(-renewed) / 2

        # P0 is no part of the noise. So the factor applies only to the share of the variance that
        # is no longer P0's, and corrections count once that is nearly all of it.
        kept, counts = np.exp(-windows), measured > _SETTLED
        sums[:] = kept[:, None] * sums + counts[:, None] * corrections
        variance[:] = kept**2 * variance + counts * taken
        ratios = np.fmin((sums**2).sum(axis=1) / variance, _LARGEST_RATIO)
        new = np.minimum(windows, 1.0) * (variance > 0.0)
        measured += (1 - measured) * renewed

        kept = np.exp(-new / _OWN)
        total[:], weight[:] = kept * total + new * ratios, kept * weight + new
        codes, sound = episode.codes[hit], episode.is_sound(hit)
        learned = self._with_ratios(ratios, new * sound, codes, episode.classes)
        own = (_BORROWED * learned.means[codes] + total) / (_BORROWED + weight)
        factors = 1 + measured * (np.clip(own, _LEAST, 1.0) - 1)
        return learned, table.with_rows(hit, corrections=record, variance_factors=factors)

    def _with_ratios(
        self, ratios: Floats, weights: Floats, codes: Ints, classes: int
    ) -> "VarianceFactors":
        means, new = grown(self.means, classes, 1.0), np.bincount(codes, weights, classes)
        usual = means[codes]
        errors = weights * (np.minimum(ratios, _LARGEST_RATIO * usual) - usual)
        counts = np.maximum(np.minimum(grown(self.counts, classes) + new, _MOST), new)
        means = means + np.bincount(codes, errors, classes) / (counts + _FIRST)
        return VarianceFactors(np.maximum(means, _LEAST), counts)
