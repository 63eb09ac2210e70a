"""Which sensors ride on the target, so that `pose` and tf say where they are on its body."""

from kalman_tracker.parameters.input_types import FIX, IMU, INPUT_TYPES, input_type
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.parameters.settings import Settings

_ANGLES = {"roll", "pitch", "yaw"}
_WHEELS = {"speed", "yaw_rate"}  # the same in every level frame
_TWIST = {"vx", "vy", "vz", "roll_rate", "pitch_rate", *_WHEELS}


def is_imu(settings: Settings, sensor: SensorSettings) -> bool:
    """Whether it is read by REP 145.

    A file with a path for every field gets the raw values that it asks for, unless its orientation
    would then be composed with the robot's own.
    """
    if input_type(sensor.type) is not INPUT_TYPES[IMU] or sensor.h or sensor.model:
        return False
    is_composed = bool(settings.frame) and not _ANGLES.isdisjoint(sensor.fields)
    return is_composed or not sensor.is_spelled_out


def is_on_body(settings: Settings, sensor: SensorSettings) -> bool:
    """Whether it measures the target's own motion, or the position of a point on it."""
    if sensor.mount or is_imu(settings, sensor):
        return True
    if sensor.h or (sensor.model and not sensor.map):
        return False
    if sensor.map or (input_type(sensor.type) is INPUT_TYPES[FIX] and not sensor.H):
        return bool(sensor.pose or settings.body_frame)
    return {*sensor.fields} <= (_TWIST if settings.body_frame and not sensor.H else _WHEELS)


def is_mounted_by_tf(settings: Settings, sensor: SensorSettings) -> bool:
    """Whether it needs the transforms, even without a fixed frame."""
    is_asked = settings.body_frame or sensor.mount or is_imu(settings, sensor)
    return bool(is_asked) and is_on_body(settings, sensor)


def states_mount(settings: Settings, sensor: SensorSettings) -> bool:
    """Whether the file tells the sensor from the body. If not, a twist is that of the target."""
    return bool(settings.body_frame or sensor.pose or sensor.mount) and is_on_body(settings, sensor)


def is_mounted(settings: Settings, sensor: SensorSettings) -> bool:
    """Whether its model takes account of the mount, and of the body's axes."""
    return is_imu(settings, sensor) or states_mount(settings, sensor)
