"""Where a sensor's or the control input's messages come from, and how they are read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from kalman_tracker.parameters.declaration import choice, named, names, numbers, text
from kalman_tracker.parameters.input_types import INPUT_TYPES, InputType, input_type
from kalman_tracker.parameters.sections.delivery import DeliverySettings

# In any package, since CSV and Python need no more of a type than its name:
_WHOLE_SCANS = {n.rpartition("/")[2] for n, t in INPUT_TYPES.items() if t.many and t.is_original}
_ANGLES = ("roll", "pitch", "yaw")
_SIZES = {"z", "length", "width", "height"}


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
            "Where a field, or `orientation`, `covariance`, `score`, `class`, `id` or `frame`, is "
            "within one detection, such as `pose.position.x`.",
        )
    )
    frames: tuple[str, ...] = names(
        "For a TFMessage: the [child frames to track](topics.md#frames-on-tf), as patterns such "
        "as `tag36h11:*`."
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
        is_whole = self.known.many or self.type.rpartition("/")[2] in _WHOLE_SCANS
        return bool(self.type) and not (is_whole or (has_array and not self.frames))

    @cached_property
    def is_spelled_out(self) -> bool:
        """Whether the file reads its type as one of its own: with the array and each field."""
        kind = input_type(self.type) or InputType()
        given = {*self.paths, *(_ANGLES if "orientation" in self.paths else ())}
        names_array = self.array or not kind.array or self._bypasses(kind)
        return bool(names_array) and {*self.fields} <= given and not kind.is_original

    @cached_property
    def in_pixels(self) -> bool:
        """Whether it takes the image boxes of a known type."""
        kind = input_type(self.type)
        if not (kind and kind.pixels):
            return False
        if "x" not in kind.paths:
            return True
        if path := self.paths.get("x"):
            return kind.pixels["x"].partition(".")[0] in path.split(".")
        return self.is_camera or _SIZES.intersection(self.fields) == {"width", "height"}

    @property
    def is_camera(self) -> bool:
        return bool(self.camera_info)

    @cached_property
    def known(self) -> InputType:
        """What the table of types says, as far as it holds for this input."""
        kind = input_type(self.type) or InputType()
        is_elsewhere = self.array.removesuffix("[]") not in ("", kind.array) or self._bypasses(kind)
        if is_elsewhere and not kind.is_original:
            return InputType()
        kind = kind.in_image() if self.in_pixels else kind
        if "class" in self.paths:
            kind = replace(kind, class_names=())
        if "covariance" in self.paths or "twist_covariance" in self.paths:
            kind = replace(kind, blocks={})
        if "x" in self.paths:
            kind = replace(kind, outline=None, without_positions="")
        if not self.is_spelled_out:
            return kind
        # It gets no score, class or size unasked: only what its own paths would be wrong without.
        turns = kind.body_twist and not {"vx", "vy"}.isdisjoint(self.fields)
        unasked = {"score", "class", *_SIZES, *(() if turns else ("orientation",))}
        paths = {name: path for name, path in kind.paths.items() if name not in unasked}
        return replace(kind, paths=paths)

    def _bypasses(self, kind: InputType) -> bool:
        """Whether the paths start above the type's array, as `markers[0].pose` does."""
        starts = (path.partition("[")[0] for path in self.paths.values())
        return bool(kind.array) and not self.array and kind.array in starts


@dataclass(frozen=True)
class InputSettings(DeliverySettings, MessageSettings):
    """One subscription."""
