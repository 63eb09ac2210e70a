"""What the filters add to the live node: mode probabilities, biases and the H-infinity warning."""

import pytest

from support import messages
from support.rig import sensor


def run(ros, own, **more):
    node = ros.start({"sensors": sensor("lidar", **more), "targets": "single", "filter": own})
    states = ros.listen("~/states")
    publisher, begun = ros.publisher("/lidar", "geometry_msgs/PoseArray"), ros.now()
    for step in range(4):
        publisher.publish(messages.pose_array(begun + step * 10**7, [(0, 0, 0)], frame=""))
        states.wait(step + 1)
    return node, messages.read_cloud(states.raw[-1])


def test_mode_probabilities_are_published(ros):
    _, [track] = run(ros, {"type": "imm"})
    assert track["mode_calm"] + track["mode_agile"] == pytest.approx(1.0)
    assert track["mode_calm"] == pytest.approx(10 / 12, abs=0.02)


def test_a_bias_shows_in_the_estimate_and_its_covariance_and_as_no_state(ros):
    _, tracks = run(ros, {"type": "kf"}, bias={"mean": [2.0, 0.0], "variance": 9.0})
    assert not any("bias" in name for name in tracks.dtype.names)
    assert (tracks["x"][0], tracks["cov_x_x"][0]) == pytest.approx((-2.0, 9.0), abs=0.05)


def test_a_bound_that_is_missed_is_logged_and_the_node_goes_on(ros):
    node, tracks = run(ros, {"type": "h_infinity", "bound": 1.0, "bounded": "vx vy"})
    node.wait_for_log("filter.bound 1 cannot be met for vx vy")
    assert len(tracks) == 1
