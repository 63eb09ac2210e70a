"""Smoothed tracks, predictions and search windows reach their topics."""

import numpy as np
import pytest

from kalman_tracker import Tracker
from kalman_tracker.arrays import NANOSECONDS
from support import messages
from support.ros_scenes import POSES, lidar_parameters, stamp_of
from support.trackers import xy

PERIOD, COUNT = NANOSECONDS // 10, 12


def test_the_topics_have_what_python_gives_without_ever_looking(ros):
    parameters = lidar_parameters(
        output={"lag": 0.3, "horizon": 1.0, "horizon_step": 0.5},
        association={"type": "jpda"},
        timing={"window": 60.0},
    )
    ros.start(parameters)
    topics = ("states", "smoothed", "predictions", "markers", "search_windows/lidar")
    states, smoothed, predictions, markers, windows = (ros.listen(f"~/{t}") for t in topics)
    publisher, start = ros.publisher("/lidar", POSES), ros.now() - COUNT * PERIOD
    tracker = Tracker.from_dict(parameters)
    for k, noise in enumerate(np.random.default_rng(0).normal(0, 0.1, (COUNT, 2))):
        point = noise + np.array([k / 10, 0])
        publisher.publish(messages.pose_array(start + k * PERIOD, [point], frame="map"))
        now = tracker.update("lidar", k / 10, xy(point))
    last = start + (COUNT - 1) * PERIOD

    def cloud(inbox, stamp):
        inbox.first(lambda message: stamp_of(message) == stamp)
        return messages.read_cloud(inbox.raw[list(map(stamp_of, inbox.messages)).index(stamp)])

    def assert_holds(points, *wanted):
        assert points["track_id"].tolist() == [1] * len(wanted)
        assert points["x_float64"] == pytest.approx([tracks["x"][0] for tracks in wanted])
        assert points["cov_x_x"] == pytest.approx([t.covariances[0, 0, 0] for t in wanted])

    assert_holds(cloud(states, last), now)
    assert_holds(cloud(smoothed, last - 3 * PERIOD), tracker.smoothed())
    assert list(map(stamp_of, smoothed.messages)) == list(range(start, last - 2 * PERIOD, PERIOD))
    assert_holds(cloud(predictions, last), *tracker.forecast())
    assert cloud(predictions, last)["seconds_ahead"].tolist() == [0.5, 1.0]

    gate, wanted = cloud(windows, last + PERIOD), tracker.search_windows("lidar", COUNT / 10)
    assert gate["x_float64"] == pytest.approx(wanted.centres[:, 0])
    assert gate["half_x"] ** 2 == pytest.approx(wanted.threshold * wanted.covariances[:, 0, 0])

    def paths(array):
        return [m for m in array.markers if m.ns == "prediction" and stamp_of(m) == last]

    [path] = paths(markers.first(paths))
    ahead = [tracks["x"][0] for tracks in (now, *tracker.forecast())]
    assert [path.pose.position.x + point.x for point in path.points] == pytest.approx(ahead)
