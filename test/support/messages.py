"""Build and read serialised messages without ROS. Stamps are in nanoseconds."""

import math
import struct

import numpy as np

from kalman_tracker.messages.cdr import layouts as message_layouts
from kalman_tracker.messages.cdr.writer import encode, time_values


def header(stamp, frame):
    return {"stamp": time_values(stamp), "frame_id": frame}


def vector(values):
    """x y, or x y z."""
    return dict(zip("xyz", map(float, values), strict=False))


def quaternion(orientation):
    """From a yaw, or from x y z w."""
    if np.ndim(orientation) == 0:
        orientation = (0, 0, math.sin(orientation / 2), math.cos(orientation / 2))
    return dict(zip("xyzw", map(float, orientation), strict=True))


def pose(position, orientation=0.0):
    return {"position": vector(position), "orientation": quaternion(orientation)}


def flat(covariance):
    """A 6x6 matrix, its diagonal, or None for zeros."""
    matrix = np.zeros(6) if covariance is None else np.asarray(covariance, float)
    return (np.diag(matrix) if matrix.shape == (6,) else matrix).ravel().tolist()


def _each(values, default, count):
    return [default] * count if values is None else values


def point_stamped(stamp, position, frame=""):
    values = {"header": header(stamp, frame), "point": vector(position)}
    return encode("geometry_msgs/PointStamped", values)


def pose_stamped(stamp, position, orientation=0.0, frame=""):
    values = {"header": header(stamp, frame), "pose": pose(position, orientation)}
    return encode("geometry_msgs/PoseStamped", values)


def pose_with_covariance(stamp, position, orientation=0.0, covariance=None, frame=""):
    uncertain = {"pose": pose(position, orientation), "covariance": flat(covariance)}
    values = {"header": header(stamp, frame), "pose": uncertain}
    return encode("geometry_msgs/PoseWithCovarianceStamped", values)


def pose_array(stamp, positions, orientations=None, frame=""):
    poses = list(map(pose, positions, _each(orientations, 0.0, len(positions))))
    return encode("geometry_msgs/PoseArray", {"header": header(stamp, frame), "poses": poses})


def twist(linear, angular=(0, 0, 0), stamp=None, frame="", covariance=None):
    """A Twist; with a stamp a TwistStamped; with a covariance too, a TwistWithCovarianceStamped."""
    values, name = {"linear": vector(linear), "angular": vector(angular)}, "Twist"
    if covariance is not None:
        values, name = {"twist": values, "covariance": flat(covariance)}, name + "WithCovariance"
    if stamp is not None:
        values, name = {"header": header(stamp, frame), "twist": values}, name + "Stamped"
    return encode(f"geometry_msgs/{name}", values)


def odometry(
    stamp,
    position,
    orientation=0.0,
    linear=(0, 0, 0),
    angular=(0, 0, 0),
    frame="",
    child="base_link",
    covariance=None,
    twist_covariance=None,
):
    motion = {"linear": vector(linear), "angular": vector(angular)}
    values = {
        "header": header(stamp, frame),
        "child_frame_id": child,
        "pose": {"pose": pose(position, orientation), "covariance": flat(covariance)},
        "twist": {"twist": motion, "covariance": flat(twist_covariance)},
    }
    return encode("nav_msgs/Odometry", values)


def _detections(kind, stamp, frame, boxes, scores, classes, ids, covariance=None):
    count = len(boxes)
    labels = _each(scores, 1.0, count), _each(classes, "", count), _each(ids, "", count)
    uncertain = {"covariance": flat(covariance)}
    detections = [
        {
            "header": header(stamp, frame),
            "results": [{"hypothesis": {"class_id": name, "score": score}, "pose": uncertain}],
            "bbox": box,
            "id": identity,
        }
        for box, score, name, identity in zip(boxes, *labels, strict=True)
    ]
    values = {"header": header(stamp, frame), "detections": detections}
    return encode(f"vision_msgs/Detection{kind}Array", values)


def detections_3d(
    stamp,
    positions,
    orientations=None,
    sizes=None,
    scores=None,
    classes=None,
    ids=None,
    covariance=None,
    frame="",
):
    count = len(positions)
    poses = map(pose, positions, _each(orientations, 0.0, count))
    sizes = _each(sizes, (1, 1, 1), count)
    boxes = [{"center": p, "size": vector(s)} for p, s in zip(poses, sizes, strict=True)]
    return _detections("3D", stamp, frame, boxes, scores, classes, ids, covariance)


def detections_2d(stamp, boxes, scores=None, classes=None, ids=None, frame=""):
    """Each box is x y width height."""
    boxes = [{"center": {"position": vector(b[:2])}, "size_x": b[2], "size_y": b[3]} for b in boxes]
    return _detections("2D", stamp, frame, boxes, scores, classes, ids)


def point_cloud(stamp, columns, frame=""):
    """A float32 field for each named column."""
    points = np.column_stack(list(columns.values())).astype("<f4")
    fields = [
        {"name": n, "offset": 4 * i, "datatype": 7, "count": 1} for i, n in enumerate(columns)
    ]
    values = {"header": header(stamp, frame), "height": 1, "width": len(points), "fields": fields}
    values |= {"point_step": 4 * len(fields), "row_step": points.nbytes, "data": points.tobytes()}
    return encode("sensor_msgs/PointCloud2", values)


def radar_scan(stamp, returns, frame=""):
    """Each return is range azimuth elevation doppler_velocity."""
    names = ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
    rows = [dict(zip(names, row, strict=False)) for row in returns]
    return encode("radar_msgs/RadarScan", {"header": header(stamp, frame), "returns": rows})


def range_message(stamp, distance, limits=(0.0, 100.0), variance=0.0, frame=""):
    values = {"header": header(stamp, frame), "range": distance, "variance": variance}
    return encode("sensor_msgs/Range", values | {"min_range": limits[0], "max_range": limits[1]})


def nav_sat_fix(stamp, place, variances=None, status=0, frame="gps"):
    values = {"header": header(stamp, frame), "status": {"status": status}}
    values |= dict(zip(("latitude", "longitude", "altitude"), place, strict=True))
    if variances is not None:
        values |= {"position_covariance": np.diag(variances).ravel(), "position_covariance_type": 2}
    return encode("sensor_msgs/NavSatFix", values)


def imu(stamp, orientation=None, rates=(0, 0, 0), force=(0, 0, 0), frame="imu", variances=None):
    """Without an orientation, its covariance says so. `variances` are those of the rates."""
    values = {"header": header(stamp, frame), "angular_velocity": vector(rates)}
    values["linear_acceleration"] = vector(force)
    if orientation is None:
        values["orientation_covariance"] = [-1.0] + [0.0] * 8
    else:
        values["orientation"] = quaternion(orientation)
    if variances is not None:
        values["angular_velocity_covariance"] = np.diag(variances).ravel()
    return encode("sensor_msgs/Imu", values)


def tf_message(*transforms):
    """Each transform is (stamp, parent, child, translation, yaw or quaternion)."""
    entries = [
        {
            "header": header(stamp, parent),
            "child_frame_id": child,
            "transform": {"translation": vector(translation), "rotation": quaternion(rotation)},
        }
        for stamp, parent, child, translation, rotation in transforms
    ]
    return encode("tf2_msgs/TFMessage", {"transforms": entries})


def camera_info(stamp, fx, fy, cx, cy, width=640, height=480, frame=""):
    values = {"header": header(stamp, frame), "width": width, "height": height}
    values |= {"k": [fx, 0, cx, 0, fy, cy, 0, 0, 1], "p": [fx, 0, cx, 0, 0, fy, cy, 0, 0, 0, 1, 0]}
    return encode("sensor_msgs/CameraInfo", values)


class _Cursor:
    """A plain reader of little-endian CDR, field by field, which notes where the numbers are."""

    def __init__(self, type_name, data, layouts):
        self.layouts = message_layouts.resolve(type_name, layouts)
        self.data, self.position, self.numbers = data, 4, []
        self.values = self.value(message_layouts.full_type_name(type_name))
        assert 0 <= len(data) - self.position < 4, "bytes are left over"  # DDS pads to 4

    def number(self, code):
        size = struct.calcsize("<" + code)
        start = self.position + -(self.position - 4) % size
        self.position = start + size
        self.numbers.append(slice(start, self.position))
        return struct.unpack_from("<" + code, self.data, start)[0]

    def value(self, kind):
        if kind in message_layouts.PRIMITIVES:
            return self.number(message_layouts.PRIMITIVES[kind])
        if kind != "string":
            return {field.name: self.member(field) for field in self.layouts[kind]}
        length = self.number("I")
        self.position += length
        return self.data[self.position - length : self.position - 1].decode()

    def member(self, field):
        if not field.is_array:
            return self.value(field.type)
        return [self.value(field.type) for _ in range(field.length or self.number("I"))]


def decode(type_name, data, layouts=None):
    """A whole message as nested dicts and lists."""
    return _Cursor(type_name, data, layouts).values


def big_endian(type_name, data, layouts=None):
    """The same message in the other byte order."""
    swapped = bytearray(b"\0\0" + data[2:])
    for number in _Cursor(type_name, data, layouts).numbers:
        swapped[number] = data[number][::-1]
    return bytes(swapped)


def read_cloud(data):
    """A PointCloud2's points as a structured array."""
    cloud = decode("sensor_msgs/PointCloud2", data)
    fields = cloud["fields"]
    dtype = {
        "names": [field["name"] for field in fields],
        "formats": [{6: "<u4", 7: "<f4", 8: "<f8"}[field["datatype"]] for field in fields],
        "offsets": [field["offset"] for field in fields],
        "itemsize": cloud["point_step"],
    }
    return np.frombuffer(bytes(cloud["data"]), np.dtype(dtype))
