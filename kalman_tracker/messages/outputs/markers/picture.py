"""The MarkerArray. Each is the whole picture, since RViz drops messages and may start late."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats
from kalman_tracker.messages.cdr.writer import (
    NumberColumns,
    RowWriter,
    Slot,
    encode,
    slotted_header,
    time_values,
)
from kalman_tracker.messages.outputs.markers import shapes
from kalman_tracker.messages.outputs.markers.labels import LABEL_SIZE
from kalman_tracker.messages.outputs.markers.shapes import MARKER, Caption, Marker
from kalman_tracker.messages.outputs.markers.surroundings import Surroundings
from kalman_tracker.messages.outputs.markers.tracks import TrackDrawing, templates
from kalman_tracker.messages.outputs.markers.trails import Trails
from kalman_tracker.messages.outputs.markers.view import DEFAULT_FRAME, View
from kalman_tracker.models.model import Sensor
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.tracks import Tracks

MARKERS_TYPE = "visualization_msgs/msg/MarkerArray"

_DELETE_ALL = {"action": 3}
_CLEAR = encode(MARKERS_TYPE, {"markers": [_DELETE_ALL]})
_COUNT_AT = 4
_REPEAT_PERIOD = NANOSECONDS // 2
_GRACE = 2 * NANOSECONDS  # by which a repeat may be late before the picture expires


class Markers:
    """Draws pictures. Those of a `live` node expire, so it must repeat them."""

    def __init__(self, settings: Settings, live: bool) -> None:
        self.settings, self._live = settings, live
        self.view = View(settings)
        self._style: object = None
        self._tracks = self._captions = RowWriter(MARKER, [])
        self.forget_detections()
        self.clear()

    @property
    def repeat_period(self) -> int:
        """The nanoseconds after which a picture is to be sent again."""
        return max(self._period, _REPEAT_PERIOD)

    @property
    def _period(self) -> int:
        rate = self.settings.output.markers.rate
        return round(NANOSECONDS / max(rate, 1e-9)) if rate else 0

    def hear(self, sensor: Sensor, scan: Scan, outcome: Outcome, time: int) -> None:
        """Note a scan for the next picture. `time` is on the sensors' clock."""
        self._surroundings.hear(sensor, scan, outcome, time)

    def forget_detections(self) -> None:
        """Time has started again."""
        self._surroundings = Surroundings(self.settings)

    def clear(self) -> bytes:
        """Forget the trails, and return the message that deletes every marker."""
        self._trails, self._has_tracks = Trails(), False
        self._period_start: int | None = None
        return _CLEAR

    def is_due(self, tracks: Tracks) -> bool:
        """Whether `rate` allows a picture. It never holds back the last track's deletion."""
        stamp, period, start = tracks.stamp_ns, self._period, self._period_start
        is_last = self._has_tracks and not len(tracks)
        return is_last or start is None or not start <= stamp < start + period

    def encode(
        self, tracks: Tracks, frame_id: str, paths: Callable[[], Sequence[Floats]], time: int
    ) -> bytes:
        """One picture. `paths` gives the means ahead, and detections are aged to `time`."""
        stamp, period, start = tracks.stamp_ns, self._period, self._period_start
        # Keeping to a grid stops jitter in the stamps from halving the rate.
        on_grid = start is not None and start + period <= stamp < start + 2 * period
        self._period_start = start + period if start is not None and on_grid else stamp
        self._has_tracks = len(tracks) > 0
        with np.errstate(all="ignore"):  # what is not finite is left out
            return self._draw(tracks, frame_id or DEFAULT_FRAME, paths, time)

    def _draw(
        self, tracks: Tracks, frame_id: str, paths: Callable[[], Sequence[Floats]], time: int
    ) -> bytes:
        own, stamp = self.settings.output.markers, time_values(tracks.stamp_ns)
        lists, captions = self._surroundings.draw(self.settings, tracks, self.view, time)
        drawing = TrackDrawing(tracks, self.view.sizes, self.view.in_image)
        future = paths() if len(tracks) else []
        # A locked frame spares RViz from waiting for a transform at the very stamp.
        common = {"frame_locked": True, "lifetime": self._lifetime()}
        self._restyle(frame_id, common, len(future) + 1)

        header, ids = {"stamp": stamp, "frame_id": frame_id}, Counter[str]()
        markers: list[Marker] = [{**_DELETE_ALL, "header": header}]
        for marker in (*lists, *drawing.outlines()):
            markers.append({**common, **marker, "header": header, "id": ids[marker["ns"]]})
            ids[marker["ns"]] += 1
        message = encode(MARKERS_TYPE, {"markers": markers})
        message = self._add_captions(message, captions, len(markers), stamp)
        if not len(tracks):
            return message
        numbers = drawing.numbers(future, own.probability) | stamp
        numbers["trail"] = self._trails.extend(tracks, drawing.positions, own.trail)
        return self._tracks.extend(message, _COUNT_AT, len(tracks), drawing.texts(), numbers)

    def _lifetime(self) -> dict[str, int]:
        """A bag's pictures last, so that pausing it keeps one on screen."""
        return time_values(self.repeat_period + _GRACE if self._live else 0)

    def _restyle(self, frame_id: str, common: Marker, path_points: int) -> None:
        sizes, has_trail = self.view.sizes, self.settings.output.markers.trail > 0
        style = frame_id, common, path_points, sizes, has_trail
        if style == self._style:
            return
        self._style, common = style, {**common, "header": slotted_header(frame_id)}
        common["id"] = Slot("id")
        self._tracks = RowWriter(
            MARKER, [common | t for t in templates(has_trail, path_points, sizes)]
        )
        text = {
            "ns": Slot("ns"),
            "type": shapes.TEXT,
            "text": Slot("text"),
            "color": Slot("colour"),
        }
        text |= {
            "pose": {"position": Slot("place"), **shapes.LEVEL},
            "scale": sizes.text(LABEL_SIZE),
        }
        self._captions = RowWriter(MARKER, [common | text])

    def _add_captions(
        self, message: bytes, captions: list[Caption], first_id: int, stamp: dict[str, int]
    ) -> bytes:
        if not captions:
            return message
        namespaces, texts, places, colours = zip(*captions, strict=True)
        ids = first_id + np.arange(len(captions))
        numbers: NumberColumns = {"id": ids, "place": places, "colour": colours, **stamp}
        columns = {"ns": namespaces, "text": texts}
        return self._captions.extend(message, _COUNT_AT, len(captions), columns, numbers)
