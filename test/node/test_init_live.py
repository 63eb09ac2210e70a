"""`init --live` on a real graph, and the real node on the file that it writes."""

import subprocess
import sys
import time

import pytest
import rclpy
from rclpy.node import Node

from kalman_tracker.offline.init.draft import Draft
from kalman_tracker.parameters.files import load_settings
from support import init_scenes as scenes
from support import messages, ros_interfaces
from support.installs import ROOT
from support.ros_graph import BEST_EFFORT, LATCHED

pytest.importorskip("rosbags")


def test_a_teams_own_type_is_heard_and_then_tracked(ros, tmp_path):
    from team_msgs.msg import Cone, ConeArray

    def publisher(topic, kind, qos=BEST_EFFORT):
        return ros.publisher(topic, kind, qos, matched=False)

    cones, image = (
        publisher("/cones", "team_msgs/ConeArray"),
        publisher("/image", "sensor_msgs/Image"),
    )
    mount = messages.tf_message((0, "base_link", "lidar", (10, 0, 0), 0.0))
    publisher("/tf_static", scenes.TF, LATCHED).publish(mount)
    scans, due, image_readers = scenes.seen(600, 20, moving=False), [0.0], []

    def publish():
        if time.monotonic() > due[0]:
            due[0], message = time.monotonic() + 0.05, ConeArray()
            message.header.frame_id = "lidar"
            message.header.stamp = ros.node.get_clock().now().to_msg()
            for x, y, _ in next(scans)[1].tolist():
                message.cones.append(cone := Cone(colour="blue", confidence=1.0))
                cone.position.x, cone.position.y = x, y
            cones.publish(message)
            image_readers.append(image.get_subscription_count())

    file = tmp_path / "tracker.yaml"
    command = [sys.executable, "-m", "kalman_tracker", "init", "--live", "3", "--out", str(file)]
    options = {"cwd": ROOT, "env": ros_interfaces.environment(), "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **options) as init:
        ros.until(lambda: publish() or init.poll() is not None, "init to end")
        said = init.stdout.read()
    assert init.returncode == 0
    assert "its type has no position" in said.partition("/image")[2] and not any(image_readers)
    settings = load_settings(file)
    assert (settings.frame, settings.sensors["cones"].array) == ("base_link", "cones")

    ros.start(file)
    states = ros.listen("~/states")
    ros.until(lambda: publish() or any(cloud.width == 3 for cloud in states.messages), "tracks")
    assert messages.read_cloud(states.raw[-1])["x"].min() > 10


def test_rcl_reads_any_text_as_it_was(tmp_path):
    draft, path = Draft(), tmp_path / "tracker.yaml"
    values = {f"texts.t{i}": text for i, text in enumerate(scenes.AWKWARD_TEXTS)}
    values |= {f"classes.{text}.timeout": 1e-7 for text in scenes.AWKWARD_TEXTS}
    for key, value in values.items():
        draft.put(key, value, f"of {value}")
    draft.heading = list(scenes.AWKWARD_TEXTS)
    path.write_text(draft.text(), encoding="utf-8")
    context = rclpy.Context()
    rclpy.init(context=context, args=["--ros-args", "--params-file", str(path)])
    try:
        node = Node("kalman_tracker", context=context, enable_rosout=False)
        assert {key: own.value for key, own in node._parameter_overrides.items()} == values
        node.destroy_node()
    finally:
        context.shutdown()
