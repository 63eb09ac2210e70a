"""Bags of a robot that drives past walkers, and checks of the file that `init` writes for them."""

import math

import numpy as np

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.parameters.files import load_settings
from support import commands, messages

START = 1_700_000_000 * NANOSECONDS
TF = "tf2_msgs/TFMessage"
SIGMA = 0.03
AWKWARD_TEXTS = (
    *(
        "no",
        "007",
        "1e3",
        "2024-01-31",
        "null",
        "~",
        "*a",
        "a: b # c",
        "[x, y]",
        "a\\",
        "'\"",
        "ü😀",
    ),
    *("a\n    bond: true", "a\u2028b\x85c\x1b[2J", "$(id) {ns}"),
)
_STARTS = np.array([(6.0, -3.0, 0.5), (9.0, 2.0, 1.0), (5.0, 5.0, 0.8)])
_VELOCITIES = np.array([(0.5, 0.1, 0.02), (-0.2, -0.3, 0.0), (0.3, 0.4, -0.02)])


def stamp(seconds):
    return START + round(seconds * NANOSECONDS)


def walkers(seconds):
    """(3, 3) in odom."""
    return _STARTS + _VELOCITIES * seconds


def robot(seconds, speed=1.0, yaw_rate=0.1):
    """Its position and yaw, on a circle."""
    yaw, radius = yaw_rate * seconds, speed / yaw_rate
    return np.array([radius * math.sin(yaw), radius * (1 - math.cos(yaw)), 0.0]), yaw


def transforms(duration, topic="/tf", odom="odom", sensor="sensor"):
    """map -> odom -> base_link -> a sensor 1 m up."""
    mount = messages.tf_message((START, "base_link", sensor, (0, 0, 1), 0.0))
    yield f"{topic}_static", TF, START - NANOSECONDS, mount
    for seconds in np.arange(-0.2, duration + 0.2, 0.1):
        own = stamp(seconds)
        links = (own, "map", odom, (20, 30, 0), 0.5), (own, odom, "base_link", *robot(seconds))
        yield topic, TF, own, messages.tf_message(*links)


def seen(duration=4.0, rate=10.0, seed=0, moving=True):
    """Stamps, and the walkers' noisy positions in the sensor's frame."""
    random = np.random.default_rng(seed)
    for seconds in np.arange(0, duration, 1 / rate):
        place, yaw = robot(seconds * moving)
        c, s = math.cos(yaw), math.sin(yaw)
        points = (walkers(seconds) - place - (0, 0, 1)) @ np.array(
            [[c, -s, 0], [s, c, 0], [0, 0, 1]]
        )
        yield stamp(seconds), points + random.normal(0, SIGMA, points.shape)


def detector(kind, build, topic="/objects", frame="sensor", **options):
    """`build` makes a message of a stamp, a frame and positions."""
    return [(topic, kind, at, build(at, frame, points)) for at, points in seen(**options)]


def poses(at, frame, points):
    return messages.pose_array(at, points, frame=frame)


def write_bag(folder, *records, definitions=None):
    from support.bags import write_ros2  # which needs rosbags

    ordered = sorted((each for part in records for each in part), key=lambda each: each[2])
    return write_ros2(folder / "bag", ordered, definitions=definitions)


def init(source, *options):
    """Run it, and see that `check` passes the file. Returns the file's path and its settings."""
    file = source.parent / "tracker.yaml"
    assert commands.run("init", source, "--out", file, *options) == 0
    assert commands.run("check", "--params", file) == 0
    return file, load_settings(file)


def last_tracks(source, file):
    """How many ids a replay gives, and the rows of its last stamp."""
    out = source.parent / "tracks.csv"
    assert commands.run("replay", source, "--params", file, "--out", out) == 0
    rows = commands.read_rows(out)
    return len({row["track_id"] for row in rows}), [
        r for r in rows if r["stamp"] == rows[-1]["stamp"]
    ]


def assert_tracks_the_walkers(source, file):
    """One track each, in odom, within five sigmas of one detection."""
    count, rows = last_tracks(source, file)
    truth = walkers(float(rows[0]["stamp"]) - START / NANOSECONDS)[:, :2]
    found = np.array([(float(row["x"]), float(row["y"])) for row in rows])
    assert count == len(found) == len(truth)
    assert np.linalg.norm(truth[:, None] - found, axis=2).min(axis=1).max() < 5 * SIGMA
