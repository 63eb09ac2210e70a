"""The node over DDS, from publishing detections to receiving tracks in another process.

PYTHONPATH=test test/isolated .venv/bin/python benchmarks/speed_node.py     (after `make test`)

The node is held to one core, and this process to another. The machine must be quiet.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from speed_driver import CORES, Answers, Contender, drive, hold

from kalman_tracker.messages.outputs.encoder import MARKERS, ODOMETRY, TRACKS, Outputs
from kalman_tracker.offline.simulate import SIGMA, simulate
from kalman_tracker.parameters.files import load_settings
from kalman_tracker.parameters.settings import Settings
from support import messages, ros_interfaces, ros_network
from support.published import make_tracks

BOXES, POSE = "vision_msgs/Detection3DArray", "geometry_msgs/PoseStamped"
RELAY = "plain rclpy relay, 100 boxes"
CONFIG = Path(__file__).parents[1] / "config"


def parameters(type_name, targets):
    sensor = {"topic": "in", "type": type_name, "fields": "x y", "R": SIGMA**2}
    return {"targets": "single" if targets == 1 else "multiple", "sensors": {"lidar": sensor}}


def boxes(targets, classes=("person",)):
    """Messages with about one detection per target: a tenth are missed, and a tenth are false."""
    outputs = Outputs(Settings.from_values(parameters(BOXES, targets)))
    for scan in simulate("crowd", targets=targets, duration=1e6):
        count = len(scan.detections)
        names = [classes[target % len(classes)] for target in scan.sources]
        sizes = dict.fromkeys(("length", "width", "height"), np.ones(count))
        detected = make_tracks("x y", scan.detections, classes=names, **sizes)
        yield outputs.encode(TRACKS, detected, "odom")[0]


def poses(sigma=SIGMA):
    rng = np.random.default_rng(0)
    ready = [messages.pose_stamped(0, [*rng.normal(0, sigma, 2), 0]) for _ in range(1000)]
    while True:
        yield from ready


@contextmanager
def graph():
    from support.ros_graph import Graph

    with tempfile.TemporaryDirectory() as folder:
        ros = Graph(Path(folder))
        try:
            yield ros
        finally:
            ros.close()


@contextmanager
def relay(ros):
    from support.ros_graph import Inbox, message_class

    command = [sys.executable, Path(__file__).with_name("speed_relay.py")]
    process = subprocess.Popen(command, env=ros_interfaces.environment())
    try:
        publisher = ros.publisher("/in", BOXES)
        ros.until(lambda: ros.node.count_publishers("/relayed"))
        inbox = Inbox(ros, "/relayed", message_class(BOXES))
        yield Contender(process.pid, publisher, {RELAY: Answers(inbox.subscription)})
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()


@contextmanager
def busy_job():
    """A process that takes all it can of the node's core."""
    process = subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        hold(process.pid, CORES[:1])
        yield
    finally:
        process.kill()
        process.wait()


def tracker(ros, targets, topics, preset=None):
    """A node in a namespace of its own. `topics` are the outputs to listen to, by title."""
    type_name, namespace = POSE if targets == 1 else BOXES, f"n{len(ros.trackers)}"
    file = CONFIG / f"{preset}.yaml"
    node = ros.start(file if preset else parameters(type_name, targets), namespace=namespace)
    [sensor] = load_settings(str(file)).sensors.values() if preset else [None]
    publisher = ros.publisher(f"/{namespace}/{sensor.topic if sensor else 'in'}", type_name)
    answers = {
        # A MarkerArray has its count before the first header.
        title: Answers(ros.listen(topic).subscription, 8 if topic == MARKERS else 4)
        for title, topic in topics.items()
    }
    return Contender(node.process.pid, publisher, answers)


def report(contenders):
    """Print a line for each output, and return the median latencies."""
    medians = {}
    for contender in contenders:
        for title in contender.answers:
            latencies = contender.latencies(title)
            medians[title], high = np.nanpercentile(latencies, [50, 99])
            dropped = f"{np.isnan(latencies).sum()}/{len(latencies)}"
            print(f"{title:<42}{medians[title]:>8.2f}{high:>8.2f}{dropped:>12}", end="")
            print(f"{contender.load:>7.1%}", flush=True)
    return medians


def beside_relay(classes, seconds):
    alone, tracks, markers = "100 boxes", "100 boxes with markers: the tracks", "    the markers"
    with graph() as ros, relay(ros) as peer:
        contenders = [peer, tracker(ros, 100, {alone: TRACKS})]
        contenders.append(tracker(ros, 100, {tracks: TRACKS, markers: MARKERS}))
        # At 10 Hz, one of them could meet the timers of DDS and of the nodes every time.
        drive(ros.node, contenders, boxes(100, classes), 11, seconds)
    ms = report(contenders)
    delay, added = ms[tracks] - ms[alone], ms[markers] - ms[alone]
    print(f"Tracks take {ms[alone] / ms[RELAY]:.3f} of the relay's latency.")
    print(f"Markers delay them by {delay:.2f} ms, and add {added:.2f} ms in all.")


def sustained(title, targets, topic, rate, seconds, preset=None, stream=None):
    with graph() as ros:
        contenders = [tracker(ros, targets, {title: topic}, preset)]
        stream = stream or (poses() if targets == 1 else boxes(targets))
        drive(ros.node, contenders, stream, rate, seconds)
    report(contenders)


def many_boxes(arguments):
    beside_relay(arguments.classes, arguments.seconds)
    sustained("1,000 boxes at 20 Hz", 1000, TRACKS, 20, arguments.seconds)


def fast_pose(arguments):
    sustained("one pose at 1 kHz, to odometry", 1, ODOMETRY, 1000, arguments.seconds)
    with busy_job():
        sustained("    beside a busy job on its core", 1, ODOMETRY, 1000, arguments.seconds)


def robots(arguments):
    seconds = arguments.seconds
    sustained("10 people at 10 Hz", 10, TRACKS, 10, seconds)
    sustained("pose_6dof at 100 Hz", 1, ODOMETRY, 100, seconds, "pose_6dof", poses(0.01))
    cars = boxes(50, ("car", "car", "pedestrian"))
    sustained("lidar_boxes, 50 at 10 Hz", 50, TRACKS, 10, seconds, "lidar_boxes", cars)


def start_up(arguments):
    print(f"active after {np.median([start_up_seconds() for _ in range(5)]):.2f} s (median of 5)")


def start_up_seconds():
    """From starting the process until it answers that it is active, discovery included."""
    with graph() as ros:
        start = time.perf_counter()
        ros.start(parameters(BOXES, 100))
        return time.perf_counter() - start


CASES = {"robots": robots, "1khz": fast_pose, "boxes": many_boxes, "start": start_up}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--seconds", type=float, default=15.0, help="of each run")
    parser.add_argument(
        "--classes", nargs="+", default=["car", "pedestrian", "traffic light", "bicycle"]
    )
    arguments = parser.parse_args()
    ros_network.isolate()
    ros_interfaces.activate()
    print(f"{'':<42}{'median':>8}{'99%':>8}{'dropped':>12}{'core':>7}")
    for name in arguments.cases:
        CASES[name](arguments)


if __name__ == "__main__":
    main()
