"""What a sensor measures, and how well."""

from collections.abc import Mapping
from dataclasses import dataclass

from kalman_tracker.parameters.declaration import (
    Rows,
    choice,
    expressions,
    flag,
    matrix,
    named,
    names,
    numbers,
    text,
)


@dataclass(frozen=True)
class SensorModelSettings:
    """The measurement model."""

    model: str = text(
        "", "`polar`, `anchors`, `pinhole` or `landmarks`: see [Models](models.md#sensor-models)."
    )
    map: Mapping[str, tuple[float, ...]] = named(
        numbers("Where an anchor or a landmark is in the fixed frame: `x y` or `x y z`.")
    )
    intrinsics: tuple[float, ...] = numbers(
        "A pinhole camera's `fx fy cx cy` in pixels, used until a CameraInfo message arrives."
    )
    clip_boxes: bool = flag(
        False,
        "A pinhole camera's boxes [end at the image's edge](models.md#pinhole). It then sees every "
        "target that is partly in the image, and no other.",
    )
    image_size: tuple[float, ...] = numbers(
        "For `clip_boxes`: `width height` in pixels, used until a CameraInfo message arrives."
    )
    H: Rows = matrix("The measurement matrix. It is inferred when the fields are state names.")
    h: Rows = expressions("The fields as expressions of the state in the sensor's frame.")
    R: Rows = matrix("The measurement noise covariance.", live=True)
    noises: tuple[str, ...] = names(
        "Names of the non-additive noises that `h` uses. `R` is then their covariance."
    )
    covariance: str = choice(
        "yaml",
        ("yaml", "message"),
        "Where R comes from. `message` falls back to `R` where the message has only zeros.",
    )
    F: Rows = matrix("Replaces the motion's F for a step that ends at this sensor's message.")
    Q: Rows = matrix("Replaces the motion's Q for such a step.", live=True)
    pose: tuple[float, ...] = numbers(
        "Where the sensor is in the fixed frame when no transform says so, as for CSV: `x y yaw` "
        "or `x y z roll pitch yaw`. For a sensor that [rides on the target](localisation.md#where-"
        "the-sensors-are), where it is on the body."
    )
    mount: str = text(
        "",
        "The frame on the target's body whose position it measures, such as a tag's. tf or `pose` "
        "says [where that is](localisation.md#where-the-sensors-are).",
    )
    extra_columns: bool = flag(
        False,
        "Read a [CSV's columns](commands.md#the-sensors-pose-and-a-detections-covariance) for its "
        "pose at each scan and, with `covariance: message`, for each detection's covariance.",
    )
