"""From a `sensors.NAME` section to its measurement model."""

from difflib import get_close_matches

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import ParameterError
from kalman_tracker.models.expressions.matrices import Axis
from kalman_tracker.models.implied import STATIC_NOISE
from kalman_tracker.models.motion.building import MAX_STATES, state_axis
from kalman_tracker.models.sensors.base import (
    LinearMeasurement,
    MeasurementModel,
    select,
    selectable,
)
from kalman_tracker.models.sensors.named import NAMED_SENSORS, SensorSpec, model_name
from kalman_tracker.models.sensors.on_body import model_on_body
from kalman_tracker.models.sensors.sensor_frame import POSITION, ExpressionMeasurement, SensorFrame
from kalman_tracker.parameters.declaration import suggestion


def _fields_axis(spec: SensorSpec) -> Axis:
    return Axis(f"{spec.key.partition('.')[2]} measures", spec.settings.fields)


def build_measurement(spec: SensorSpec) -> MeasurementModel:
    """Build from `model`, `H`, `h`, or the names of the fields."""
    key, settings, reader, state, on_body = spec
    if not settings.fields:
        raise ParameterError(f"{key}.fields is missing: name what the sensor measures, as x y.")
    if len(settings.fields) > MAX_STATES:
        raise ParameterError(
            f"{key}.fields has {len(settings.fields)} names, and the limit is {MAX_STATES}."
        )
    ways = [way for way in ("model", "H", "h") if getattr(settings, way)]
    if len(ways) > 1:
        raise ParameterError(
            f"{key}.{ways[0]} and {key}.{ways[1]} both say what it sees: keep one."
        )
    if settings.noises and not settings.h:
        raise ParameterError(f"{key}.noises goes with {key}.h: write h, or remove it.")
    if on_body:
        _check_mounting(spec)
    fields, space = _fields_axis(spec), state.alike(settings.fields)
    if model := model_name(spec):
        if model not in NAMED_SENSORS:
            hint = suggestion(model, NAMED_SENSORS)
            raise ParameterError(f"{key}.model {model!r} is unknown. {hint}")
        return NAMED_SENSORS[model](spec)
    if settings.H:
        H = reader.matrix(f"{key}.H", settings.H, fields, state_axis(state))
        return LinearMeasurement(state, space, H)
    if settings.h:
        frame = SensorFrame(state)
        if shared := set(settings.noises) & set(frame.names):
            raise ParameterError(f"{key}.noises has {shared.pop()}, which is a state: rename it.")
        h = reader.function(f"{key}.h", settings.h, fields, [*frame.names, *settings.noises])
        return ExpressionMeasurement(frame, space, h, settings.noises)
    if on_body and (mounted := model_on_body(state, settings.fields)):
        return mounted
    if unknown := [name for name in settings.fields if name not in selectable(state)]:
        raise ParameterError(
            f"{key}.fields has {' '.join(unknown)}, but {state_axis(state)}: say how the sensor "
            f"sees it with {key}.H, .h or .model, or add the names to motion.static."
            f"{_spelling_hint(unknown, {*selectable(state), *STATIC_NOISE}, settings.fields)}"
        )
    return select(state, settings.fields)


def _check_mounting(spec: SensorSpec) -> None:
    key, settings, fields = spec.key, spec.settings, {*spec.settings.fields}
    has_place = bool(settings.map) or not fields.isdisjoint(POSITION)
    if settings.mount and (settings.H or settings.h or (model_name(spec) and not settings.map)):
        raise ParameterError(
            f"{key}.mount is for a sensor without H, h or a polar or pinhole model."
        )
    if (
        settings.mount
        and not settings.map
        and (settings.field_of_view or settings.max_range or settings.min_range)
    ):
        raise ParameterError(f"{key}.mount does not go with a field of view or a range: keep one.")
    if "yaw" in spec.state.names:
        return
    is_offset = has_place and any(settings.pose[:2])
    if is_offset or not (has_place or fields.isdisjoint(("vx", "vy"))):
        raise ParameterError(
            f"{key}.{'pose' if is_offset else 'fields'} is along the axes of the target's body, "
            f"but {state_axis(spec.state)}: choose a motion with a yaw, as constant_turn_rate."
        )


def _spelling_hint(unknown: list[str], known: set[str], fields: tuple[str, ...]) -> str:
    unused = sorted(known.difference(fields))
    typos = (name.lower() for name in unknown if name not in known)
    near = [match for typo in typos for match in get_close_matches(typo, unused, n=1)]
    return f" Did you mean {' '.join(near)}?" if near else ""


def build_noise(spec: SensorSpec) -> Floats | None:
    """R, or None if the messages alone give it."""
    key, settings, reader, *_ = spec
    if settings.noises and settings.covariance == "message":
        raise ParameterError(
            f"{key}.covariance is message, which gives the fields' covariance, but R is that of "
            f"{key}.noises: remove one of the two."
        )
    if settings.R:
        noises = Axis(f"{key}.noises has", settings.noises)
        axis = noises if settings.noises else _fields_axis(spec)
        return reader.covariance(f"{key}.R", settings.R, axis)
    if settings.covariance != "message":
        raise ParameterError(
            f"{key}.R is missing: give the variance of {' '.join(settings.fields)}, or set "
            f"{key}.covariance to message."
        )
    return None
