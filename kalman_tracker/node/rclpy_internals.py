"""Every use of what rclpy does not promise to keep. Check these for each new distribution.

- `rclpy.impl`'s `WaitSet`, and the `handle` of contexts, services and subscriptions, with its
  `pointer`: to wait without an executor.
- `Subscription.handle.take_message`: for a message's time of arrival and sequence number.
- `Node._parameter_overrides`: to read the parameters before declaring them.
- `LifecycleNode._state_machine` and `_service_change_state`: to refuse an invalid transition.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from kalman_tracker.arrays import NANOSECONDS


class WaitSet:
    """The subscriptions that a node has now, and its services if asked."""

    def __init__(self, node: Any, with_services: bool = True) -> None:
        self._subscriptions = list(node.subscriptions)
        self._services = list(node.services) if with_services else []
        self._set = rclpy_implementation.WaitSet(
            len(self._subscriptions), 0, 0, 0, len(self._services), 0, node.context.handle
        )

    def wait(self, seconds: float) -> tuple[list[Any], bool]:
        """The subscriptions that have a message, and whether a service is called."""
        self._set.clear_entities()
        for subscription in self._subscriptions:
            self._set.add_subscription(subscription.handle)
        for service in self._services:
            self._set.add_service(service.handle)
        self._set.wait(int(seconds * NANOSECONDS))
        pointers = self._set.get_ready_entities("subscription")
        ready = [each for each in self._subscriptions if each.handle.pointer in pointers]
        return ready, bool(self._services and self._set.get_ready_entities("service"))


def take_message(subscription: Any) -> Any:
    """The next message and the middleware's information on it, or None."""
    return subscription.handle.take_message(subscription.msg_type, subscription.raw)


def parameter_overrides(node: Any) -> Any:
    """The parameters given in files and on the command line."""
    return node._parameter_overrides.values()


def lifecycle_state(node: Any) -> tuple[str, dict[int, str]]:
    """The label of the node's state, and those of its possible transitions by id."""
    machine = node._state_machine
    transitions = {number: label for number, label, *_ in machine.available_transitions}
    return machine.current_state[1], transitions


def wrap_change_state(node: Any, wrapper: Callable[[Any, Any, Any], Any]) -> None:
    """Have `~/change_state` call `wrapper` with rclpy's callback, the request and the response."""
    service = node._service_change_state
    service.callback = partial(wrapper, service.callback)
