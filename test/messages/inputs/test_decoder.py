"""What each input type gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.writer import encode
from kalman_tracker.messages.inputs.decoder import Decoder
from kalman_tracker.messages.inputs.geodesy import FirstFix
from kalman_tracker.messages.inputs.reading import POSE, POSITION, TWIST
from kalman_tracker.parameters.settings import Settings
from support import messages as m
from support.decoding import decoder, table

STAMP = 1_700_000_000_123_456_789
BOXES = "vision_msgs/Detection3DArray"
POINTS = [(1, 2, 3), (4, 5, 6)]
RANGE_AND_RATE = "range bearing elevation range_rate"

# type, fields, bytes, and the first detection's values
SAMPLES = [
    ("geometry_msgs/PointStamped", "x y z", m.point_stamped(STAMP, (1, 2, 3), "f"), [1, 2, 3]),
    ("geometry_msgs/msg/PoseStamped", "y yaw", m.pose_stamped(STAMP, (1, 2), 0.5, "f"), [2, 0.5]),
    (
        "geometry_msgs/PoseWithCovarianceStamped",
        "x y",
        m.pose_with_covariance(STAMP, (1, 2), frame="f"),
        [1, 2],
    ),
    ("geometry_msgs/PoseArray", "z yaw", m.pose_array(STAMP, POINTS, [1, 2], "f"), [3, 1]),
    ("nav_msgs/Odometry", "x speed", m.odometry(STAMP, (1, 2), 1, (7, 0), frame="f"), [1, 7]),
    (
        "sensor_msgs/PointCloud2",
        "x w",
        m.point_cloud(STAMP, {"x": [1, 2], "w": [3, 4]}, "f"),
        [1, 3],
    ),
    (
        BOXES,
        "x yaw length width height",
        m.detections_3d(STAMP, POINTS, [1, 2], POINTS[::-1], classes=["a", "bcdef"], frame="f"),
        [1, 1, 4, 5, 6],
    ),
    (
        "vision_msgs/Detection2DArray",
        "x y width height",
        m.detections_2d(STAMP, [(1, 2, 3, 4)], frame="f"),
        [1, 2, 3, 4],
    ),
    (
        "radar_msgs/RadarScan",
        RANGE_AND_RATE,
        m.radar_scan(STAMP, [(9, 0.5, 0.25, -2), (1, 1, 1, 1)], "f"),
        [9, 0.5, 0.25, -2],
    ),
    ("geometry_msgs/TwistStamped", "vy yaw_rate", m.twist((1, 2), (0, 0, 3), STAMP, "f"), [2, 3]),
    (
        "geometry_msgs/TwistWithCovarianceStamped",
        "speed roll_rate",
        m.twist((1, 2), (3, 0, 0), STAMP, "f", np.ones(6)),
        [1, 3],
    ),
    ("sensor_msgs/Range", "range", m.range_message(STAMP, 2.5, frame="f"), [2.5]),
    ("geometry_msgs/Twist", "vx yaw_rate", m.twist((1, 2), (0, 0, 3)), [1, 3]),
    ("sensor_msgs/NavSatFix", "x y z", m.nav_sat_fix(STAMP, (50, 8, 100)), [0, 0, 0]),
]
each_sample = pytest.mark.parametrize(
    ("kind", "fields", "data", "expected"), SAMPLES, ids=[sample[0] for sample in SAMPLES]
)


@each_sample
def test_each_type_gives_its_fields_in_both_byte_orders(kind, fields, data, expected):
    for serialised in (data, m.big_endian(kind, data), data + bytes(3)):
        reading = decoder(kind, fields).decode(serialised)
        assert_allclose(table(reading, fields)[0], expected, atol=1e-12)
        header = {"Twist": (None, ""), "NavSatFix": (STAMP, "")}.get(kind.split("/")[-1])
        assert (reading.stamp, reading.frame_id) == (header or (STAMP, "f"))


@each_sample
def test_a_message_cut_short_is_refused(kind, fields, data, expected):
    reader = decoder(kind, fields)
    humble_range = len(data) - 4 if "Range" in kind else None
    for length in {*range(len(data))} - {humble_range}:
        with pytest.raises(InputError):
            reader.decode(data[:length])


@each_sample
@pytest.mark.filterwarnings("error")
def test_garbled_bytes_give_a_reading_or_an_input_error(kind, fields, data, expected):
    rng = np.random.default_rng(1)
    reader = decoder(kind, fields, covariance="message", associate_by_id=True)
    refused = 0
    for _ in range(300):
        garbled = bytearray(data)
        for place in rng.integers(0, len(data) - 3, rng.integers(1, 5)):
            noise = [rng.bytes(1), rng.bytes(4), b"\xff" * 4, bytes(4), b"\xf0\x7f"][
                rng.integers(5)
            ]
            garbled[place : place + len(noise)] = noise
        try:
            reading = reader.decode(bytes(garbled))
        except InputError:
            refused += 1
        else:
            parts = [*reading.columns.values(), *reading.covariances.values()]
            assert {len(part) for part in parts} == {len(reading)}
            assert len(reading) < len(data)
    assert 0 < refused < 300


@pytest.mark.parametrize(
    ("kind", "data"),
    [("geometry_msgs/PoseArray", m.pose_array(1, [])), (BOXES, m.detections_3d(1, []))],
)
def test_a_claimed_length_is_not_believed(kind, data):
    assert len(decoder(kind, "x y").decode(data)) == 0
    with pytest.raises(InputError, match="garbled"):
        decoder(kind, "x y").decode(data[:-4] + b"\xff" * 4 + bytes(64))


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("geometry_msgs/PoseArray", m.pose_array(1, POINTS)),
        (BOXES, m.detections_3d(1, POINTS)),
        ("sensor_msgs/PointCloud2", m.point_cloud(1, {"x": [1, 2]})),
    ],
)
def test_the_limit_on_detections(kind, data):
    assert len(decoder(kind, "x", limit=2).decode(data)) == 2
    with pytest.raises(InputError, match=r"2 detections, but limits\.detections is 1"):
        decoder(kind, "x", limit=1).decode(data)


@pytest.mark.filterwarnings("error")
def test_a_bad_number_costs_its_detection_only():
    positions = [(np.nan, 0), (np.inf, 0), (1, 1), (1, 1), (1, 1), (2, 3)]
    turns = [0, 0, (0, 0, 0, 0), (0, 0, np.inf, 1), 0, (0, 0, 5, 5)]
    data = m.detections_3d(1, positions, turns, scores=[1, 1, 1, 1, np.nan, 1])
    values = table(decoder(BOXES, "x y yaw").decode(data), "x y yaw")
    assert np.isfinite(values).all(axis=1).tolist() == [False] * 5 + [True]
    assert_allclose(values[-1], [2, 3, np.pi / 2])


def test_what_is_only_carried_may_be_unknown():
    data = m.detections_3d(1, POINTS, [(0, 0, 0, 0), 0], [(0, 0, 0), (np.inf, 1, 1)])
    reading = decoder(BOXES, "x y z").decode(data)
    assert_array_equal(table(reading, "x y z"), POINTS)
    assert_array_equal(table(reading, "yaw length width"), [[np.nan] * 3, [0, np.nan, 1]])


def test_angles_are_those_of_ros():
    rotation = Rotation.from_euler("xyz", [0.1, -0.7, 2.0])
    data = m.pose_stamped(1, (0, 0), -rotation.as_quat())
    reading = decoder("geometry_msgs/PoseStamped", "roll pitch yaw").decode(data)
    assert_allclose(table(reading, "roll pitch yaw"), [[0.1, -0.7, 2.0]])


def hypothesis(name, score, position=(0, 0)):
    pose = {"pose": m.pose(position, 1.0), "covariance": m.flat(np.full(6, score))}
    return {"hypothesis": {"class_id": name, "score": score}, "pose": pose}


def test_detectors_that_fill_in_a_detection_differently():
    box = {"center": m.pose((1, 2))}
    several = [hypothesis("a", np.nan), hypothesis("bus", 0.7, (8, 8)), hypothesis("c", 0.2)]
    detections = [
        {"header": m.header(STAMP, "inner"), "bbox": box, "results": several},
        {"bbox": box},
        {"results": [hypothesis("tag", 0.5, (3, 4))]},
        {"bbox": {"center": m.pose((0, 0))}},
    ]
    data = encode(BOXES, {"detections": detections})
    reading = decoder(BOXES, "x y", covariance="message").decode(data)
    assert (reading.stamp, reading.frame_id) == (STAMP, "inner")
    assert_allclose(table(reading, "x y yaw"), [[1, 2, 0], [1, 2, 0], [3, 4, 1], [0, 0, 0]])
    assert reading.classes.tolist() == ["bus", "", "tag", ""]
    assert reading.scores.tolist() == [0.7, 1.0, 0.5, 1.0]
    assert reading.covariances[POSE][:, 0, 0].tolist() == [0.7, 0, 0.5, 0]


def test_many_labels_of_many_lengths():
    names = ["猫" * (index % 5) + "x" * (index % 7) for index in range(40)]
    data = m.detections_3d(1, [(i, 1) for i in range(40)], classes=names, ids=names[::-1])
    reading = decoder(BOXES, "x y", associate_by_id=True).decode(data)
    assert (reading.classes.tolist(), reading.identities.tolist()) == (names, names[::-1])
    assert reading.columns["x"].tolist() == list(range(40))


def test_odometry_twist_is_turned_for_a_sensor_but_not_for_control():
    data = m.odometry(1, (0, 0), np.pi / 2, (2, 0), (0, 0, 1), twist_covariance=[4, 1, 1, 1, 1, 1])
    fields = "vx vy speed yaw_rate"
    reading = decoder("nav_msgs/Odometry", fields, covariance="message").decode(data)
    assert_allclose(table(reading, fields), [[0, 2, 2, 1]], atol=1e-12)
    turned = reading.twist_turn[0] @ reading.covariances[TWIST][0] @ reading.twist_turn[0].T
    assert_allclose(turned[:2, :2], np.diag([1, 4]), atol=1e-12)
    assert reading.covariances[("speed",)].item() == 4

    control = {"type": "nav_msgs/Odometry", "fields": fields}
    settings = Settings.from_values({"sensors.s.fields": "x", "control": control})
    assert_allclose(
        table(Decoder("control", settings.control).decode(data), fields), [[2, 0, 2, 1]]
    )


def test_not_measured_survives_the_turn():
    data = m.odometry(1, (0, 0), 1.0, twist_covariance=[-1, 0, 0, 0, 0, 0])
    reading = decoder("nav_msgs/Odometry", "x vx", covariance="message").decode(data)
    assert reading.covariances[TWIST][0, 0, 0] == -1
    assert not reading.covariances[POSE].any()


def test_radar_doppler_sign_and_cartesian_fields():
    data = m.radar_scan(1, [(2, np.pi / 2, np.pi / 6, 3)])
    reader = decoder("radar_msgs/RadarScan", "x y z range_rate", doppler_positive="towards")
    assert_allclose(table(reader.decode(data), "x y z range_rate"), [[0, 3**0.5, 1, -3]], atol=1e-6)


def test_range_with_and_without_a_variance():
    reader = decoder("sensor_msgs/Range", "range", covariance="message")
    data = m.range_message(1, 2.0, variance=0.25)
    assert reader.decode(data).covariances[("range",)].item() == 0.25
    humble = reader.decode(data[:-4])
    assert (humble.columns["range"].item(), humble.covariances[("range",)].item()) == (2, 0)


@pytest.mark.parametrize("distance", [np.inf, -np.inf, 0.1, 5.0])
def test_a_range_outside_its_limits_is_an_empty_scan(distance):
    data = m.range_message(1, distance, limits=(0.2, 4))
    assert len(decoder("sensor_msgs/Range", "range").decode(data)) == 0


def test_fixes_against_the_lengths_of_a_degree():
    """At 45 degrees on WGS 84, a degree is 111,131.8 m northward and 78,846.8 m eastward."""
    reader = decoder("sensor_msgs/NavSatFix", "x y z", datum="45 10 0", covariance="message")
    reading = reader.decode(m.nav_sat_fix(1, (45.0001, 9.9998, 3), [1, 2, 3]))
    assert_allclose(table(reading, "x y z"), [[-15.76936, 11.11318, 3]], atol=1e-4)
    assert_array_equal(reading.covariances[POSITION][0], np.diag([1, 2, 3]))


def test_receivers_share_the_first_good_fix():
    origin = FirstFix()
    one, other = (decoder("sensor_msgs/NavSatFix", "x y", first_fix=origin) for _ in range(2))
    for status in (-1, -2):  # no fix, and unknown
        assert np.isnan(one.decode(m.nav_sat_fix(1, (0, 0, 0), status=status)).columns["x"]).all()
    assert_allclose(table(one.decode(m.nav_sat_fix(1, (45, 10, 0))), "x y"), [[0, 0]])
    level = m.nav_sat_fix(1, (45.0001, 10, np.nan))
    assert_allclose(table(other.decode(level), "x y z"), [[0, 11.11318, np.nan]], atol=1e-4)
    origin.datum = None
    assert_allclose(table(other.decode(level), "x y"), [[0, 0]])


def test_a_cloud_with_newer_datatypes():
    formats = [("x", 0, 7), ("id", 4, 10), ("class", 12, 11), ("vx", 13, 99)]
    fields = [{"name": n, "offset": o, "datatype": d} for n, o, d in formats]
    values = {"height": 1, "width": 1, "point_step": 16, "fields": fields}
    point = np.float32(2).tobytes() + np.uint64(2**60 + 1).tobytes() + b"\1abc"
    data = encode("sensor_msgs/PointCloud2", values | {"data": point})
    reading = decoder("sensor_msgs/PointCloud2", "x", associate_by_id=True).decode(data)
    assert (*reading.columns["x"], *reading.identities, *reading.classes) == (
        2,
        str(2**60 + 1),
        "1",
    )
    with pytest.raises(InputError, match="field vx has a bad datatype"):
        decoder("sensor_msgs/PointCloud2", "x vx").decode(data)


def test_an_organised_big_endian_cloud_with_padding():
    point = np.dtype({"names": ["x", "label"], "formats": [">f8", ">u2"], "itemsize": 12})
    rows = [np.array([(i, 7), (i + 1, 8)], point).tobytes() + bytes(5) for i in (0, 2)]
    fields = [{"name": "x", "datatype": 8}, {"name": "label", "offset": 8, "datatype": 4}]
    cloud = {"height": 2, "width": 2, "point_step": 12, "row_step": 29, "is_bigendian": True}
    cloud |= {"fields": fields, "data": b"".join(rows)}
    kind = "sensor_msgs/PointCloud2"
    reading = decoder(kind, "x", paths={"class": "label"}).decode(encode(kind, cloud))
    assert reading.columns["x"].tolist() == [0, 1, 2, 3]
    assert reading.classes.tolist() == ["7", "8", "7", "8"]
    with pytest.raises(InputError, match="no field y, only x label"):
        decoder(kind, "x y").decode(encode(kind, cloud))
    with pytest.raises(InputError, match="cannot be 2 x 4000000000 points"):
        decoder(kind, "x").decode(encode(kind, cloud | {"width": 4_000_000_000}))
    assert len(decoder(kind, "x y").decode(encode(kind, {}))) == 0


@pytest.mark.parametrize("classes", ["car car car", "car car bus", "car cart car"])
def test_classes_that_are_all_or_nearly_alike(classes):
    data = m.detections_3d(STAMP, [(1, 2, 3)] * 3, classes=classes.split())
    assert decoder(BOXES, "x y").decode(data).classes.tolist() == classes.split()


def test_a_field_read_from_a_size_outlasts_that_size_being_unset():
    data = m.detections_3d(STAMP, POINTS, sizes=[(0, 0, 0), (1, 1, 2)])
    reading = decoder(BOXES, "x y z", paths={"z": "bbox.size.z"}).decode(data)
    assert_array_equal(table(reading, "z height"), [[0, np.nan], [2, 2]])
