"""The node's event loop, on one thread.

rclpy's executor rebuilds its wait set several times per message, which costs more than tracking
does. So messages are taken here, and the executor runs only when a service is called. An
rclpy timer would never fire: the session keeps its own periodic tasks.
"""

import time
import traceback
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from kalman_tracker.node.rclpy_internals import WaitSet, take_message
from kalman_tracker.node.tracker_node import TrackerNode

_LONGEST_WAIT = 0.1  # seconds; Python sees a signal only between waits
_SERVICE_PERIOD = 0.02  # seconds that a call may wait while messages keep coming
_BACKLOG_PERIOD = 0.005  # seconds between looks for new messages while old ones are queued


class _Waiter:
    """Spares a busy node waits, which cost even if they return at once, and more with services."""

    def __init__(self, node: TrackerNode) -> None:
        self._everything = WaitSet(node)
        self._messages = WaitSet(node, with_services=False) if any(node.subscriptions) else None
        self._services_due = self._messages_due = 0.0

    def wait(self, seconds: float) -> tuple[list[Any], bool]:
        now = time.monotonic()
        if not seconds and now < self._messages_due:
            return [], False
        self._messages_due = now + _BACKLOG_PERIOD
        if self._messages and now < self._services_due:
            return self._messages.wait(min(seconds, self._services_due - now))
        self._services_due = now + _SERVICE_PERIOD
        return self._everything.wait(seconds)


def spin(node: TrackerNode, stop_requested: Callable[[], bool]) -> None:
    """Hand messages, service calls and due times to the node. A fault costs one turn only."""
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    waiter = None
    while not stop_requested():
        try:
            waiter, session = waiter or _Waiter(node), node.session
            seconds = min(session.idle_time(), _LONGEST_WAIT) if session else _LONGEST_WAIT
            ready, is_called = waiter.wait(seconds)
            for subscription in ready:
                if not subscription.raw and (taken := take_message(subscription)):
                    subscription.callback(taken[0])  # rclpy's own, for /clock
            try:
                if session:
                    session.work([subscription for subscription in ready if subscription.raw])
            finally:
                if is_called:
                    waiter = None  # a transition changes the subscriptions
                    executor.spin_once(timeout_sec=0)
        except Exception:
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
    node.finish()
    executor.shutdown()
