"""Read a camera's calibration."""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.reader import CdrReader, HeaderColumns

CAMERA_INFO_TYPE = "sensor_msgs/msg/CameraInfo"

_CAMERA = CdrReader(CAMERA_INFO_TYPE)
_CAMERA_HEADER = HeaderColumns(_CAMERA, "header")
_CALIBRATION = [_CAMERA.column(n) for n in ("k", "p", "width", "height", "binning_x", "binning_y")]
_REGION = [_CAMERA.column(f"roi.{name}") for name in ("x_offset", "y_offset", "width", "height")]


class CameraInfo(NamedTuple):
    """A camera's calibration, for the image as it is published: cropped and binned."""

    stamp: int
    frame_id: str
    width: int
    height: int
    projection: Floats  # (3, 4)


def decode_camera_info(data: bytes) -> CameraInfo:
    """Read a CameraInfo. Where a driver leaves P empty, K serves."""
    message = _CAMERA.read(data)
    k, p, width, height, *binning = map(message.first, _CALIBRATION)
    left, top, cropped_width, cropped_height = map(message.first, _REGION)
    projection = np.reshape(p, (3, 4)) if p[0] else np.c_[np.reshape(k, (3, 3)), np.zeros(3)]
    if not ((np.abs(projection) < 1e100).all() and projection[0, 0] and projection[1, 1]):
        raise InputError("The CameraInfo has no usable focal length: calibrate the camera.")
    across, down = (max(pixels, 1) for pixels in binning)
    readout = np.array([[1, 0, -left], [0, 1, -top], [0, 0, 1]]) / [[across], [down], [1]]
    size = (cropped_width or width) // across, (cropped_height or height) // down
    stamp, frame_id = _CAMERA_HEADER.first(message) or (0, "")
    return CameraInfo(stamp, frame_id, *size, readout @ projection)
