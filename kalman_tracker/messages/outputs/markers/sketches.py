"""What a detection looks like in the fixed frame, whatever its sensor measures."""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.messages.inputs.reading import ANGLES, POSITION, SIZE, VELOCITY
from kalman_tracker.messages.outputs import kinematics
from kalman_tracker.messages.outputs.markers import sensors, shapes
from kalman_tracker.messages.outputs.markers.view import View, map_places
from kalman_tracker.models.geometry import derived, rotations
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.model import Sensor
from kalman_tracker.models.sensors.on_body import BodyAxes
from kalman_tracker.models.sensors.sensor_frame import OPTICAL_TO_BODY, position_selector
from kalman_tracker.tracking.scan import Scan
from kalman_tracker.tracking.tracks import Tracks

_ITERATIONS = 5
_MOST_SOLVED = 200  # detections of a scan whose model has to be inverted
_PIXEL_REACH = 50.0  # how far from a pixel a track may be, to lend it its depth


class Sketch(NamedTuple):
    """M detections, as places and as L lines each. What cannot be drawn is NaN."""

    places: Floats  # (M, 3)
    lines: Floats  # (M, L, 2, 3)
    has_dots: bool = True  # False where a place is only somewhere on the lines
    text: str = ""  # for a reading that is nowhere


class Sketcher:
    """Draws some rows of one scan. The tracks fill in what a detection leaves open."""

    def __init__(self, sensor: Sensor, scan: Scan, rows: Ints, tracks: Tracks, view: View) -> None:
        self._sensor, self._scan, self._rows = sensor, scan, rows
        self._tracks, self._view, self._own = tracks, view, sensor.settings
        self._targets = kinematics.values(tracks, POSITION)
        measured = np.ones(len(sensor.fields), bool) if scan.measured is None else scan.measured
        self._fields = [name for name, is_in in zip(sensor.fields, measured, strict=True) if is_in]

    def sketch(self) -> Sketch:
        """Choose by the sensor's model and its fields."""
        own, fields, model = self._own, {*self._fields}, self._sensor.measurement
        mount = self._scan.viewpoint or self._sensor.viewpoint
        if own.model == "anchors":
            return self._ranges_to_anchors()
        if (pose := sensors.in_fixed_frame(bool(own.map), mount, self._tracks)) is None:
            return self._dots(np.full((len(self._rows), 3), np.nan))
        if own.model == "landmarks":
            return self._landmarks(pose)
        if own.model == "pinhole":
            return self._pixels(pose)
        if model.in_sensor_frame and not own.h:
            return self._polar(pose)
        planar = {"x", "y"}.intersection(model.state.names)
        if planar and planar <= fields and not (own.h or own.H):
            return self._image_boxes() if self._view.in_image else self._poses()
        return self._inverted(pose)

    def _columns(self, *names: str) -> Floats:
        """(M, k). What the scan lacks is 0, and so is a NaN that does not void its detection."""
        table = np.zeros((len(self._rows), len(names)))
        for index, name in enumerate(names):
            if name in self._scan.columns:
                column = self._scan.columns[name][self._rows]
                table[:, index] = column if name in self._fields else np.nan_to_num(column)
        return table

    @staticmethod
    def _dots(places: Floats) -> Sketch:
        return Sketch(places, np.empty((len(places), 0, 2, 3)))

    def _poses(self) -> Sketch:
        """A box or a dot, with a line for a measured velocity or heading."""
        places, sizes = self._columns(*POSITION), self._columns(*SIZE)
        is_box = bool(derived.sizes(tuple(self._scan.columns))) and bool(sizes.any())
        lines = [np.empty((len(places), 0, 2, 3))]
        if is_box or "yaw" in self._fields:
            turns = rotations.quaternion_from_angles(self._columns(*ANGLES))
            heading = np.array([[(0.0, 0.0, 0.0), (3 * self._view.sizes.ball, 0.0, 0.0)]])
            own = shapes.box_edges(sizes) if is_box else heading
            lines.append(shapes.placed(own, places, turns))
        if {*VELOCITY}.intersection(self._fields):
            lines.append(shapes.between(places, places + self._columns(*VELOCITY))[:, None])
        return Sketch(places, np.concatenate(lines, axis=1), not (is_box and sizes[:, 0].all()))

    def _image_boxes(self) -> Sketch:
        places, sizes = self._columns("x", "y", ""), self._columns("width", "height")
        corners = shapes.rectangles(places[:, :2], sizes)
        lines = shapes.joined(np.pad(corners, ((0, 0), (0, 0), (0, 1))))
        return Sketch(places, lines, not sizes.any())

    def _landmarks(self, pose: Viewpoint) -> Sketch:
        """With the lines of sight, which tell them from the map under them."""
        if "x" in self._fields or "y" in self._fields:
            found = self._dots(self._columns(*POSITION) @ pose.rotation.T + pose.position)
        else:
            found = self._polar(pose)
        if not found.has_dots:
            return found
        return found._replace(lines=shapes.between(pose.position, found.places)[:, None])

    def _polar(self, pose: Viewpoint) -> Sketch:
        """A dot for a range with a bearing, an arc for a range, and a ray for a bearing."""
        angle = "bearing" if "bearing" in self._fields else "azimuth"
        ranges, bearings, elevations, rates = self._columns(
            "range", angle, "elevation", "range_rate"
        ).T
        if "elevation" not in self._fields:  # a RadarScan's is not what the tracker heard
            elevations = np.zeros(len(ranges))
        if angle not in self._fields:
            if "range" not in self._fields:
                return self._reading()
            arcs = shapes.arc(self._own.field_of_view or np.inf) * ranges[:, None, None]
            arcs = sensors.from_body_axes(arcs, pose)
            return Sketch(arcs[:, arcs.shape[1] // 2], shapes.joined(arcs), has_dots=False)
        level = np.cos(elevations)
        rays = np.column_stack([level * np.cos(bearings), level * np.sin(bearings)])
        rays = np.column_stack([rays, np.sin(elevations)])
        if "range" not in self._fields:
            reach = self._own.max_range or self._view.sizes.extent
            ends = sensors.from_body_axes(rays * reach, pose)
            lines = shapes.between(pose.position, ends)[:, None]
            return Sketch(pose.position + (ends - pose.position) / 4, lines, has_dots=False)
        places = sensors.from_body_axes(rays * ranges[:, None], pose)
        if "range_rate" not in self._fields:
            return self._dots(places)
        later = sensors.from_body_axes(rays * (ranges + rates)[:, None], pose)
        return Sketch(places, shapes.between(places, later)[:, None])

    def _ranges_to_anchors(self) -> Sketch:
        """Circles round the anchors, where their spheres meet the target's height."""
        names, anchors = list(self._own.map), map_places(self._own.map.values())
        ranges = self._columns(*self._fields)
        target = self._targets[0] if len(self._targets) else np.zeros(3)
        if self._sensor.fields != ("range",):
            entries = np.tile([names.index(name) for name in self._fields], (len(ranges), 1))
        else:
            misfits = np.abs(ranges - np.linalg.norm(anchors - target, axis=1))
            entries = misfits.argmin(axis=1)[:, None]
            if self._scan.identities is not None:
                for row, name in enumerate(self._scan.identities[self._rows]):
                    entries[row] = names.index(name) if name in names else entries[row]
        centres = anchors[entries]
        radii = np.sqrt(np.maximum(ranges**2 - (centres[..., 2] - target[2]) ** 2, 0.0))[..., None]
        centres[..., 2] = target[2]
        circles = shapes.joined(centres[:, :, None] + shapes.arc(np.inf) * radii[..., None])
        towards = target - centres[:, 0]
        towards /= np.maximum(np.linalg.norm(towards, axis=1, keepdims=True), 1e-9)
        nearest = centres[:, 0] + towards * radii[:, 0]
        return Sketch(nearest, circles.reshape(len(ranges), -1, 2, 3), has_dots=False)

    def _pixels(self, pose: Viewpoint) -> Sketch:
        """A ray from the camera, and the box on it at the depth of the track that it covers."""
        if pose.projection is not None:
            K, shift = pose.projection[:, :3], pose.projection[:, 3]
        else:
            fx, fy, cx, cy = self._own.intrinsics
            K, shift = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1.0]]), np.zeros(3)
        axes = sensors.from_body_axes(OPTICAL_TO_BODY.T, pose) - pose.position  # a row each
        centres, sizes = self._columns("x", "y"), self._columns("width", "height")
        for axis, name in enumerate("xy"):
            if name not in self._fields:
                centres[:, axis] = K[axis, 2]
        depths = np.full(len(centres), self._view.sizes.extent / 8)
        seen = (self._targets - pose.position) @ axes.T @ K.T + shift
        if len(seen := seen[seen[:, 2] > 0]):
            gaps = np.linalg.norm(centres[:, None] - seen[:, :2] / seen[:, 2:], axis=2)
            is_near = gaps.min(axis=1) < np.maximum(sizes.max(axis=1) / 2, _PIXEL_REACH)
            depths = np.where(is_near, seen[gaps.argmin(axis=1), 2], depths)
        pixels = np.concatenate([centres[:, None], shapes.rectangles(centres, sizes)], axis=1)
        scaled = np.pad(pixels, ((0, 0), (0, 0), (0, 1)), constant_values=1) * depths[:, None, None]
        points = (scaled - shift) @ np.linalg.pinv(K).T @ axes + pose.position
        rays = shapes.between(pose.position, points[:, :1])
        lines = np.concatenate([rays, shapes.joined(points[:, 1:])], axis=1)
        return Sketch(points[:, 0], lines, not sizes.any())

    def _inverted(self, pose: Viewpoint) -> Sketch:
        """For any H or h: Gauss-Newton, from the track whose measurement is the most alike."""
        model, fields = self._sensor.measurement, self._sensor.fields
        used = np.isin(fields, self._fields)
        z = self._columns(*fields)[:_MOST_SOLVED]
        states = np.zeros((len(z), model.state.size))
        if len(self._tracks):
            gaps = np.abs(z[:, None] - model.measure(self._tracks.means, pose))[..., used]
            states = self._tracks.means[np.nan_to_num(gaps).sum(axis=2).argmin(axis=1)]
        is_finite, z = np.isfinite(z.sum(axis=1)), np.nan_to_num(z)
        states, selector = model.guess(z, states, pose), position_selector(model.state)
        for _ in range(1 if model.linear else _ITERATIONS):
            H = np.broadcast_to(model.jacobian(states, pose), (*z.shape, model.state.size))
            H = np.where(np.abs(H) < shapes.FURTHEST, H, 0.0)[:, used]
            errors = model.space.subtract(z, model.measure(states, pose))[:, used, None]
            states = model.state.add(states, (np.linalg.pinv(H) @ errors)[..., 0])
        if not (H @ selector.T).any():
            return self._reading()
        places = np.full((len(self._rows), 3), np.nan)
        places[: len(z)] = np.where(is_finite[:, None], states @ selector.T, np.nan)
        return self._dots(places)

    def _reading(self) -> Sketch:
        """What says nothing of a position is written at the first track, and a velocity drawn."""
        place = self._targets[0] if len(self._targets) else np.zeros(3)
        places = np.tile(place, (len(self._rows), 1))
        values = zip(self._fields, self._columns(*self._fields)[-1].tolist(), strict=True)
        text = "  ".join(f"{shapes.legible(name)} {value:.3g}" for name, value in values)
        has_own_axes = self._sensor.in_sensor_frame or isinstance(
            self._sensor.measurement, BodyAxes
        )
        if has_own_axes or not {*VELOCITY}.intersection(self._fields):
            return self._dots(places)._replace(has_dots=False, text=text)
        tips = places + self._columns(*VELOCITY)
        return Sketch(tips, shapes.between(places, tips)[:, None], text=text)
