"""A detections CSV's columns for the sensor's pose and for a detection's covariance.

They are read only under `sensors.NAME.extra_columns`, as a file may use such names for other ends.
"""

from collections.abc import Iterable

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.messages.inputs.reading import ANGLES, POSITION
from kalman_tracker.models.geometry.rotations import quaternion_from_angles
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.offline.csv.table import Block, Table, simplified
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import LARGEST_VALUE

_POSITION, _ANGLES, _QUATERNION = (
    tuple(f"sensor_{name}" for name in names)
    for names in (POSITION, ANGLES, ("qx", "qy", "qz", "qw"))
)
_ROUNDING = 0.01  # of a quaternion's length
_SAME_POSE = 1e-9


def pose_names(table: Table) -> list[str]:
    """The columns of a pose that a file has."""
    header = set(map(simplified, table.header))
    return [name for name in (*_POSITION, *_ANGLES, *_QUATERNION) if name in header]


def variance_names(table: Table, fields: Iterable[str]) -> list[str]:
    """The columns of these fields' variances that a file has."""
    header = set(map(simplified, table.header))
    return [name for field in fields if simplified(name := f"cov_{field}_{field}") in header]


def _numbers(table: Table, block: Block, columns: list[int], own: Mask) -> Floats:
    """(rows, columns), with NaN for an empty cell and in other sensors' rows."""
    values = np.full((len(own), len(columns)), np.nan)
    if len(rows := own.nonzero()[0].tolist()):
        cells = {column: [block.columns[column][row] for row in rows] for column in columns}
        part = Block([block.lines[row] for row in rows], cells)
        values[own] = np.column_stack([table.numbers(part, column) for column in columns])
    return values


def _first(wrong: Mask) -> tuple[int, ...]:
    return tuple(np.argwhere(wrong)[0].tolist())


class PoseColumns:
    """Where the sensor was at each row, as `x y z qx qy qz qw`. NaN if the row does not say."""

    def __init__(self, table: Table) -> None:
        self._table, self._names = table, pose_names(table)
        self._columns = [c for name in self._names if (c := table.find(name)) is not None]
        self._by_quaternion = not {*self._names}.isdisjoint(_QUATERNION)
        needed = (*_POSITION[:2], *(_QUATERNION if self._by_quaternion else _ANGLES[2:]))
        if missing := [name for name in needed if name not in self._names]:
            raise table.error(
                table.header_line,
                f"there is {self._names[0]}, but no {missing[0]}. A sensor's pose needs sensor_x, "
                "sensor_y, and either sensor_yaw or sensor_qx, sensor_qy, sensor_qz and sensor_qw.",
            )
        if self._by_quaternion and (angles := [n for n in _ANGLES if n in self._names]):
            raise table.error(
                table.header_line,
                f"{angles[0]} and sensor_qw both say how the sensor is turned: keep the angles or "
                "the quaternion.",
            )

    def read(self, block: Block, own: Mask) -> Floats:
        """(rows, 7), for the rows that `own` marks."""
        table, values = self._table, _numbers(self._table, block, self._columns, own)
        given = np.asarray(~np.isnan(values).all(axis=1))
        if (wrong := given[:, None] & ~(np.abs(values) < LARGEST_VALUE)).any():
            row, column = _first(wrong)
            raise table.error(
                block.lines[row],
                f"{self._names[column]} is empty or out of range: give the sensor's whole pose, or "
                "leave all of it empty.",
            )
        by_name, zero = dict(zip(self._names, values.T, strict=True)), np.where(given, 0.0, np.nan)
        position, angles, quaternions = (
            np.column_stack([by_name.get(name, zero) for name in names])
            for names in (_POSITION, _ANGLES, _QUATERNION)
        )
        if not self._by_quaternion:
            return np.hstack([position, quaternion_from_angles(angles)])
        lengths = np.linalg.norm(quaternions, axis=1, keepdims=True)
        if (wrong := np.abs(lengths - 1) > _ROUNDING).any():
            row, _ = _first(wrong)
            raise table.error(
                block.lines[row],
                f"sensor_qx to sensor_qw have the length {lengths[row, 0]:g}, but a rotation's "
                "quaternion has the length 1.",
            )
        return np.hstack([position, quaternions / lengths])


def viewpoint_of(poses: Floats) -> Viewpoint | None:
    """The first pose among a scan's rows."""
    given = poses[~np.isnan(poses[:, 0])]
    return Viewpoint(given[0, :3], given[0, 3:]) if len(given) else None


class PoseCheck:
    """Each scan has one pose. Without a `pose` to fall back to, a sensor cannot skip any."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self._table, self._names = table, list(settings.inputs)
        self._first_lines: dict[tuple[str, bool], int] = {}  # by input, and by having a pose
        self._may_skip = {name for name, own in settings.sensors.items() if own.pose}

    def add(self, poses: Floats, scans: Ints, inputs: Ints, lines: Ints) -> None:
        """Check the rows of whole scans, which `scans` numbers."""
        rows = np.flatnonzero(~np.isnan(poses[:, 0]))
        _, firsts, places = np.unique(scans[rows], return_index=True, return_inverse=True)
        leaders = rows[firsts[places]]
        own, first = poses[rows], poses[leaders]
        signs = np.sign((own[:, 3:] * first[:, 3:]).sum(axis=1, keepdims=True))  # q is also -q
        gaps = np.hstack([own[:, :3] - first[:, :3], own[:, 3:] - signs * first[:, 3:]])
        if (differs := np.abs(gaps).max(axis=1) > _SAME_POSE).any():
            raise self._table.error(
                lines[rows[differs.argmax()]],
                f"the sensor's pose differs from that in line {lines[leaders[differs.argmax()]]}, "
                "which has the same stamp and sensor. A scan is taken from one place.",
            )
        kinds, starts = np.unique(2 * inputs + np.isin(scans, scans[rows]), return_index=True)
        for kind, line in zip(kinds.tolist(), lines[starts].tolist(), strict=True):
            name = self._names[kind // 2]
            self._first_lines.setdefault((name, bool(kind % 2)), line)
            posed, bare = (self._first_lines.get((name, has)) for has in (True, False))
            if posed and bare and name not in self._may_skip:
                raise self._table.error(
                    bare,
                    f"this scan of {name} has no pose, but the one in line {posed} has. Give each "
                    f"scan one, even if it is empty, or set sensors.{name}.pose for the others.",
                )


class CovarianceColumns:
    """Each row's covariance over one sensor's fields. What a row does not state is zero."""

    def __init__(self, table: Table, sensor: str, fields: tuple[str, ...], has_R: bool) -> None:
        self._table, self._sensor, self._fields, self._has_R = table, sensor, fields, has_R
        found = {
            (i, j): column
            for i, a in enumerate(fields)
            for j, b in enumerate(fields)
            if (column := table.find(f"cov_{a}_{b}")) is not None
        }
        self._columns = list(found.values())
        self._entries = np.array(list(found)).T

    def read(self, block: Block, own: Mask, detected: Mask) -> Floats:
        """(rows, m, m), for the rows that `own` marks. Those `detected` must come to have an R."""
        size, values = len(self._fields), _numbers(self._table, block, self._columns, own)
        R = np.full((len(own), size, size), np.nan)
        R[:, self._entries[0], self._entries[1]] = values
        # A state may list its names in another order than the fields, so either triangle serves.
        R = np.where(np.isnan(R), R.swapaxes(1, 2), R)
        R[np.isnan(R)] = 0.0
        self._check(R, block, own & detected)
        return R

    def _check(self, R: Floats, block: Block, detected: Mask) -> None:
        def refuse(wrong: Mask, text: str) -> None:
            if wrong.any():
                row, i, j = _first(wrong)
                name = f"cov_{self._fields[i]}_{self._fields[j]}"
                raise self._table.error(block.lines[row], f"{name} {text}")

        diagonal = np.eye(len(self._fields), dtype=bool)
        refuse(np.abs(R) >= LARGEST_VALUE**2, "is out of range: give a finite covariance.")
        refuse(diagonal & (R < 0), "is negative, but it is a variance.")
        if not self._has_R:
            cure = f"fill it in, or give sensors.{self._sensor}.R."
            refuse(diagonal & (R == 0) & detected[:, None, None], f"is missing or 0: {cure}")
        sigmas = np.sqrt(np.maximum(R[:, diagonal], 1e-150))
        correlations = R / (sigmas[:, :, None] * sigmas[:, None])
        uneven = np.abs(correlations - correlations.swapaxes(1, 2)) >= 1e-5
        refuse(uneven, "differs from the column with the two names swapped: keep one.")
        too_large = "is larger than its two variances allow. Are those sigmas, or rounded too far?"
        refuse(np.abs(correlations) > 1 + 1e-6, too_large)
        if (indefinite := np.linalg.eigvalsh(correlations)[:, 0] <= -1e-6).any():
            raise self._table.error(
                block.lines[int(indefinite.argmax())],
                "the cov_ columns are no covariance, as their matrix has a negative eigenvalue. "
                "Are they mixed up, or rounded too far?",
            )


def stated_noise(R: Floats) -> tuple[Floats | None, Floats | None]:
    """`Scan.noise` and `Scan.unstated`."""
    if not len(R):
        return None, None
    return R, np.eye(R.shape[1]) * (R == 0)
