"""Turn a detections CSV into scans in time order.

The whole file is checked first and kept on disk as numbers. So a bad line stops a run at once,
and only a file that turns out to be unsorted is ever held in memory.
"""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalman_tracker.arrays import Ints, Mask, to_nanoseconds
from kalman_tracker.errors import InputError
from kalman_tracker.health.problem import input_key
from kalman_tracker.offline.console import warn
from kalman_tracker.offline.csv import extra_columns
from kalman_tracker.offline.csv.orientation import QUATERNION, angles_of
from kalman_tracker.offline.csv.table import Block, Table, open_table, simplified
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.settings import CONTROL, Settings
from kalman_tracker.smoothing.spool import Spool
from kalman_tracker.tracking.scan import CARRIED, Scan
from kalman_tracker.tracking.where import where_of

# Arrays by column name. The names below cannot be fields, which have no spaces.
Rows = dict[str, NDArray[Any]]
_STAMP, _INPUT, _FILLED = " stamp", " input", " filled"
_SCORE, _CLASS, _ID = " score", " class", " id"
_POSE, _LINE, _NOISE = " pose", " line", " noise of "  # the last is followed by a sensor


def _take(rows: Rows, index: Any) -> Rows:
    return {name: column[index] for name, column in rows.items()}


def _join(parts: list[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _scan_keys(rows: Rows, inputs: int) -> Ints:
    """A number for each row that the rows of one scan share."""
    keys: Ints = np.unique(rows[_STAMP], return_inverse=True)[1] * inputs + rows[_INPUT]
    return keys


def _asked_by_where(settings: Settings, name: str) -> tuple[list[str], list[str]]:
    """The further columns of numbers, and of texts, that an input's `where` needs."""
    where = where_of(settings, name)
    return (where.numbers, where.texts) if where else ([], [])


class _Columns:
    """What the columns of one file mean to these settings."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self._table = table
        self._fields = {name: entry.fields for name, entry in settings.inputs.items()}
        self._inputs = list(self._fields)
        self._sensor_column = table.find("sensor")
        if self._sensor_column is None and len(settings.sensors) > 1:
            raise table.error(
                table.header_line,
                f"a column named sensor must tell {', '.join(settings.sensors)} apart.",
            )
        self._only_sensor = 0 if len(settings.sensors) == 1 else None
        self._asked = {name: _asked_by_where(settings, name) for name in self._inputs}
        numbers, texts = (
            itertools.chain(*each) for each in zip(*self._asked.values(), strict=True)
        )
        self._numbers = self._find(*itertools.chain(*self._fields.values(), CARRIED, numbers))
        self._texts = self._find(*texts)
        self._quaternion = list(self._find(*QUATERNION).values())
        self._others = self._find("score", "class", "id")
        measured = {field for sensor in settings.sensors.values() for field in sensor.fields}
        # A column that a sensor also measures is control input only in rows of `control`.
        self._control_columns = [f for f in settings.control.fields if f not in measured]
        self.incomplete_rows = 0
        self.first_incomplete = ""
        self._find_extras(settings)

    def _find_extras(self, settings: Settings) -> None:
        table, poses = self._table, extra_columns.pose_names(self._table)
        self._posed: list[int] = []  # the inputs whose rows may have a pose
        self._noises: dict[str, extra_columns.CovarianceColumns] = {}
        self.unread: dict[str, str] = {}  # by sensor, a column that it might want
        for name, own in settings.sensors.items():
            variances = extra_columns.variance_names(table, own.fields)
            variances = variances if own.covariance == "message" else []
            if not own.extra_columns:
                if unread := [n for n in (*poses, *variances) if n not in self._numbers]:
                    self.unread[name] = unread[0]
                continue
            if poses:
                self._posed.append(self._inputs.index(name))
            if variances:
                noise = extra_columns.CovarianceColumns(table, name, own.fields, bool(own.R))
                self._noises[name] = noise
        self._poses = extra_columns.PoseColumns(table) if self._posed else None

    def _find(self, *names: str) -> dict[str, int]:
        return {name: column for name in names if (column := self._table.find(name)) is not None}

    def read(self, block: Block) -> Rows:
        """Convert a block. Control input in a sensor's row becomes a row of its own before it."""
        table = self._table
        rows: Rows = {name: table.numbers(block, column) for name, column in self._numbers.items()}
        rows |= {name: table.texts(block, column) for name, column in self._texts.items()}
        if len(self._quaternion) == len(QUATERNION):
            rows = angles_of(table, block, self._quaternion) | rows
        for name, column in self._others.items():
            rows[f" {name}"] = (table.numbers if name == "score" else table.texts)(block, column)
        rows[_STAMP] = table.stamps(block)
        has_control = np.zeros(len(block.lines), dtype=bool)
        for name in rows.keys() & self._control_columns:
            has_control |= ~np.isnan(rows[name])
        rows[_INPUT] = self._input_of_rows(block, has_control)
        lines = np.array(block.lines)
        rows |= self._extras(block, rows)
        if has_control.any():
            control = self._inputs.index(CONTROL)
            copies = 1 + (has_control & (rows[_INPUT] != control))
            index = np.repeat(np.arange(len(lines)), copies)
            rows, lines = _take(rows, index), lines[index]
            rows[_INPUT][:-1][np.diff(index) == 0] = control
            if _POSE in rows:
                rows[_POSE][rows[_INPUT] == control] = np.nan
        rows[_FILLED] = self._filled(rows, lines)
        return rows

    def _extras(self, block: Block, rows: Rows) -> Rows:
        extras: Rows = {}
        if self._poses:
            extras[_POSE] = self._poses.read(block, np.isin(rows[_INPUT], self._posed))
            extras[_LINE] = np.array(block.lines)
        for name, noise in self._noises.items():
            own = rows[_INPUT] == self._inputs.index(name)
            detected = np.all(
                [np.isfinite(rows.get(f, own * np.nan)) for f in self._fields[name]], 0
            )
            extras[_NOISE + name] = noise.read(block, own, detected)
        return extras

    def _input_of_rows(self, block: Block, has_control: Mask) -> Ints:
        """Each row's index among the sensors and the control input."""
        inputs = np.zeros(len(block.lines), dtype=np.int64)
        if self._sensor_column is None:
            return inputs
        names = self._table.texts(block, self._sensor_column)
        if self._only_sensor is None:
            names[(names == "") & has_control] = CONTROL
        known = {simplified(name): index for index, name in enumerate(self._inputs)}
        for name in dict.fromkeys(names):
            index = (
                self._inputs.index(name) if name in self._inputs else known.get(simplified(name))
            )
            if not name:
                index = self._only_sensor
            if index is None:
                raise self._table.error(
                    block.lines[list(names).index(name)],
                    f"sensor is {name!r}, which is not under sensors: add it there, or remove its "
                    "rows. " + suggestion(name, self._inputs),
                )
            inputs[names == name] = index
        return inputs

    def _filled(self, rows: Rows, lines: Ints) -> Mask:
        """Which rows are detections; the others only say that there was a scan."""
        filled = np.zeros(len(lines), dtype=bool)
        for index in np.unique(rows[_INPUT]):
            name, own = self._inputs[index], rows[_INPUT] == index
            fields = self._fields[name]
            if missing := [n for n in itertools.chain(fields, *self._asked[name]) if n not in rows]:
                key = input_key(name) + (".fields" if missing[0] in fields else ".where")
                raise self._table.error(
                    self._table.header_line,
                    f"no column is named {missing[0]}, which {key} asks for. The header "
                    f"has: {', '.join(self._table.header)}.",
                )
            values = np.column_stack([rows[field] for field in fields])
            filled |= own & ~np.isnan(values).all(axis=1)
            incomplete = np.flatnonzero(own & filled & ~np.isfinite(values).all(axis=1))
            if len(incomplete) and not self.incomplete_rows:
                field = fields[np.argmin(np.isfinite(values[incomplete[0]]))]
                self.first_incomplete = f"line {lines[incomplete[0]]}: {field}"
            self.incomplete_rows += len(incomplete)
        return filled


class DetectionsCsv:
    """The scans of a file, in order of their stamps with each sensor's time offset added."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._inputs = settings.inputs
        self._blocks: Spool[Rows] = Spool()
        self._sorted = True
        self.count = 0  # of scans, for a progress bar: exact unless a scan is spread over blocks
        fields = [field for entry in self._inputs.values() for field in entry.fields]
        self._asked = {n: [*itertools.chain(*_asked_by_where(settings, n))] for n in self._inputs}
        fields += itertools.chain(*self._asked.values())
        with open_table(path, ["sensor", *fields, *QUATERNION]) as table:
            columns = _Columns(table, settings)
            newest = None
            for block in table.blocks():
                rows = columns.read(block)
                steps = np.diff(rows[_STAMP], prepend=rows[_STAMP][0] if newest is None else newest)
                self._sorted &= bool((steps >= 0).all())
                self.count += len(np.unique(_scan_keys(rows, len(self._inputs))))
                newest = rows[_STAMP][-1]
                self._blocks.append(rows)
        if newest is None:
            raise InputError(f"{path} has no rows below its header in line {table.header_line}.")
        if _POSE in rows:
            self._check_poses(extra_columns.PoseCheck(table, settings))
        if columns.unread and not any(each.extra_columns for each in settings.sensors.values()):
            name, column = next(iter(columns.unread.items()))
            warn(
                f"{path}: {column} is ignored. To use it, set sensors.{name}.extra_columns to true."
            )
        if columns.incomplete_rows:
            warn(
                f"{path}, {columns.first_incomplete} is empty or not finite, so the row is left "
                f"out. Such rows in all: {columns.incomplete_rows}."
            )

    def _check_poses(self, check: extra_columns.PoseCheck) -> None:
        for rows in self._whole_stamps():
            check.add(rows[_POSE], _scan_keys(rows, len(self._inputs)), rows[_INPUT], rows[_LINE])

    def __iter__(self) -> Iterator[Scan]:
        scans = itertools.chain.from_iterable(map(self._scans, self._whole_stamps()))
        offsets = {name: to_nanoseconds(entry.time_offset) for name, entry in self._inputs.items()}
        return _with_offsets(scans, offsets) if any(offsets.values()) else scans

    def _whole_stamps(self) -> Iterator[Rows]:
        """Yield sorted blocks that do not split a stamp."""
        if not self._sorted:
            rows = _join(list(self._blocks))
            yield _take(rows, np.argsort(rows[_STAMP], kind="stable"))
            return
        waiting: list[Rows] = []
        for rows in self._blocks:
            if cut := int(np.searchsorted(rows[_STAMP], rows[_STAMP][-1])):
                yield _join([*waiting, _take(rows, slice(cut))])
                waiting = []
            waiting.append(_take(rows, slice(cut, None)))
        yield _join(waiting)

    def _scans(self, rows: Rows) -> Iterator[Scan]:
        names = list(self._inputs)
        keys = _scan_keys(rows, len(names))
        _, firsts, scan_index = np.unique(keys, return_index=True, return_inverse=True)
        # Scans of one stamp keep the order of their first rows; rows without values go last.
        rows = _take(rows, np.lexsort((~rows[_FILLED], firsts[scan_index])))
        sizes = np.bincount(scan_index)[np.argsort(firsts)]
        starts = np.cumsum(sizes) - sizes
        counts = np.add.reduceat(rows[_FILLED].astype(np.int64), starts)
        has_values = {
            name: np.logical_or.reduceat(~np.isnan(rows[name]) & rows[_FILLED], starts).tolist()
            for name in (*CARRIED, _SCORE)
            if name in rows
        }
        heads = (
            rows[_STAMP][starts],
            rows[_INPUT][starts],
            starts,
            starts + counts,
            starts + sizes,
        )
        for scan, (stamp, index, start, end, last) in enumerate(np.column_stack(heads).tolist()):
            sensor = names[index]
            fields = self._inputs[sensor].fields
            if sensor == CONTROL:
                if end > start:  # it may be repeated in each row of its stamp
                    yield Scan(CONTROL, stamp, {f: rows[f][end - 1 : end] for f in fields})
                continue
            present = [name for name, has in has_values.items() if has[scan]]
            columns = {
                name: rows[name][start:end] for name in (*fields, *present, *self._asked[sensor])
            }
            scores = columns.pop(_SCORE, None)
            classes = rows[_CLASS][start:end] if _CLASS in rows else None
            identities = rows[_ID][start:end] if _ID in rows else None
            made = Scan(sensor, stamp, columns, scores, classes, identities)
            if _POSE in rows:  # an empty scan has one too, which says what the sensor has missed
                made.viewpoint = extra_columns.viewpoint_of(rows[_POSE][start:last])
            if (noise := rows.get(_NOISE + sensor)) is not None:
                made.noise, made.unstated = extra_columns.stated_noise(noise[start:end])
            yield made


def _with_offsets(scans: Iterable[Scan], offsets: dict[str, int]) -> Iterator[Scan]:
    """Shift sorted scans, and hold each back only until none can come before it."""
    least = min(offsets.values())
    waiting: list[tuple[int, int, Scan]] = []
    for order, scan in enumerate(scans):
        shifted = replace(scan, stamp=scan.stamp + offsets[scan.sensor])
        heapq.heappush(waiting, (shifted.stamp, order, shifted))
        while waiting and waiting[0][0] <= scan.stamp + least:
            yield heapq.heappop(waiting)[2]
    yield from (scan for _, _, scan in sorted(waiting))
