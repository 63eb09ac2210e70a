"""Finds where a sensor is on the target's body, and makes its readings the body's own."""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.inputs.reading import (
    ACCELERATION,
    ANGLES,
    POSITION,
    RATES,
    VELOCITY,
    Reading,
)
from kalman_tracker.messages.tf.buffer import TransformBuffer, Unavailable, frame_name
from kalman_tracker.models.geometry import rotations
from kalman_tracker.models.geometry.viewpoint import ORIGIN, Viewpoint
from kalman_tracker.parameters.on_body import is_imu, is_mounted_by_tf, states_mount
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import CARRIED

GRAVITY = 9.80665
_ACROSS = ("roll_rate", "pitch_rate", "ax", "ay")  # these turn with the heading


class Mounting:
    """For one sensor that `is_on_body`. `states` are the names of the track's state."""

    def __init__(self, name: str, settings: Settings, states: tuple[str, ...]) -> None:
        self._sensor = sensor = settings.sensors[name]
        self._key, self._states = f"sensors.{name}", states
        self._body, self._fixed = frame_name(settings.body_frame), frame_name(settings.frame)
        self._pose = Viewpoint.from_pose(f"{self._key}.pose", sensor.pose) if sensor.pose else None
        self._is_imu, self._expects_tf = (
            is_imu(settings, sensor),
            is_mounted_by_tf(settings, sensor),
        )
        self._has_place = bool(sensor.map) or not {*POSITION}.isdisjoint(sensor.fields)
        self._is_stated = states_mount(settings, sensor)
        self._takes_tf = self._expects_tf or not (self._has_place or sensor.known.body_twist)
        self._has_waited = False
        self.advice = ""

    def locate(
        self, reading: Reading, stamp: int, transforms: TransformBuffer, patient: bool
    ) -> Viewpoint:
        """The sensor's pose on the body. Raises Unavailable while /tf_static may yet come."""
        own = reading.frame_id if reading.sensor_frame is None else reading.sensor_frame
        frame = frame_name(self._sensor.mount or own)
        if not (self._takes_tf and frame):
            return self._pose or ORIGIN
        body = self._body or transforms.body_of(frame)
        if frame == body:
            return self._pose or ORIGIN
        if body and transforms.is_carried(frame, body):
            mount = transforms.lookup(body, frame, stamp)
            if self._has_place and "yaw" not in self._states and mount.position[:2].any():
                self.advice = (
                    f"{frame} is off the origin of {body}, but the state has no yaw to turn that "
                    "offset by, so only its height is used. Choose a motion with a heading."
                )
            return mount
        if frame == self._fixed or (body and transforms.connects(body, frame)):
            if not (self._has_place or {"vx", "vy"}.isdisjoint(self._sensor.fields)):
                raise Unavailable(
                    f"With body_frame, vx and vy are along the body, but {frame} is not on it. "
                    f"For a velocity in the world, name the fields in {self._key}.h as well."
                )
        elif self._expects_tf and not self._pose:
            if patient and not self._has_waited:
                raise Unavailable(f"Nothing says where {frame} is on the body.")
            self._has_waited = True
            self.advice = (
                f"No transform says where {frame} is on {body or 'the body'}, so it is taken to be "
                f"at the origin, upright and facing forward. Publish one, or set {self._key}.pose."
            )
        return self._pose or ORIGIN

    def convert(self, reading: Reading, mount: Viewpoint) -> None:
        """Give it the body's orientation; and, if it has no position, the body's axes."""
        if self._sensor.map:
            return
        if reading.quaternions is not None and mount is not ORIGIN:
            turns = rotations.compose(reading.quaternions, rotations.inverse(mount.quaternion))
            reading.quaternions = turns
            _put(reading, ANGLES, rotations.angles_from_quaternion(turns))
        if self._is_imu:
            self._read_imu(reading, mount)
        elif not self._has_place:
            self._read_twist(reading, mount)
        elif "z" not in self._sensor.fields and "z" in self._sensor.known.computed:
            reading.columns["z"] = reading.columns["z"] - mount.position[2]  # a fix's, if carried

    def _read_twist(self, reading: Reading, mount: Viewpoint) -> None:
        """At the body's origin, v = R v_s - w x r."""
        is_elsewhere = self._fixed and frame_name(reading.frame_id) not in ("", self._fixed)
        for name in {*CARRIED}.difference(self._sensor.fields):
            if self._is_stated or is_elsewhere:  # its pose is dead reckoning, in another frame
                reading.columns.pop(name, None)
        if mount is ORIGIN:
            return
        rates = _vectors(reading, RATES) @ mount.rotation.T
        if self._is_stated and "vx" in reading.columns:
            velocities = _vectors(reading, VELOCITY) @ mount.rotation.T
            velocities -= np.cross(rates, mount.position)
            _put(reading, (*VELOCITY, "speed"), velocities[:, [0, 1, 2, 0]])
        _put(reading, RATES, rates)
        reading.twist_turn = np.kron(np.eye(2), mount.rotation).astype(float)[None]

    def _read_imu(self, reading: Reading, mount: Viewpoint) -> None:
        """REP 145. Along the axes that the state can turn into the world's, if it can."""
        turns, attitude, yaw = reading.quaternions, np.eye(3), 0.0
        if turns is not None and np.isfinite(turns).all():
            attitude, yaw = rotations.matrix_from_quaternion(turns[0]), reading.columns["yaw"][0]
        else:
            reading.unmeasured += ANGLES + (() if "yaw" in self._states else _ACROSS)
        if "yaw" not in self._states:
            axes = attitude
        elif "pitch" in self._states:
            axes = np.eye(3)
        else:  # level, and facing as the body does
            axes = rotations.matrix_from_quaternion(rotations.quaternion_from_yaw(np.array([-yaw])))
            axes = axes[0] @ attitude
        rates = _vectors(reading, RATES) @ mount.rotation.T
        if not {*ACCELERATION}.isdisjoint(self._sensor.fields):
            felt = _vectors(reading, ACCELERATION) @ mount.rotation.T - GRAVITY * attitude[2]
            if "yaw_rate" not in reading.unmeasured:
                felt -= np.cross(rates, np.cross(rates, mount.position))
            _put(reading, ACCELERATION, felt @ axes.T)
        _put(reading, RATES, rates @ axes.T)
        reading.twist_turn = (axes @ mount.rotation)[None]


def _vectors(reading: Reading, names: tuple[str, ...]) -> Floats:
    """(M, 3), with 0 for a component that the reading lacks."""
    nothing = np.zeros(len(reading))
    return np.array([reading.columns.get(name, nothing) for name in names]).T


def _put(reading: Reading, names: tuple[str, ...], vectors: Floats) -> None:
    for name, column in zip(names, vectors.T, strict=True):
        if name in reading.columns:
            reading.columns[name] = column
