"""A pipeline with a clock to set by hand, and a robot to carry its sensors. Times are seconds."""

import numpy as np

from kalman_tracker.arrays import to_nanoseconds
from kalman_tracker.messages.pipeline import Pipeline
from kalman_tracker.parameters.settings import Settings
from support import messages

START = 1000.0
MOUNT, MOUNT_YAW = (0.5, 0.2), 0.3
SPEED, TURN_RATE = 2.0, 0.6


def ns(seconds):
    return round(seconds * 1e6) * 1000 if abs(seconds) < 1e9 else to_nanoseconds(seconds)


def sensor(name, kind="geometry_msgs/PoseArray", fields="x y", **more):
    return {name: {"topic": f"/{name}", "type": kind, "fields": fields, "R": 0.01} | more}


def turn(yaw):
    return np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])


def robot_pose(seconds):
    """Of a robot that drives round a circle."""
    yaw = TURN_RATE * seconds
    return SPEED / TURN_RATE * np.array([np.sin(yaw), 1 - np.cos(yaw)]), yaw


def seen_from_robot(seconds, point):
    """Where a parked point is in the mounted sensor's frame, and how it seems to move there."""

    def local(t):
        position, yaw = robot_pose(t)
        return turn(MOUNT_YAW).T @ (turn(yaw).T @ (point - position) - MOUNT)

    return local(seconds), (local(seconds + 1e-5) - local(seconds - 1e-5)) / 2e-5


def mount_message(child="laser"):
    return messages.tf_message((0, "base_link", child, MOUNT, MOUNT_YAW))


def robot_message(stamp, seconds):
    return messages.tf_message((stamp, "odom", "base_link", *robot_pose(seconds)))


def slide(stamp, x):
    return messages.tf_message((ns(stamp), "odom", "laser", (x, 0), 0.0))


class Rig:
    """Plays the node's part: it processes after every message, and ticks as time passes."""

    def __init__(self, sensors=None, now=START, settings=None, **values):
        self.warnings, self.steps, self.published, self.sent = [], [], [], []
        self.wanted = []
        self.now = now
        self.steady = None  # seconds; by default it is `now`
        settings = settings or Settings.from_values(
            {"sensors": sensors or sensor("lidar"), **values}
        )
        self.pipeline = Pipeline(settings, warn=self.warnings.append, steady=self._steady)

    def send(self, topic, data):
        """Return the steps that a message caused."""
        self.pipeline.receive(topic, data, ns(self.now))
        return self.process()

    def see(self, name, stamp, *positions, frame=""):
        return self.send(f"/{name}", messages.pose_array(ns(stamp), positions, frame=frame))

    def process(self, most=None):
        steps = []
        for step in self.pipeline.process(ns(self.now), most):
            steps.append(step)
            self._publish(step.tracks)
        self.steps += steps
        return steps

    def tick(self):
        self.process()
        self._publish(self.pipeline.tick(ns(self.now)))
        if "~/markers" in self.wanted:
            self.sent += self.pipeline.repeat_picture()

    def wait(self, seconds):
        for _ in range(round(seconds / self.pipeline.period)):
            self.now += self.pipeline.period
            self.tick()

    def R(self, step):
        """The measurement noise that the engine takes for a step's scan."""
        return self.pipeline.engine.stepper.detections(step.scan).R

    def status(self, name="lidar"):
        return next(s for s in self.pipeline.statuses(ns(self.now)) if s.name == name)

    def count(self, kind, name="lidar"):
        return int(self.status(name).values[kind])

    def stamps_never_go_back(self):
        stamps = [tracks.stamp_ns for tracks in self.published]
        return len(stamps) > 1 and stamps == sorted(stamps)

    def _steady(self):
        return ns(self.now if self.steady is None else self.steady)

    def _publish(self, tracks):
        if tracks is not None:
            self.published.append(tracks)
            self.sent += self.pipeline.encode(tracks, self.wanted)
