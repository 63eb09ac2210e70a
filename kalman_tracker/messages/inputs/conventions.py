"""What a type's definition says in words: the conventions that its layout does not show."""

import numpy as np

from kalman_tracker.arrays import Mask, is_any
from kalman_tracker.messages.inputs import geodesy
from kalman_tracker.messages.inputs.reading import POSITION, SIZE, TWIST, Reading
from kalman_tracker.models.geometry import rotations
from kalman_tracker.tracking.scan import CARRIED

_SUM = np.ones((4, 1))


def add_angles(reading: Reading) -> None:
    """Normalise the quaternions, and take from them the angles that the message does not give."""
    if reading.quaternions is None:
        return
    squares = (reading.quaternions * reading.quaternions).dot(_SUM)
    # Dividing by the squares makes NaN of a quaternion that overflows, as of one that is zero.
    reading.quaternions = reading.quaternions * (np.sqrt(squares) / squares)
    angles = rotations.angles_from_quaternion(reading.quaternions).T
    reading.columns = {"roll": angles[0], "pitch": angles[1], "yaw": angles[2], **reading.columns}


def twist_to_header_frame(reading: Reading) -> None:
    """A twist along a body's own axes, as an Odometry has it: turn it as the pose says."""
    if reading.quaternions is None or not all(name in reading.columns for name in TWIST):
        return
    turns = rotations.matrix_from_quaternion(reading.quaternions)
    vectors = np.array([reading.columns[name] for name in TWIST]).T.reshape(-1, 2, 3)
    turned = (vectors @ turns.swapaxes(1, 2)).reshape(-1, 6)
    reading.columns.update(zip(TWIST, turned.T, strict=True))
    reading.twist_turn = np.zeros((len(turns), 6, 6))
    reading.twist_turn[:, :3, :3] = reading.twist_turn[:, 3:, 3:] = turns


def forget_empty_sizes(reading: Reading) -> None:
    """A box whose size was never set says nothing about size."""
    sizes = [name for name in SIZE if name in reading.columns]
    unset = sum(reading.columns[name] != 0 for name in sizes) == 0
    for name in sizes:
        reading.columns[name][unset] = np.nan


def forget_infinite_extras(reading: Reading, fields: tuple[str, ...]) -> None:
    """A value that is only carried to the outputs must not bring an infinity there."""
    for name, column in reading.columns.items():
        if name in CARRIED and name not in fields and is_any(infinite := np.isinf(column)):
            column[infinite] = np.nan


def invalidate(reading: Reading, rows: Mask) -> None:
    """Keep these detections, so that they are counted, but with no usable value."""
    for column in reading.columns.values():
        column[rows] = np.nan
    if reading.quaternions is not None:
        reading.quaternions[rows] = np.nan


def drop_missing_echo(reading: Reading) -> None:
    """A Range that is infinite, or outside its own limits, saw nothing."""
    distance, least, most = (reading.columns[n][0] for n in ("range", "min_range", "max_range"))
    if np.isinf(distance) or distance < least < most or distance > most > least:
        reading.columns = {name: column[:0] for name, column in reading.columns.items()}
        reading.covariances = {names: block[:0] for names, block in reading.covariances.items()}


def add_cartesian(reading: Reading) -> None:
    """x, y and z from range, bearing and elevation."""
    distance, bearing, elevation = (reading.columns[n] for n in ("range", "bearing", "elevation"))
    level = distance * np.cos(elevation)
    position = level * np.cos(bearing), level * np.sin(bearing), distance * np.sin(elevation)
    reading.columns.update(zip(POSITION, position, strict=True))


def add_east_north_up(reading: Reading, origin: geodesy.FirstFix) -> None:
    """x, y and z of a NavSatFix: NaN without a fix, and z alone without an altitude."""
    values = {name: float(column[0]) for name, column in reading.columns.items()}
    place = values["latitude"], values["longitude"]
    position = np.full(3, np.nan)
    if values["status"] >= 0 and geodesy.is_on_earth(*place):  # -1 is no fix, and -2 unknown
        has_altitude = abs(values["altitude"]) < 1e8
        origin.datum = origin.datum or (*place, values["altitude"] if has_altitude else 0.0)
        altitude = values["altitude"] if has_altitude else origin.datum[2]
        position = geodesy.east_north_up((*place, altitude), origin.datum)
        position[2] = position[2] if has_altitude else np.nan
    reading.columns.update(zip(POSITION, position[:, None], strict=True))
    reading.frame_id, reading.sensor_frame = "", reading.frame_id
    if values["position_covariance_type"] == 0:  # unknown, whatever the matrix holds
        reading.covariances = {names: np.zeros_like(b) for names, b in reading.covariances.items()}
