"""Where a sensor's or the control input's messages come from, and how they are read."""

from dataclasses import dataclass

from kalman_tracker.parameters.declaration import names, text
from kalman_tracker.parameters.sections.delivery import DeliverySettings


@dataclass(frozen=True)
class MessageSettings:
    """The topic and what to take from its messages."""

    topic: str = text("", "The topic. The node and bags need it; CSV and Python do not.")
    type: str = text("", "The message type, such as `geometry_msgs/PoseArray`.")
    fields: tuple[str, ...] = names("The vector to take from each message or row, by name.")


@dataclass(frozen=True)
class InputSettings(DeliverySettings, MessageSettings):
    """One subscription."""
