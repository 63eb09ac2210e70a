"""Seeded scenes of scored boxes for the two box presets, and a measure of identity."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from kalman_tracker import Tracker
from kalman_tracker.parameters.files import load_settings
from support.released import V1

LIDAR_FIELDS = ("x", "y", "z", "yaw", "length", "width", "height")
CAMERA_FIELDS = ("x", "y", "width", "height")
SIZES = {"car": (4.0, 1.7, 1.5), "pedestrian": (0.8, 0.7, 1.7)}


class Shot(NamedTuple):
    stamp: float
    truth: np.ndarray  # (targets, 2)
    columns: dict


def preset(name, changes=None):
    return Tracker.from_dict(load_settings(name).changed(changes or {}).given)


def hand_set(name, changes=None):
    """The first release's preset, which states its thresholds and learns nothing."""
    return preset(str(V1 / "presets" / f"{name}.yaml"), changes)


def columns_of(fields, rows, scores, classes=None):
    rows = np.array(rows, dtype=float).reshape(-1, len(fields))
    columns = dict(zip(fields, rows.T, strict=True))
    if scores is not None:
        columns["score"] = np.broadcast_to(scores, len(rows))
    if classes is not None:
        columns["class"] = np.broadcast_to(classes, len(rows))
    return columns


def lidar_boxes(places, scores=0.999, kind="car", labels=None, yaw=0.0):
    rows = [(x, y, 0.0, yaw, *SIZES[kind]) for x, y in places]
    return columns_of(LIDAR_FIELDS, rows, scores, kind if labels is None else labels)


def camera_boxes(rows, scores=0.999):
    return columns_of(CAMERA_FIELDS, rows, scores)


def _sigmoid(values):
    return 1 / (1 + np.exp(-values))


def street(seed, seconds=10.0):
    """Cars whose scores come and go, among false boxes that stay put for a second."""
    rng = np.random.default_rng(seed)
    starts = np.c_[rng.uniform(0, 40, 8), 4.0 * np.arange(8)]
    speeds = np.c_[rng.choice([0.0, 8.0, -12.0], 8), np.zeros(8)]
    qualities = rng.uniform(2.5, 6.0, 8)
    for step in range(round(seconds * 10)):
        if step % 10 == 0:
            ghosts = rng.uniform([0, 35], [60, 60], (6, 2))
        truth = starts + speeds * step / 10
        seen, haunting = rng.random(8) < 0.93, ghosts[rng.random(6) < 0.6]
        places = np.vstack([rng.normal(truth[seen], 0.12), rng.normal(haunting, 0.25)])
        logits = np.r_[rng.normal(qualities[seen], 1.5), rng.normal(0.5, 1.0, len(haunting))]
        yield Shot(step / 10, truth, lidar_boxes(places, _sigmoid(logits)))


def panning(seed, rate, seconds=5.0):
    """A row of walkers, seen by a camera that swings and shakes."""
    rng = np.random.default_rng(seed)
    heights = rng.uniform(70, 110, 10)
    starts = np.c_[300 + 70.0 * np.arange(10), rng.uniform(480, 520, 10)]
    speeds = np.c_[rng.normal(0, 4, 10), np.zeros(10)]
    for stamp in np.arange(0, seconds, 1 / rate):
        camera = np.array([250 * (1 - np.cos(2.5 * stamp)), 0.0]) + rng.normal(0, 5, 2)
        truth = starts + speeds * stamp + camera
        rows = rng.normal(np.c_[truth, 0.4 * heights, heights], 0.02 * heights[:, None])
        seen = rng.random(10) < 0.85
        yield Shot(stamp, truth, camera_boxes(rows[seen], _sigmoid(rng.normal(5, 1, seen.sum()))))


def run(tracker, sensor, shots, smooth=False):
    if smooth:
        return tracker.smooth_recording((sensor, s.stamp, s.columns) for s in shots)
    return [tracker.update(sensor, shot.stamp, shot.columns) for shot in shots]


def identity_f1(shots, outputs, radius):
    """IDF1: the share of rows that lie on the one target to which their id is best matched."""
    together = np.zeros((len(shots[0].truth), 1 + max(t.ids.max(initial=0) for t in outputs)))
    for shot, tracks in zip(shots, outputs, strict=True):
        gaps = np.linalg.norm(shot.truth[:, None] - np.c_[tracks["x"], tracks["y"]], axis=2)
        together[:, tracks.ids] += gaps < radius
    rows = sum(len(shot.truth) for shot in shots) + sum(map(len, outputs))
    return 2 * together[linear_sum_assignment(-together)].sum() / rows


def all_ids(outputs):
    return {int(number) for tracks in outputs for number in tracks.ids}
