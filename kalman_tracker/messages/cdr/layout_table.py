"""The fields of every message type that the tracker knows without ROS, by package.

They are the same on Humble, Jazzy and Kilted, except that Humble's Range ends before `variance`.
"""

TABLE = {
    "builtin_interfaces": {
        "Time": "int32 sec; uint32 nanosec",
        "Duration": "int32 sec; uint32 nanosec",
    },
    "unique_identifier_msgs": {
        "UUID": "uint8[16] uuid",
    },
    "std_msgs": {
        "Header": "builtin_interfaces/Time stamp; string frame_id",
        "ColorRGBA": "float32 r; float32 g; float32 b; float32 a",
    },
    "geometry_msgs": {
        "Point": "float64 x; float64 y; float64 z",
        "Point32": "float32 x; float32 y; float32 z",
        "Polygon": "Point32[] points",
        "Vector3": "float64 x; float64 y; float64 z",
        "Quaternion": "float64 x; float64 y; float64 z; float64 w",
        "Pose": "Point position; Quaternion orientation",
        "Twist": "Vector3 linear; Vector3 angular",
        "Accel": "Vector3 linear; Vector3 angular",
        "Transform": "Vector3 translation; Quaternion rotation",
        "PoseWithCovariance": "Pose pose; float64[36] covariance",
        "TwistWithCovariance": "Twist twist; float64[36] covariance",
        "AccelWithCovariance": "Accel accel; float64[36] covariance",
        "PointStamped": "Header header; Point point",
        "PoseStamped": "Header header; Pose pose",
        "PoseArray": "Header header; Pose[] poses",
        "PoseWithCovarianceStamped": "Header header; PoseWithCovariance pose",
        "TwistStamped": "Header header; Twist twist",
        "TwistWithCovarianceStamped": "Header header; TwistWithCovariance twist",
        "TransformStamped": "Header header; string child_frame_id; Transform transform",
    },
    "nav_msgs": {
        "Odometry": """Header header; string child_frame_id; geometry_msgs/PoseWithCovariance pose
            geometry_msgs/TwistWithCovariance twist""",
    },
    "sensor_msgs": {
        "PointField": "string name; uint32 offset; uint8 datatype; uint32 count",
        "PointCloud2": """Header header; uint32 height; uint32 width; PointField[] fields
            bool is_bigendian; uint32 point_step; uint32 row_step; uint8[] data; bool is_dense""",
        "Range": """Header header; uint8 radiation_type; float32 field_of_view; float32 min_range
            float32 max_range; float32 range; float32 variance""",
        "NavSatStatus": "int8 status; uint16 service",
        "NavSatFix": """Header header; NavSatStatus status; float64 latitude; float64 longitude
            float64 altitude; float64[9] position_covariance; uint8 position_covariance_type""",
        "Imu": """Header header; geometry_msgs/Quaternion orientation
            float64[9] orientation_covariance; geometry_msgs/Vector3 angular_velocity
            float64[9] angular_velocity_covariance; geometry_msgs/Vector3 linear_acceleration
            float64[9] linear_acceleration_covariance""",
        "RegionOfInterest": """uint32 x_offset; uint32 y_offset; uint32 height; uint32 width
            bool do_rectify""",
        "CameraInfo": """Header header; uint32 height; uint32 width; string distortion_model
            float64[] d; float64[9] k; float64[9] r; float64[12] p; uint32 binning_x
            uint32 binning_y; RegionOfInterest roi""",
        "CompressedImage": "Header header; string format; uint8[] data",
    },
    "vision_msgs": {
        "ObjectHypothesis": "string class_id; float64 score",
        "ObjectHypothesisWithPose": """ObjectHypothesis hypothesis
            geometry_msgs/PoseWithCovariance pose""",
        "Point2D": "float64 x; float64 y",
        "Pose2D": "Point2D position; float64 theta",
        "BoundingBox2D": "Pose2D center; float64 size_x; float64 size_y",
        "BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size",
        "Detection2D": """Header header; ObjectHypothesisWithPose[] results; BoundingBox2D bbox
            string id""",
        "Detection3D": """Header header; ObjectHypothesisWithPose[] results; BoundingBox3D bbox
            string id""",
        "Detection2DArray": "Header header; Detection2D[] detections",
        "Detection3DArray": "Header header; Detection3D[] detections",
    },
    "radar_msgs": {
        "RadarReturn": """float32 range; float32 azimuth; float32 elevation
            float32 doppler_velocity; float32 amplitude""",
        "RadarScan": "Header header; RadarReturn[] returns",
    },
    "tf2_msgs": {
        "TFMessage": "geometry_msgs/TransformStamped[] transforms",
    },
    "diagnostic_msgs": {
        "KeyValue": "string key; string value",
        "DiagnosticStatus": """byte level; string name; string message; string hardware_id
            KeyValue[] values""",
        "DiagnosticArray": "Header header; DiagnosticStatus[] status",
    },
    "visualization_msgs": {
        "UVCoordinate": "float32 u; float32 v",
        "MeshFile": "string filename; uint8[] data",
        "Marker": """Header header; string ns; int32 id; int32 type; int32 action
            geometry_msgs/Pose pose; geometry_msgs/Vector3 scale; std_msgs/ColorRGBA color
            builtin_interfaces/Duration lifetime; bool frame_locked; geometry_msgs/Point[] points
            std_msgs/ColorRGBA[] colors; string texture_resource
            sensor_msgs/CompressedImage texture; UVCoordinate[] uv_coordinates; string text
            string mesh_resource; MeshFile mesh_file; bool mesh_use_embedded_materials""",
        "MarkerArray": "Marker[] markers",
    },
    "rosgraph_msgs": {
        "Clock": "builtin_interfaces/Time clock",
    },
}

# These change from version to version, so a bag's definition or an installed one comes first.
OTHER_PACKAGES = {
    "autoware_perception_msgs": {
        "ObjectClassification": "uint8 label; float32 probability",
        "Shape": "uint8 type; geometry_msgs/Polygon footprint; geometry_msgs/Vector3 dimensions",
        "DetectedObjectKinematics": """geometry_msgs/PoseWithCovariance pose_with_covariance
            bool has_position_covariance; uint8 orientation_availability
            geometry_msgs/TwistWithCovariance twist_with_covariance; bool has_twist
            bool has_twist_covariance""",
        "DetectedObject": """float32 existence_probability; ObjectClassification[] classification
            DetectedObjectKinematics kinematics; Shape shape""",
        "DetectedObjects": "Header header; DetectedObject[] objects",
        "TrackedObjectKinematics": """geometry_msgs/PoseWithCovariance pose_with_covariance
            geometry_msgs/TwistWithCovariance twist_with_covariance
            geometry_msgs/AccelWithCovariance acceleration_with_covariance
            uint8 orientation_availability; bool is_stationary""",
        "TrackedObject": """unique_identifier_msgs/UUID object_id; float32 existence_probability
            ObjectClassification[] classification; TrackedObjectKinematics kinematics
            Shape shape""",
        "TrackedObjects": "Header header; TrackedObject[] objects",
    },
    "nav2_dynamic_msgs": {
        "Obstacle": """unique_identifier_msgs/UUID uuid; float32 score; geometry_msgs/Point position
            geometry_msgs/Vector3 velocity; geometry_msgs/Vector3 size
            float64[9] position_covariance; float64[9] velocity_covariance""",
        "ObstacleArray": "Header header; Obstacle[] obstacles",
    },
    "yolo_msgs": {
        "Point2D": "float64 x; float64 y",
        "Vector2": "float64 x; float64 y",
        "Pose2D": "Point2D position; float64 theta",
        "BoundingBox2D": "Pose2D center; Vector2 size",
        "BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size; string frame_id",
        "Mask": "int32 height; int32 width; Point2D[] data",
        "KeyPoint2D": "int32 id; Point2D point; float64 score",
        "KeyPoint3D": "int32 id; geometry_msgs/Point point; float64 score",
        "KeyPoint2DArray": "KeyPoint2D[] data",
        "KeyPoint3DArray": "KeyPoint3D[] data; string frame_id",
        "Detection": """int32 class_id; string class_name; float64 score; string id
            BoundingBox2D bbox; BoundingBox3D bbox3d; Mask mask; KeyPoint2DArray keypoints
            KeyPoint3DArray keypoints3d""",
        "DetectionArray": "Header header; Detection[] detections",
    },
    "zed_msgs": {
        "Keypoint2Di": "uint32[2] kp",
        "Keypoint2Df": "float32[2] kp",
        "Keypoint3D": "float32[3] kp",
        "BoundingBox2Di": "Keypoint2Di[4] corners",
        "BoundingBox2Df": "Keypoint2Df[4] corners",
        "BoundingBox3D": "Keypoint3D[8] corners",
        "Skeleton2D": "Keypoint2Df[70] keypoints",
        "Skeleton3D": "Keypoint3D[70] keypoints",
        "Object": """string label; int16 label_id; string sublabel; float32 confidence
            float32[3] position; float32[6] position_covariance; float32[3] velocity
            bool tracking_available; int8 tracking_state; int8 action_state
            BoundingBox2Di bounding_box_2d; BoundingBox3D bounding_box_3d; float32[3] dimensions_3d
            bool skeleton_available; int8 body_format; BoundingBox2Df head_bounding_box_2d
            BoundingBox3D head_bounding_box_3d; float32[3] head_position; Skeleton2D skeleton_2d
            Skeleton3D skeleton_3d""",
        "ObjectsStamped": "Header header; Object[] objects",
    },
    "depthai_ros_msgs": {
        "SpatialDetection": """vision_msgs/ObjectHypothesis[] results
            vision_msgs/BoundingBox2D bbox; geometry_msgs/Point position; bool is_tracking
            string tracking_id""",
        "SpatialDetectionArray": "Header header; SpatialDetection[] detections",
    },
    "ros2_aruco_interfaces": {
        "ArucoMarkers": "Header header; int64[] marker_ids; geometry_msgs/Pose[] poses",
    },
    "apriltag_msgs": {
        "Point": "float64 x; float64 y",
        "AprilTagDetection": """string family; int32 id; int32 hamming; float32 goodness
            float32 decision_margin; Point centre; Point[4] corners; float64[9] homography""",
        "AprilTagDetectionArray": "Header header; AprilTagDetection[] detections",
    },
}
