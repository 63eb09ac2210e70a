"""The names that `sensors.NAME.model` knows."""

from collections.abc import Callable
from typing import NamedTuple

from kalman_tracker.models.matrices import Reader
from kalman_tracker.models.measurement import Measurement
from kalman_tracker.models.space import Space
from kalman_tracker.parameters.sections.sensor import SensorSettings


class Request(NamedTuple):
    """What a named model is built from."""

    key: str  # "sensors.radar", for messages
    settings: SensorSettings
    reader: Reader
    state: Space


NAMED_SENSORS: dict[str, Callable[[Request], Measurement]] = {}
