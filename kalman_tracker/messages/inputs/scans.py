"""Makes one input's `Scan`s: finds where the sensor was, and moves what it saw."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.inputs.camera_info import CameraInfo
from kalman_tracker.messages.inputs.covariance import stated_covariance
from kalman_tracker.messages.inputs.mounting import Mounting
from kalman_tracker.messages.inputs.reading import POSITION, Reading
from kalman_tracker.messages.tf.buffer import TransformBuffer, Unavailable, frame_name
from kalman_tracker.messages.tf.fixed_frame import DEPEND_ON_MOTION, moved_columns
from kalman_tracker.models.geometry.viewpoint import ORIGIN, Viewpoint
from kalman_tracker.models.sensors.base import MeasurementModel
from kalman_tracker.parameters.on_body import is_imu, is_on_body
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import CARRIED, Scan


class SensorModel(Protocol):
    """What the engine says of a sensor."""

    @property
    def in_sensor_frame(self) -> bool: ...
    @property
    def needs_camera(self) -> bool: ...
    @property
    def R(self) -> Floats | None: ...
    @property
    def measurement(self) -> MeasurementModel: ...


class ScanMaker:
    """One sensor's readings, in whatever frame, as scans in the fixed frame."""

    def __init__(self, name: str, settings: Settings, model: SensorModel) -> None:
        sensor = settings.sensors[name]
        self.camera: CameraInfo | None = None
        self.unstated = False  # whether the last message had zeros for a covariance
        self._name, self._sensor, self._fixed = name, sensor, frame_name(settings.frame)
        self._in_own_frame, self._needs_camera = model.in_sensor_frame, model.needs_camera
        self._is_image = sensor.in_pixels
        self.has_noise = model.R is not None  # to fall back to
        self._kept = tuple(dict.fromkeys((*sensor.fields, *CARRIED, *sensor.paths)))
        self._over_ground = sensor.velocity == "over_ground" or (
            sensor.known.over_ground and f"sensors.{name}.velocity" not in settings.given
        )
        self._needs_velocity = not self._over_ground and (
            bool(sensor.h) or not DEPEND_ON_MOTION.isdisjoint(sensor.fields)
        )
        key = f"sensors.{name}.pose"
        self._pose = Viewpoint.from_pose(key, sensor.pose) if sensor.pose else None
        self.mounting = None
        self._is_alone = len(settings.sensors) == 1 and not is_imu(settings, sensor)
        if is_on_body(settings, sensor):
            self.mounting, self._pose = (
                Mounting(name, settings, model.measurement.state.names),
                None,
            )
        # A tag on the body is seen from somewhere else, and its values are in that frame.
        self._is_seen = bool(sensor.mount) and not (
            sensor.map or {*POSITION}.isdisjoint(sensor.fields)
        )

    @property
    def names_frame(self) -> bool:
        """Whether its messages' frame is the tracks' frame, when none is set."""
        if self.mounting and not (self._is_seen or self._sensor.map):
            return self._is_alone or self._sensor.known.body_twist
        return not (self._in_own_frame and (self._is_image or self._pose or self._sensor.map))

    def locate(
        self, reading: Reading, stamp: int, transforms: TransformBuffer, patient: bool
    ) -> Viewpoint | None:
        """Where the reading's frame was, or None if there is nothing to do. Raises Unavailable.

        The reading gets its `mount`, if the sensor rides on the target.
        """
        if self.mounting:
            reading.mount = self.mounting.locate(reading, stamp, transforms, patient)
            if not self._is_seen:
                return None
        frame, camera = frame_name(reading.frame_id), self.camera
        if self._is_image and not self._in_own_frame:
            return None
        if self._sensor.map:  # it is on the target, so no transform can say where it is
            return None
        if self._sensor.camera_info and self._in_own_frame:
            if camera is None and self._needs_camera:
                raise Unavailable(
                    f"No CameraInfo has come on {self._sensor.camera_info}: check the topic, or "
                    f"correct sensors.{self._name}.camera_info."
                )
            frame = (frame_name(camera.frame_id) if camera else "") or frame

        viewpoint = None
        if self._fixed and frame not in ("", self._fixed):
            if self._pose and not transforms.connects(self._fixed, frame):
                viewpoint = self._pose
            else:
                velocity = patient and self._needs_velocity
                viewpoint = transforms.lookup(self._fixed, frame, stamp, velocity)
                if self._over_ground:
                    viewpoint = replace(
                        viewpoint, velocity=ORIGIN.velocity, angular_velocity=ORIGIN.velocity
                    )
        if camera is None or not self._in_own_frame:
            return viewpoint
        optical = True  # by convention a CameraInfo's frame is, whatever it is called
        if viewpoint is None or viewpoint is self._pose:
            viewpoint, optical = self._pose or ORIGIN, self._pose is None and "optical" in frame
        size = (camera.width, camera.height) if camera.width and camera.height else None
        return replace(viewpoint, projection=camera.projection, image_size=size, optical=optical)

    def scan(self, reading: Reading, stamp: int, viewpoint: Viewpoint | None) -> Scan:
        """Build the scan. Numbers that overflow void their own detection."""
        rotated_by = None if self._in_own_frame else viewpoint
        with np.errstate(all="ignore"):
            if self.mounting and (viewpoint := reading.mount):
                self.mounting.convert(reading, viewpoint)
            columns, fields = reading.columns, self._sensor.fields
            if rotated_by:
                columns = moved_columns(reading, fields, rotated_by)
            stated = stated_covariance(reading, fields, rotated_by)
        self.unstated = stated.has_zeros
        return Scan(
            self._name,
            stamp,
            {name: columns[name] for name in self._kept if name in columns} | reading.texts,
            reading.scores,
            reading.classes,
            reading.identities,
            stated.R,
            stated.unstated,
            stated.measured,
            viewpoint,
            rotated_by,
            self._sensor.one_per_message or reading.lone,
            reading.unscored,
        )
