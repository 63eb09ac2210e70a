"""What `init` chooses among topics and frames, and what it makes of ids, covariances and stamps."""

import numpy as np
import pytest

from kalman_tracker.messages.cdr.writer import encode
from support import commands, messages
from support import init_scenes as scenes
from support import outdoor_robot as robots
from support.init_scenes import SIGMA, poses

pytestmark = pytest.mark.usefixtures("without_fit")

POSES, BOXES = "geometry_msgs/PoseArray", "vision_msgs/Detection3DArray"


def odometry(topic="/odom", duration=4, **motion):
    twist = (motion.get("speed", 1.0), 0, 0), (0, 0, motion.get("yaw_rate", 0.1))
    for seconds in np.arange(0, duration, 0.1):
        at = scenes.stamp(seconds)
        data = messages.odometry(at, *scenes.robot(seconds, **motion), *twist, frame="odom")
        yield topic, "nav_msgs/Odometry", at, data


def only_sensor(folder, *records):
    _, settings = scenes.init(scenes.write_bag(folder, *records))
    [sensor] = settings.sensors.values()
    return sensor


def test_objects_are_chosen_over_the_robot_and_never_fused_with_it(tmp_path, capsys):
    bag = scenes.write_bag(
        tmp_path, scenes.transforms(4), odometry(), scenes.detector(POSES, poses)
    )
    assert [own.topic for own in scenes.init(bag)[1].sensors.values()] == ["/objects"]
    said = capsys.readouterr().out
    assert "a robot's own motion. For that instead: --topic /odom" in said
    assert f"ros2 launch kalman_tracker tracker.launch.py params_file:={tmp_path}" in said
    _, both = scenes.init(bag, "--force", "--topic", "/odom", "/objects")
    assert [own.topic for own in both.sensors.values()] == ["/objects"]
    _, robot = scenes.init(bag, "--force", "--topic", "odom")
    assert (robot.frame, robot.targets) == ("odom", "single")
    assert [own.fields for own in robot.sensors.values()] == [("x", "y", "yaw")]


def outdoor_robot(**options):
    kinds = {"odom": "nav_msgs/Odometry", "imu/data": "sensor_msgs/Imu"}
    for seconds, topic, data, _ in robots.drive(1.0, 20.0, **options):
        yield f"/{topic}", kinds.get(topic, "sensor_msgs/NavSatFix"), round(seconds * 1e9), data


def test_a_fix_is_joined_by_the_wheels_and_the_imu_that_share_its_path(tmp_path, capsys):
    mounts = [("/tf_static", scenes.TF, 1, robots.mounts())]
    others = [(f"/b{t}", *rest) for t, *rest in outdoor_robot(rest=11.0) if "fix" not in t]
    bag = scenes.write_bag(tmp_path, mounts, outdoor_robot(), others)
    file, settings = scenes.init(bag)
    fields = {own.topic: " ".join(own.fields) for own in settings.sensors.values()}
    assert fields == {"/gps/fix": "x y", "/odom": "speed", "/imu/data": "yaw_rate"}
    assert (settings.frame, settings.body_frame) == ("map", "base_link")
    assert (
        "To fuse it all the same: --topic /gps/fix /odom /imu/data /b/imu/data"
        in capsys.readouterr().out
    )
    count, [last] = scenes.last_tracks(bag, file)
    yaw = [*robots.drive(1.0, 20.0)][-1][-1][2]
    assert (count, float(last["yaw"])) == (1, pytest.approx(yaw, abs=0.1))


@pytest.mark.parametrize(
    ("slip", "fields"), [(1, "x y yaw, yaw_rate"), (4, "speed, yaw_rate"), (-1, "x y yaw")]
)
def test_a_gyro_joins_wheels_that_turn_with_it(tmp_path, slip, fields):
    stamps = map(scenes.stamp, np.arange(0, 4, 0.1))
    gyro = [("/imu", "sensor_msgs/Imu", at, messages.imu(at, rates=(0, 0, 0.2))) for at in stamps]
    bag = scenes.write_bag(tmp_path, gyro, odometry(yaw_rate=0.2 * slip))
    file, settings = scenes.init(bag)
    assert sorted(fields.split(", ")) == sorted(
        " ".join(s.fields) for s in settings.sensors.values()
    )
    if slip > 0:
        [last] = scenes.last_tracks(bag, file)[1]
        place = [float(last[axis]) for axis in "xy"]
        assert place == pytest.approx(scenes.robot(3.9, yaw_rate=0.2)[0][:2], abs=0.15)


def test_two_detectors_are_fused_only_on_request(tmp_path, capsys):
    both = [scenes.detector(POSES, poses, f"/{n}/objects", seed=i) for i, n in enumerate("ab")]
    bag = scenes.write_bag(tmp_path, scenes.transforms(4), *both)
    assert len(scenes.init(bag)[1].sensors) == 1
    assert "fuse them: --topic /a/objects /b/objects" in capsys.readouterr().out
    file, settings = scenes.init(bag, "--force", "--topic", "/a/objects", "/b/objects")
    assert [*settings.sensors] == ["a_objects", "b_objects"]
    scenes.assert_tracks_the_walkers(bag, file)


def test_image_boxes_join_a_lidars_through_their_camera_info(tmp_path):
    def boxes(at, frame, points):
        rows = [(320 - 300 * y / x, 240 - 300 * z / x, 40, 80 + z) for x, y, z in points]
        return messages.detections_2d(at, rows, frame=frame)

    optical = (scenes.START, "sensor", "optical", (0, 0, 0), (-0.5, 0.5, -0.5, 0.5))
    info = messages.camera_info(scenes.START, 300, 300, 320, 240, frame="optical")
    rest = [
        ("/tf_static", scenes.TF, scenes.START - 1, messages.tf_message(optical)),
        ("/info", "sensor_msgs/CameraInfo", scenes.START - 1, info),
    ]
    camera = scenes.detector("vision_msgs/Detection2DArray", boxes, "/camera", "optical", seed=1)
    bag = scenes.write_bag(
        tmp_path, scenes.transforms(4), rest, camera, scenes.detector(POSES, poses)
    )
    file, settings = scenes.init(bag, "--topic", "/camera", "/objects")
    assert (settings.sensors["camera"].model, settings.sensors["camera"].camera_info) == (
        "pinhole",
        "/info",
    )
    scenes.assert_tracks_the_walkers(bag, file)


def test_with_nothing_to_track_it_says_why_and_writes_nothing(tmp_path, capsys):
    def cloud(at, frame, points):
        return messages.point_cloud(at, dict.fromkeys("xyz", np.arange(2000) * points[0, 0]), frame)

    bag = scenes.write_bag(
        tmp_path,
        scenes.transforms(1),
        scenes.detector("sensor_msgs/PointCloud2", cloud, "/points", duration=1),
        scenes.detector(POSES, poses, "/global_plan", duration=1),
        scenes.detector(POSES, lambda at, *_: poses(at, "", []), "/empty"),
        scenes.detector(POSES, lambda at, *_: poses(at, "", [(1, 2), (3, 4)]), "/still"),
        scenes.detector(POSES, lambda *_: b"\0\1\0\0garbled", "/garbled"),
        scenes.detector(POSES, poses, "/1 a"),
        scenes.detector(
            POSES, lambda at, f, p: poses(at, f, np.linspace(*p[:2], 200)), "/wall", duration=1
        ),
        scenes.detector("sensor_msgs/Range", lambda at, *_: messages.range_message(at, 2), "/uwb"),
        scenes.detector(
            "sensor_msgs/CompressedImage",
            lambda *_: encode("sensor_msgs/CompressedImage", {}),
            "/image",
        ),
    )
    assert commands.run("init", bag, "--out", tmp_path / "tracker.yaml") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]
    first, *lines = capsys.readouterr().err.splitlines()
    assert first == f"error: There is nothing to track in {bag}."
    reasons = {
        "/points": "raw cloud of 2000 points",
        "/global_plan": "a plan. To track it all the same: --topic /global_plan",
        "/empty": "are empty",
        "/still": "never change",
        "/garbled": "cannot be read",
        "/1 a": "no topic of this name",
        "/wall": "lie in a row",
        "/uwb": "range_anchors",
        "/image": "no position",
        "/tf": "a robot's own frames move (odom -> base_link)",
    }
    for topic, reason in reasons.items():
        assert any(line.startswith(f"  {topic} ") and reason in line for line in lines), topic
    for topic, reason in (("/image", "cannot be tracked"), ("/emty", "Did you mean /empty?")):
        assert commands.run("init", bag, "--out", tmp_path / "a.yaml", "--topic", topic) == 1
        assert reason in capsys.readouterr().err
    assert scenes.init(bag, "--topic", "/global_plan")[1].frame == "odom"
    assert scenes.init(bag, "--force", "--topic", "/tf")[1].sensors["tf"].frames == ("base_link",)


@pytest.mark.parametrize(
    ("frame", "tf", "expected"),
    [
        ("sensor", {}, "odom"),
        ("/sensor", {"odom": "r1/odom_combined"}, "r1/odom_combined"),
        ("sensor", {"odom": "drift"}, "map"),
        ("sensor", {"topic": "/r1/tf"}, "odom"),
        ("map", {}, "map"),
        ("elsewhere", {}, "elsewhere"),
        ("", {}, ""),
    ],
)
def test_the_fixed_frame(tmp_path, capsys, frame, tf, expected):
    records = scenes.detector(POSES, poses, frame=frame)
    bag = scenes.write_bag(tmp_path, scenes.transforms(4, **tf), records)
    assert scenes.init(bag)[1].frame == expected
    said = capsys.readouterr()
    assert "trial run       3 tracks" in said.out and "transform" not in said.err
    assert ("namespace:=/r1 namespaced_tf:=true" in said.out) == ("topic" in tf)


def test_transforms_on_another_clock_are_not_relied_on(tmp_path, capsys):
    records = scenes.detector(POSES, lambda at, *rest: poses(at - 10**18, *rest))
    bag = scenes.write_bag(tmp_path, scenes.transforms(4), records)
    assert scenes.init(bag)[1].frame == "base_link"
    said = capsys.readouterr().out
    assert "the stamps of odom -> base_link on /tf do not meet" in said and "3 tracks" in said


def test_the_plane_is_found_in_the_fixed_frame_and_not_in_a_cameras(tmp_path):
    def optical(at, frame, points):
        return poses(at, frame, [(-y, 0.5, x) for x, y, _ in points])

    link = (scenes.START, "sensor", "optical", (0, 0, 0), (-0.5, 0.5, -0.5, 0.5))
    mount = [("/tf_static", scenes.TF, scenes.START - 1, messages.tf_message(link))]
    records = scenes.detector(POSES, optical, frame="optical")
    bag = scenes.write_bag(tmp_path, scenes.transforms(4), mount, records)
    file, settings = scenes.init(bag)
    assert settings.sensors["objects"].fields == ("x", "y")
    scenes.assert_tracks_the_walkers(bag, file)


@pytest.mark.parametrize(
    ("name", "are_usable"),
    [
        (lambda scan, row, walker: f"w{walker}", True),
        (lambda scan, row, walker: "", False),
        (lambda scan, row, walker: "7", False),
        (lambda scan, row, walker: str(row), False),
        (lambda scan, row, walker: f"row {row}", False),
        (lambda scan, row, walker: f"{scan}.{walker}", False),
    ],
    ids=["true", "empty", "shared", "counted", "by row", "new each scan"],
)
def test_ids_are_used_if_they_stay_with_their_targets(tmp_path, name, are_usable):
    def build(at, frame, points):
        order = np.random.default_rng(at).permutation(3)
        ids = [name(at, row, walker) for row, walker in enumerate(order)]
        return messages.detections_3d(at, points[order], ids=ids, frame=frame)

    assert only_sensor(tmp_path, scenes.detector(BOXES, build)).associate_by_id == are_usable


@pytest.mark.parametrize(
    ("variance", "is_usable"),
    [(SIGMA**2, True), *((own, False) for own in (0, -1, np.nan, 1e9, 1.0, 1e-8))],
)
def test_covariances_are_used_if_they_are_plausible(tmp_path, variance, is_usable):
    def build(at, frame, points):
        return messages.detections_3d(at, points, covariance=[variance] * 6, frame=frame)

    sensor = only_sensor(tmp_path, scenes.detector(BOXES, build))
    assert sensor.covariance == ("message" if is_usable else "yaml")


@pytest.mark.parametrize(("walkers", "targets"), [(1, "single"), (3, "multiple")])
def test_targets_that_share_a_topic_are_told_from_one(tmp_path, walkers, targets):
    records = [
        (
            "/pose",
            "geometry_msgs/PointStamped",
            at + i,
            messages.point_stamped(at + i * 10**7, p, "sensor"),
        )
        for at, points in scenes.seen()
        for i, p in enumerate(points[:walkers])
    ]
    bag = scenes.write_bag(tmp_path, scenes.transforms(4), records)
    file, settings = scenes.init(bag)
    assert (settings.targets, scenes.last_tracks(bag, file)[0]) == (targets, walkers)


@pytest.mark.parametrize(
    ("stamp", "source"),
    [(lambda at: 0, "arrival"), (lambda at: at - scenes.START + 10**9, "header")],
)
def test_stamps_that_are_unset_or_simulated(tmp_path, capsys, stamp, source):
    records = scenes.detector(POSES, lambda at, *rest: poses(stamp(at), *rest))
    assert only_sensor(tmp_path, records).stamp == source
    said = capsys.readouterr().out
    assert "at 10 Hz" in said and "3 tracks" in said


def test_a_slow_sensor_gets_longer_timeouts(tmp_path):
    records = scenes.detector(POSES, poses, duration=40, rate=0.5, moving=False)
    bag = scenes.write_bag(tmp_path, records)
    assert scenes.last_tracks(bag, scenes.init(bag)[0])[0] == 3


def test_a_size_that_some_detections_lack_is_no_field(tmp_path):
    def build(at, frame, points):
        return messages.detections_3d(at, points, sizes=[*abs(points[:2]), (0, 0, 0)], frame=frame)

    bag = scenes.write_bag(tmp_path, scenes.transforms(4), scenes.detector(BOXES, build))
    scenes.assert_tracks_the_walkers(bag, scenes.init(bag)[0])


def test_detections_without_a_depth_are_left_out(tmp_path):
    records = scenes.detector(POSES, lambda at, frame, p: poses(at, frame, [*p, (0, 0, 0)]))
    bag = scenes.write_bag(tmp_path, scenes.transforms(4), records)
    scenes.assert_tracks_the_walkers(bag, scenes.init(bag)[0])
