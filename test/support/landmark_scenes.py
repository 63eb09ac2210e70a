"""A robot that drives round a circle among the landmarks of the preset."""

import numpy as np

from kalman_tracker.parameters.files import load_settings
from support import messages
from support.rig import ns, turn

# With the noise of these scenes, which is white and Gaussian.
PRESET = load_settings("landmarks").changed(
    {
        "filter.degrees_of_freedom": None,
        "motion.noise": "0.01 0.001 0.001",
        "sensors.features.R": "0.1^2",
        "sensors.features.bias.variance": None,
        "sensors.features.bias.time": None,
    }
)
MAP = PRESET.sensors["features"].map
SPEED, TURN_RATE, DT = 1.5, 0.5, 0.1


def drive(count=100, mount=(0.0, 0.0, 0.0), seed=0, start=1000.0):
    """Yield (input, stamp, columns, true pose). The odometry drifts, and features come shuffled,
    some missing, with one that is in no map.
    """
    random = np.random.default_rng(seed)
    for step in range(count):
        yaw = TURN_RATE * DT * step
        position = SPEED / TURN_RATE * np.array([np.sin(yaw), 1 - np.cos(yaw)])
        pose, stamp = np.r_[position, yaw], round(start + DT * step, 6)
        names = [name for name in MAP if random.random() < 0.8]
        places = np.array([*(MAP[name] for name in names), (20.0, 20.0)])
        seen = ((places - position) @ turn(yaw) - mount[:2]) @ turn(mount[2])
        order = random.permutation(len(places))
        x, y = (seen + random.normal(0, 0.1, seen.shape))[order].T
        yield "features", stamp, {"x": x, "y": y, "id": np.array([*names, "bin"])[order]}, pose
        twist = random.normal([SPEED, TURN_RATE], np.sqrt(np.array([0.01, 0.001]) / DT))
        yield "control", stamp, {"vx": twist[:1], "yaw_rate": twist[1:]}, pose


def as_message(name, stamp, columns):
    """The topic, the type and the bytes, in frames that no transform leads to."""
    if name == "control":
        linear, angular = (columns["vx"][0], 0, 0), (0, 0, columns["yaw_rate"][0])
        data = messages.odometry(ns(stamp), (7, 7), 1.0, linear, angular, frame="odom")
        return "odom", "nav_msgs/Odometry", data
    points = np.c_[columns["x"], columns["y"]]
    return (
        "features",
        "geometry_msgs/PoseArray",
        messages.pose_array(ns(stamp), points, frame="laser"),
    )


def in_python(tracker, events):
    """The tracks after each event."""
    return [tracker.update(name, stamp, columns) for name, stamp, columns, _ in events]
