"""Find the gates that would shut a track out from its own target.

An error that persists can jump. With a small white noise, the gate then rejects every detection
that follows, where a filter with tails and no gate would move over within a few.
"""

import math

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import student_t
from kalman_tracker.filters.linalg import apply
from kalman_tracker.offline.tuning.likelihood import Likelihood
from kalman_tracker.offline.tuning.trial_filter import run_filter, whitening

OPEN_GATE = 0.9999


def locking_gates(likelihood: Likelihood, guess: Floats) -> list[str]:
    """The sensors with a narrower gate that would reject two detections of a track in a row."""
    u, found = likelihood.unknowns, set()
    freedom = math.exp(guess[u.tails])
    for batch in likelihood.batches(guess) if math.isfinite(freedom) else ():
        with np.errstate(all="ignore"):
            y, S, *_ = run_filter(batch, u, guess[None], likelihood.origin)[0]
            distances = (apply(whitening(S[:, 0, 0])[0], y[:, 0, 0]) ** 2).sum(axis=1)
        segments = np.concatenate([np.arange(size) for size in batch.sizes])
        order = np.argsort(segments, kind="stable")
        for index, (name, sensor) in enumerate(u.settings.sensors.items()):
            own = order[(batch.settled & batch.rows.hit & (batch.rows.sensor == index))[order]]
            out = distances[own] > student_t.threshold(sensor.gate, len(sensor.fields), freedom)
            if sensor.gate < OPEN_GATE and (out[1:] & out[:-1]).any():
                found.add(name)
    return sorted(found)
