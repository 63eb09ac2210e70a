"""The node over DDS, from publishing detections to receiving tracks in another process.

PYTHONPATH=test test/isolated .venv/bin/python benchmarks/speed_node.py     (after `make test`)

The node is held to one core, and this process to another.
"""

import argparse
import os
import signal
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from kalman_tracker.messages.outputs import TRACKS, Outputs
from kalman_tracker.offline.simulate import SIGMA, simulate
from kalman_tracker.parameters.settings import Settings
from support import messages, ros_interfaces, ros_network
from support.published import make_tracks

BOXES, POSE = "vision_msgs/Detection3DArray", "geometry_msgs/PoseStamped"
STAMP = struct.Struct("<iI")  # of the header, after four bytes of encapsulation
WARM_UP = 20  # messages that are not timed
CORES = sorted(os.sched_getaffinity(0))


def parameters(type_name, targets):
    sensor = {"topic": "/in", "type": type_name, "fields": "x y", "R": SIGMA**2}
    return {"targets": "single" if targets == 1 else "multiple", "sensors": {"lidar": sensor}}


def boxes(targets):
    """Messages with about one detection per target: a tenth are missed, and a tenth are false."""
    outputs = Outputs(Settings.from_values(parameters(BOXES, targets)))
    for frame in simulate("crowd", targets=targets, duration=1e6):
        count = len(frame.detections)
        sizes = dict.fromkeys(("length", "width", "height"), np.ones(count))
        detected = make_tracks("x y", frame.detections, classes=["person"] * count, **sizes)
        yield outputs.encode(TRACKS, detected, "odom")[0]


def poses():
    rng = np.random.default_rng(0)
    ready = [messages.pose_stamped(0, [*rng.normal(0, SIGMA, 2), 0]) for _ in range(1000)]
    while True:
        yield from ready


def hold(pid, core):
    for thread in os.listdir(f"/proc/{pid}/task"):
        os.sched_setaffinity(int(thread), {core})


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def drive(ros, publisher, subscriptions, stream, rate, seconds):
    """Publish at a rate. Return each message's latency in ms on the last topic; NaN if dropped."""
    from rclpy.impl.implementation_singleton import rclpy_implementation

    sent, received = {}, {}
    waiting = rclpy_implementation.WaitSet(
        len(subscriptions), 0, 0, 0, 0, 0, ros.node.context.handle
    )

    def collect_until(deadline):
        while True:
            for subscription in subscriptions:
                while taken := subscription.handle.take_message(subscription.msg_type, True):
                    if subscription is subscriptions[-1]:
                        received.setdefault(bytes(taken[0][4:12]), time.perf_counter())
            if (left := deadline - time.perf_counter()) <= 0:
                return
            waiting.clear_entities()
            for subscription in subscriptions:
                waiting.add_subscription(subscription.handle)
            waiting.wait(int(left * 1e9))

    start = time.perf_counter()
    for index in range(WARM_UP + round(rate * seconds)):
        data = next(stream)
        collect_until(start + index / rate)
        stamp = STAMP.pack(*divmod(time.time_ns(), 10**9))
        data = data[:4] + stamp + data[12:]
        sent[stamp] = time.perf_counter()
        publisher.publish(data)
        collect_until(min(time.perf_counter() + 0.5 / rate, start + (index + 1) / rate))
    collect_until(time.perf_counter() + 1.0)
    return np.array([1e3 * (received.get(s, np.nan) - t) for s, t in sent.items()])[WARM_UP:]


def measure(title, pid, *arguments):
    hold(pid, CORES[0])
    hold(os.getpid(), CORES[-1])
    used, start = cpu_seconds(pid), time.perf_counter()
    latencies = drive(*arguments)
    load = (cpu_seconds(pid) - used) / (time.perf_counter() - start)
    median, high = np.nanpercentile(latencies, [50, 99])
    dropped = f"{np.isnan(latencies).sum()}/{len(latencies)}"
    print(f"{title:<42}{median:>8.2f}{high:>8.2f}{dropped:>12}{load:>7.0%}", flush=True)


@contextmanager
def graph():
    from support.ros_graph import Graph

    with tempfile.TemporaryDirectory() as folder:
        ros = Graph(Path(folder))
        try:
            yield ros
        finally:
            ros.close()
            for thread in os.listdir("/proc/self/task"):
                os.sched_setaffinity(int(thread), CORES)


def through_relay(rate, seconds):
    from support.ros_graph import Inbox, message_class

    with graph() as ros:
        command = [sys.executable, Path(__file__).with_name("speed_relay.py")]
        relay = subprocess.Popen(command, env=ros_interfaces.environment())
        try:
            publisher = ros.publisher("/in", BOXES)
            ros.until(lambda: ros.node.count_publishers("/relayed"))
            inbox = Inbox(ros, "/relayed", message_class(BOXES))
            title = "plain rclpy relay, 100 boxes"
            measure(
                title, relay.pid, ros, publisher, [inbox.subscription], boxes(100), rate, seconds
            )
        finally:
            relay.send_signal(signal.SIGINT)
            relay.wait()


def through_node(title, targets, topics, rate, seconds):
    type_name, stream = (POSE, poses()) if targets == 1 else (BOXES, boxes(targets))
    with graph() as ros:
        node = ros.start(parameters(type_name, targets))
        publisher = ros.publisher("/in", type_name)
        subscriptions = [ros.listen(topic).subscription for topic in topics]
        measure(title, node.process.pid, ros, publisher, subscriptions, stream, rate, seconds)


def start_up_seconds():
    """From starting the process until it answers that it is active, discovery included."""
    with graph() as ros:
        start = time.perf_counter()
        ros.start(parameters(BOXES, 100))
        return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=60.0, help="of each sustained run")
    seconds = parser.parse_args().seconds
    ros_network.isolate()
    ros_interfaces.activate()
    print(f"active after {np.median([start_up_seconds() for _ in range(5)]):.2f} s (median of 5)")
    print(f"{'':<42}{'median':>8}{'99%':>8}{'dropped':>12}{'core':>7}")
    through_relay(30, seconds / 3)
    through_node("100 boxes", 100, ["~/tracks"], 30, seconds / 3)
    through_node("100 boxes, markers too", 100, ["~/markers", "~/tracks"], 30, seconds / 3)
    through_node("1,000 boxes at 20 Hz", 1000, ["~/tracks"], 20, seconds)
    through_node("one pose at 1 kHz, to odometry", 1, ["~/odometry"], 1000, seconds)


if __name__ == "__main__":
    main()
