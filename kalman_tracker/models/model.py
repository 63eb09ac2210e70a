"""The whole model that a parameter file describes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import ParameterError
from kalman_tracker.models.expressions.matrices import MatrixReader, varies_with_time
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.geometry.viewpoint import ORIGIN, Viewpoint
from kalman_tracker.models.implied import with_implied_states
from kalman_tracker.models.motion.base import MotionModel
from kalman_tracker.models.motion.building import build_motion, state_axis, with_matrices
from kalman_tracker.models.motion.mode_building import build_modes, modes_in_use
from kalman_tracker.models.sensors.base import MeasurementModel
from kalman_tracker.models.sensors.bias import Bias, build_biases
from kalman_tracker.models.sensors.building import build_measurement, build_noise
from kalman_tracker.models.sensors.height import is_flat_radar, low_mounting
from kalman_tracker.models.sensors.named import SensorSpec, check_combinations
from kalman_tracker.parameters.on_body import is_mounted
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.parameters.settings import Settings

# Without P0: the variance of what a first detection leaves open.
_PRIOR_VARIANCES = {
    **dict.fromkeys(("x", "y", "z"), 100.0**2),
    **dict.fromkeys(("roll_rate", "pitch_rate", "yaw_rate"), 1.0),
    **dict.fromkeys(("ax", "ay", "az"), 5.0**2),
}
_PRIOR_ANGLE_VARIANCE, _PRIOR_OTHER_VARIANCE = 1.0, 10.0**2


@dataclass(frozen=True, eq=False)
class Sensor:
    """One sensor's models."""

    name: str
    index: int
    settings: SensorSettings
    measurement: MeasurementModel
    R: Floats | None
    motion: MotionModel  # for a step that ends at this sensor's message
    viewpoint: Viewpoint  # for a scan that brings none
    bias: Bias
    grounded_within: float | None = None  # see `Polar`; until a height has been measured

    @cached_property
    def fields(self) -> tuple[str, ...]:
        return self.settings.fields

    @property
    def in_sensor_frame(self) -> bool:
        return self.measurement.in_sensor_frame

    @cached_property
    def needs_camera(self) -> bool:
        return self.measurement.needs_camera


@dataclass(frozen=True, eq=False)
class Model:
    """Motion, prior and sensors over one state space."""

    motion: MotionModel
    x0: Floats
    P0: Floats
    P_lost: Floats  # as P0, but never surer than the default: for a target that is sought again
    sensors: Mapping[str, Sensor]
    bias_rates: Floats  # (k,): how fast each of the sensors' biases decays, per second

    @property
    def space(self) -> Space:
        return self.motion.space


def build_model(settings: Settings) -> Model:
    """Build and check every model. Raises ParameterError."""
    settings = with_implied_states(settings)
    reader = MatrixReader(settings.constants)
    listed = settings.motion.modes
    motion = build_modes(settings) if listed else build_motion("motion", settings.motion, settings)
    controls = len(settings.control.fields)
    if controls and not _responds_to_control(motion, controls):
        raise ParameterError(
            "control.fields is set, but the motion does not use it: add motion.G or motion.B, or "
            "name the fields in motion.f."
        )
    if settings.control.topic and not controls:
        raise ParameterError("control.fields is missing: name what to take, as vx yaw_rate.")
    specs = {
        name: SensorSpec(
            f"sensors.{name}", sensor, reader, motion.space, is_mounted(settings, sensor)
        )
        for name, sensor in settings.sensors.items()
    }
    measurements = {name: build_measurement(spec) for name, spec in specs.items()}
    biases, rates = build_biases(settings, measurements)
    sensors = {}
    for index, (name, sensor) in enumerate(settings.sensors.items()):
        key = f"sensors.{name}"
        sensors[name] = Sensor(
            name,
            index,
            sensor,
            measurements[name],
            build_noise(specs[name]),
            with_matrices(motion, key, sensor.F, sensor.Q, reader),
            Viewpoint.from_pose(f"{key}.pose", sensor.pose) if sensor.pose else ORIGIN,
            biases[name],
        )
    check_combinations(settings, measurements)
    sensors |= _grounded_radars(settings, sensors)
    return Model(motion, *_prior(settings, motion.space, reader), sensors, rates)


def _grounded_radars(settings: Settings, sensors: Mapping[str, Sensor]) -> dict[str, Sensor]:
    """The radars that take targets to be at z = 0, while nothing has told their height."""
    own = (settings.motion, *settings.motion.modes.values())
    motions = (*own, *settings.sensors.values())
    is_written = any(getattr(each, way, None) for each in motions for way in ("F", "f", "A"))
    if settings.motion.x0 or is_written:  # the file may know the height, or how it changes
        return {}
    names = [name for name, each in sensors.items() if is_flat_radar(each.measurement)]
    limits = {name: low_mounting(sensors[name].measurement, sensors[name].R) for name in names}
    if not any("z" in (*each.axes, *each.state, *each.static) for each in own):
        limits = dict.fromkeys(names, np.inf)  # z is there for another sensor, which may be silent
    if any(abs(sensors[name].viewpoint.position[2]) > limits[name] for name in names):
        return {}
    return {
        name: replace(each, grounded_within=limits[name])
        for name, each in sensors.items()
        if name in limits
    }


def _responds_to_control(motion: MotionModel, controls: int) -> bool:
    points = np.linspace(0.3, 0.9, motion.space.size)[None]
    idle, driven = (motion.move(points, 0.1, np.linspace(u, 2 * u, controls)) for u in (0.0, 0.7))
    return not np.array_equal(idle, driven)


def _prior(settings: Settings, space: Space, reader: MatrixReader) -> tuple[Floats, Floats, Floats]:
    axis, motion = state_axis(space), settings.motion
    x0 = reader.vector("motion.x0", motion.x0, axis) if motion.x0 else np.zeros(space.size)
    variances = np.array([_PRIOR_VARIANCES.get(n, _PRIOR_OTHER_VARIANCE) for n in space.names])
    variances[space.angles] = _PRIOR_ANGLE_VARIANCE
    P0 = reader.covariance("motion.P0", motion.P0, axis) if motion.P0 else np.diag(variances)
    return x0, P0, np.diag(np.maximum(np.diagonal(P0), variances))


def model_warnings(settings: Settings) -> list[str]:
    """Advice on a model that is valid, but may not be what was meant."""
    advice = _constant_steps(settings)
    if len(used := modes_in_use(settings)) < len(settings.motion.modes):
        advice.append(
            f"filter.type is {settings.filter.type}, and only imm can weigh motion.modes, so "
            f"motion.modes.{used[0]} runs alone: give it enough noise for every manoeuvre."
        )
    return advice


def _constant_steps(settings: Settings) -> list[str]:
    if len(settings.inputs) < 2:
        return []
    sections: dict[str, object] = {"motion": settings.motion} | {
        f"sensors.{name}": sensor for name, sensor in settings.sensors.items()
    }
    sections |= {f"motion.modes.{name}": mode for name, mode in settings.motion.modes.items()}
    return [
        f"{key}.{name} is constant, but {len(settings.inputs)} inputs "
        f"({' '.join(settings.inputs)}) make steps of different lengths, and it is applied in full "
        f"to each: write it with dt."
        for key, section in sections.items()
        for name in ("F", "Q")
        if (rows := getattr(section, name)) and not varies_with_time(rows)
        if name == "Q" or rows != ("1",)  # the identity is the same at any dt
    ]
