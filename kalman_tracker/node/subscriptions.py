"""Raw subscriptions that feed the pipeline."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import (
    DurabilityPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.utilities import get_rmw_implementation_identifier

from kalman_tracker.errors import ParameterError
from kalman_tracker.messages.inputs.subscriptions import Subscription
from kalman_tracker.messages.pipeline import Pipeline
from kalman_tracker.messages.tf.tf_message import TF_TYPE
from kalman_tracker.node.interfaces import message_class, not_installed
from kalman_tracker.node.rclpy_internals import take_message


@dataclass
class _TopicState:
    """One topic, and what is known about its messages."""

    topic: str
    qos: Any
    is_input: bool  # unlike transforms and camera info
    latched: deque[bytes]  # those that came while the node was inactive
    counts_losses: bool  # not on /tf, where each gap would cost a look at its many publishers
    sequence_number: int | None = None


def arrival_key(middleware: str) -> str:
    """The timestamp that orders a backlog. Cyclone DDS's `received` is 0, or that of the take."""
    return "source_timestamp" if "cyclonedds" in middleware else "received_timestamp"


def _unmet_policy(offered: Any, requested: Any) -> str:
    """Name the policy in which a publisher offers less than the subscription asks for."""
    if qos_check_compatible(offered, requested)[0] != QoSCompatibility.ERROR:
        return ""  # Zenoh delivers whatever the policies are
    reliabilities = offered.reliability, requested.reliability
    if reliabilities == (ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE):
        return "reliability"
    durabilities = offered.durability, requested.durability
    if durabilities == (DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL):
        return "durability"
    return ""


class RawSubscriptions:
    """The subscriptions of one configuration."""

    def __init__(self, node: Any, pipeline: Pipeline) -> None:
        self._node = node
        self._pipeline = pipeline
        self._topics: dict[Any, _TopicState] = {}
        self._arrival_key = arrival_key(get_rmw_implementation_identifier())
        # A group that is always busy keeps the executor from taking these messages.
        self._group = MutuallyExclusiveCallbackGroup()
        self._group.can_execute = lambda entity: False

    def open(self) -> None:
        """Subscribe to all that the pipeline reads."""
        keys = {s.topic: f"sensors.{name}" for name, s in self._pipeline.settings.sensors.items()}
        keys[self._pipeline.settings.control.topic] = "control"
        without_tf = message_class(TF_TYPE) is None
        for wanted in self._pipeline.subscriptions:
            is_optional = wanted.type_name == TF_TYPE and wanted.topic not in keys
            if not (is_optional and (without_tf or self._has(wanted.topic))):
                self._subscribe(wanted, keys.get(wanted.topic, ""))
        if without_tf and (frame := self._pipeline.settings.frame):
            text = f"Only detections in the frame {frame} can be used, because "
            self._node.get_logger().warning(text + not_installed(TF_TYPE))

    def close(self) -> None:
        """Unsubscribe."""
        while self._topics:
            self._node.destroy_subscription(self._topics.popitem()[0])

    def take(self, ready: Iterable[Any], now: int, *, active: bool) -> None:
        """Move all that waits in these subscriptions to the pipeline, in the order it arrived."""
        arrivals = []
        for subscription in ready:
            source, arrival = self._topics[subscription], 0
            for _ in range(source.qos.depth):
                if (taken := take_message(subscription)) is None:
                    break
                data, details = taken
                lost = self._count_lost(source, details.get("publication_sequence_number"))
                if lost and active:
                    self._pipeline.report_lost(source.topic, lost)
                if active or not source.is_input:
                    arrival = max(arrival, details[self._arrival_key])  # a topic keeps its order
                    arrivals.append((arrival, source.topic, data))
                else:
                    source.latched.append(data)
        arrivals.sort(key=lambda arrival: arrival[0])
        for _, topic, data in arrivals:
            self._pipeline.receive(topic, data, now)

    def deliver_latched(self, now: int) -> None:
        """Deliver latched messages, which their publishers will not send again."""
        for source in self._topics.values():
            while source.latched:
                self._pipeline.receive(source.topic, source.latched.popleft(), now)

    def report_publishers(self) -> None:
        """Tell the pipeline who publishes on each topic, so that it can name a mismatch."""
        for source in self._topics.values():
            publishers = self._node.get_publishers_info_by_topic(source.topic)
            unmet = (_unmet_policy(p.qos_profile, source.qos) for p in publishers)
            types = sorted({publisher.topic_type for publisher in publishers})
            self._pipeline.report_publishers(source.topic, types, max(unmet, default=""))

    def _has(self, topic: str) -> bool:
        """Without a namespace, or after Nav2's remapping, tf and /tf are one topic."""
        resolve = self._node.resolve_topic_name
        return any(each.topic_name == resolve(topic) for each in self._topics)

    def _subscribe(self, wanted: Subscription, key: str) -> None:
        kind = message_class(wanted.type_name)
        if kind is None:
            raise ParameterError(f"{key or wanted.topic}: {not_installed(wanted.type_name)}")
        qos = QoSProfile(
            depth=wanted.qos.depth,
            reliability=ReliabilityPolicy[wanted.qos.reliability.upper()],
            durability=DurabilityPolicy[wanted.qos.durability.upper()],
        )
        try:
            subscription = self._node.create_subscription(
                kind, wanted.topic, lambda data: None, qos, raw=True, callback_group=self._group
            )
        except InvalidTopicNameException as error:
            raise ParameterError(f"{f'{key}.topic' if key else 'camera_info'}: {error}") from None
        is_latched = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
        latched: deque[bytes] = deque(maxlen=qos.depth if is_latched else 0)
        counts_losses = bool(key) and wanted.type_name != TF_TYPE
        self._topics[subscription] = _TopicState(
            wanted.topic, qos, bool(key), latched, counts_losses
        )

    def _count_lost(self, source: _TopicState, number: int | None) -> int:
        """Count the messages missing before this one. Humble does not number them."""
        previous, source.sequence_number = source.sequence_number, number
        if previous is None or number is None or number <= previous + 1 or not source.counts_losses:
            return 0
        # Each publisher counts for itself, and rclpy does not say which one sent a message.
        alone = len(self._node.get_publishers_info_by_topic(source.topic)) == 1
        return number - previous - 1 if alone else 0
