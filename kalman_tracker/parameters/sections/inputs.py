"""Where a sensor's or the control input's messages come from, and how they are read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from kalman_tracker.parameters.declaration import choice, named, names, numbers, text
from kalman_tracker.parameters.sections.delivery import DeliverySettings

# The built-in types whose messages say all that a sensor sees, without `array`.
_WHOLE_SCANS = (
    *("PoseArray", "PointCloud2", "RadarScan", "Range"),
    *("Detection2DArray", "Detection3DArray"),
)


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

    @cached_property
    def one_per_message(self) -> bool:
        """Whether a message is about one target, and so says nothing of the others."""
        has_array = self.array or any("[]" in path for path in self.paths.values())
        return bool(self.type) and not (has_array or self.type.split("/")[-1] in _WHOLE_SCANS)


@dataclass(frozen=True)
class InputSettings(DeliverySettings, MessageSettings):
    """One subscription."""
