"""`output.messages` against rclpy: each message is built again by hand, and serialised by it."""

import math

import numpy as np
import pytest
from autoware_perception_msgs import msg as autoware
from geometry_msgs import msg as geometry
from nav2_dynamic_msgs import msg as nav2
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header
from team_msgs.msg import Cone, ConeArray
from visualization_msgs.msg import Marker, MarkerArray

from kalman_tracker.messages.cdr import layouts
from kalman_tracker.messages.outputs.kinematics import UNKNOWN_VARIANCE as UNKNOWN
from support import ros_interfaces
from support.encoding import own_messages
from support.published import make_tracks

COUNTS = pytest.mark.parametrize("count", [0, 1, 3])
CLASSES, LABELS = ["Person", "car", "traffic cone"], [7, 1, 0]
IDS = [1, 258, 70_000]


def cars(count):
    """Heading along y, at 2 m/s."""
    means = [[row, 5, 0, 2] for row in range(count)]
    sizes = {"yaw": math.pi / 2, "length": 4, "width": 2, "height": 1.5}
    extras = {name: [value] * count for name, value in sizes.items()}
    labels = {"ids": IDS[:count], "classes": CLASSES[:count], "stamp": 3 * 10**9 + 4}
    return make_tracks("x y vx vy", means, np.diag([1, 2, 3, 4]), **labels, **extras)


def header(frame):
    made = Header(frame_id=frame)
    made.stamp.sec, made.stamp.nanosec = 3, 4
    return made


def xyz(kind, *values):
    return kind(**dict(zip("xyz", map(float, values), strict=False)))


def diagonal(*variances):
    return np.diag(np.array(variances, float)).ravel()


def pose(row):
    turn = geometry.Quaternion(z=math.sin(math.pi / 4), w=math.cos(math.pi / 4))
    return geometry.Pose(position=xyz(geometry.Point, row, 5), orientation=turn)


def uncertain_pose(row):
    return geometry.PoseWithCovariance(pose=pose(row), covariance=diagonal(1, 2, *[UNKNOWN] * 4))


def flat(message):
    if hasattr(message, "get_fields_and_field_types"):
        message = [getattr(message, name) for name in message.get_fields_and_field_types()]
    if isinstance(message, str) or not hasattr(message, "__len__"):
        return [message]
    return [len(message), *(value for part in message for value in flat(part))]


def assert_same(data, expected):
    """Padding may hold anything, so the bytes are compared by what rclpy reads of them."""
    theirs = serialize_message(expected)
    assert 0 <= len(theirs) - len(data) < 4
    ours, theirs = (flat(deserialize_message(each, type(expected))) for each in (data, theirs))
    assert ours == pytest.approx(theirs, abs=1e-9)


@COUNTS
@pytest.mark.parametrize("frame", ["map", "odom"])
def test_autoware(count, frame):
    tracks, expected = cars(count), autoware.TrackedObjects(header=header(frame))
    for row in range(count):
        made = autoware.TrackedObject(existence_probability=float(tracks.scores[row]))
        made.object_id.uuid = list(IDS[row].to_bytes(16, "little"))
        made.classification = [autoware.ObjectClassification(label=LABELS[row], probability=1.0)]
        made.shape.dimensions = xyz(geometry.Vector3, 4, 2, 1.5)
        motion = made.kinematics
        motion.pose_with_covariance, motion.orientation_availability = uncertain_pose(row), 2
        motion.twist_with_covariance.twist.linear.x = 2.0
        motion.twist_with_covariance.covariance = diagonal(4, 3, *[UNKNOWN] * 4)
        motion.acceleration_with_covariance.covariance = diagonal(*[UNKNOWN] * 6)
        expected.objects.append(made)
    [data] = own_messages(tracks, frame, type="autoware_perception_msgs/TrackedObjects")
    assert_same(data, expected)


@COUNTS
def test_nav2(count):
    tracks, expected = cars(count), nav2.ObstacleArray(header=header("odom"))
    for row in range(count):
        made = nav2.Obstacle(score=float(tracks.scores[row]), position=xyz(geometry.Point, row, 5))
        made.uuid.uuid = list(IDS[row].to_bytes(16, "little"))
        made.velocity, made.size = xyz(geometry.Vector3, 0, 2), xyz(geometry.Vector3, 4, 2, 1.5)
        made.position_covariance = diagonal(1, 2, UNKNOWN)
        made.velocity_covariance = diagonal(3, 4, UNKNOWN)
        expected.obstacles.append(made)
    [data] = own_messages(tracks, "odom", type="nav2_dynamic_msgs/ObstacleArray")
    assert_same(data, expected)


def test_one_targets_pose():
    own = {"type": "geometry_msgs/PoseWithCovarianceStamped", "values": {"targets": "single"}}
    [data] = own_messages(cars(1), "map", **own)
    assert_same(
        data, geometry.PoseWithCovarianceStamped(header=header("map"), pose=uncertain_pose(0))
    )
    assert own_messages(cars(0), "map", **own) == []


@COUNTS
def test_an_installed_type_by_its_paths(count, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", ros_interfaces.environment()["AMENT_PREFIX_PATH"])
    paths = {"x": "position.x, radii[1]", "y": "-position.y", "class": "colour", "id": "tag"}
    paths |= {"score": "confidence / 100", "cov_y_y": "covariance[3]", "length": "kind / 100"}
    paths["heading_known"] = "fallen"
    tracks, expected = cars(count), ConeArray(header=header("map"))
    for row in range(count):
        made = Cone(kind=255, colour=CLASSES[row], position=xyz(geometry.Point, row, -5))
        made.confidence, made.tag = 100 * float(tracks.scores[row]), IDS[row]
        made.covariance[3], made.radii = 2.0, [0.0, float(row)]
        made.fallen = True
        expected.cones.append(made)
    [data] = own_messages(tracks, "map", type="team_msgs/ConeArray", array="cones", paths=paths)
    assert_same(data, expected)


def test_inner_headers_quaternions_and_constants():
    paths = {"x": "pose.position.x", "y": "pose.position.y", "class": "text", "ball": "type"}
    own = {"type": "visualization_msgs/MarkerArray", "array": "markers", "paths": paths}
    markers = [Marker(header=header("map"), type=2, text=name) for name in CLASSES]
    for row, marker in enumerate(markers):
        marker.pose.position, marker.texture.header = xyz(geometry.Point, row, 5), header("map")
    [data] = own_messages(cars(3), "map", **own, values={"constants.ball": 2})
    assert_same(data, MarkerArray(markers=markers))


def test_the_built_in_layouts_are_those_that_were_tested():
    definitions = [
        *ros_interfaces.SOURCES.glob("autoware*/msg/*"),
        *ros_interfaces.SOURCES.glob("nav2*/msg/*"),
    ]
    for path in (path for path in definitions if path.stem != "UUID"):
        name = f"{path.parents[1].name}/msg/{path.stem}"
        text = path.read_text().replace("UUID", "unique_identifier_msgs/UUID")
        assert layouts.parse_definitions(name, text)[name] == layouts.IF_NOT_INSTALLED[name]
