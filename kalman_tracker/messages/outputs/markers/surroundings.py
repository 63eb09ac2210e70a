"""All that is drawn besides the tracks: each sensor's detections, map, field of view and name."""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.inputs.reading import POSITION
from kalman_tracker.messages.outputs import kinematics
from kalman_tracker.messages.outputs.markers import sensors, shapes
from kalman_tracker.messages.outputs.markers.detections import NAMESPACE, RecentDetections
from kalman_tracker.messages.outputs.markers.shapes import Caption, Marker
from kalman_tracker.messages.outputs.markers.view import View
from kalman_tracker.models.geometry.viewpoint import ORIGIN, Viewpoint
from kalman_tracker.models.model import Sensor
from kalman_tracker.parameters.on_body import is_on_body
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.tracks import Tracks
from kalman_tracker.tracking.visibility import is_limited


class Surroundings:
    """Remembers each sensor's last scans, and where it was."""

    def __init__(self, settings: Settings) -> None:
        self._colours = {name: sensors.colour_of(i) for i, name in enumerate(settings.sensors)}
        single = settings.targets == "single"
        self._detections = {name: RecentDetections(c, single) for name, c in self._colours.items()}
        self._poses = {
            name: Viewpoint.from_pose(f"sensors.{name}.pose", own.pose) if own.pose else ORIGIN
            for name, own in settings.sensors.items()
        }
        self._riders = {n for n, s in settings.sensors.items() if s.map or is_on_body(settings, s)}
        self._carrier = ""  # the first sensor that tf has placed

    def hear(self, sensor: Sensor, scan: Scan, outcome: Outcome, time: int) -> None:
        """Note a scan, at no more cost than that."""
        self._detections[sensor.name].add(sensor, scan, outcome, time)
        if scan.viewpoint and not outcome.late:
            self._poses[sensor.name] = scan.viewpoint
            if not self._carrier and sensor.name not in self._riders:
                self._carrier = sensor.name

    def draw(
        self, settings: Settings, tracks: Tracks, view: View, time: int
    ) -> tuple[list[Marker], list[Caption]]:
        """The markers without text, and the texts. The view is moved to where all this is."""
        shown = {name: d.sketches(tracks, view, time) for name, d in self._detections.items()}
        newest = [sketches[-1][0] for sketches in shown.values() if sketches]
        places = kinematics.values(tracks, POSITION)
        if view.in_image:
            corners = [part.reshape(-1, 3) for s in newest for part in (s.places, s.lines)]
            view.fit_image(np.vstack([places, *corners])[:, :2])
        else:
            seen = places if len(places) else np.vstack([places, *(s.places for s in newest)])
            carrier = self._poses[self._carrier].position if self._carrier else None
            view.follow(seen[(np.abs(seen) < shapes.FURTHEST).all(axis=1)], carrier, time)

        markers: list[Marker] = []
        captions: list[Caption] = []
        for name, own in settings.sensors.items():
            colour, detections = self._colours[name], self._detections[name]
            markers += detections.draw(shown[name], view.sizes)
            pose = sensors.in_fixed_frame(name in self._riders, self._poses[name], tracks)
            if own.map:
                diamonds, names = sensors.draw_map(own, colour, view.sizes)
                markers, captions = markers + diamonds, captions + names
            if pose and is_limited(own) and own.model != "anchors":
                markers += sensors.draw_field_of_view(own, pose, colour, view.sizes)
            if shown[name] and (sketch := shown[name][-1][0]).text:
                text = f"{shapes.legible(name)}: {sketch.text}"
                place = places[0] if len(places) else np.zeros(3)
                captions.append(detections.caption(text, shown[name][-1][1][-1], place))
            elif pose and not own.map and (len(shown) > 1 or name == self._carrier):
                captions.append(Caption(NAMESPACE, shapes.legible(name), pose.position, colour))
        return markers, _stacked(captions, view.sizes.letter)


def _stacked(captions: list[Caption], letter: float) -> list[Caption]:
    """Sensors often share a place. Blank lines move each one's text below those before it."""
    taken: list[Floats] = []
    result = []
    for caption in captions:
        if caption.namespace == NAMESPACE:
            before = sum(np.linalg.norm(caption.place - place) < 4 * letter for place in taken)
            taken.append(caption.place)
            caption = caption._replace(text="\n\n" * (1 + int(before)) + caption.text)
        result.append(caption)
    return result
