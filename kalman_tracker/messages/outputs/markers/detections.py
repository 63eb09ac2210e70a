"""What one sensor has lately sent, drawn in its colour. What no track took is crossed out."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Mask
from kalman_tracker.messages.outputs.markers import shapes
from kalman_tracker.messages.outputs.markers.shapes import Caption, Colour, Marker
from kalman_tracker.messages.outputs.markers.sketches import Sketch, Sketcher
from kalman_tracker.messages.outputs.markers.view import Sizes, View
from kalman_tracker.models.model import Sensor
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.tracks import Tracks

NAMESPACE = "detections"

_RED = (1.0, 0.2, 0.2, 1.0)
_SHOWN_FOR = 2 * NANOSECONDS  # a silent sensor's last scan
_GATHERED_FOR = NANOSECONDS // 2  # messages that are each about one target or one anchor
_MOST_GATHERED = 32
_MOST_ROWS, _MOST_LINES = 2_000, 12_000  # of a scan; more would stall RViz


@dataclass(slots=True)
class _Heard:
    sensor: Sensor
    scan: Scan
    outcome: Outcome
    time: int
    # Made once, so that it stays put while the robot that it was seen from moves on:
    drawn: tuple[Sketch, Mask] | None = None

    def sketch(self, tracks: Tracks, view: View) -> tuple[Sketch, Mask]:
        """The detections, and which of them were rejected."""
        if self.drawn is None:
            count = self.outcome.detections
            rows = np.arange(0, count, -(-count // _MOST_ROWS))
            rejected = np.ones(count, bool)
            rejected[self.outcome.owners()[0]] = False
            sketch = Sketcher(self.sensor, self.scan, rows, tracks, view).sketch()
            self.drawn = sketch, rejected[rows]
        return self.drawn


class RecentDetections:
    """Keeps a reference to each scan, and does no more until it is drawn."""

    def __init__(self, colour: Colour, single: bool) -> None:
        self._colour, self._single = colour, single
        self._heard: deque[_Heard] = deque(maxlen=_MOST_GATHERED)

    def add(self, sensor: Sensor, scan: Scan, outcome: Outcome, time: int) -> None:
        """Note a scan that came at a time on the sensors' clock."""
        own = sensor.settings
        is_part = len(own.map) > 1 if self._single else scan.lone or own.one_per_message
        if not (is_part and outcome.detections == 1):
            self._heard.clear()
        if outcome.detections:
            self._heard.append(_Heard(sensor, scan, outcome, time))

    def sketches(self, tracks: Tracks, view: View, time: int) -> list[tuple[Sketch, Mask]]:
        """Those that are still shown, the newest last."""
        if not self._heard or abs(time - self._heard[-1].time) > _SHOWN_FOR:
            return []
        since = self._heard[-1].time - _GATHERED_FOR
        return [heard.sketch(tracks, view) for heard in self._heard if heard.time >= since]

    def draw(self, sketches: list[tuple[Sketch, Mask]], sizes: Sizes) -> list[Marker]:
        """Dots, lines and crosses, each as one marker."""
        if not sketches:
            return []
        dots, lines, faint, crossed = [np.empty((0, 3))], [], [], []
        for sketch, rejected in sketches:
            most = _MOST_LINES // max(sketch.lines.shape[1], 1)
            lines.append(sketch.lines[:most][~rejected[:most]].reshape(-1, 2, 3))
            faint.append(sketch.lines[:most][rejected[:most]].reshape(-1, 2, 3))
            crossed.append(sketch.places[rejected])
            if sketch.has_dots:
                dots.append(sketch.places)
        colour, thin = self._colour, 0.6 * sizes.line
        crosses = shapes.crosses(np.vstack(crossed), 2 * sizes.dot)
        return [
            *shapes.dot_list(NAMESPACE, np.vstack(dots), sizes.dot, colour),
            *shapes.line_list(NAMESPACE, np.vstack(lines), thin, shapes.faded(colour, 0.6)),
            *shapes.line_list(NAMESPACE, np.vstack(faint), thin, shapes.faded(colour, 0.25)),
            *shapes.line_list(NAMESPACE, crosses, sizes.line, _RED),
        ]

    def caption(self, text: str, rejected: bool, place: Floats) -> Caption:
        """A reading in words."""
        return Caption(NAMESPACE, text, place, _RED if rejected else self._colour)
