"""Tracks as markers: a namespace per kind, and the track's id as the marker's."""

import colorsys
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.cdr.writer import Slot
from kalman_tracker.messages.inputs.reading import POSITION, SIZE, VELOCITY
from kalman_tracker.messages.outputs import kinematics
from kalman_tracker.messages.outputs.markers import labels, shapes, trails
from kalman_tracker.messages.outputs.markers.shapes import LEVEL, Marker
from kalman_tracker.messages.outputs.markers.view import Sizes
from kalman_tracker.models.geometry import derived
from kalman_tracker.tracking.tracks import Tracks

_THINNEST = 1e-3  # RViz warns of a zero scale
# Hues a golden angle apart, so that neighbouring ids differ. Red is left for what is rejected.
_HUES = 0.07 + 0.8 * (np.arange(64) * 0.618034 % 1)
_PALETTE = np.array([(*colorsys.hsv_to_rgb(hue, 0.55, 1.0), 1.0) for hue in _HUES], "<f4")
_AXES = shapes.between(np.zeros(3), np.eye(3))
_AXIS_COLOURS = np.array([(1.0, 0.3, 0.3, 1.0), (0.3, 1.0, 0.3, 1.0), (0.4, 0.5, 1.0, 1.0)])


def templates(has_trail: bool, path_points: int, sizes: Sizes) -> list[Marker]:
    """The markers of one track, with slots for what `TrackDrawing` gives."""
    line = {"type": shapes.LINE_STRIP, "pose": LEVEL, "scale": {"x": sizes.line}}
    text = {"type": shapes.TEXT, "pose": {"position": Slot("above"), **LEVEL}}
    kinds: dict[str, Marker] = {
        "body": {
            "type": Slot("shape"),
            "pose": {"position": Slot("position"), "orientation": Slot("orientation")},
            "scale": Slot("size"),
            "color": Slot("body_colour"),
        },
        "id": {
            **text,
            "scale": Slot("id_scale"),
            "text": Slot("number"),
            "color": dict.fromkeys("rgba", 1.0),
        },
        "label": {**text, "scale": sizes.text(labels.LABEL_SIZE), "text": Slot("label")},
        "velocity": {
            "type": shapes.ARROW,
            "pose": LEVEL,
            # The shaft's diameter, and the head's diameter and length:
            "scale": {"x": 1.5 * sizes.line, "y": 4.5 * sizes.line, "z": 7 * sizes.line},
            "points": Slot("arrow", 2),
        },
        "covariance": {
            "type": shapes.SPHERE,
            "pose": {"position": Slot("position"), "orientation": Slot("axes")},
            "scale": Slot("diameters"),
            "color": Slot("ellipsoid_colour"),
        },
    }
    if has_trail:
        kinds["trail"] = {**line, "points": Slot("trail", trails.SAMPLES + 1)}
    if path_points > 1:
        path = {"points": Slot("path", path_points), "color": Slot("faint_colour")}
        kinds["prediction"] = line | path
    return [{"ns": ns, "color": Slot("colour"), **own} for ns, own in kinds.items()]


class TrackDrawing:
    """The geometry and the colours of the tracks at one stamp."""

    def __init__(self, tracks: Tracks, sizes: Sizes, in_image: bool) -> None:
        self._tracks, self._sizes, self._in_image = tracks, sizes, in_image
        self.positions, self._orientations = kinematics.poses(tracks)
        self._velocities = kinematics.values(tracks, VELOCITY)
        self._size = kinematics.values(tracks, ("width", "height", "") if in_image else SIZE)
        has_sides = bool(derived.sizes((*tracks.names, *tracks.extras)))
        self._is_box = (self._size.max(axis=1) > 0) & has_sides
        self._size[(self._size <= 0) | ~self._is_box[:, None]] = sizes.ball
        if in_image:
            self._size[self._is_box, 2] = _THINNEST
        self._colours = _PALETTE[tracks.ids % len(_PALETTE)]
        self._above = self.positions.copy()
        if in_image:
            self._above[:, 1] -= self._size[:, 1] / 2 + 0.6 * sizes.letter
        else:
            # RViz opens looking down along y, where a long box reaches up the screen.
            yaws = kinematics.values(tracks, ("yaw",))[:, 0]
            depths = (
                np.abs(np.sin(yaws)) * self._size[:, 0] + np.abs(np.cos(yaws)) * self._size[:, 1]
            )
            self._above[:, 2] += (self._size[:, 2] + depths) / 2 + 0.8 * sizes.letter
        self._id_shares, self._labels = labels.make_room(self._above, self._words(), sizes.letter)

    def outlines(self) -> list[Marker]:
        """The edges of all boxes, and the axes of what is no box but has a heading."""
        is_box, turns = self._is_box, np.broadcast_to(self._orientations, (len(self._size), 4))
        edges = shapes.placed(shapes.box_edges(self._size), self.positions, turns)
        colours = self._tinted(np.where(self._tracks.coasting, 0.4, 1.0))
        is_small = self._size[:, :2].max(axis=1) < 1.5 * self._sizes.ball
        markers, line = [], self._sizes.line
        for rows, width in ((is_box & ~is_small, line), (is_box & is_small, 0.6 * line)):
            markers += shapes.line_list("outline", edges[rows], width, colours[rows].repeat(12, 0))
        if "yaw" in self._tracks.names:
            axes = shapes.placed(_AXES * 2 * self._sizes.ball, self.positions, turns)[~is_box]
            markers += shapes.line_list(
                "outline", axes, line, np.tile(_AXIS_COLOURS, (len(axes), 1))
            )
        return markers

    def texts(self) -> dict[str, list[str]]:
        """The strings for the slots of `templates`."""
        return {"number": list(map(str, self._tracks.ids.tolist())), "label": self._labels}

    def numbers(self, future: Sequence[Floats], probability: float) -> dict[str, ArrayLike]:
        """The numbers for the slots of `templates`, but for the trail."""
        tracks, positions = self._tracks, self.positions
        path = positions[:, None].repeat(len(future) + 1, axis=1)
        if future:
            later = np.array(future)
            for axis, name in enumerate(POSITION):
                if name in tracks.names:
                    path[:, 1:, axis] = later[:, :, tracks.names.index(name)].T
        alphas = np.where(self._is_box, 0.22, 0.45) * np.where(tracks.coasting, 0.4, 1.0)
        return {
            "id": tracks.ids,
            "shape": np.where(self._is_box, shapes.CUBE, shapes.SPHERE),
            "position": positions,
            "orientation": self._orientations,
            "size": self._size,
            "above": self._above,
            "id_scale": self._id_shares[:, None] * (0.0, 0.0, self._sizes.letter),
            "arrow": np.hstack([positions, positions + self._velocities]),
            "path": path,
            "colour": self._colours,
            "body_colour": self._tinted(alphas),
            "faint_colour": self._tinted(0.35),
            **self._ellipsoids(probability),
        }

    def _words(self) -> list[str]:
        tracks, speeds = self._tracks, np.linalg.norm(self._velocities, axis=1)
        if "speed" in tracks.names:
            speeds = np.abs(tracks["speed"])
        slowest = np.inf if self._in_image else self._sizes.ball / 3
        rows = zip(tracks.classes.tolist(), speeds.tolist(), strict=True)
        return [labels.label(name, speed if speed >= slowest else None) for name, speed in rows]

    def _ellipsoids(self, probability: float) -> dict[str, ArrayLike]:
        """The chi-square region, flat along an axis that is not in the state."""
        tracks = self._tracks
        covariances = kinematics.covariance_over(POSITION, tracks.names, tracks.covariances, 0.0)
        covariances[~np.isfinite(covariances)] = 0.0
        axes, variances = kinematics.principal_axes(covariances)
        freedom = sum(axis in tracks.names for axis in POSITION)
        radius = np.sqrt(chdtri(freedom, 1 - probability)) if freedom else 0.0
        diameters = np.maximum(2 * radius * np.sqrt(variances), _THINNEST)
        # A small one must show through its body, and a large one must hide nothing.
        alphas = np.clip(1.5 * self._sizes.ball / diameters.max(axis=1), 0.15, 0.7)
        return {"axes": axes, "diameters": diameters, "ellipsoid_colour": self._tinted(alphas)}

    def _tinted(self, alphas: ArrayLike) -> Floats:
        colours: Floats = self._colours.copy()
        colours[:, 3] = alphas
        return colours
