"""Where a sensor's or the control input's messages come from, and how they are read."""

from collections.abc import Mapping
from dataclasses import dataclass

from kalman_tracker.parameters.declaration import choice, named, names, numbers, text
from kalman_tracker.parameters.sections.delivery import DeliverySettings


@dataclass(frozen=True)
class MessageSettings:
    """The topic and what to take from its messages."""

    topic: str = text("", "The topic. The node and bags need it; CSV and Python do not.")
    type: str = text("", "The message type, such as `geometry_msgs/PoseArray`.")
    fields: tuple[str, ...] = names("The vector to take from each message or row, by name.")
    array: str = text(
        "", "For [a type of your own](topics.md#your-own-types): its array of detections."
    )
    paths: Mapping[str, str] = named(
        text(
            "",
            "Where a field, or `orientation`, `covariance`, `score`, `class` or `id`, is within "
            "one detection, such as `pose.position.x`.",
        )
    )
    doppler_positive: str = choice(
        "away", ("away", "towards"), "Which way a target moves when the message's Doppler is > 0."
    )
    datum: tuple[float, ...] = numbers(
        "The origin of east, north and up for a NavSatFix: `latitude longitude altitude`, in "
        "degrees and metres. By default, the first fix."
    )
    camera_info: str = text("", "The CameraInfo topic of a pinhole camera.")


@dataclass(frozen=True)
class InputSettings(DeliverySettings, MessageSettings):
    """One subscription."""
