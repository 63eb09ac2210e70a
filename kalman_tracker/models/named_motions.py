"""The names that `motion.model` knows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from kalman_tracker.models.kinematic import constant_derivative
from kalman_tracker.models.matrices import Axis, Reader
from kalman_tracker.models.motion import Motion
from kalman_tracker.parameters.sections.motion import DynamicsSettings


class Request(NamedTuple):
    """What a named model is built from."""

    key: str  # "motion", for messages
    settings: DynamicsSettings
    reader: Reader
    axes: tuple[str, ...]  # as given, or as the sensors' fields imply
    controls: tuple[str, ...]  # control.fields


def _constant_derivative(order: int, request: Request) -> Motion:
    key, settings, reader, axes, _ = request
    densities = reader.densities(f"{key}.noise", settings.noise, Axis("the axes are", axes), 1.0)
    return constant_derivative(axes, order, densities, settings.angles)


NAMED_MOTIONS: dict[str, Callable[[Request], Motion]] = {
    "constant_position": partial(_constant_derivative, 0),
    "constant_velocity": partial(_constant_derivative, 1),
    "constant_acceleration": partial(_constant_derivative, 2),
}
