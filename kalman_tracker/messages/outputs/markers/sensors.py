"""Where the sensors are: their anchors and landmarks, their fields of view, and their colours."""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.outputs import kinematics
from kalman_tracker.messages.outputs.markers import shapes
from kalman_tracker.messages.outputs.markers.shapes import Caption, Colour, Marker
from kalman_tracker.messages.outputs.markers.view import Sizes, map_places
from kalman_tracker.models.geometry import rotations
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.sensors.sensor_frame import body_axes
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.tracking.tracks import Tracks

_COLOURS: tuple[Colour, ...] = (
    shapes.WHITE,
    (1.0, 0.8, 0.25, 1.0),
    (0.3, 0.85, 1.0, 1.0),
    (0.9, 0.55, 1.0, 1.0),
    (0.55, 1.0, 0.5, 1.0),
    (1.0, 0.6, 0.4, 1.0),
)
_DIAMOND = shapes.joined(np.array([(1.0, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0), (1, 0, 0)]))


def colour_of(index: int) -> Colour:
    """The colour of a sensor and of its detections."""
    return _COLOURS[index % len(_COLOURS)]


def in_fixed_frame(rides: bool, pose: Viewpoint, tracks: Tracks) -> Viewpoint | None:
    """A sensor that rides on the track is nowhere until there is one."""
    if not rides:
        return pose
    if not len(tracks):
        return None
    positions, orientations = kinematics.poses(tracks)
    robot = Viewpoint(positions[0], orientations.reshape(-1, 4)[0])
    turn = rotations.compose(robot.quaternion, pose.quaternion)
    return Viewpoint(robot.position + robot.rotation @ pose.position, turn)


def from_body_axes(points: Floats, pose: Viewpoint) -> Floats:
    """Points (..., 3) ahead, left and up of a sensor, in the fixed frame."""
    fixed: Floats = points @ body_axes(pose) @ pose.rotation.T + pose.position
    return fixed


def draw_map(
    sensor: SensorSettings, colour: Colour, sizes: Sizes
) -> tuple[list[Marker], list[Caption]]:
    """A diamond and a name for each anchor or landmark."""
    places = map_places(sensor.map.values())
    diamonds = places[:, None, None] + _DIAMOND * 0.7 * sizes.ball
    above = places + np.array([0.0, 0.0, 1.4 * sizes.letter])
    names = map(shapes.legible, sensor.map)
    captions = [Caption("map", *each, colour) for each in zip(names, above, strict=True)]
    return shapes.line_list("map", diamonds, 1.5 * sizes.line, colour), captions


def draw_field_of_view(
    sensor: SensorSettings, pose: Viewpoint, colour: Colour, sizes: Sizes
) -> list[Marker]:
    """The edge of the region in which its misses count, in the sensor's own plane."""
    opening, lines = sensor.field_of_view or np.inf, [np.empty((0, 2, 3))]
    for radius in filter(None, (sensor.min_range, sensor.max_range)):
        lines.append(shapes.joined(shapes.arc(opening) * radius))
    if opening < 2 * np.pi - 0.01:
        sides = shapes.arc(opening)[[0, -1]]
        far = sensor.max_range or sensor.min_range + sizes.extent
        lines.append(shapes.between(sides * sensor.min_range, sides * far))
    edge = from_body_axes(np.vstack(lines), pose)
    return shapes.line_list("field_of_view", edge, sizes.line, shapes.faded(colour, 0.4))
