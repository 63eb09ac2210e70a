"""Messages as each detector's driver fills them, of objects at positions in the header's frame."""

from kalman_tracker.messages.cdr.writer import encode
from support.messages import header, pose, tf_message, vector

AUTOWARE = "autoware_perception_msgs/DetectedObjects"
YOLO = "yolo_msgs/DetectionArray"
ZED = "zed_msgs/ObjectsStamped"
DEPTHAI = "depthai_ros_msgs/SpatialDetectionArray"
ARUCO = "ros2_aruco_interfaces/ArucoMarkers"
APRILTAG = "apriltag_msgs/AprilTagDetectionArray"
MARKERS = "visualization_msgs/MarkerArray"
TF = "tf2_msgs/TFMessage"

ARROW, CUBE, LINE_LIST, SPHERE_LIST, TEXT, MESH = 0, 1, 5, 7, 9, 10
DELETE, DELETE_ALL = 2, 3
SIZE = (4.0, 2.0, 1.5)
PIXELS = (320, 200, 60, 120)  # x y width height


def _corners():
    x, y, width, height = PIXELS
    signs = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    return [(x + a * width // 2, y + b * height // 2) for a, b in signs]


def autoware_object(position, yaw=0.0, shape=None, **kinematics):
    labels = [{"label": 2, "probability": 0.2}, {"label": 1, "probability": 0.7}]
    return {
        "existence_probability": 0.75,
        "classification": labels,
        "kinematics": {"pose_with_covariance": {"pose": pose(position, yaw)}, **kinematics},
        "shape": shape or {"dimensions": vector(SIZE)},
    }


def autoware(stamp, frame, positions, objects=()):
    objects = [*map(autoware_object, positions), *objects]
    return encode(AUTOWARE, {"header": header(stamp, frame), "objects": objects})


def yolo(stamp, frame, positions, in_space=True):
    """The header is the image's, and a 3D box is in the driver's target frame."""
    box = {"center": {"position": vector(PIXELS[:2])}, "size": vector(PIXELS[2:])}
    detections = [
        {"class_id": 2, "class_name": "car", "score": 0.75, "bbox": box}
        | {
            "bbox3d": {"center": pose(p), "size": vector(SIZE), "frame_id": frame}
            if in_space
            else {}
        }
        for p in positions
    ]
    return encode(YOLO, {"header": header(stamp, "camera_optical"), "detections": detections})


def zed(stamp, frame, positions, **more):
    objects = [
        {"label": "car", "label_id": number, "confidence": 75.0, "position": list(position)}
        | {"dimensions_3d": [SIZE[1], SIZE[2], SIZE[0]], "tracking_state": 1}
        | {"bounding_box_2d": {"corners": [{"kp": corner} for corner in _corners()]}}
        | more
        for number, position in enumerate(positions)
    ]
    return encode(ZED, {"header": header(stamp, frame), "objects": objects})


def depthai(stamp, frame, positions):
    box = {"center": {"position": vector(PIXELS[:2])}, "size_x": PIXELS[2], "size_y": PIXELS[3]}
    results = [{"class_id": "car", "score": 0.75}]
    detections = [
        {"results": results, "bbox": box, "position": vector((x, -y, z))} for x, y, z in positions
    ]
    return encode(DEPTHAI, {"header": header(stamp, frame), "detections": detections})


def aruco(stamp, frame, positions):
    values = {"marker_ids": list(range(len(positions))), "poses": list(map(pose, positions))}
    return encode(ARUCO, {"header": header(stamp, frame), **values})


def apriltag(stamp, frame, positions):
    tag = {"centre": vector(PIXELS[:2]), "corners": list(map(vector, _corners()))}
    detections = [{"family": "tag36h11", "id": number, **tag} for number in range(len(positions))]
    return encode(APRILTAG, {"header": header(stamp, frame), "detections": detections})


def marker(stamp, frame, position, kind=CUBE, yaw=0.0, points=(), **more):
    values = {"header": header(stamp, frame), "type": kind, "pose": pose(position, yaw)}
    return values | {"scale": vector(SIZE), "points": list(map(vector, points))} | more


def marker_array(*entries):
    return encode(MARKERS, {"markers": list(entries)})


def markers(stamp, frame, positions):
    """A DELETEALL without a header, then a box, a label and an arrow for each."""
    entries = [
        marker(stamp, frame, (x, y + 3 * (kind != CUBE), z), kind, id=number)
        for number, (x, y, z) in enumerate(positions)
        for kind in (CUBE, TEXT, ARROW)
    ]
    return marker_array({"action": DELETE_ALL}, *entries)


def tags_on_tf(stamp, frame, positions):
    tags = [(stamp, frame, f"tag:{number}", p, 0.0) for number, p in enumerate(positions)]
    return tf_message((stamp, frame, "wheel", (0, 1, 0), 0.0), *tags)


IN_SPACE = {
    AUTOWARE: autoware,
    YOLO: yolo,
    ZED: zed,
    DEPTHAI: depthai,
    ARUCO: aruco,
    MARKERS: markers,
    TF: tags_on_tf,
}
IN_IMAGE = {YOLO: yolo, ZED: zed, DEPTHAI: depthai, APRILTAG: apriltag}
