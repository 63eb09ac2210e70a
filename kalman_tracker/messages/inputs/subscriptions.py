"""The topics that a parameter file asks to read."""

from typing import NamedTuple

from kalman_tracker.errors import ParameterError
from kalman_tracker.health.problem import input_key
from kalman_tracker.messages.cdr.layouts import full_type_name
from kalman_tracker.messages.inputs.camera_info import CAMERA_INFO_TYPE
from kalman_tracker.messages.tf import tf_message
from kalman_tracker.messages.tf.tf_message import TF_TYPE
from kalman_tracker.parameters.on_body import is_mounted_by_tf
from kalman_tracker.parameters.sections.delivery import QosSettings
from kalman_tracker.parameters.settings import Settings


class Subscription(NamedTuple):
    """A topic that the pipeline reads."""

    topic: str
    type_name: str
    qos: QosSettings


def subscriptions(settings: Settings) -> list[Subscription]:
    """One for each topic. Inputs that share a topic share the first one's QoS."""
    found: dict[str, Subscription] = {}

    def add(key: str, topic: str, type_name: str, qos: QosSettings) -> None:
        if not topic:
            raise ParameterError(f"{key} is empty: name the topic that its messages come on.")
        first = found.setdefault(topic, Subscription(topic, type_name, qos))
        if first.type_name != type_name:
            raise ParameterError(
                f"{key} reads {topic} as {type_name}, but it is also read as {first.type_name}: "
                "a topic has one type."
            )

    for name, source in settings.inputs.items():
        if source.topic in (tf_message.STATIC_FRAMES, tf_message.OWN_STATIC_FRAMES):
            raise ParameterError(
                f"{input_key(name)}.topic is {source.topic}, whose frames never move: use /tf."
            )
        add(f"{input_key(name)}.topic", source.topic, full_type_name(source.type), source.qos)
    for name, sensor in settings.sensors.items():
        if sensor.camera_info:
            add(f"sensors.{name}.camera_info", sensor.camera_info, CAMERA_INFO_TYPE, sensor.qos)
    if settings.frame or any(is_mounted_by_tf(settings, s) for s in settings.sensors.values()):
        for topic in (tf_message.MOVING_FRAMES, tf_message.OWN_MOVING_FRAMES):
            add("frame", topic, TF_TYPE, QosSettings("best_effort", "volatile", 100))
        for topic in (tf_message.STATIC_FRAMES, tf_message.OWN_STATIC_FRAMES):
            add("frame", topic, TF_TYPE, QosSettings("reliable", "transient_local", 100))
    return list(found.values())
