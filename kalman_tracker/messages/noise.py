"""A scan's R: from the YAML or from the message, along the fixed frame's axes."""

import math
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.messages.framing import VECTORS
from kalman_tracker.messages.reading import ANGLES, RATES, Reading
from kalman_tracker.models.viewpoint import Viewpoint
from kalman_tracker.parameters.settings import Settings


class Noise(NamedTuple):
    """What `Scan` needs to know of the errors."""

    R: Floats | None = None  # None leaves it to the YAML's
    measured: Mask | None = None
    unstated: bool = False  # the message had zeros where a covariance belongs
    turn: Floats | None = None  # set if R is the YAML's, turned by this matrix


class NoiseSource:
    """Gives R over one sensor's fields."""

    def __init__(self, name: str, settings: Settings, R: Floats | None) -> None:
        fields = settings.sensors[name].fields
        by_class = any(name in own.R for own in settings.classes.values())
        self._fields, self.R = fields, R
        self._groups = _groups(fields)
        is_over_fields = R is not None and len(R) == len(fields)
        self._is_round = R is None or (
            is_over_fields and not by_class and all(_is_round(R, rows) for rows in self._groups)
        )

    def of(self, reading: Reading, viewpoint: Viewpoint | None) -> Noise:
        """The noise of a reading whose values are turned by `viewpoint`, if at all."""
        own = self.from_yaml(viewpoint)
        if not reading.covariances or not len(reading):
            return own

        size = len(self._fields)
        R = np.zeros((len(reading), size, size))
        left_out = np.zeros((len(reading), size), dtype=bool)
        offered = np.zeros(size, dtype=bool)
        for names, block in reading.covariances.items():
            rows = np.array([i for i, name in enumerate(self._fields) if name in names], dtype=int)
            picked = np.array([names.index(self._fields[row]) for row in rows], dtype=int)
            offered[rows] = True
            left_out[:, rows] = block[:, :1, 0] == -1
            if viewpoint:
                turn = _turn(len(names), _groups(names), viewpoint)[picked]
                R[:, rows[:, None], rows] = turn @ block @ turn.T
            else:
                R[:, rows[:, None], rows] = block[:, picked[:, None], picked]

        measured = np.asarray(~left_out.all(axis=0))
        zero = (R.diagonal(axis1=1, axis2=2) == 0) & ~left_out
        if zero.any():
            stated = self.R if own.R is None else own.R
            fallback = np.nan if stated is None else stated  # NaN voids the detection
            R = np.where(zero[:, :, None] & zero[:, None, :], fallback, R)
        if left_out.any():
            R = np.where(left_out[:, :, None] | left_out[:, None, :], np.eye(size), R)
            R[(left_out & measured).any(axis=1)] = np.nan  # a scan has one set of fields
        return Noise(R, None if measured.all() else measured, bool((zero & offered).any()))

    def from_yaml(self, viewpoint: Viewpoint | None) -> Noise:
        """The YAML's R, turned with the values."""
        if self.R is None or viewpoint is None or self._is_round:
            return Noise()
        turn = _turn(len(self._fields), self._groups, viewpoint)
        return Noise(turn @ self.R @ turn.T, turn=turn)


def _groups(names: tuple[str, ...]) -> list[list[int]]:
    """The rows of each vector that can be rotated: all three axes, or x and y."""
    groups = []
    for vector in VECTORS:
        rows = [names.index(name) for name in vector if name in names]
        is_planar = vector[0] in names and vector[1] in names and vector not in (ANGLES, RATES)
        if len(rows) == 3 or is_planar:
            groups.append(rows)
    return groups


def _is_round(R: Floats, rows: list[int]) -> bool:
    """Whether rotating these rows leaves R as it is."""
    return bool((R[rows] == R[rows[0], rows[0]] * np.eye(len(R))[rows]).all())


def _turn(size: int, groups: list[list[int]], viewpoint: Viewpoint) -> Floats:
    turn = np.eye(size)
    for rows in groups:
        index = np.array(rows)
        turn[index[:, None], index] = viewpoint.rotation if len(rows) == 3 else _heading(viewpoint)
    return turn


def _heading(viewpoint: Viewpoint) -> Floats:
    """The plane's rotation from ahead and left of the sensor to the fixed x and y."""
    rotation = viewpoint.rotation
    # A frame that lies on its side, as an optical one does, looks along z.
    x, y, _ = rotation[:, 2 if viewpoint.optical and abs(rotation[2, 2]) < 0.9 else 0]
    heading = math.atan2(y, x)
    mirror = -1.0 if rotation[2, 2] <= -0.9 else 1.0  # mounted upside down
    cos, sin = math.cos(heading), math.sin(heading)
    return np.array([[cos, -sin * mirror], [sin, cos * mirror]])
