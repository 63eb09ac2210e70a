"""The message types that `output.messages` writes by name alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from kalman_tracker.parameters import type_paths as paths
from kalman_tracker.parameters.input_types import AUTOWARE_CLASSES
from kalman_tracker.parameters.type_paths import Paths


@dataclass(frozen=True)
class OutputType:
    """Where each value of a track goes. A path that the installed version lacks is left out."""

    paths: Paths = field(default_factory=dict)
    array: str = ""
    axes: str = "fixed"
    class_numbers: Mapping[str, int] = field(default_factory=dict)  # any other class is 0
    constants: Mapping[str, float] = field(default_factory=dict)


_AUTOWARE_SYNONYMS = {"person": "pedestrian", "cyclist": "bicycle", "motorbike": "motorcycle"}

OUTPUT_TYPES = {
    "autoware_perception_msgs/msg/TrackedObjects": OutputType(
        paths.uncertain_pose("kinematics.pose_with_covariance")
        | paths.uncertain_twist("kinematics.twist_with_covariance", speed=False)
        | paths.vector("ax ay az", "kinematics.acceleration_with_covariance.accel.linear")
        | paths.size("shape.dimensions")
        | {
            "acceleration_covariance": "kinematics.acceleration_with_covariance.covariance",
            "heading_known": "kinematics.orientation_availability",
            "id": "object_id.uuid",
            "score": "existence_probability",
            "class": "classification[0].label",
            "certain": "classification[0].probability",
        },
        "objects",
        axes="body",
        class_numbers={name: number for number, name in enumerate(AUTOWARE_CLASSES)}
        | {other: AUTOWARE_CLASSES.index(name) for other, name in _AUTOWARE_SYNONYMS.items()},
        constants={"certain": 1.0},
    ),
    "nav2_dynamic_msgs/msg/ObstacleArray": OutputType(
        paths.vector("x y z", "position")
        | paths.vector("vx vy vz", "velocity")
        | paths.size("size")
        | {"id": "uuid.uuid", "score": "score"}
        | {"covariance": "position_covariance", "twist_covariance": "velocity_covariance"},
        "obstacles",
    ),
    "geometry_msgs/msg/PoseWithCovarianceStamped": OutputType(paths.uncertain_pose("pose")),
    "geometry_msgs/msg/PoseStamped": OutputType(paths.pose("pose.")),
    "geometry_msgs/msg/PoseArray": OutputType(paths.pose(""), "poses"),
}
