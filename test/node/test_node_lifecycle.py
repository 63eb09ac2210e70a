"""Transitions, start and exit."""

import signal
import subprocess
import sys

import pytest
from lifecycle_msgs.msg import Transition
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker

from kalman_tracker.node.main import FAILED, STARTED, SUPERVISED
from support import messages
from support.installs import ROOT, run
from support.ros_graph import LATCHED, parameter_file
from support.ros_scenes import POSES, Lidar, lidar_parameters, stamp_of


def clears_all(array):
    return [marker.action for marker in array.markers] == [Marker.DELETEALL]


def endpoints(ros):
    """How many subscriptions and publishers the tracker has on each topic."""
    node = ros.node
    counts = {
        topic: sum(
            end.node_name == "kalman_tracker"
            for end in node.get_subscriptions_info_by_topic(topic)
            + node.get_publishers_info_by_topic(topic)
        )
        for topic, _ in node.get_topic_names_and_types()
    }
    return {topic: count for topic, count in counts.items() if count}


def test_the_node_starts_unconfigured_and_takes_every_transition(ros):
    tracker = ros.start(lidar_parameters(), autostart=False)
    assert tracker.state == "unconfigured"
    for transition, state in [
        ("configure", "inactive"),
        ("activate", "active"),
        ("deactivate", "inactive"),
        ("cleanup", "unconfigured"),
        ("shutdown", "finalized"),
    ]:
        assert tracker.change(transition)
        assert tracker.state == state


@pytest.mark.parametrize("before", [["configure"], ["configure", "activate"]], ids="-".join)
def test_shutdown_lets_go_of_the_topics(ros, before):
    tracker = ros.start(lidar_parameters(), autostart=False)
    assert tracker.change(*before)
    ros.until(lambda: "/lidar" in endpoints(ros))
    assert tracker.change("shutdown")
    assert tracker.state == "finalized"
    ros.until(lambda: not {"/lidar", "/kalman_tracker/states"} & endpoints(ros).keys())


def test_it_publishes_only_while_active(ros):
    tracker = ros.start(lidar_parameters(), autostart=False)
    assert tracker.change("configure")
    lidar, markers = Lidar(ros), ros.listen("~/markers")
    answered = []
    for _ in range(2):
        lidar.send((50, 50))
        lidar.publisher.wait_for_all_acked()
        assert tracker.state == "inactive"
        assert tracker.change("activate")
        assert lidar.track((1, 2))[["track_id", "x", "y"]].tolist() == [(1, 1, 2)]
        answered.append(lidar.stamp)
        assert tracker.change("deactivate")
        markers.first(lambda array: stamp_of(array.markers[-1]) == lidar.stamp)
        ros.until(lambda: clears_all(markers.messages[-1]))
    assert [stamp_of(cloud) for cloud in lidar.states.messages] == answered


def test_latched_messages_that_came_while_inactive_are_not_lost(ros):
    qos = {"reliability": "reliable", "durability": "transient_local"}
    tracker = ros.start(lidar_parameters({"qos": qos}, frame="map"), autostart=False)
    assert tracker.change("configure")
    mount = ros.publisher("/tf_static", "tf2_msgs/TFMessage", LATCHED)
    mount.publish(messages.tf_message((0, "map", "laser", (10, 0, 0), 0.0)))
    scans = ros.publisher("/lidar", POSES, LATCHED)
    scans.publish(messages.pose_array(ros.now(), [(1, 2)], frame="laser"))
    states = ros.listen("~/states")
    assert tracker.change("activate")
    states.wait()
    assert messages.read_cloud(states.raw[0])[["x", "y"]].tolist() == [(11, 2)]


def test_ten_cycles_leak_nothing(ros):
    parameters = lidar_parameters(frame="map", bond=True, output={"tf": True})
    tracker = ros.start(parameters, autostart=False)
    ros.until(lambda: "/kalman_tracker/transition_event" in endpoints(ros))
    unconfigured = endpoints(ros)
    for _ in range(10):
        assert tracker.change("configure", "activate", "deactivate", "cleanup")
    ros.until(lambda: endpoints(ros) == unconfigured, lambda: f"{endpoints(ros)} to go")
    assert tracker.change("configure", "activate")
    lidar = Lidar(ros)
    assert len(lidar.track((1, 2))) == len(lidar.track((1, 2))) == 1
    assert endpoints(ros)["/lidar"] == 1
    assert len(lidar.states.raw) == 2


def test_an_invalid_transition_is_refused(ros):
    tracker = ros.start(lidar_parameters(), autostart=False)
    for transition in (Transition.TRANSITION_ACTIVATE, 0, 200, "deactivate", "dance"):
        assert not tracker.change(transition)
    assert "dance is not possible while the node is unconfigured" in tracker.log
    assert tracker.change(Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE)
    assert not tracker.change(Transition.TRANSITION_CLEANUP)
    assert len(Lidar(ros).track((1, 2))) == 1


def test_a_failed_configure_says_why_and_can_be_put_right(ros):
    tracker = ros.start(lidar_parameters({"gaet": 0.9}, frame="map"), autostart=False)
    ros.until(lambda: "/kalman_tracker/transition_event" in endpoints(ros))
    unconfigured = endpoints(ros)
    for change, reason in [
        ({}, "sensors.lidar.gaet is not a parameter. Did you mean gate?"),
        ({"sensors.lidar.gaet": None, "sensors.lidar.H": "1 0 0"}, "sensors.lidar.H"),
        ({"sensors.lidar.H": None, "sensors.lidar.topic": "/a b"}, "sensors.lidar.topic"),
        ({"sensors.lidar.topic": "/lidar", "sensors.lidar.type": "no_msgs/Thing"}, "no_msgs"),
    ]:
        assert tracker.set(change).successful
        assert not tracker.change("configure")
        assert reason in tracker.log.rpartition("Cannot configure")[2]
        assert tracker.state == "unconfigured"
    ros.until(lambda: endpoints(ros) == unconfigured)
    assert tracker.set({"sensors.lidar.type": POSES}).successful
    assert tracker.change("configure", "activate")


def test_a_file_for_another_node_gets_the_full_name_and_the_hint(ros, tmp_path):
    file = tmp_path / "other.yaml"
    file.write_text(parameter_file(lidar_parameters(), node="kalman_tracker"))
    tracker = ros.start(
        file, autostart=False, namespace="rover", arguments=["-p", "autostart:=true"]
    )
    assert tracker.state == "unconfigured"
    assert "No sensors found in the parameters of /rover/kalman_tracker" in tracker.log
    assert "/**" in tracker.log


def test_a_file_that_ros_cannot_parse_points_to_check(tmp_path):
    file = tmp_path / "nested.yaml"
    file.write_text("/**:\n  ros__parameters:\n    motion: {F: [[1.0, 0.0], [0.0, 1.0]]}\n")
    command = [sys.executable, "-m", "kalman_tracker.node", "--ros-args", "--params-file", file]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert "kalman_tracker check" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda n: n.name)
def test_a_signal_clears_the_markers_and_exits_0(ros, number):
    tracker = ros.start(lidar_parameters())
    lidar, markers = Lidar(ros), ros.listen("~/markers")
    lidar.track((1, 2))
    assert tracker.stop(number) == 0
    assert markers.first(clears_all)


def test_reset_forgets_tracks_and_markers(ros):
    tracker = ros.start(lidar_parameters(), autostart=False)
    answer = tracker.call("reset", Trigger)
    assert (answer.success, answer.message) == (False, "The node is not configured.")
    assert tracker.change("configure", "activate")
    lidar, markers = Lidar(ros), ros.listen("~/markers")
    assert lidar.track((1, 2), (30, 40))["track_id"].tolist() == [1, 2]
    assert tracker.call("reset", Trigger).success
    assert markers.first(clears_all)
    assert lidar.track((-9, 9))[["track_id", "x", "y"]].tolist() == [(1, -9, 9)]


def test_blas_is_limited_before_numpy_loads(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    program = """
import os, sys

def watch(event, details):
    if event == "import" and details[0] == "numpy":
        print(os.environ.get("OPENBLAS_NUM_THREADS"), flush=True)
        os._exit(0)

sys.addaudithook(watch)
import kalman_tracker.node.__main__
"""
    assert run(sys.executable, "-c", program, cwd=ROOT, timeout=60) == "1\n"


def test_a_linear_model_loads_no_slow_library(ros, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    tracker = ros.start(lidar_parameters())
    loaded = {line.rpartition("|")[2].strip() for line in tracker.log.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"sympy", "scipy.stats", "matplotlib", "rosbags"}


def test_under_the_launch_file_a_failed_autostart_ends_the_process(tmp_path):
    file = tmp_path / "typo.yaml"
    file.write_text(parameter_file(lidar_parameters({"gaet": 0.9}, autostart=True)))
    command = [sys.executable, "-m", "kalman_tracker.node", SUPERVISED, "--ros-args"]
    done = subprocess.run(
        [*command, "--params-file", file], cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1 and STARTED not in done.stderr
    assert done.stderr.splitlines()[-1].startswith(f"{FAILED}Cannot configure: sensors.lidar.gaet")


def test_under_the_launch_file_the_node_says_that_it_has_started(ros):
    command = [sys.executable, "-m", "kalman_tracker.node", SUPERVISED]
    assert STARTED in ros.run(command).log
