"""The message types that an input reads by name alone: where each value is, and what it means.

`input_type("yolo_msgs/DetectionArray")` gives a type's entry. Its `fields`, `pixel_fields`,
`many` and `offers("score")` say what a parameter file can ask of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from kalman_tracker.parameters.type_paths import (
    Paths,
    pose,
    same,
    size,
    twist,
    uncertain_pose,
    uncertain_twist,
    vector,
)

ODOMETRY = "nav_msgs/msg/Odometry"
CLOUD = "sensor_msgs/msg/PointCloud2"
RANGE = "sensor_msgs/msg/Range"
FIX = "sensor_msgs/msg/NavSatFix"
IMU = "sensor_msgs/msg/Imu"
RADAR = "radar_msgs/msg/RadarScan"
BOXES_2D = "vision_msgs/msg/Detection2DArray"
BOXES_3D = "vision_msgs/msg/Detection3DArray"
TF_TYPE = "tf2_msgs/msg/TFMessage"

LABELS = ("class", "id")
COVARIANCES = ("covariance", "twist_covariance")
ROLES = ("orientation", "score", "frame", *LABELS, *COVARIANCES)  # paths that are not fields

Codes = Mapping[str, tuple[int, ...]]  # holds for a detection that has one of them at every path


@dataclass(frozen=True)
class Outline:
    """Points in a detection's own frame, which say where it is in place of its pose and size."""

    points: str
    boxed: Codes  # one detection, which is the box round them
    listed: Codes = field(default_factory=dict)  # a detection at each
    axes: int = 3  # along which they give the size


@dataclass(frozen=True)
class InputType:
    """What is known of one type. In a path, what follows `|` is for an older version of it."""

    paths: Paths = field(default_factory=dict)  # in SI units, with the score and the labels
    array: str = ""
    pixels: Paths = field(default_factory=dict)  # an image box, in place of the metric paths
    many: bool = False  # a message is all that the sensor sees, and not about one target
    computed: tuple[str, ...] = ()  # fields that follow from its paths
    is_original: bool = False  # files have always got its paths beside their own

    class_names: tuple[str, ...] = ()  # by number
    no_id: str = ""  # the id of a detection that has none
    kept: Codes = field(default_factory=dict)  # the other elements are no detections
    last_resort: Codes = field(default_factory=dict)  # kept too, if no others are
    has: Paths = field(default_factory=dict)  # flags for `twist` and the covariances
    blocks: Mapping[tuple[str, ...], str] = field(default_factory=dict)  # covariances; -1 is none
    outline: Outline | None = None
    unsized: Codes = field(default_factory=dict)  # what stands at the size's paths is none
    zero_is_unset: tuple[str, ...] = ()  # of position, orientation, size and stamp
    without_positions: str = ""  # what to say of a message in which none is set
    own_stamps: bool = False  # each detection has a header, and the message has none
    body_twist: bool = False  # the twist is along the detection's own axes
    over_ground: bool = False  # the default of `velocity`

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields in SI units. A PointCloud2 has those that each message names."""
        angles = ("roll", "pitch", "yaw") if "orientation" in self.paths else ()
        return (*(name for name in self.paths if name not in ROLES), *angles, *self.computed)

    @property
    def pixel_fields(self) -> tuple[str, ...]:
        """The fields in pixels. Naming all of them, or a pinhole camera, selects them."""
        return tuple(self.pixels)

    def offers(self, role: str) -> bool:
        """Whether it has a place for one of ROLES. A source may still leave that unfilled."""
        return role in self.paths or (role == "covariance" and bool(self.blocks))

    def in_image(self) -> "InputType":
        """The entry for reading its image boxes."""
        labels = {name: path for name, path in self.paths.items() if name in ("score", *LABELS)}
        return replace(self, paths={**self.pixels, **labels}, zero_is_unset=())


_HYPOTHESIS = {
    "score": "results[best].hypothesis.score|results[best].score",
    "class": "results[best].hypothesis.class_id|results[best].id",
    "id": "id|tracking_id",
}
_IMAGE_BOX = {
    "x": "bbox.center.position.x|bbox.center.x",
    "y": "bbox.center.position.y|bbox.center.y",
    "width": "bbox.size_x",
    "height": "bbox.size_y",
}
HYPOTHESIS_POSE = pose("detections[].results[best].pose.pose.")
AUTOWARE_CLASSES = (
    *("unknown", "car", "truck", "bus", "trailer", "motorcycle", "bicycle", "pedestrian"),
    *("animal", "hazard", "over_drivable", "under_drivable"),
)

_ORIGINAL = {
    "geometry_msgs/msg/PointStamped": InputType(vector("x y z", "point")),
    "geometry_msgs/msg/PoseStamped": InputType(pose("pose.")),
    "geometry_msgs/msg/PoseWithCovarianceStamped": InputType(uncertain_pose("pose")),
    "geometry_msgs/msg/PoseArray": InputType(pose(""), "poses", many=True),
    "geometry_msgs/msg/Twist": InputType(twist("")),
    "geometry_msgs/msg/TwistStamped": InputType(twist("twist.")),
    "geometry_msgs/msg/TwistWithCovarianceStamped": InputType(uncertain_twist("twist")),
    ODOMETRY: InputType(uncertain_pose("pose") | uncertain_twist("twist"), body_twist=True),
    CLOUD: InputType(many=True),
    RANGE: InputType(same("range min_range max_range") | {"covariance": "variance"}, many=True),
    FIX: InputType(
        same("latitude longitude altitude position_covariance_type")
        | {"status": "status.status", "covariance": "position_covariance"},
        computed=("x", "y", "z"),
    ),
    RADAR: InputType(
        same("range azimuth elevation amplitude")
        | {"bearing": "azimuth", "range_rate": "doppler_velocity"},
        "returns",
        many=True,
        computed=("x", "y", "z"),
    ),
    BOXES_2D: InputType(_HYPOTHESIS, "detections", _IMAGE_BOX, many=True),
    BOXES_3D: InputType(
        pose("bbox.center.")
        | size("bbox.size")
        | _HYPOTHESIS
        | {"covariance": "results[best].pose.covariance"},
        "detections",
        many=True,
        zero_is_unset=("size",),
    ),
}

_ZED = InputType(
    vector("x y z", "position[]")
    | vector("vx vy vz", "velocity[]")
    | vector("width height length", "dimensions_3d[]")
    | {"score": "confidence / 100", "class": "label", "id": "label_id"}
    | {"covariance": "position_covariance"},
    "objects",
    vector("x y", "bounding_box_2d.corners[middle].kp[]")
    | vector("width height", "bounding_box_2d.corners[span].kp[]"),
    many=True,
    no_id="-1",
    kept={"tracking_state": (0, 1)},  # 2 and 3 are the camera's guesses of hidden objects
    zero_is_unset=("size",),
)

INPUT_TYPES = {name: replace(kind, is_original=True) for name, kind in _ORIGINAL.items()} | {
    IMU: InputType(
        vector("roll_rate pitch_rate yaw_rate", "angular_velocity")
        | vector("ax ay az", "linear_acceleration")
        | same("orientation"),
        blocks={
            ("roll", "pitch", "yaw"): "orientation_covariance",
            ("roll_rate", "pitch_rate", "yaw_rate"): "angular_velocity_covariance",
            ("ax", "ay", "az"): "linear_acceleration_covariance",
        },
    ),
    "autoware_perception_msgs/msg/DetectedObjects": InputType(
        uncertain_pose("kinematics.pose_with_covariance")
        | uncertain_twist("kinematics.twist_with_covariance")
        | size("shape.dimensions")
        | {"score": "existence_probability", "class": "classification[best].label"},
        "objects",
        many=True,
        class_names=AUTOWARE_CLASSES,
        has={
            "covariance": "kinematics.has_position_covariance",
            "twist": "kinematics.has_twist",
            "twist_covariance": "kinematics.has_twist_covariance",
        },
        outline=Outline("shape.footprint.points", {"shape.type": (2,)}, axes=2),
        zero_is_unset=("size",),
        body_twist=True,
        over_ground=True,
    ),
    "yolo_msgs/msg/DetectionArray": InputType(
        pose("bbox3d.center.")
        | size("bbox3d.size")
        | {"frame": "bbox3d.frame_id", "score": "score", "class": "class_name", "id": "id"},
        "detections",
        vector("x y", "bbox.center.position") | vector("width height", "bbox.size"),
        many=True,
        zero_is_unset=("position",),
        without_positions="It has no 3D boxes: read the topic detections_3d, or set the fields "
        "to x y width height for image boxes.",
    ),
    "zed_msgs/msg/ObjectsStamped": _ZED,
    "zed_interfaces/msg/ObjectsStamped": _ZED,  # the package's earlier name
    "depthai_ros_msgs/msg/SpatialDetectionArray": InputType(
        # The device's y is up, and the driver passes it on under an optical frame.
        {"x": "position.x", "y": "-position.y", "z": "position.z", "id": "tracking_id"}
        | {"score": "results[best].score", "class": "results[best].class_id|results[best].id"},
        "detections",
        _IMAGE_BOX,
        many=True,
        zero_is_unset=("position",),
    ),
    "ros2_aruco_interfaces/msg/ArucoMarkers": InputType(
        pose("poses[].") | {"id": "marker_ids[]"}, many=True
    ),
    "apriltag_msgs/msg/AprilTagDetectionArray": InputType(
        {"class": "family", "id": "id"},
        "detections",
        vector("x y", "centre") | vector("width height", "corners[span]"),
        many=True,
    ),
    "visualization_msgs/msg/MarkerArray": InputType(
        pose("pose.") | size("scale") | {"frame": "header.frame_id", "id": "id"},
        "markers",
        many=True,
        kept={"action": (0,), "type": (1, 2, 3, 4, 5, 6, 7, 8, 10, 11)},  # ADD; no arrow or text
        last_resort={"action": (0,), "type": (0,)},
        outline=Outline("points", {"type": (4, 5, 8, 11)}, {"type": (6, 7)}),
        unsized={"type": (10,)},  # a mesh's scale is a factor
        zero_is_unset=("orientation", "size", "stamp"),
        own_stamps=True,
    ),
    TF_TYPE: InputType(
        vector("x y z", "transform.translation")
        | {"orientation": "transform.rotation", "frame": "header.frame_id", "id": "child_frame_id"},
        "transforms",
        own_stamps=True,
    ),
}


def input_type(name: str) -> InputType | None:
    """The entry for `pkg/Name` or `pkg/msg/Name`; None for a type that needs `paths`."""
    return INPUT_TYPES.get(name) or INPUT_TYPES.get(name.replace("/", "/msg/"))
