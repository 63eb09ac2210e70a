"""The street scene gives its preset something to track."""

import sys
from subprocess import Popen

from support import ros_interfaces
from support.installs import ROOT


def test_the_detector_publishes_boxes_of_every_class_that_are_tracked(ros):
    ros.start(ROOT / "config/lidar_boxes.yaml")
    tracks = ros.listen("~/tracks")
    command = [sys.executable, "-m", "kalman_tracker.demo.detector", "--scene", "street"]

    def has_all(array):
        classes = {found.results[0].hypothesis.class_id for found in array.detections}
        return classes == {"car", "cyclist", "pedestrian"}

    with Popen(command, cwd=ROOT, env=ros_interfaces.environment()) as detector:
        try:
            assert tracks.first(has_all).header.frame_id == "lidar"
        finally:
            detector.terminate()
    assert detector.returncode == 0
