"""A robot's pose from odometry and landmarks, in the live node."""

import pytest

from kalman_tracker import Tracker
from support import messages
from support.landmark_scenes import PRESET, as_message, drive, in_python


def test_the_landmarks_preset_gives_the_pose_that_python_gives(ros):
    # On a clock that never starts, nothing can time out however slowly the test runs.
    ros.start(dict(PRESET.given), arguments=["-p", "use_sim_time:=true"])
    states, events = ros.listen("~/states"), list(drive(10))[:-1]
    publishers = {s.topic: ros.publisher(f"/{s.topic}", s.type) for s in PRESET.inputs.values()}
    for count, (name, stamp, columns, _) in enumerate(events, start=1):
        topic, _, data = as_message(name, stamp, columns)
        publishers[topic].publish(data)
        states.wait(count)
    [live] = messages.read_cloud(states.raw[-1])
    expected = in_python(Tracker.from_dict(PRESET.given), events)[-1]
    assert [live["x_float64"], live["y_float64"], live["yaw"]] == pytest.approx(expected.means[0])
    assert live["cov_yaw_yaw"] == pytest.approx(expected.covariances[0, 2, 2])
    assert states.messages[-1].header.frame_id == "map"
