"""The preset `lidar_camera_boxes` on synthetic streets: in Python, from CSV and from messages."""

import csv

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_tracker import Tracker
from kalman_tracker.parameters.files import load_settings
from support import messages
from support.box_scenes import CAMERA_FIELDS, LIDAR_FIELDS, columns_of, preset
from support.camera_scenes import CALIBRATION, CAR, CX, CY, FX, FY, HEIGHT, WIDTH, image_box
from support.commands import read_rows, run, write_parameters
from support.rig import START, Rig, ns

PRESET = "lidar_camera_boxes"
STILL = (0, 0, 1.5, 0, 0, 0)
SURE = 0.99


def car(x, y, yaw=0.0):
    return np.array([x, y, 0.75, yaw, *CAR])


def fused(changes=None):
    return preset(PRESET, {"sensors.camera": CALIBRATION} | (changes or {}))


def lidar(tracker, stamp, boxes, score=SURE):
    return tracker.update("lidar", stamp, columns_of(LIDAR_FIELDS, boxes, score, "car"))


def camera(tracker, stamp, boxes, pose=STILL, clip=True, scale=1):
    rows = [scale * row for box in boxes if not np.isnan((row := image_box(box, pose, clip))[0])]
    columns = columns_of(CAMERA_FIELDS, rows, SURE, "car")
    return tracker.update("camera", stamp, columns, sensor_pose=pose)


def test_all_but_the_camera_is_as_in_lidar_boxes():
    ours, alone = (dict(load_settings(name).given) for name in (PRESET, "lidar_boxes"))
    others = {key for key in ours | alone if ours.get(key) != alone.get(key)}
    assert {key for key in others if "camera" not in key} == {"frame", "sensors.lidar.topic"}


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize("clip", [True, False], ids=["cut", "guessed beyond the edge"])
def test_a_box_across_the_edge_of_the_image_is_used_and_biases_nothing(kind, clip):
    tracker, truth = fused({"filter.type": kind}), car(10, 5)
    assert image_box(truth, STILL)[2] < 0.7 * image_box(truth, STILL, clip=False)[2]
    for step in range(20):
        lidar(tracker, step / 10, [truth] if step < 15 else [])
        tracks = camera(tracker, step / 10, [truth], clip=clip)
    assert tracks.coasting.tolist() == [False]
    np.testing.assert_allclose([tracks[name][0] for name in LIDAR_FIELDS], truth, atol=0.15)


def test_a_lorry_that_is_partly_behind_the_camera_is_kept_by_it():
    tracker, truth = fused(), np.array([-1, 2.5, 1.5, 0, 16, 2.5, 3])
    for step in range(20):
        lidar(tracker, step / 10, [truth] if step < 15 else [])
        tracks = camera(tracker, step / 10, [truth])
    assert tracks.coasting.tolist() == [False]


@pytest.mark.parametrize("delay", [0.0, 0.05, -1e-9], ids=["after", "between", "before"])
def test_the_camera_carries_a_car_through_a_gap_of_the_lidar_while_it_changes_lane(delay):
    def truth(stamp):
        return car(25 + 2 * stamp, 3.5 * np.clip((stamp - 2) / 2, 0, 1))

    tracker, ids = fused(), set()
    for step in range(1, 50):
        for stamp, sensor in sorted([(step / 10, "a"), (step / 10 + delay, "b")]):
            if sensor == "a":
                tracks = lidar(tracker, stamp, [] if 20 <= step < 40 else [truth(stamp)])
            else:
                tracks = camera(tracker, stamp, [truth(stamp)])
        if step >= 5:
            ids.add(*tracks.ids)
            assert abs(tracks["y"][0] - truth(stamp)[1]) < CAR[1] / 2
    assert len(ids) == 1


def published_after(boxes, seen, changes=None):
    """The places of the tracks, where the lidar half believes `boxes` and the camera has `seen`."""
    # A hit of the lidar adds log(3), and a miss of the camera takes off log(10).
    rules = {"sensors.lidar.neutral_score": 0.5, "tracks.fit_weight": 0.0}
    tracker = fused(rules | (changes or {}))
    for step in range(30):
        lidar(tracker, step / 10, boxes, 0.75)
        tracks = camera(tracker, step / 10, seen)
    return {(round(x), round(y)) for x, y in zip(tracks["x"], tracks["y"], strict=True)}


def test_a_miss_counts_only_where_the_camera_could_have_seen_the_target():
    real, ghost, hidden, aside, behind = places = [(12, 0), (20, 6), (30, 0), (10, 15), (-10, 0)]
    boxes = [car(*place) for place in places]
    assert published_after(boxes, [car(*real)]) == {real, hidden, aside, behind}
    assert ghost in published_after(boxes, [car(*real)], {"sensors.camera.field_of_view": None})


def test_a_track_that_only_the_camera_has_kept_coasts_once_it_leaves_the_image():
    tracker, outputs = fused({"tracks.coast_time": 1.0, "classes.car.coast_sigma": None}), []
    for step in range(30):
        truth = car(15, 0.5 * step, np.pi / 2)
        lidar(tracker, step / 10, [truth] if step < 15 else [])
        tracks = camera(tracker, step / 10, [truth])
        outputs.append((np.isnan(image_box(truth, STILL)[0]), tracks.coasting.tolist()))
    assert outputs[17] == (False, [False])
    assert outputs[26] == (True, [True])


def test_the_resolution_does_not_matter():
    finer = {"intrinsics": [4 * FX, 4 * FY, 4 * CX, 4 * CY], "image_size": [4 * WIDTH, 4 * HEIGHT]}
    results = []
    for scale, tracker in ((1, fused()), (4, fused({"sensors.camera": finer}))):
        for step in range(10):
            lidar(tracker, step / 10, [car(20, 0.3)])
            tracks = camera(tracker, step / 10, [car(20, 0)], scale=scale)
        results.append(tracks.means)
    assert abs(results[0][0, 1]) < 0.15  # the camera is the sharper one across its view
    np.testing.assert_allclose(*results, atol=1e-9)


def drive():
    """A vehicle turns past parked cars: its stamps, poses, and noisy lidar and image boxes."""
    random, cars = np.random.default_rng(0), np.array([car(14, 5), car(22, -4, 0.4), car(40, 6)])
    for step in range(30):
        pose = (0.5 * step, 0.002 * step**2, 1.5, 0.01, 0.02, 0.008 * step)
        boxes = cars + random.normal(0, 0.15, cars.shape) * [1, 1, 1, 0.2, 1, 0.3, 0.3]
        pixels = np.array([image_box(box, pose) for box in cars])
        pixels = pixels[~np.isnan(pixels[:, 0])]
        yield step / 10, pose, cars, boxes, random.normal(pixels, 1.0)


def in_python(tracker, order=("lidar", "camera")):
    for stamp, pose, cars, boxes, pixels in drive():
        scans = {"lidar": (LIDAR_FIELDS, boxes), "camera": (CAMERA_FIELDS, pixels)}
        for sensor in order:
            columns = columns_of(*scans[sensor], SURE, "car")
            tracks = tracker.update(sensor, stamp, columns, sensor_pose=pose)
        yield tracks, cars


def test_the_camera_sharpens_the_boxes_across_its_view():
    def error(order):
        outputs = list(in_python(fused(), order))[5:]
        return np.sqrt(np.mean([(t["y"][2] - cars[2, 1]) ** 2 for t, cars in outputs]))

    # A pixel is 6 cm at that car, and the lidar is 15 cm off.
    assert error(["lidar", "camera"]) < 0.8 * error(["lidar"])


def test_which_sensor_of_a_stamp_comes_first_does_not_matter():
    runs = [in_python(fused(), order) for order in (("lidar", "camera"), ("camera", "lidar"))]
    for (one, _), (other, _) in zip(*runs, strict=True):
        np.testing.assert_array_equal(one.means, other.means)
    scans = [
        (sensor, stamp, columns_of(fields, rows, SURE, "car"), {"sensor_pose": pose})
        for stamp, pose, _, boxes, pixels in drive()
        for sensor, fields, rows in (
            ("lidar", LIDAR_FIELDS, boxes),
            ("camera", CAMERA_FIELDS, pixels),
        )
    ]
    # Without merging, the smoother iterates, and applies the detections of each step again.
    turning = {
        "motion": {"model": "constant_turn_rate", "axes": "x y z", "static": "length width height"}
    }
    sensors = {k: v for k, v in load_settings(PRESET).given.items() if k.startswith("sensors.")}
    values = turning | sensors | {"sensors.camera": CALIBRATION, "tracks.confirm_evidence": 1.0}
    smoothed = [Tracker.from_dict(values).smooth_recording(each) for each in (scans, scans[::-1])]
    for one, other in zip(*smoothed, strict=True):
        assert len(one) == 3
        np.testing.assert_array_equal(one.means, other.means)


def test_a_csv_file_gives_what_python_does(tmp_path):
    pose_names = [f"sensor_{name}" for name in ("x", "y", "z", "roll", "pitch", "yaw")]
    with (tmp_path / "in.csv").open("w", newline="") as file:
        names = ["stamp", "sensor", "score", "class", *pose_names, *LIDAR_FIELDS]
        writer = csv.DictWriter(file, names)
        writer.writeheader()
        for stamp, pose, _, boxes, pixels in drive():
            scans = ("camera", CAMERA_FIELDS, pixels), ("lidar", LIDAR_FIELDS, boxes)
            for sensor, fields, rows in scans:
                for row in rows.tolist():
                    cells = (stamp, sensor, SURE, "car", *pose, *row)
                    writer.writerow(dict(zip((*names[:10], *fields), cells, strict=True)))
    values = load_settings(PRESET).changed({"sensors.camera": CALIBRATION}).given
    params, out = write_parameters(tmp_path / "p.yaml", dict(values)), tmp_path / "out.csv"
    assert run("replay", tmp_path / "in.csv", "--params", params, "--out", out) == 0
    expected = np.vstack([tracks.means for tracks, _ in in_python(fused())])
    names = fused().predict(0).names
    found = [[float(row[name]) for name in names] for row in read_rows(out)]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def through_the_pipeline(order, size=(WIDTH, HEIGHT)):
    rig, optical = Rig(settings=load_settings(PRESET)), (-0.5, 0.5, -0.5, 0.5)
    rig.send("/tf_static", messages.tf_message((0, "base_link", "eye", (0, 0, 0), optical)))
    rig.send("camera/camera_info", messages.camera_info(0, FX, FY, CX, CY, *size, frame="eye"))
    for stamp, pose, _, boxes, pixels in drive():
        rig.now = START + stamp
        now, turn = ns(rig.now), Rotation.from_euler("xyz", pose[3:]).as_quat()
        rig.send("/tf", messages.tf_message((now, "odom", "base_link", pose[:3], turn)))
        for sensor in order:
            count = len(boxes if sensor == "lidar" else pixels)
            labels = {"scores": [SURE] * count, "classes": ["car"] * count}
            if sensor == "lidar":
                parts = boxes[:, :3], boxes[:, 3], boxes[:, 4:]
                rig.send("lidar/objects", messages.detections_3d(now, *parts, **labels))
            else:
                data = messages.detections_2d(now, pixels.tolist(), frame="eye", **labels)
                rig.send("camera/detections", data)
    return rig


@pytest.mark.parametrize("order", [("lidar", "camera"), ("camera", "lidar")])
def test_messages_with_camera_info_and_tf_give_what_python_does(order):
    rig, (*_, (expected, _)) = through_the_pipeline(order), in_python(fused())
    assert rig.published[-1].ids.tolist() == [1, 2, 3]
    np.testing.assert_allclose(rig.published[-1].means, expected.means, atol=1e-6)
    assert rig.count("accepted", "camera") > 0.9 * rig.count("detections", "camera") > 0


def test_a_camera_info_without_a_size_is_reported():
    rig = through_the_pipeline(("lidar", "camera"), size=(0, 0))
    assert "CameraInfo has no width and height" in rig.status("camera").message
    assert len(rig.published[-1]) == 3
