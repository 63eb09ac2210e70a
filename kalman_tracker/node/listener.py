"""Listen to the running graph for a while, for `init --live`."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from kalman_tracker.messages.tf.tf_message import STATIC_FRAMES
from kalman_tracker.node.interfaces import message_class, not_installed

_DEPTH = 250
_LOOK_EVERY = 0.25  # seconds between looks for new topics


def _matching_qos(topic: str, publishers: list[Any]) -> Any:
    """Best effort hears any publisher, but what was latched comes only to a reliable reader."""
    offers = [publisher.qos_profile for publisher in publishers]
    latched = (ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL)
    if topic.endswith(STATIC_FRAMES) or all(
        (offer.reliability, offer.durability) == latched for offer in offers
    ):
        return QoSProfile(depth=_DEPTH, reliability=latched[0], durability=latched[1])
    return QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)


def listen(
    seconds: float, is_wanted: Callable[[str, str], bool], refuse: Callable[[str, str], None]
) -> Iterator[tuple[str, int, bytes]]:
    """Yield each message's topic, time of arrival and bytes.

    `is_wanted` is asked of a topic and its type again and again, and may change its mind.
    `refuse` hears why a wanted topic cannot be had.
    """
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(
        f"kalman_tracker_init_{os.getpid()}",
        context=context,
        enable_rosout=False,
        start_parameter_services=False,
    )
    executor, subscriptions = SingleThreadedExecutor(context=context), {}
    executor.add_node(node)
    heard: deque[tuple[str, int, bytes]] = deque()

    def subscribe(topic: str, type_name: str, qos: Any) -> None:
        if (kind := message_class(type_name)) is None:
            refuse(topic, not_installed(type_name))
            return
        subscriptions[topic] = node.create_subscription(
            kind, topic, lambda data: heard.append((topic, time.time_ns(), data)), qos, raw=True
        )

    def look() -> None:
        for topic, _ in node.get_topic_names_and_types():
            publishers = node.get_publishers_info_by_topic(topic)
            publishers = [own for own in publishers if own.node_name != node.get_name()]
            if not publishers or publishers[0].topic_type.count("/") != 2:
                continue
            if not is_wanted(topic, publishers[0].topic_type):
                if topic in subscriptions:
                    node.destroy_subscription(subscriptions.pop(topic))
            elif topic not in subscriptions:
                subscribe(topic, publishers[0].topic_type, _matching_qos(topic, publishers))

    try:
        end, next_look = time.monotonic() + seconds, 0.0
        while (now := time.monotonic()) < end:
            if now >= next_look:
                look()
                next_look = time.monotonic() + _LOOK_EVERY
            executor.spin_once(timeout_sec=0.05)
            while heard:
                yield heard.popleft()
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
