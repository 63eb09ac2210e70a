"""How large the scene is and where its centre lies, which sizes the markers and aims RViz."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats
from kalman_tracker.messages.cdr.layouts import full_type_name
from kalman_tracker.messages.inputs.default_paths import BOXES_3D
from kalman_tracker.messages.inputs.reading import SIZE
from kalman_tracker.parameters.settings import Settings

DEFAULT_FRAME = "map"  # RViz draws nothing without a frame, and starts with this one

_IMAGE, _TRAFFIC, _WALKERS, _ARM = 1920.0, 48.0, 36.0, 6.0  # pixels, then metres
_SMALLEST_IMAGE = 320.0
_IMAGE_ASPECT = 1.35  # of RViz's viewport
_SLACK = 0.15  # of the extent: how far the scene may wander before the view follows
_PULL = 0.2  # of the extent: how far a sensor draws the view from the scene
_EASING = 0.7  # seconds in which it then catches up


class Sizes(NamedTuple):
    """Lengths that come out at a fixed number of pixels when the extent fills the window."""

    extent: float

    @property
    def letter(self) -> float:
        return self.extent / 42

    @property
    def line(self) -> float:
        return self.extent / 480

    @property
    def ball(self) -> float:
        """The body of a track of unknown size."""
        return self.extent / 55

    @property
    def dot(self) -> float:
        return self.extent / 130

    def text(self, share: float) -> dict[str, float]:
        """A text marker's scale. x is the width of a space, which is otherwise about a metre."""
        return {"x": 0.5 * share * self.letter, "z": share * self.letter}


def view_frames(node: str) -> tuple[str, str]:
    """The frames at the markers' origin and at the focus, for a node's full name."""
    return f"{node.strip('/')}/origin", f"{node.strip('/')}/focus"


def tracks_in_image(settings: Settings) -> bool:
    """Whether the state is in pixels: each sensor gives image boxes, and none projects them."""
    for sensor in settings.sensors.values():
        sizes = {*sensor.fields} & {"z", *SIZE}
        by_fields = (sensor.paths or not sensor.type) and sizes == {"width", "height"}
        gives_boxes = by_fields or (sensor.in_pixels and not sensor.is_spelled_out)
        if not gives_boxes or sensor.h or sensor.model == "pinhole":
            return False
    return True


def map_places(entries: Iterable[tuple[float, ...]]) -> Floats:
    """Anchors or landmarks as (K, 3)."""
    return np.array([(*place, 0.0, 0.0, 0.0)[:3] for place in entries]).reshape(-1, 3)


def _all_places(settings: Settings) -> Floats:
    return map_places([p for sensor in settings.sensors.values() for p in sensor.map.values()])


def extent_of(settings: Settings) -> float:
    """The width of the scene, as far as a parameter file tells it."""
    if settings.output.markers.extent:
        return settings.output.markers.extent
    if tracks_in_image(settings):
        return _IMAGE
    if len(places := _all_places(settings)) > 1:
        return max(1.8 * float(np.ptp(places, axis=0).max()), _ARM)
    sensors = settings.sensors.values()
    if any("length" in s.fields or full_type_name(s.type) == BOXES_3D for s in sensors):
        return _TRAFFIC
    return _ARM if settings.motion.model == "rigid_body" else _WALKERS


class View:
    """The point for RViz to look at. It rides with a moving sensor, and follows the scene."""

    def __init__(self, settings: Settings) -> None:
        self.in_image = tracks_in_image(settings)
        self._is_stated = bool(settings.output.markers.extent)
        self._distance = extent_of(settings)  # of RViz's camera from the focus
        self.sizes = Sizes(self._distance)
        places = _all_places(settings)
        self._is_on_map = len(places) > 1 and not self._is_stated
        self.focus = (places.min(0) + places.max(0)) / 2 if len(places) else np.zeros(3)
        self._offset, self._stamp = self.focus, 0  # from the sensor
        self._pull = _PULL if settings.targets == "multiple" else 0.0
        self._has_seen = False
        self._corner = np.zeros(2)

    def fit_image(self, corners: Floats) -> None:
        """No message says how large an image is, so take it to end where its boxes (N, 2) have."""
        corners = corners[(corners < 10 * _IMAGE).all(axis=1)]
        step = _SMALLEST_IMAGE / 4
        corner = np.ceil(np.vstack([corners, self._corner]).max(axis=0) / step) * step
        if (corner > self._corner).any():
            self._corner = corner
            if not self._is_stated:
                self.sizes = Sizes(max(corner[0], _IMAGE_ASPECT * corner[1], _SMALLEST_IMAGE))
            # The camera looks along z, so moving its focus that way zooms.
            self.focus = np.append(corner / 2, self._distance - self.sizes.extent)

    def follow(self, places: Floats, sensor: Floats | None, stamp: int) -> None:
        """Keep the middle of these places (N, 3) in view, and if it can be, the sensor too."""
        if self.in_image or self._is_on_map:
            return
        seconds, self._stamp = max(stamp - self._stamp, 0) / NANOSECONDS, stamp
        base = np.zeros(3) if sensor is None else sensor
        if len(places):
            middle = np.median(places, axis=0) - base
            if sensor is not None and (reach := float(np.linalg.norm(middle))):
                middle *= 1 - min(0.5, self._pull * self.sizes.extent / reach)
            error = middle - self._offset
            distance, slack = float(np.linalg.norm(error)), _SLACK * self.sizes.extent
            if distance > (self.sizes.extent if self._has_seen else slack):
                self._offset = self._offset + error
            elif distance > slack:
                share = (1 - slack / distance) * min(seconds / _EASING, 1.0)
                self._offset = self._offset + share * error
            self._has_seen = True
        self.focus = base + self._offset
