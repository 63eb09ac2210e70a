"""Markers as values for the CDR writer, and the line drawings that several kinds share.

Lines are pairs of points, (..., 2, 3).
"""

import unicodedata
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kalman_tracker.arrays import Floats
from kalman_tracker.models.geometry import rotations

MARKER = "visualization_msgs/msg/Marker"
ARROW, CUBE, SPHERE, LINE_STRIP, LINE_LIST, SPHERE_LIST, TEXT = 0, 1, 2, 4, 5, 7, 9
LEVEL = {"orientation": {"w": 1.0}}
WHITE = (1.0, 1.0, 1.0, 1.0)
FURTHEST = 1e15  # RViz computes in float32, and refuses a whole marker for one bad point

Marker = dict[str, Any]
Colour = tuple[float, float, float, float]

_LONGEST_NAME = 24
_CORNERS = product((-0.5, 0.5), repeat=3)
_EDGES = np.array([(a, b) for a, b in combinations(_CORNERS, 2) if np.not_equal(a, b).sum() == 1])
_SQUARE = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5)])
_CROSS = np.array([[(-0.5, -0.5, 0), (0.5, 0.5, 0)], [(-0.5, 0.5, 0), (0.5, -0.5, 0)]])
_ARC_STEPS = 64


class Caption(NamedTuple):
    """Text at a place."""

    namespace: str
    text: str
    place: Floats
    colour: Colour


def legible(name: str) -> str:
    """A name cut to what RViz's font has glyphs for, and to a length that hides little."""
    parts = unicodedata.normalize("NFKD", name[:_LONGEST_NAME])
    letters = (letter for letter in parts if not unicodedata.combining(letter))
    return "".join(letter if " " <= letter <= "~" else "?" for letter in letters)


def faded(colour: Colour, alpha: float) -> Colour:
    return (*colour[:3], alpha)


def line_list(namespace: str, lines: Floats, width: float, colour: ArrayLike) -> list[Marker]:
    """One marker, or none if there are no lines. `colour` may be one for each line."""
    return _point_list(namespace, LINE_LIST, lines.reshape(-1, 2, 3), {"x": width}, colour)


def dot_list(namespace: str, places: Floats, size: float, colour: ArrayLike) -> list[Marker]:
    """One marker, or none if there are no places."""
    scale = dict.fromkeys("xyz", size)
    return _point_list(namespace, SPHERE_LIST, places.reshape(-1, 1, 3), scale, colour)


def _point_list(
    namespace: str, kind: int, groups: Floats, scale: dict[str, float], colour: ArrayLike
) -> list[Marker]:
    sound, colours = (np.abs(groups) < FURTHEST).all(axis=(1, 2)), np.asarray(colour)
    if not sound.any():
        return []
    marker = {"ns": namespace, "type": kind, "pose": LEVEL, "scale": scale}
    if colours.ndim > 1:
        marker["colors"], colours = colours[sound].repeat(groups.shape[1], axis=0), colours[0]
    shade = dict(zip("rgba", colours.tolist(), strict=True))
    return [{**marker, "color": shade, "points": groups[sound].reshape(-1, 3)}]


def between(starts: Floats, ends: Floats) -> Floats:
    """A line from each start to its end."""
    return np.stack(np.broadcast_arrays(starts, ends), axis=-2)


def joined(points: Floats) -> Floats:
    """Paths (..., K, 3) -> their K - 1 lines."""
    return between(points[..., :-1, :], points[..., 1:, :])


def placed(lines: Floats, centres: Floats, quaternions: Floats) -> Floats:
    """Move lines (N, L, 2, 3) or (L, 2, 3) from each body's own axes to its pose."""
    turns = rotations.matrix_from_quaternion(quaternions).swapaxes(-1, -2)
    moved: Floats = lines @ turns[..., None, :, :] + centres[:, None, None]
    return moved


def box_edges(sizes: Floats) -> Floats:
    """(N, 3) -> (N, 12, 2, 3), about the origin."""
    edges: Floats = _EDGES * sizes[:, None, None]
    return edges


def rectangles(centres: Floats, sizes: Floats) -> Floats:
    """Closed paths (N, 5, 2) through the corners of boxes in an image."""
    corners: Floats = centres[:, None] + _SQUARE * sizes[:, None]
    return corners


def crosses(places: Floats, size: float) -> Floats:
    """(N, 3) -> (N, 2, 2, 3)."""
    lines: Floats = places[:, None, None] + _CROSS * size
    return lines


def arc(opening: float) -> Floats:
    """Unit vectors (K, 3) in the plane of x and y, over an angle that is centred on x."""
    angles = np.linspace(-0.5, 0.5, _ARC_STEPS + 1) * min(opening, 2 * np.pi)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
