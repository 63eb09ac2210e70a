"""The sensors' offsets in value and in time, from their detections against the truth.

The filter has no part in this. Fitted through it, an offset would also cancel the filter's own lag.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from kalman_tracker.arrays import Floats
from kalman_tracker.filters.beliefs import take
from kalman_tracker.filters.linalg import apply, transpose
from kalman_tracker.offline.tuning.likelihood import Likelihood
from kalman_tracker.offline.tuning.linearisation import LinearSteps
from kalman_tracker.offline.tuning.maximum_likelihood import Measured
from kalman_tracker.offline.tuning.segments import field_indices

_BLOCKS, _LEAST_ROWS = 12, 60
_SURE = 3.5  # standard errors, from that many blocks
_MATERIAL = 0.25  # of the error's sigma
_OUTLIER = 3.0  # sigmas
_SIGMA_PER_MAD = 1.4826


class _Offsets(NamedTuple):
    mean: Measured
    time: Measured  # to add to the stamps
    sigma: float  # of the errors, before either is taken off
    pace: float  # the root mean square rate of the field


def _regression(errors: Floats, rates: Floats) -> _Offsets:
    """Robust, and with standard errors that hold for errors that persist."""
    sigma = max(_SIGMA_PER_MAD * float(np.median(np.abs(errors - np.median(errors)))), 1e-12)
    X, y = np.column_stack([np.ones(len(rates)), rates]), errors / sigma
    fit = least_squares(
        lambda b: X @ b - y, [0.0, 0.0], lambda b: X, loss="huber", f_scale=_OUTLIER
    )
    pulls = np.clip(fit.fun, -_OUTLIER, _OUTLIER)[:, None] * X @ np.linalg.pinv(X.T @ X)
    sums = np.array([block.sum(axis=0) for block in np.array_split(pulls, _BLOCKS)])
    spreads = np.sqrt(np.maximum((sums**2).sum(axis=0), (pulls**2).sum(axis=0)))
    mean, time = map(Measured, (sigma * fit.x).tolist(), (sigma * spreads + 1e-12).tolist())
    return _Offsets(mean, time, sigma, float(rates.std()))


def _by_field(likelihood: Likelihood) -> Iterator[tuple[int, _Offsets]]:
    """The fields that depend only on states which the truth has."""
    rows = LinearSteps(*map(np.concatenate, zip(*likelihood.parts, strict=True)))
    rows = take(rows, np.flatnonzero(rows.hit))
    H, is_known = transpose(rows.axes) @ rows.H, np.isfinite(rows.truth[:, 0])
    lengths, truth = (rows.axes**2).sum(axis=1), np.nan_to_num(rows.truth)
    usable = (lengths > 0) & ~((H != 0) & ~is_known[:, None]).any(axis=2)
    errors = apply(transpose(rows.axes), rows.innovation) - apply(H, rows.correction + truth[:, 0])
    rates, fields = apply(H, truth[:, 1]), field_indices(rows, likelihood.unknowns)
    for field in range(len(likelihood.unknowns.fields)):
        if (own := usable & (fields == field)).sum() >= _LEAST_ROWS:
            yield field, _regression(errors[own] / lengths[own], rates[own] / lengths[own])


def true_offsets(likelihood: Likelihood, guess: Floats) -> dict[int, Measured]:
    """By unknown: the mean of each field that the truth checks, and the clock's offset if any.

    A mean stays that of the guess, unless the truth shows another.
    """
    u, origin, found, clocks = likelihood.unknowns, likelihood.origin, {}, []
    for field, (mean, time, sigma, pace) in _by_field(likelihood):
        index = int(u.mean[field])
        change = origin[index] + mean.value - guess[index]
        shows = abs(change) > max(_SURE * mean.error, _MATERIAL * sigma)
        found[index] = Measured(guess[index] + change * shows, mean.error)
        if pace:
            clocks.append((time.error, time, abs(time.value) * pace > _MATERIAL * sigma))
    if clocks:
        _, time, is_material = min(clocks)
        if is_material and abs(time.value) > _SURE * time.error:
            found[u.truth_offset] = time
    return found
