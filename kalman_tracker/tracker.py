"""The Python API."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kalman_tracker.arrays import NANOSECONDS, Floats, Texts, to_nanoseconds
from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.health.python_warnings import HealthWarnings
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.parameters.files import load_settings
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.smoothing.fixed_interval import smooth
from kalman_tracker.smoothing.fixed_lag import FixedLagSmoother
from kalman_tracker.tracking.engine import LARGEST_STAMP, Engine
from kalman_tracker.tracking.scan import CARRIED, Outcome, Scan
from kalman_tracker.tracking.search_windows import SearchWindows
from kalman_tracker.tracking.tracks import Tracks

_Columns = Mapping[str, ArrayLike]
_Arguments = tuple[str, float, _Columns] | tuple[str, float, _Columns, Mapping[str, ArrayLike]]


class _Input(NamedTuple):
    """The columns that are read for a sensor, or for the control input."""

    fields: tuple[str, ...]
    numeric: tuple[str, ...]
    texts: Sequence[str]
    offset: int  # of its stamps


_UNKNOWN = _Input((), (*CARRIED, "score"), (), 0)  # the engine will name the fault


class Tracker:
    """Tracks targets from scans of detections. Make one with `from_yaml` or `from_dict`."""

    def __init__(self, _engine: Engine):
        self._engine, self._smoother = _engine, FixedLagSmoother(_engine)
        self._warnings = HealthWarnings(_engine)
        self._inputs = {name: _input(_engine, name) for name in _engine.settings.inputs}
        _warn(_engine.warnings(), stacklevel=4)

    @classmethod
    def from_yaml(cls, path: str | os.PathLike[str]) -> "Tracker":
        """Read a ROS 2 parameter file, or the preset of that name."""
        return cls(Engine(load_settings(os.fspath(path))))

    @classmethod
    def from_dict(cls, parameters: Mapping[str, Any]) -> "Tracker":
        """Take what stands under `ros__parameters`, with nested or dotted keys."""
        return cls(Engine(Settings.from_values(parameters)))

    def update(
        self,
        sensor: str,
        stamp: float,
        columns: Mapping[str, ArrayLike],
        *,
        R: ArrayLike | None = None,
        sensor_pose: ArrayLike | None = None,
    ) -> Tracks:
        """Take in one scan, and return the tracks at the newest stamp.

        `columns` has the sensor's fields, and optionally `score`, `class`, `id`, sizes and heading,
        each with one value per detection; `{}` is an empty scan. `R`, (m, m) or one per detection,
        replaces the file's. `sensor_pose`, x y yaw or x y z roll pitch yaw, replaces its `pose`.
        Whatever has to be dropped raises a RuntimeWarning, and so does a failed health check.
        """
        scan = self._scan(sensor, stamp, columns, R, sensor_pose)
        if texts := self._warnings.after(scan, self._engine.process(scan)):
            _warn(texts)
        return self._engine.tracks()

    def predict(self, stamp: float) -> Tracks:
        """Return the tracks predicted to a later stamp, from all scans so far."""
        return self._engine.predict(self._ahead(stamp))

    def forecast(self) -> list[Tracks]:
        """Return the tracks at each `output.horizon_step` up to `output.horizon` from now."""
        self._engine.catch_up()
        return [] if self._engine.stamp is None else self._engine.forecast(self._engine.stamp)

    def search_windows(self, sensor: str, stamp: float) -> SearchWindows:
        """Return each track's gate for a scan that the sensor would give with this stamp."""
        offset = self._inputs.get(sensor, _UNKNOWN).offset
        return self._engine.search_windows(sensor, self._ahead(stamp, offset))

    def smoothed(self) -> Tracks | None:
        """Return the tracks of `output.lag` ago in the light of all scans since.

        They have the last stamp that is at least that old. Until there is one, return None.
        """
        if not self._engine.settings.output.lag:
            raise ParameterError("output.lag is 0: set it to the seconds to smooth over.")
        return next(iter(self._smoother.tracks()), None)

    def smooth_recording(self, scans: Iterable[_Arguments]) -> list[Tracks]:
        """Return the tracks at each stamp of a whole recording, as `replay --smooth` does.

        Each scan is `(sensor, stamp, columns)`, optionally followed by a dict of the keywords of
        `update`. They may be in any order. The tracker's own tracks are neither used nor changed.
        """
        made = [self._scan(*scan[:3], **dict(*scan[3:])) for scan in scans]
        made.sort(key=lambda scan: scan.stamp)
        engine, texts = Engine(self._engine.settings), []
        health = HealthWarnings(engine, smoothing=True)

        def report(scan: Scan, outcome: Outcome) -> None:
            texts.extend(health.of_scan(scan, outcome))

        tracks = list(smooth(engine, made, report, health.monitor.add_smoothed))
        _warn([*texts, *health.new_problems(over=True)])
        return tracks

    def reset(self) -> None:
        """Forget all tracks and stamps; ids start from 1 again."""
        self._engine.reset()
        self._warnings = HealthWarnings(self._engine)

    def _ahead(self, stamp: float, offset: int = 0) -> int:
        wanted, newest = _nanoseconds(stamp) + offset, self._engine.stamp
        if newest is not None and wanted < newest:
            raise InputError(f"Cannot predict back to {stamp} s from {newest / NANOSECONDS} s.")
        self._engine.catch_up()
        return wanted

    def _scan(
        self,
        sensor: str,
        stamp: float,
        columns: Mapping[str, ArrayLike],
        R: ArrayLike | None = None,
        sensor_pose: ArrayLike | None = None,
    ) -> Scan:
        fields, numeric, texts, offset = self._inputs.get(sensor, _UNKNOWN)
        if not len((columns := _by_name(columns)).keys()):
            columns = dict.fromkeys(fields, ())
        numbers = {name: _numbers(name, columns[name]) for name in numeric if name in columns}
        count = _common_length(numbers)
        return Scan(
            sensor,
            _nanoseconds(stamp) + offset,
            numbers | {n: _texts(n, columns[n], count) for n in texts if n in columns}
            if texts
            else numbers,
            scores=numbers.get("score"),
            classes=_texts("class", columns["class"], count) if "class" in columns else None,
            identities=_texts("id", columns["id"], count) if "id" in columns else None,
            noise=None if R is None else self._noise(sensor, R, count),
            viewpoint=None if sensor_pose is None else _viewpoint(sensor_pose),
        )

    def _noise(self, sensor: str, R: ArrayLike, count: int) -> Floats | None:
        if sensor not in self._engine.sensors:
            return None
        settings = self._engine.sensors[sensor].settings
        try:
            matrix, size = np.array(R, dtype=float), len(settings.noises or settings.fields)
        except (TypeError, ValueError):
            raise InputError("R must be an array of numbers.") from None
        shapes = [(size, size)] if settings.noises else [(size, size), (count, size, size)]
        if matrix.shape not in shapes:
            expected = " or ".join(map(str, shapes))
            raise InputError(f"R has the shape {matrix.shape}, but {sensor} needs {expected}.")
        return matrix


def _input(engine: Engine, name: str) -> _Input:
    own, preprocessor = engine.settings.inputs[name], engine.stepper.preprocessors.get(name)
    where = preprocessor.where if preprocessor else None
    numbers, texts = (where.numbers, where.texts) if where else ((), ())
    numeric = tuple(dict.fromkeys((*own.fields, *numbers, *CARRIED, "score")))
    return _Input(own.fields, numeric, texts, to_nanoseconds(own.time_offset))


def _warn(texts: Iterable[str], stacklevel: int = 3) -> None:
    for text in texts:
        warnings.warn(text, RuntimeWarning, stacklevel=stacklevel)


def _nanoseconds(stamp: float) -> int:
    try:
        seconds = float(stamp)
    except (TypeError, ValueError, OverflowError):
        seconds = math.nan
    if not abs(seconds) * NANOSECONDS < LARGEST_STAMP:
        raise InputError(f"The stamp is {stamp!r}, but it must be a time in seconds.")
    return to_nanoseconds(seconds)


def _by_name(columns: Any) -> Any:
    """A structured array, as `read_points` gives, serves like a dict or a data frame."""
    if isinstance(columns, np.ndarray) and columns.dtype.names:
        return {name: columns[name] for name in columns.dtype.names}
    if not hasattr(columns, "keys"):
        raise InputError(
            f"The columns are a {type(columns).__name__}, but they must have names, as in "
            '{"x": xs, "y": ys}.'
        )
    return columns


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        column = np.array(values, dtype=float, ndmin=1)
        if isinstance(values, np.ma.MaskedArray):
            column[np.ma.getmaskarray(values)] = np.nan
    except (TypeError, ValueError) as error:
        raise InputError(f"The column {name} must hold numbers: {error}.") from None
    if column.ndim > 1:
        raise InputError(f"The column {name} has the shape {column.shape}, but it must be flat.")
    return column


def _common_length(columns: Mapping[str, Floats]) -> int:
    lengths = set(map(len, columns.values()))
    if len(lengths) > 1:
        found = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"Every column needs one value per detection, but {found}.")
    return lengths.pop() if lengths else 0


def _texts(name: str, values: ArrayLike, count: int) -> Texts:
    column = np.array(values, dtype=object, ndmin=1)
    if column.shape != (count,):
        raise InputError(f"The column {name} has {column.size} values for {count} detections.")
    return np.array(["" if value is None else str(value) for value in column], dtype=object)


def _viewpoint(pose: ArrayLike) -> Viewpoint:
    values = _numbers("sensor_pose", pose)
    if len(values) not in (3, 6) or not np.isfinite(values).all():
        raise InputError("sensor_pose must be finite, as x y yaw or x y z roll pitch yaw.")
    return Viewpoint.from_pose("sensor_pose", values.tolist())
