"""Drive real tracker processes over DDS. Tests get a `Graph` from the `ros` fixture."""

import importlib
import os
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import pytest
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from support import ros_interfaces
from support.installs import ROOT

PATIENCE = 30.0  # seconds; only a failing test waits this long
BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=1000)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def message_class(type_name):
    package, *_, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def _sourced_prefixes():
    return filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))


class Inbox:
    """What arrived on a topic: `raw` as bytes, `messages` as rclpy's objects."""

    def __init__(self, graph, topic, kind, qos=RELIABLE):
        self._graph, self._topic = graph, topic
        self._decode = cache(lambda data: deserialize_message(data, kind))
        self.raw = []
        self.subscription = graph.node.create_subscription(
            kind, topic, lambda data: self.raw.append(data), qos, raw=True
        )

    @property
    def messages(self):
        return [self._decode(data) for data in self.raw]

    def wait(self, count=1):
        """Wait until `count` have arrived in all, and return all messages."""
        self._graph.until(lambda: len(self.raw) >= count, f"{count} messages on {self._topic}")
        return self.messages

    def first(self, condition):
        """Return the first message, past or future, that meets the condition."""
        return self._graph.until(
            lambda: next(filter(condition, self.messages), None), f"a match on {self._topic}"
        )


class TrackerProcess:
    """A node in a process of its own."""

    def __init__(self, graph, name, command, log_file, environment):
        self._graph, self.name, self._log_file = graph, name, log_file
        with log_file.open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=ROOT, env=environment, stdout=log, stderr=subprocess.STDOUT
            )
        self._diagnostics = None

    @property
    def log(self):
        return self._log_file.read_text()

    def wait_for_log(self, text):
        self._graph.until(lambda: text in self.log, f"{text!r} in the log")

    def call(self, service, kind, **request):
        """Call one of the node's services.

        The client is new, and DDS announces endpoints in order, so an answer also proves that the
        node knows every publisher and subscription that the test made before.
        """
        client = self._graph.node.create_client(kind, f"{self.name}/{service}")
        self._graph.until(client.service_is_ready, f"the service {service}")
        answer = client.call_async(kind.Request(**request))
        self._graph.until(answer.done, f"an answer from {service}")
        self._graph.node.destroy_client(client)
        return answer.result()

    @property
    def state(self):
        return self.call("get_state", GetState).current_state.label

    def change(self, *transitions):
        """Request transitions by label or id. Return whether all succeeded."""
        requests = (
            Transition(label=t) if isinstance(t, str) else Transition(id=t) for t in transitions
        )
        return all(self.call("change_state", ChangeState, transition=t).success for t in requests)

    def set(self, values):
        """Set parameters at once. None deletes. The result has `successful` and `reason`."""
        wanted = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
        service = "set_parameters_atomically"
        return self.call(service, SetParametersAtomically, parameters=wanted).result

    def get(self, key):
        [value] = self.call("get_parameters", GetParameters, names=[key]).values
        return parameter_value_to_python(value)

    def status(self, sensor, condition=lambda status, values: True):
        """Wait for a new diagnostic status of a sensor that meets the condition; return both."""
        if self._diagnostics is None:
            self._diagnostics = Inbox(self._graph, "/diagnostics", DiagnosticArray)
        self._diagnostics.raw.clear()

        def find():
            for array in self._diagnostics.messages:
                for status in array.status:
                    values = {pair.key: pair.value for pair in status.values}
                    if status.name.endswith(sensor) and condition(status, values):
                        return status, values
            return None

        return self._graph.until(
            find, lambda: f"a status of {sensor}; the last was {self._diagnostics.messages[-1:]}"
        )

    def stop(self, number=signal.SIGINT):
        """Send Ctrl-C, or another signal, and return the exit code."""
        self.process.send_signal(number)
        self._graph.until(lambda: self.process.poll() is not None, "the tracker to exit")
        return self.process.returncode


class Graph:
    """A node for the test itself, and the trackers that it started."""

    def __init__(self, folder):
        self._folder = folder
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node(
            "test", context=self._context, start_parameter_services=False, enable_rosout=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.trackers = []

    def until(self, condition, what="a condition"):
        """Spin until the condition returns something true, and return that."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            crashed = any(tracker.process.poll() for tracker in self.trackers)
            if crashed or time.monotonic() > deadline:
                logs = "\n".join(tracker.log for tracker in self.trackers)
                raise AssertionError(f"Waited for {what() if callable(what) else what}.\n{logs}")
            self._executor.spin_once(timeout_sec=0.005)
        return result

    def run(self, command, name="/kalman_tracker", without=()):
        """Run a command that starts a tracker, and wait for the node to answer."""
        for package in without:
            if any(Path(p, "share", package).is_dir() for p in _sourced_prefixes()):
                pytest.skip(f"The sourced ROS has {package}, so it cannot be hidden.")
        log_file = self._folder / f"tracker_{len(self.trackers)}.log"
        environment = ros_interfaces.environment(without) | {"ROS_LOG_DIR": str(self._folder)}
        tracker = TrackerProcess(self, name, command, log_file, environment)
        self.trackers.append(tracker)
        tracker.call("get_state", GetState)
        return tracker

    def start(self, parameters, *, autostart=True, namespace="", arguments=(), without=()):
        """Start a tracker, and see that it is active if `autostart`.

        `parameters` is a nested dict or the path of a file. `without` hides interface packages.
        """
        file = parameters
        if isinstance(parameters, dict):
            file = self._folder / f"tracker_{len(self.trackers)}.yaml"
            file.write_text(parameter_file(parameters))
        command = [sys.executable, "-m", "kalman_tracker.node", "--ros-args", *arguments]
        command += ["--params-file", str(file), "-r", f"__ns:=/{namespace}"]
        command += ["-p", "autostart:=true"] if autostart else []
        name = "/" + "/".join(filter(None, [namespace, "kalman_tracker"]))
        tracker = self.run(command, name, without)
        assert not autostart or tracker.state == "active", tracker.log
        return tracker

    def _settle(self):
        for tracker in self.trackers:
            if tracker.process.poll() is None:
                tracker.call("get_state", GetState)

    def publisher(self, topic, type_name, qos=RELIABLE, *, matched=True):
        """Return a publisher of messages or bytes, once the tracker hears it."""
        publisher = self.node.create_publisher(message_class(type_name), topic, qos)
        if matched:
            self.until(publisher.get_subscription_count, f"a subscriber on {topic}")
            self._settle()
        return publisher

    def listen(self, topic):
        """Return an Inbox, once the tracker publishes to it. `~` is the newest tracker."""
        topic = topic.replace("~", self.trackers[-1].name)
        [publisher, *_] = self.until(
            lambda: self.node.get_publishers_info_by_topic(topic), f"a publisher on {topic}"
        )
        inbox = Inbox(self, topic, message_class(publisher.topic_type))
        self._settle()
        return inbox

    def now(self):
        """The wall clock in nanoseconds."""
        return self.node.get_clock().now().nanoseconds

    def close(self):
        """Stop everything. No tracker may have crashed or logged a traceback."""
        try:
            codes = [tracker.stop() for tracker in self.trackers]
        finally:
            for tracker in self.trackers:
                tracker.process.kill()
            self._executor.shutdown()
            self.node.destroy_node()
            rclpy.shutdown(context=self._context)
        for tracker, code in zip(self.trackers, codes, strict=True):
            assert code == 0 and "Traceback" not in tracker.log, tracker.log


class _RosDumper(yaml.SafeDumper):
    """rcl knows no aliases, and reads a bare y or n as a bool."""

    def ignore_aliases(self, data):
        return True

    def represent_str(self, data):
        return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')


_RosDumper.add_representer(str, _RosDumper.represent_str)


def parameter_file(parameters, node="/**"):
    """The text of a ROS parameter file."""
    return yaml.dump({node: {"ros__parameters": parameters}}, Dumper=_RosDumper, width=1000)
