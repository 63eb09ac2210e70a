"""The node's event loop, on one thread.

rclpy's executor rebuilds its wait set several times per message, which costs more than tracking
does. So messages are taken here, and the executor runs only when a service is called.
"""

import traceback
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.node.tracker_node import TrackerNode

_LONGEST_WAIT = 0.1  # seconds; Python sees a signal only between waits


class Loop:
    """Waits for messages, service calls and due times, and hands them to the node."""

    def __init__(self, node: TrackerNode) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._wait_set: Any = None
        self._subscriptions: list[Any] = []
        self._services: list[Any] = []

    def turn(self) -> None:
        """Wait once, and handle what is ready. A fault costs this turn, not the node."""
        try:
            self._turn()
        except Exception:
            self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)

    def close(self) -> None:
        """Let go of the node."""
        self._wait_set = None
        self._executor.shutdown()

    def _turn(self) -> None:
        session = self._node.session
        self._wait(min(session.idle_time(), _LONGEST_WAIT) if session else _LONGEST_WAIT)
        ready = self._wait_set.get_ready_entities("subscription")
        inputs = []
        for subscription in self._subscriptions:
            if subscription.handle.pointer not in ready:
                continue
            if subscription.raw:
                inputs.append(subscription)
            elif taken := subscription.handle.take_message(subscription.msg_type, False):
                subscription.callback(taken[0])  # rclpy's own, for /clock
        try:
            if session:
                session.work(inputs)
        finally:
            if self._wait_set.get_ready_entities("service"):
                self._wait_set = None  # a transition changes the subscriptions
                self._executor.spin_once(timeout_sec=0)

    def _wait(self, seconds: float) -> None:
        if self._wait_set is None:
            self._subscriptions = list(self._node.subscriptions)
            self._services = list(self._node.services)
            self._wait_set = rclpy_implementation.WaitSet(
                len(self._subscriptions), 0, 0, 0, len(self._services), 0, self._node.context.handle
            )
        self._wait_set.clear_entities()
        for subscription in self._subscriptions:
            self._wait_set.add_subscription(subscription.handle)
        for service in self._services:
            self._wait_set.add_service(service.handle)
        self._wait_set.wait(int(seconds * NANOSECONDS))
