"""The names that `sensors.NAME.model` knows."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.errors import ParameterError
from kalman_tracker.models.expressions.matrices import MatrixReader
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.sensors import landmarks, pinhole, polar
from kalman_tracker.models.sensors.anchors import Ranges
from kalman_tracker.models.sensors.base import MeasurementModel, selectable
from kalman_tracker.models.sensors.clipped_box import ClippedBox
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.parameters.settings import Settings

_USERS = {
    "map": ("anchors", "landmarks"),
    **dict.fromkeys(("intrinsics", "clip_boxes", "image_size"), ("pinhole",)),
}


class SensorSpec(NamedTuple):
    """What a measurement model is built from."""

    key: str  # "sensors.radar", for messages
    settings: SensorSettings
    reader: MatrixReader
    state: Space
    on_body: bool = False  # its viewpoint is its mount on the target


def model_name(spec: SensorSpec) -> str:
    """The model that is named, or that polar fields imply, or none."""
    key, settings, _, state, _ = spec
    for name, users in _USERS.items():
        if getattr(settings, name) and settings.model not in users:
            raise ParameterError(
                f"{key}.{name} goes with {key}.model: {' or '.join(users)}. Set that, or remove it."
            )
    fields = set(settings.fields)
    is_polar = fields <= set(polar.COLUMNS) and fields.isdisjoint(state.names)
    return settings.model or ("polar" if is_polar and not (settings.H or settings.h) else "")


def _check_fields(spec: SensorSpec, model: str, known: Collection[str]) -> None:
    for name in spec.settings.fields:
        if name not in known:
            raise ParameterError(
                f"{spec.key}.fields has {name}, which the {model} model does not give. "
                f"{suggestion(name, known)}"
            )


def _check_states(spec: SensorSpec, what: str, *needed: str) -> None:
    if missing := [name for name in needed if name not in selectable(spec.state)]:
        raise ParameterError(
            f"{spec.key} measures {what}, which needs {' '.join(missing)}, but the state is "
            f"{' '.join(spec.state.names)}: choose a motion that has it, or add it to "
            f"motion.axes or motion.static."
        )


def _polar(spec: SensorSpec) -> MeasurementModel:
    _check_fields(spec, "polar", polar.COLUMNS)
    fields = spec.settings.fields
    for name in fields:
        needed = {"range": ("x",), "range_rate": ("x", "vx")}.get(name, ("x", "y"))
        _check_states(spec, name, *needed)
    if fields == ("range",):
        return Ranges(spec.state, fields, None)
    return polar.Polar(spec.state, fields)


def _pinhole(spec: SensorSpec) -> MeasurementModel:
    key, settings, _, state, _ = spec
    _check_fields(spec, "pinhole", pinhole.FIELDS)
    _check_states(spec, "pixels", "x", "y")
    for name in ("width", "height"):
        if name in settings.fields:
            _check_states(spec, f"a box's {name}", name)
    projection = _projection(spec)
    if settings.clip_boxes:
        return ClippedBox(state, settings.fields, projection, _image_size(spec))
    if settings.image_size:
        raise ParameterError(
            f"{key}.image_size goes with {key}.clip_boxes: set that, or remove it."
        )
    return pinhole.Pinhole(state, settings.fields, projection)


def _image_size(spec: SensorSpec) -> tuple[float, float] | None:
    key, settings, size = spec.key, spec.settings, spec.settings.image_size
    if missing := [name for name in pinhole.FIELDS if name not in settings.fields]:
        raise ParameterError(
            f"{key}.clip_boxes needs whole boxes: add {' '.join(missing)} to {key}.fields."
        )
    if not (size or settings.intrinsics):
        return None
    if len(size) != 2 or min(size) <= 0:
        raise ParameterError(
            f"{key}.image_size must be the image's width and height in pixels: clip_boxes needs "
            f"them where no CameraInfo has come."
        )
    return size[0], size[1]


def _projection(spec: SensorSpec) -> Floats | None:
    key, settings = spec.key, spec.settings
    if not settings.intrinsics:
        if not settings.camera_info:
            raise ParameterError(
                f"{key}.model is pinhole, which needs {key}.camera_info (a topic) or "
                f"{key}.intrinsics (fx fy cx cy)."
            )
        return None
    if len(settings.intrinsics) != 4 or min(settings.intrinsics[:2]) <= 0:
        raise ParameterError(
            f"{key}.intrinsics must be fx fy cx cy in pixels, with fx and fy above 0."
        )
    fx, fy, cx, cy = settings.intrinsics
    return np.array([[fx, 0, cx, 0], [0, fy, cy, 0], [0, 0, 1, 0]], dtype=float)


def _places(spec: SensorSpec) -> Floats:
    key, entries = f"{spec.key}.map", spec.settings.map
    if not entries:
        raise ParameterError(f"{key} is missing: give each place, as {key}.NAME: x y, or x y z.")
    first = next(iter(entries))
    for name, place in entries.items():
        if len(place) not in (2, 3):
            raise ParameterError(f"{key}.{name} has {len(place)} number(s): write x y, or x y z.")
        if len(place) != len(entries[first]):
            raise ParameterError(
                f"Only one of {key}.{first} and {key}.{name} has a z: give it for all, or for none."
            )
    return np.array([(*place, 0.0)[:3] for place in entries.values()])


def _anchors(spec: SensorSpec) -> MeasurementModel:
    key, settings, _, state, _ = spec
    places, names, fields = _places(spec), tuple(settings.map), settings.fields
    _check_states(spec, "ranges", "x", "y")
    ranges = partial(Ranges, state, on_body=spec.on_body)
    if fields == ("range",) and len(names) == 1:
        return ranges(fields, places)
    if fields == ("range",):

        def stacked(rows: Ints) -> MeasurementModel:
            return ranges(fields * len(rows), places[rows])

        return landmarks.Mapped(Space(fields), names, stacked, locates=True)
    if unknown := [name for name in fields if name not in names]:
        raise ParameterError(
            f"{key}.fields has {unknown[0]}, but the fields of anchors are either range alone, or "
            f"names from {key}.map: {' '.join(names)}."
        )
    return ranges(fields, places[[names.index(name) for name in fields]])


def _landmarks(spec: SensorSpec) -> MeasurementModel:
    settings, state = spec.settings, spec.state
    _check_fields(spec, "landmarks", landmarks.COLUMNS)
    _check_states(spec, "landmarks", "x", "y", "yaw")
    places, level = _places(spec), len(next(iter(settings.map.values()))) == 2
    if level and (vertical := {"z", "elevation"}.intersection(settings.fields)):
        raise ParameterError(
            f"{spec.key}.fields has {min(vertical)}, but {spec.key}.map has no heights: "
            f"write each place as x y z."
        )

    def stacked(rows: Ints) -> MeasurementModel:
        return landmarks.LandmarkMeasurement(state, settings.fields, places[rows], level)

    return landmarks.Mapped(Space(settings.fields), tuple(settings.map), stacked, locates=False)


NAMED_SENSORS: dict[str, Callable[[SensorSpec], MeasurementModel]] = {
    "polar": _polar,
    "anchors": _anchors,
    "pinhole": _pinhole,
    "landmarks": _landmarks,
}


def check_combinations(settings: Settings, measurements: dict[str, MeasurementModel]) -> None:
    """Refuse named models that make no sense beside the rest of the file."""
    if settings.motion.model == "odometry" and settings.targets != "single":
        raise ParameterError(
            "motion.model is odometry, which moves one robot: set targets to single."
        )
    mapped = {name: m for name, m in measurements.items() if isinstance(m, landmarks.Mapped)}
    for name in mapped:
        if settings.targets != "single":
            raise ParameterError(
                f"sensors.{name} matches its detections to a map, so all are seen by one robot: "
                f"set targets to single."
            )
        if settings.association.type not in ("optimal", "greedy"):
            raise ParameterError(
                f"association.type is {settings.association.type}, but sensors.{name} matches each "
                f"detection to one entry of its map: use optimal or greedy."
            )
    located = any(m.locates and settings.sensors[n].associate_by_id for n, m in mapped.items())
    if len(mapped) == len(measurements) and not (located or settings.motion.x0):
        raise ParameterError(
            f"sensors.{next(iter(mapped))} can be matched to its map only from a known pose: set "
            f"motion.x0 and motion.P0, or add a sensor that measures the pose. Anchors that are "
            f"named by id need only associate_by_id."
        )
