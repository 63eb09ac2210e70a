"""A junction with cars, cyclists and pedestrians, as a lidar's detector would box them."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.cdr.writer import encode, time_values
from kalman_tracker.models.geometry.rotations import quaternion_from_yaw
from kalman_tracker.offline.simulate import RATE
from kalman_tracker.parameters.input_types import BOXES_3D

FRAME = "lidar"

_SIZES = {"car": (4.4, 1.85, 1.55), "cyclist": (1.8, 0.6, 1.7), "pedestrian": (0.7, 0.7, 1.75)}
_REACH = 36.0  # metres
_DETECTION_PROBABILITY, _FALSE_PER_SCAN, _SIGMA = 0.93, 0.8, 0.08


class _Route(NamedTuple):
    """Round a rectangle with rounded corners, anticlockwise from the middle of its south side."""

    kind: str
    centre: tuple[float, float]
    half_sides: tuple[float, float]  # of its straight parts
    radius: float
    speed: float  # negative is clockwise
    starts: tuple[float, ...]  # metres along it

    def poses(self, seconds: float) -> Floats:
        """x, y and yaw of each traveller."""
        along, across = self.half_sides
        bend = np.pi / 2 * self.radius
        lengths = [along, bend, 2 * across, bend, 2 * along, bend, 2 * across, bend, along]
        ends = np.cumsum([0.0, *lengths])
        distances = (np.array(self.starts) + self.speed * seconds) % ends[-1]
        yaws = np.interp(distances, ends, np.arange(10) // 2 * np.pi / 2)
        # The inner rectangle's corners, in which a bend's centre stays:
        x = np.interp(distances, ends, along * np.array([0, 1, 1, 1, 1, -1, -1, -1, -1, 0]))
        y = np.interp(distances, ends, across * np.array([-1, -1, -1, 1, 1, 1, 1, -1, -1, -1]))
        x, y = x + self.radius * np.sin(yaws), y - self.radius * np.cos(yaws)
        return np.column_stack(
            [x + self.centre[0], y + self.centre[1], yaws + np.pi * (self.speed < 0)]
        )


_ROUTES = (
    _Route("car", (0, 38), (45, 30), 10, 8.0, (10, 42, 95, 140, 178, 215, 262, 300, 335)),
    _Route("car", (-32, 32), (20, 20), 10, -5.5, (0, 48, 85, 140, 178)),
    _Route("car", (32, 32), (20, 20), 10, -6.0, (20, 75, 120, 180)),
    _Route("car", (-13, 3), (50, 0), 10, 0.0, (0, 7, 27)),
    _Route("cyclist", (-28, 28), (15, 15), 7.5, 3.8, (0, 60, 110)),
    _Route("pedestrian", (0, -14), (12, 0), 2.0, 1.3, (3, 18, 33, 47)),
    _Route("pedestrian", (16, 14), (5, 2), 3.0, -1.1, (0, 19, 31)),
)


def _detection(kind: str, pose: Floats, score: float, rng: np.random.Generator) -> dict[str, Any]:
    x, y, yaw = rng.normal(pose, (_SIGMA, _SIGMA, 0.03)).tolist()
    size = rng.normal(_SIZES[kind], 0.04).tolist()
    [turn] = quaternion_from_yaw(np.array([yaw])).tolist()
    centre = {
        "position": {"x": x, "y": y, "z": size[2] / 2},
        "orientation": dict(zip("xyzw", turn, strict=True)),
    }
    return {
        "results": [{"hypothesis": {"class_id": kind, "score": score}}],
        "bbox": {"center": centre, "size": dict(zip("xyz", size, strict=True))},
    }


def scans(seed: int = 0) -> Iterator[list[dict[str, Any]]]:
    """The detections of one scan after another, with noise, misses and false ones."""
    rng = np.random.default_rng(seed)
    for step in itertools.count():
        found = [
            _detection(route.kind, pose, rng.uniform(0.7, 0.99), rng)
            for route in _ROUTES
            for pose in route.poses(step / RATE)
            if np.hypot(*pose[:2]) < _REACH and rng.random() < _DETECTION_PROBABILITY
        ]
        for _ in range(rng.poisson(_FALSE_PER_SCAN)):
            pose = rng.uniform(-1, 1, 3) * (_REACH, _REACH / 2, np.pi)
            found.append(_detection("pedestrian", pose, rng.uniform(0.05, 0.3), rng))
        yield found


def message(detections: list[dict[str, Any]], stamp: int) -> bytes:
    """A serialised Detection3DArray."""
    header = {"stamp": time_values(stamp), "frame_id": FRAME}
    return encode(BOXES_3D, {"header": header, "detections": detections})
