"""The states that a file implies by measuring a size or an angle which its motion lacks.

Only names with a meaning become states, so that a misspelt field is still refused.
"""

from typing import Any

from kalman_tracker.models.geometry.space import ROTATION
from kalman_tracker.models.motion.building import build_motion
from kalman_tracker.models.motion.mode_building import build_modes
from kalman_tracker.models.motion.rigid_body import POSE
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.parameters.settings import Settings

# The variance that each gains in a second: a car turns, and a detector revises a size.
STATIC_NOISE = dict.fromkeys(ROTATION, 0.1) | dict.fromkeys(("length", "width", "height"), 0.01)

_IMAGE_BOX = {"x", "y", "width", "height"}

# The usual defaults suit metres. With them, a box that moves by pixels leaves its gate.
_PIXEL_NOISE, _PIXEL_SIZE_NOISE = 3000.0, 10000.0
_PIXEL_P0 = [sigma**2 for sigma in (1000.0, 1000.0, 300.0, 300.0, 1000.0, 1000.0)]


def with_implied_states(settings: Settings) -> Settings:
    """The settings as if the file had named those states. What it does state is kept."""
    motion = settings.motion
    placed = [sensor.fields for sensor in settings.sensors.values() if _sees_a_place(sensor)]
    wanted = {name: None for fields in placed for name in fields if name in STATIC_NOISE}
    if not wanted or motion.static or motion.state:
        return settings
    built = build_modes(settings) if motion.modes else build_motion("motion", motion, settings)
    if not (lacking := [name for name in wanted if name not in built.space.names]):
        return settings
    implied: dict[str, Any] = {}
    is_unstated = not (motion.model or motion.axes or motion.modes)
    if is_unstated and any({*POSE} <= {*fields} for fields in placed):
        implied["motion.model"] = "rigid_body"  # three separate angles have a gimbal lock
        lacking = [name for name in lacking if name not in ROTATION]
    if lacking:
        implied["motion.static"] = lacking
        implied["motion.static_noise"] = [STATIC_NOISE[name] for name in lacking]
    if _is_in_pixels(settings):
        implied["motion.static_noise"] = _PIXEL_SIZE_NOISE
        if built.space.names == ("x", "y", "vx", "vy") and not motion.modes:
            implied["motion.P0"] = _PIXEL_P0
            implied["motion.noise"] = None if motion.Q else _PIXEL_NOISE
    # A key may be written and empty, which is how ROS leaves one unset.
    stated = {key for key in implied if getattr(motion, key.removeprefix("motion."))}
    return settings.changed({key: value for key, value in implied.items() if key not in stated})


def _sees_a_place(sensor: SensorSettings) -> bool:
    """A compass alone does not: its yaw is of use only to a motion that has one."""
    return not (sensor.model or sensor.H or sensor.h) and not {"x", "y"}.isdisjoint(sensor.fields)


def _is_in_pixels(settings: Settings) -> bool:
    sensors = settings.sensors.values()
    are_boxes = all(_sees_a_place(each) and {*each.fields} == _IMAGE_BOX for each in sensors)
    return are_boxes and not (settings.frame or settings.tracks.noise_unit)
