"""What a sensor measures, and how well."""

from dataclasses import dataclass

from kalman_tracker.parameters.declaration import (
    Rows,
    choice,
    expressions,
    matrix,
    names,
    numbers,
    text,
)


@dataclass(frozen=True)
class SensorModelSettings:
    """The measurement model."""

    model: str = text("", "A named sensor model from [Models](models.md).")
    H: Rows = matrix("The measurement matrix. It is inferred when the fields are state names.")
    h: Rows = expressions("The fields as expressions of the state in the sensor's frame.")
    R: Rows = matrix("The covariance of a measurement.", live=True)
    noises: tuple[str, ...] = names(
        "Noises that `h` uses by name, where they are not simply added. `R` is then theirs."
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
        "or `x y z roll pitch yaw`."
    )
