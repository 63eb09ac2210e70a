"""A process that publishes the demo's detections in real time."""

import argparse
import itertools
import time
from collections.abc import Callable, Iterable
from typing import Any

import rclpy
from geometry_msgs.msg import Point, Pose, PoseArray
from rclpy.duration import Duration
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.demo import scene, street
from kalman_tracker.node.interfaces import message_class, not_installed
from kalman_tracker.node.main import stop_requests
from kalman_tracker.offline.simulate import RATE, SimulatedScan
from kalman_tracker.parameters.input_types import BOXES_3D


def _message(scan: SimulatedScan, stamp: int) -> PoseArray:
    poses = [Pose(position=Point(x=x, y=y)) for x, y in scan.detections.tolist()]
    message = PoseArray(poses=poses)
    message.header.stamp = Time(nanoseconds=stamp).to_msg()
    message.header.frame_id = scene.FRAME
    return message


def _crowds(duration: float | None) -> Iterable[SimulatedScan]:
    if duration:
        return scene.walk(duration)
    walks = (scene.walk(scene.DURATION, seed) for seed in itertools.count())
    return itertools.chain.from_iterable(walks)


def main() -> None:
    """Publish until the scene ends or Ctrl-C comes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, help="play one crowd for this many seconds")
    parser.add_argument("--listeners", type=int, default=0, help="subscribers to wait for")
    parser.add_argument("--scene", choices=("crowd", "street"), default="crowd")
    options, _ = parser.parse_known_args()  # the rest is for ROS
    scans: Iterable[Any] = _crowds(options.duration)
    serialise: Callable[[Any, int], Any] = _message
    kind = PoseArray
    if options.scene == "street":
        scans, kind, serialise = street.scans(), message_class(BOXES_3D), street.message
    if kind is None:
        parser.error(not_installed(BOXES_3D))
    with stop_requests() as stop_requested:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node("demo_detector")
        publisher = node.create_publisher(kind, scene.TOPIC, 100)
        while publisher.get_subscription_count() < options.listeners and not stop_requested():
            time.sleep(0.01)
        period = NANOSECONDS // RATE
        stamps = itertools.count(time.time_ns() + period, period)
        for scan, stamp in zip(scans, stamps, strict=False):
            time.sleep(max(0, stamp - time.time_ns()) / NANOSECONDS)
            if stop_requested():
                break
            publisher.publish(serialise(scan, stamp))
        publisher.wait_for_all_acked(Duration(seconds=2))
        node.destroy_node()
        rclpy.shutdown()


if __name__ == "__main__":
    main()
