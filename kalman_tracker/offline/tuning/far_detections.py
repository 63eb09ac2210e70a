"""Detections far from the prediction, in a fit without gates: gross outliers, and jumps."""

import math
from collections.abc import Iterator

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import student_t
from kalman_tracker.filters.linalg import apply
from kalman_tracker.offline.tuning.likelihood import Likelihood
from kalman_tracker.offline.tuning.trial_filter import run_filter, whitening

OPEN_GATE = 0.9999
_GROSS, _MANY = 0.999, 0.02  # a quantile of Student's t, and a share beyond it


def _distances(likelihood: Likelihood, guess: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """By sensor, track after track: each detection's NIS, and the log of its density's peak."""
    u, parts = likelihood.unknowns, []
    for batch in likelihood.batches(guess):
        with np.errstate(all="ignore"):
            y, S, shares, _ = run_filter(batch, u, guess[None], likelihood.origin)[0]
            likeliest = np.arange(len(y)), 0, shares[:, 0].argmax(axis=1)
            W, peaks = whitening(S[likeliest])
            distances = (apply(W, y[likeliest]) ** 2).sum(axis=1)
        order = np.argsort(np.concatenate([np.arange(size) for size in batch.sizes]), kind="stable")
        order = order[(batch.settled & batch.rows.hit)[order]]
        parts.append((batch.rows.sensor[order], distances[order], peaks[order]))
    sensors, distances, peaks = map(np.concatenate, zip(*parts, strict=True))
    for index, name in enumerate(u.sensors):
        if (own := sensors == index).any():
            yield name, distances[own], peaks[own]


def beside_false_detections(likelihood: Likelihood, guess: Floats) -> Likelihood | None:
    """One in which gross outliers count as false, if there are more than the tails explain.

    They would inflate R otherwise.
    """
    u, freedom = likelihood.unknowns, math.exp(guess[likelihood.unknowns.tails])
    floors = np.full(len(u.sensors), -np.inf)
    for name, distances, peaks in _distances(likelihood, guess):
        size = int(u.of(name).sum())
        edge = student_t.threshold(_GROSS, size, freedom)
        if (distances > edge).mean() > _MANY:
            below = student_t.log_densities(np.array(edge), size, freedom)
            floors[u.sensors.index(name)] = np.median(peaks) + below
    if not np.isfinite(floors).any():
        return None
    parts = [
        rows._replace(false=np.where(rows.hit, floors[rows.sensor], -np.inf))
        for rows in likelihood.parts
    ]
    return likelihood.of(parts)


def locking_gates(likelihood: Likelihood, guess: Floats) -> Iterator[str]:
    """The sensors whose gate would reject detections that a wider one takes, two in a row.

    An error that persists can jump. With a small white noise, the gate then rejects all that
    follows, where a filter with tails would move over within a few detections.
    """
    u, freedom = likelihood.unknowns, math.exp(guess[likelihood.unknowns.tails])
    for name, distances, _ in _distances(likelihood, guess) if math.isfinite(freedom) else ():
        sensor = u.settings.sensors[name]
        own, wide = (
            student_t.threshold(gate, len(sensor.fields), freedom)
            for gate in (sensor.gate, OPEN_GATE)
        )
        out = (own < distances) & (distances < wide)
        if (out[1:] & out[:-1]).any():
            yield name
