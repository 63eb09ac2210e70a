"""`init` on each type that is known by name, and on types that it has never seen."""

import math

import numpy as np
import pytest

from kalman_tracker.messages.cdr.layouts import definition_text, full_type_name, parse_definitions
from kalman_tracker.messages.cdr.writer import encode
from kalman_tracker.offline.init.definitions import guesses
from support import detector_messages as drivers
from support import init_scenes as scenes
from support import messages
from support.messages import header, pose, vector

pytestmark = pytest.mark.usefixtures("without_fit")

STANDARD = {
    "geometry_msgs/PoseArray": scenes.poses,
    "vision_msgs/Detection3DArray": lambda at, frame, p: messages.detections_3d(at, p, frame=frame),
    "sensor_msgs/PointCloud2": lambda at, frame, p: messages.point_cloud(
        at, dict(zip("xyz", p.T, strict=True)), frame
    ),
}


@pytest.mark.parametrize("kind", [*STANDARD, *drivers.IN_SPACE])
def test_a_known_type_needs_no_paths(tmp_path, kind):
    topic = "/tf" if kind == drivers.TF else "/objects"
    records = scenes.detector(kind, (STANDARD | drivers.IN_SPACE)[kind], topic)
    bag = scenes.write_bag(tmp_path, scenes.transforms(4), records)
    file, settings = scenes.init(bag)
    [sensor] = settings.sensors.values()
    assert (settings.frame, settings.targets) == ("odom", "multiple")
    assert (sensor.topic, sensor.type, sensor.fields) == (topic, kind, ("x", "y", "z"))
    assert not sensor.paths and not sensor.array
    assert sensor.associate_by_id == (kind in (drivers.ARUCO, drivers.TF))
    assert sensor.frames == (("tag:*",) if kind == drivers.TF else ())
    scenes.assert_tracks_the_walkers(bag, file)


def test_frames_on_a_namespaces_tf_are_read_under_the_name_that_the_node_has_for_it(tmp_path):
    tags = scenes.detector(drivers.TF, drivers.tags_on_tf, "/r1/tf")
    bag = scenes.write_bag(tmp_path, scenes.transforms(4, "/r1/tf"), tags)
    file, settings = scenes.init(bag)
    assert settings.sensors["tf"].topic == "tf"
    scenes.assert_tracks_the_walkers(bag, file)


def pixels(points):
    """Centres and sizes, 50 pixels to a metre."""
    return [(320 + 50 * y, 20 * x, 30 + z, 60 + 2 * z) for x, y, z in points.tolist()]


def yolo_2d(at, frame, points):
    boxes = [{"center": {"position": vector(b[:2])}, "size": vector(b[2:])} for b in pixels(points)]
    found = [{"class_name": "person", "score": 0.9, "bbox": box} for box in boxes]
    return encode(drivers.YOLO, {"header": header(at, frame), "detections": found})


def apriltags(at, frame, points):
    signs = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    found = [
        {"id": number, "centre": vector((x, y))}
        | {"corners": [vector((x + a * w / 2, y + b * h / 2)) for a, b in signs]}
        for number, (x, y, w, h) in enumerate(pixels(points))
    ]
    return encode(drivers.APRILTAG, {"header": header(at, frame), "detections": found})


def boxes_2d(at, frame, points):
    return messages.detections_2d(at, pixels(points), frame=frame)


def assert_tracks_the_pixels(bag, file):
    count, rows = scenes.last_tracks(bag, file)
    expected = sorted(box[0] for box in pixels([*scenes.seen()][-1][1]))
    assert count == 3
    assert sorted(float(row["x"]) for row in rows) == pytest.approx(expected, abs=50 * 0.15)


@pytest.mark.parametrize(
    ("kind", "build"),
    [
        ("vision_msgs/Detection2DArray", boxes_2d),
        (drivers.YOLO, yolo_2d),
        (drivers.APRILTAG, apriltags),
    ],
)
def test_pixels_are_not_transformed(tmp_path, kind, build):
    bag = scenes.write_bag(tmp_path, scenes.transforms(4), scenes.detector(kind, build))
    file, settings = scenes.init(bag)
    assert (settings.frame, settings.tracks.noise_unit) == ("", "height")
    assert_tracks_the_pixels(bag, file)


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_a_radars_doppler_is_used_with_the_sign_that_the_ranges_show(tmp_path, sign):
    def scan(at, frame, points):
        seconds = (at - scenes.START) / 1e9
        now, soon = (scenes.walkers(seconds + step)[:, :2] for step in (0, 1e-3))
        rates = (np.linalg.norm(soon, axis=1) - np.linalg.norm(now, axis=1)) / 1e-3
        rates = sign * rates if sign else np.random.default_rng(at).normal(size=3)
        rows = [
            (math.hypot(x, y), math.atan2(y, x), 0.0, r)
            for (x, y, _), r in zip(points, rates, strict=True)
        ]
        return messages.radar_scan(at, rows, frame)

    bag = scenes.write_bag(tmp_path, scenes.detector("radar_msgs/RadarScan", scan, moving=False))
    file, settings = scenes.init(bag)
    [radar] = settings.sensors.values()
    assert radar.fields == ("range", "bearing", "range_rate")[: 2 + abs(sign)]
    assert radar.doppler_positive == ("towards" if sign < 0 else "away")
    scenes.assert_tracks_the_walkers(bag, file)


@pytest.mark.parametrize("namespaces", [("boxes", "centres", "road"), ("", "", "")])
def test_markers_that_repeat_an_object_or_never_move_are_left_out(tmp_path, namespaces):
    def picture(at, frame, points):
        layers = zip(namespaces, (drivers.CUBE, 2, 3), (points, points, [(1, 1, 0)]), strict=True)
        entries = [
            drivers.marker(at, frame, p, kind, ns=ns) for ns, kind, own in layers for p in own
        ]
        return drivers.marker_array(*entries)

    bag = scenes.write_bag(
        tmp_path, scenes.transforms(4), scenes.detector(drivers.MARKERS, picture)
    )
    scenes.assert_tracks_the_walkers(bag, scenes.init(bag)[0])


def definition(text, **parts):
    """A made-up type's text as a bag holds it, with the standard types that it may use."""
    line = "=" * 80
    own = [f"{line}\nMSG: made_up/{name}\n{body}" for name, body in parts.items()]
    used = ["nav_msgs/Odometry", "geometry_msgs/PoseArray"]
    standard = [f"{line}\nMSG: {name}\n{definition_text(name)}" for name in used]
    return "\n".join([text, *own, *standard]).replace("; ", "\n")


def _rows(points, **columns):
    return [
        {name: own(i, p) for name, own in columns.items()} for i, p in enumerate(points.tolist())
    ]


KIND = "made_up/Things"
MADE_UP = {
    "a decoy before the position": (
        definition(
            "Header header; geometry_msgs/Point sensor_origin; Thing[] things",
            Thing="geometry_msgs/Vector3 velocity; geometry_msgs/Point[] hull; "
            "geometry_msgs/Point where_it_is; string colour; float32 confidence; uint32 track_id",
        ),
        lambda p: {
            "things": _rows(
                p,
                velocity=lambda i, p: vector((p[1], 7, 7)),
                where_it_is=lambda i, p: vector(p),
                colour=lambda i, p: "blue",
                confidence=lambda i, p: 0.9,
                track_id=lambda i, p: 40 + 3 * i,
            )
        },
        {"x": "where_it_is.x", "class": "colour", "score": "confidence", "id": "track_id"},
    ),
    "an array within a member, and an unused pose": (
        definition(
            "Header header; List result",
            List="Thing[] items",
            Thing="geometry_msgs/Pose pose; float32[3] centroid",
        ),
        lambda p: {"result": {"items": _rows(p, centroid=lambda i, p: p)}},
        {"z": "centroid[2]"},
    ),
    "flat names in camel case": (
        definition(
            "Header header; Thing[] objs",
            Thing="float64 velX; float64 velY; float64 posX; float64 posY",
        ),
        lambda p: {"objs": _rows(p, posX=lambda i, p: p[0], posY=lambda i, p: p[1])},
        {"x": "posX", "y": "posY"},
    ),
    "parallel arrays": (
        definition("Header header; float32[] xs; float32[] ys; string[] labels"),
        lambda p: {"xs": p[:, 0].tolist(), "ys": p[:, 1].tolist(), "labels": ["a", "b", "c"]},
        {"x": "xs[]", "class": "labels[]"},
    ),
    "poses beside their ids": (
        definition("Header header; int32[] ids; geometry_msgs/Pose[] poses"),
        lambda p: {"ids": [9, 4, 7], "poses": list(map(pose, p))},
        {"x": "poses[].position.x", "id": "ids[]"},
    ),
    "a name for an id, and a frame for each": (
        definition(
            "Header header; Thing[] bodies",
            Thing="string body_name; string frame_id; "
            "geometry_msgs/PoseWithCovariance pose_with_covariance",
        ),
        lambda p: {
            "bodies": _rows(
                p + np.array([0, 0, 1]),
                body_name=lambda i, p: "abc"[i],
                frame_id=lambda i, p: "base_link",
                pose_with_covariance=lambda i, p: {"pose": pose(p)},
            )
        },
        {"x": "pose_with_covariance.pose.position.x", "id": "body_name", "frame": "frame_id"},
    ),
    "a box in metres, which is no image box": (
        definition(
            "Header header; Thing[] boxes", Thing="float32 x; float32 y; float32 w; float32 h"
        ),
        lambda p: {"boxes": [{"x": x, "y": y, "w": 0.5, "h": 1.8} for x, y, _ in p.tolist()]},
        {"x": "x"},
    ),
    "range, and an angle in degrees": (
        definition("Header header; Thing[] targets", Thing="float32 distance; float32 angle"),
        lambda p: {
            "targets": _rows(
                p,
                distance=lambda i, p: math.hypot(*p[:2]),
                angle=lambda i, p: math.degrees(math.atan2(p[1], p[0])),
            )
        },
        {"range": "distance", "bearing": "angle * 0.0174533"},
    ),
}


def made_up_bag(folder, text, values):
    layouts = parse_definitions(full_type_name(KIND), text)

    def build(at, frame, points):
        return encode(KIND, {"header": header(at, frame), **values(points)}, layouts)

    records = scenes.detector(KIND, build)
    return scenes.write_bag(folder, scenes.transforms(4), records, definitions={KIND: text})


@pytest.mark.parametrize("name", MADE_UP)
def test_an_unknown_type_is_worked_out_from_its_definition(tmp_path, name):
    text, values, paths = MADE_UP[name]
    bag = made_up_bag(tmp_path, text, values)
    file, settings = scenes.init(bag)
    [sensor] = settings.sensors.values()
    assert paths.items() <= sensor.paths.items()
    assert sensor.associate_by_id == ("id" in paths)
    scenes.assert_tracks_the_walkers(bag, file)


def test_a_box_given_by_its_corners_is_tracked_by_its_centre(tmp_path):
    def values(points):
        corners = [(x - w / 2, y - h / 2, x + w / 2, y + h / 2) for x, y, w, h in pixels(points)]
        names = ("xmin", "ymin", "xmax", "ymax")
        return {"boxes": [dict(zip(names, map(round, own), strict=True)) for own in corners]}

    text = definition(
        "Header header; Box[] boxes", Box="int64 xmin; int64 ymin; int64 xmax; int64 ymax"
    )
    bag = made_up_bag(tmp_path, text, values)
    assert_tracks_the_pixels(bag, scenes.init(bag)[0])


@pytest.mark.parametrize(
    "text",
    [
        "Header header; geometry_msgs/Vector3 force; geometry_msgs/Vector3 torque",
        "Header header; geometry_msgs/Vector3 magnetic_field; float64[9] magnetic_field_covariance",
        "Header header; string[] name; float64[] position; float64[] velocity",
        "Header header; geometry_msgs/Quaternion value",
        "Things[] children; string name",
    ],
)
def test_other_vectors_are_no_position(text):
    kind = full_type_name(KIND)
    assert not guesses(kind, parse_definitions(kind, definition(text)))
