"""Short ways to make and feed a tracker in the plane."""

import numpy as np

from kalman_tracker import Tracker
from kalman_tracker.arrays import to_nanoseconds
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Scan

LIDAR = {"sensors.lidar.fields": "x y", "sensors.lidar.R": 0.01}


def lidar_tracker(changes=None, **more):
    return Tracker.from_dict({**LIDAR, **(changes or {}), **more})


def lidar_engine(changes=None, **more):
    return Engine(Settings.from_values({**LIDAR, **(changes or {}), **more}))


def xy(points):
    points = np.array(points, dtype=float).reshape(-1, 2)
    return {"x": points[:, 0], "y": points[:, 1]}


def scan(sensor, stamp, points, **more):
    return Scan(sensor, to_nanoseconds(stamp), xy(points), **more)


def positions(tracks):
    return np.c_[tracks["x"], tracks["y"]]


def nearest_ids(tracks, points):
    """The id of the track nearest to each point."""
    distances = np.linalg.norm(positions(tracks) - np.array(points)[:, None, :2], axis=2)
    return tracks.ids[distances.argmin(axis=1)].tolist()
