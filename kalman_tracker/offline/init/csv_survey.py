"""Look through CSV files for their sensors, and for what each measures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.errors import InputError
from kalman_tracker.messages.inputs.reading import ANGLES, Reading
from kalman_tracker.offline.csv import extra_columns
from kalman_tracker.offline.csv.detections import DetectionsCsv
from kalman_tracker.offline.csv.orientation import QUATERNION
from kalman_tracker.offline.csv.table import open_table
from kalman_tracker.offline.init.sampling import Sampler
from kalman_tracker.offline.init.streams import (
    BODY_MOTION,
    CORNERS,
    LEAST_PIXELS,
    MEASURABLE,
    POLAR,
    Key,
    Sampled,
    Stream,
    Survey,
)
from kalman_tracker.offline.recording import detection_count
from kalman_tracker.parameters.settings import CONTROL, Settings
from kalman_tracker.tracking.scan import Scan

ONLY_SENSOR = "detector"  # in a file that names none
_COLUMNS = (*MEASURABLE, *CORNERS)
_MOST_SENSORS = 64
_ROW_BYTES = 64


class _Sensor:
    """What one sensor's rows hold."""

    def __init__(self) -> None:
        self.filled: set[str] = set()
        self.inputs: list[Path] = []
        self.has_pose = self.has_covariance = False

    @property
    def fields(self) -> tuple[str, ...]:
        """The fewest that the other columns come along with."""
        for names in (("x", "y"), POLAR[:2], CORNERS):
            if self.filled >= {*names}:
                return tuple(n for n in POLAR if n in self.filled) if "range" in names else names
        return tuple(name for name in BODY_MOTION if name in self.filled)


def _scan_columns(path: Path, sensors: dict[str, _Sensor]) -> list[str]:
    """Note which columns each sensor fills, and return the header."""
    with open_table(path, ["sensor", *_COLUMNS, *QUATERNION]) as table:
        columns = {name: c for name in _COLUMNS if (c := table.find(name)) is not None}
        if None not in (quaternion := [table.find(name) for name in QUATERNION]):
            columns = dict.fromkeys(ANGLES, quaternion[-1] or 0) | columns
        sensor_column, variance = table.find("sensor"), table.find("cov_x_x")
        for block in table.blocks():
            names = np.full(len(block.lines), "", object)
            if sensor_column is not None:
                names = table.texts(block, sensor_column)
            filled = {name: np.isfinite(table.numbers(block, c)) for name, c in columns.items()}
            for name in dict.fromkeys(names.tolist()):
                own, rows = sensors.setdefault(name, _Sensor()), names == name
                if len(sensors) > _MOST_SENSORS:
                    raise InputError(f"{path} names more than {_MOST_SENSORS} sensors.")
                own.filled.update(column for column, has in filled.items() if has[rows].any())
                own.inputs += [path] * (path not in own.inputs)
                own.has_pose |= bool(extra_columns.pose_names(table))
                own.has_covariance |= variance is not None
        return table.header


def _refuse_unknown(name: str, sensor: _Sensor, path: Path, header: Sequence[str]) -> None:
    who = f"the sensor {name}" if name != ONLY_SENSOR else "each row"
    if name == CONTROL:
        raise InputError(
            f"{path} has control input, as a robot that locates itself among landmarks does. "
            "Their places are not in the file, so no tracker can be worked out from it: copy the "
            "preset landmarks, fill in its map, and run tune."
        )
    if "." in name:
        raise InputError(f"{path}: a parameter file cannot name {who}. Take the dot out of it.")
    if sensor.fields:
        return
    if "range" in sensor.filled:
        raise InputError(
            f"In {path}, {who} has a range but no bearing. The anchors' places are not in the "
            "file, so no tracker can be worked out from it: copy the preset range_anchors, fill in "
            "its map, and run tune."
        )
    raise InputError(
        f"In {path}, {who} lacks a position. Name its columns x and y, or range and bearing. The "
        f"header has: {', '.join(header)}."
    )


def _reading(scan: Scan, fields: tuple[str, ...]) -> Reading:
    reading = Reading(scan.stamp, "", {n: c.copy() for n, c in scan.columns.items()})
    # Copies, as a scan's columns are views of a block of the file.
    reading.scores, reading.classes, reading.identities = (
        None if own is None else own.copy() for own in (scan.scores, scan.classes, scan.identities)
    )
    if scan.noise is not None:
        reading.covariances[fields] = scan.noise.copy()
    return reading


def _settings(sensors: dict[str, _Sensor]) -> Settings:
    """Enough to read the rows."""
    values = {
        name: {
            "fields": " ".join(own.fields),
            "R": 1.0,
            "covariance": "message",
            "extra_columns": True,
        }
        for name, own in sensors.items()
    }
    return Settings.from_values({"sensors": values})


def survey_csv(paths: Sequence[Path]) -> Survey:
    """Every sensor becomes a stream, since replay takes a file whole or not at all."""
    sensors: dict[str, _Sensor] = {}
    headers = {path: _scan_columns(path, sensors) for path in paths}
    if not sensors:
        raise InputError(f"{paths[0]} has no rows below its header.")
    if (unnamed := sensors.pop("", None)) and not sensors:
        sensors[ONLY_SENSOR] = unnamed
    for name, own in sorted(sensors.items(), key=lambda item: item[0] != CONTROL):
        _refuse_unknown(name, own, own.inputs[0], headers[own.inputs[0]])
    streams = {name: Stream(name, "", 0, [], own.inputs) for name, own in sensors.items()}
    for number, path in enumerate(paths):
        samplers = {name: Sampler[Reading]() for name in sensors}
        for scan in DetectionsCsv(path, _settings(sensors)):
            reading = _reading(scan, sensors[scan.sensor].fields)
            samplers[scan.sensor].add(scan.stamp, _ROW_BYTES * detection_count(scan), reading)
        for name, sampler in samplers.items():
            streams[name].count += sampler.count
            streams[name].sample += [
                Sampled((number, window.index), count, (reading.stamp or 0) / NANOSECONDS, reading)
                for window in sampler.windows()
                for count, reading in window.items
            ]
    for name, stream in streams.items():
        if not stream.filled:
            raise InputError(f"{stream.inputs[0]} has no whole detection of {name}.")
        is_flat = stream.has("width", "height") and not (stream.has("z") or stream.has("length"))
        is_box = is_flat and float(np.median(stream.values("height"))) > LEAST_PIXELS
        stream.in_pixels = is_box or stream.located_by == CORNERS
        stream.is_array = is_box or bool(len(stream.scores))  # a detector's, whatever it has seen
        if sensors[name].has_pose or sensors[name].has_covariance:
            stream.keys["extra_columns"] = Key(True, "the file has a sensor's pose or covariances")
    return Survey(list(streams.values()), {}, {}, {}, {})
