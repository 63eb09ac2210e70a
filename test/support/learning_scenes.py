"""Scenes whose scores, agility and gaps are known, for what the tracker learns of them."""

import numpy as np
from scipy.special import expit

from support.trackers import lidar_engine, scan

LEARNING = {
    "tracks.learn": "scores agility coasting",
    "tracks.confirm_hits": 1,
    "tracks.confirm_evidence": 2.0,
    "tracks.fit_weight": 0.0,
    "motion.P0": "1 1 1 1",
    "sensors.lidar.gate": 0.999999,  # or an outlier with a high score is confirmed as a duplicate
}


def grid(count):
    return np.c_[50.0 * np.arange(count), np.zeros(count)]


def among_clutter(seed, boundary, rate=10, scans=150, detected=1.0):
    """Rows of stamp, places and scores: 10 parked targets, and as many false detections.

    Their logits are N(boundary + 1, 1) and N(boundary - 1, 1), so the odds are even at `boundary`.
    """
    rng = np.random.default_rng(seed)
    for step in range(scans):
        true = rng.normal(grid(10), 0.1)[rng.random(10) < detected]
        false = rng.uniform([0, 100], [2000, 2000], true.shape)
        logits = rng.normal(boundary + np.repeat([1.0, -1.0], len(true)))
        yield step / rate, np.vstack([true, false]), expit(logits)


def learner(changes=None):
    return lidar_engine({**LEARNING, **(changes or {})})


def feed(engine, rows, label=None):
    """The tracks after each scan."""
    outputs = []
    for stamp, places, scores in rows:
        classes = None if label is None else np.full(len(places), label, object)
        engine.process(scan("lidar", stamp, places, scores=scores, classes=classes))
        outputs.append(engine.tracks())
    return outputs
