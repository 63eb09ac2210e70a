"""Sensors that ride on the target: an IMU, wheels, an antenna and a tag."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_tracker.errors import ParameterError
from kalman_tracker.messages.inputs.mounting import GRAVITY
from kalman_tracker.models.geometry.rotations import wrap
from kalman_tracker.parameters.files import load_settings
from support import messages, outdoor_robot
from support.decoding import table
from support.detector_messages import SPHERE_LIST
from support.rig import START, Rig, ns, robot_message, sensor, turn
from support.viewer import Viewer

IMU = "sensor_msgs/Imu"
TURNING = {"targets": "single", "motion.model": "constant_turn_rate"}
ANGLES, RATES = "roll pitch yaw", "roll_rate pitch_rate yaw_rate"
MOUNT, ARM = Rotation.from_euler("xyz", [2.0, -0.7, 1.0]), np.array([0.4, -0.2, 0.3])
BODY = Rotation.from_euler("xyz", [0.2, -0.1, 2.5])
SPIN, PUSH = np.array([0.1, -0.2, 0.5]), np.array([1.0, 2.0, -0.5])  # along the world's axes


def mounted(sensors, **values):
    """A robot whose own pose on /tf is wrong, and must not matter."""
    rig = Rig(sensors, frame="odom", **values)
    rig.send("/tf_static", messages.tf_message((0, "base_link", "imu", ARM, MOUNT.as_quat())))
    rig.send("/tf", robot_message(ns(START), 2.0))
    return rig


def imu_message(has_orientation=True, **more):
    back, arm = (BODY * MOUNT).inv(), BODY.apply(ARM)
    force = PUSH + np.cross(SPIN, np.cross(SPIN, arm)) + (0, 0, GRAVITY)
    orientation = back.inv().as_quat() if has_orientation else None
    return messages.imu(ns(START), orientation, back.apply(SPIN), back.apply(force), **more)


def predicted(rig, step, **state):
    """What the sensor's model expects of a state."""
    model = rig.pipeline.engine.sensors[step.scan.sensor].measurement
    point = np.array([[state.get(name, 0.0) for name in model.state.names]])
    return model.measure(point, step.scan.viewpoint)


TRUTH = dict(zip(ANGLES.split(), BODY.as_euler("xyz"), strict=True))
TRUTH |= dict(zip([*RATES.split(), "ax", "ay", "az"], [*SPIN, *PUSH], strict=True))
ACCELERATING = {"motion.model": "constant_acceleration", "motion.axes": "x y z"}


@pytest.mark.parametrize(
    ("fields", "motion"),
    [
        ("yaw yaw_rate", TURNING),
        (f"{ANGLES} {RATES}", {"motion.model": "rigid_body"}),
        ("ax ay az", ACCELERATING),
        ("yaw ax ay az", ACCELERATING | {"motion.static": "yaw"}),
    ],
)
def test_an_imu_mounted_any_way_up_fits_the_true_state(fields, motion):
    rig = mounted(sensor("imu", IMU, fields), **motion)
    [step] = rig.send("/imu", imu_message())
    assert table(step.scan, fields) == pytest.approx(predicted(rig, step, **TRUTH))


def test_a_gyro_alone_turns_with_the_tracks_attitude():
    rig = mounted(sensor("imu", IMU, f"yaw {RATES}"), motion={"model": "rigid_body"})
    [step] = rig.send("/imu", imu_message(has_orientation=False))
    assert step.scan.measured.tolist() == [False, True, True, True]
    assert table(step.scan, RATES)[0] == pytest.approx(BODY.inv().apply(SPIN))
    assert table(step.scan, RATES) == pytest.approx(predicted(rig, step, **TRUTH)[:, 1:])


def test_an_imu_that_lacks_every_field_says_so():
    rig = mounted(sensor("imu", IMU, "yaw"), **TURNING)
    assert not rig.send("/imu", imu_message(has_orientation=False))
    assert "has no roll pitch yaw: correct sensors.imu.fields" in rig.status("imu").message


def test_the_gyros_covariance_turns_with_it():
    rig = mounted(sensor("imu", IMU, "yaw_rate", covariance="message"), **TURNING)
    [step] = rig.send("/imu", imu_message(variances=[1, 4, 9]))
    assert rig.R(step).item() == pytest.approx((BODY * MOUNT).as_matrix()[2] ** 2 @ [1, 4, 9])


def test_an_orientation_by_path_is_not_composed_with_the_robots_own():
    rig = mounted(sensor("imu", IMU, "yaw", paths={"orientation": "orientation"}), **TURNING)
    [step] = rig.send("/imu", imu_message())
    assert step.scan.columns["yaw"] == pytest.approx([2.5])


def test_an_imu_waits_once_for_its_mount_and_then_warns():
    rig = Rig(sensor("imu", IMU, "yaw_rate"), **TURNING)
    assert not rig.send("/imu", messages.imu(ns(START), rates=(0, 0, 1)))
    rig.wait(1.0)
    [step] = rig.send("/imu", messages.imu(ns(rig.now), rates=(0, 0, 1)))
    assert len(rig.steps) == 2 and step.scan.columns["yaw_rate"].tolist() == [1]
    assert sum("No transform says where imu is" in text for text in rig.warnings) == 1


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("geometry_msgs/TwistStamped", messages.twist((2, 0), (0, 0, 0.5), ns(START), "base_link")),
        ("nav_msgs/Odometry", messages.odometry(ns(START), (5, 5), 1, (2, 0), (0, 0, 0.5), "odom")),
    ],
)
def test_wheels_need_no_transform(kind, data):
    rig = Rig(sensor("wheels", kind, "speed yaw_rate"), frame="map", **TURNING)
    [step] = rig.send("/wheels", data)
    assert table(step.scan, "speed yaw_rate").tolist() == [[2, 0.5]] and not rig.warnings


def test_a_twist_off_the_centre_is_that_of_the_body():
    fields, velocity = f"vx vy vz speed {RATES}", np.array([1.0, -2.0, 0.3])
    own = sensor("wheels", "nav_msgs/Odometry", fields)
    rig = mounted(own, body_frame="base_link", motion={"model": "rigid_body"})
    back = (BODY * MOUNT).inv()
    twist = back.apply(velocity + np.cross(SPIN, BODY.apply(ARM))), back.apply(SPIN)
    [step] = rig.send("/wheels", messages.odometry(ns(START), (5, 5), 1.0, *twist, "odom", "imu"))
    state = TRUTH | dict(zip(("vx", "vy", "vz"), velocity, strict=True))
    assert table(step.scan, fields) == pytest.approx(predicted(rig, step, **state))
    assert step.scan.columns["speed"] == pytest.approx(BODY.inv().apply(velocity)[:1])


def test_a_velocity_in_the_world_is_not_taken_for_the_bodys():
    own = sensor("gnss", "geometry_msgs/TwistStamped", "vx vy")
    rig = mounted(own, body_frame="base_link", **TURNING)
    rig.send("/gnss", messages.twist((1, 0), stamp=ns(START), frame="odom"))
    rig.wait(1.0)
    assert not rig.steps and "odom is not on it" in rig.status("gnss").message


@pytest.mark.parametrize("place", [{"mount": "imu"}, {"mount": "tag", "pose": [*ARM, 2, -0.7, 1]}])
def test_a_tag_that_a_camera_sees_gives_the_bodys_pose(place):
    own = sensor("tag", "geometry_msgs/PoseStamped", f"x y z {ANGLES}", **place)
    rig = mounted(own, targets="single", motion={"model": "rigid_body"})
    camera, origin = Rotation.from_euler("xyz", [-2, 0, 0.5]), np.array([3.0, 2.0, 1.0])
    rig.send("/tf_static", messages.tf_message((0, "odom", "camera", (0, 0, 5), camera.as_quat())))
    seen = camera.inv().apply(origin + BODY.apply(ARM) - (0, 0, 5))
    facing = (camera.inv() * BODY * MOUNT).as_quat()
    [step] = rig.send("/tag", messages.pose_stamped(ns(START), seen, facing, "camera"))
    assert step.tracks.means[0, :6] == pytest.approx([*origin, *BODY.as_euler("xyz")], abs=1e-6)


@pytest.mark.parametrize("by_tf", [True, False])
def test_ranges_are_those_of_the_tag_on_the_body(by_tf):
    place = {} if by_tf else {"pose": [*ARM, 0, 0, 0]}
    own = sensor("uwb", "sensor_msgs/Range", "range", model="anchors", map={"a": "9 0 2"}, **place)
    rig = mounted(own, body_frame="base_link" * by_tf, **TURNING)
    [step] = rig.send("/uwb", messages.range_message(ns(START), 5.0, frame="imu"))
    expected = np.linalg.norm([*((1, 2) + turn(2.0) @ ARM[:2] - (9, 0)), ARM[2] - 2])
    assert predicted(rig, step, x=1, y=2, yaw=2).item() == pytest.approx(expected)


@pytest.mark.parametrize(("own", "body"), [({}, "base_link"), ({"pose": "1 0 0"}, "")])
def test_an_offset_that_the_state_cannot_turn_is_not_silent(own, body):
    rig = mounted(sensor("gnss", "sensor_msgs/NavSatFix", **own), body_frame=body)
    [step] = rig.send("/gnss", messages.nav_sat_fix(ns(START), (45, 10, 0), frame="imu"))
    assert "the state has no yaw" in rig.warnings[0] and step.outcome.started == 1


def test_a_tags_offset_needs_a_yaw():
    with pytest.raises(ParameterError, match=r"tag.pose is along the axes of the target's body"):
        Rig(sensor("tag", mount="tag", pose="1 0 0"))


def test_a_fixs_pose_is_the_centre_of_its_range_if_it_has_one():
    rig = Rig(sensor("gnss", "sensor_msgs/NavSatFix", pose="20 20 0", max_range=100.0), **TURNING)
    [step] = rig.send("/gnss", messages.nav_sat_fix(ns(START), (45, 10, 0)))
    assert step.tracks.means[0, :2] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(("body", "speed"), [("", 2.0), ("base_link", 3.5)])
def test_a_pose_moves_wheels_only_with_a_body_frame(body, speed):
    own = sensor("wheels", "geometry_msgs/TwistStamped", "speed yaw_rate", pose="5 3 0")
    rig = mounted(own, body_frame=body, **TURNING)
    [step] = rig.send("/wheels", messages.twist((2, 0), (0, 0, 0.5), ns(START), "axle"))
    assert table(step.scan, "speed yaw_rate").tolist() == [[speed, 0.5]]


def test_a_pose_turns_the_world_of_an_orientation_by_path():
    own = sensor("imu", IMU, "yaw", paths={"orientation": "orientation"}, pose="0 0 0.1")
    [step] = Rig(own, frame="map", **TURNING).send("/imu", messages.imu(ns(START), 1.0))
    assert step.scan.columns["yaw"] == pytest.approx([1.1])


BY_POSE = {"body_frame": "", "sensors.gnss.pose": [*outdoor_robot.ANTENNA, 0, 0, 0]}


@pytest.mark.parametrize(
    ("heading", "sigma", "speed", "changes"),
    [(3.0, 0.02, 1.5, {}), (3.0, 0.02, -1.5, {}), (-1.5, 0.5, 1.5, BY_POSE)],
)
def test_the_preset_finds_the_heading_and_the_bodys_origin(heading, sigma, speed, changes):
    settings = load_settings("gnss_odometry").changed({"sensors.gnss.datum": outdoor_robot.DATUM})
    rig, errors = Rig(settings=settings.changed(changes)), []
    rig.send("/tf_static", outdoor_robot.mounts())
    for rig.now, topic, data, truth in outdoor_robot.drive(heading, 20.0, sigma, speed=speed):
        [step] = rig.send(topic, data)
        errors.append([step.tracks[name][0] for name in ("x", "y", "yaw")] - truth)
    late = np.array(errors[-100:])
    assert np.sqrt(np.mean(late[:, :2] ** 2)) < sigma  # that of the fixes, had they no offset
    assert np.abs(wrap(late[:, 2])).max() < 0.1 and step.tracks.ids.tolist() == [1]
    [(_, picture)] = rig.pipeline.encode(step.tracks, ["~/markers"])
    drawn = messages.decode("visualization_msgs/MarkerArray", picture)["markers"]
    labels = {m["text"].split()[0]: m["pose"]["position"] for m in drawn if m["text"].strip()}
    assert {"wheels:", "imu:"} < {*labels}
    antenna = truth[:2] + turn(truth[2]) @ outdoor_robot.ANTENNA[:2]
    assert [labels["gnss"][axis] for axis in "xy"] == pytest.approx(antenna, abs=2 * sigma + 0.05)


def test_a_gyro_by_its_path_takes_the_messages_covariance():
    paths = {"yaw_rate": "angular_velocity.z"}
    rig = mounted(sensor("imu", IMU, "yaw_rate", covariance="message", paths=paths), **TURNING)
    [step] = rig.send("/imu", imu_message(variances=[1, 4, 9]))
    assert rig.R(step).item() == pytest.approx(MOUNT.as_matrix()[2] ** 2 @ [1, 4, 9])


def test_an_orientation_left_at_its_default_does_not_turn_the_body_over():
    rig = Rig(sensor("imu", IMU, "yaw_rate"), **TURNING)
    rig.send("/tf_static", messages.tf_message((0, "base_link", "imu", ARM, (1, 0, 0, 0))))
    [step] = rig.send("/imu", messages.imu(ns(START), (0, 0, 0, 1), rates=(0, 0, -0.3)))
    assert step.scan.columns["yaw_rate"] == pytest.approx([0.3])
    assert np.isnan(step.scan.columns["roll"]).all()


def test_a_camera_on_the_body_sees_landmarks_about_its_optical_axis():
    own = sensor(
        "eye", "radar_msgs/RadarScan", "range bearing", model="landmarks", map={"a": "4 3"}
    )
    start = {"motion.x0": "0 0 0 0 0", "motion.P0": 0.01}
    rig, viewer = mounted(own, body_frame="base_link", **TURNING, **start), Viewer()
    rig.wanted, optical = ["~/markers"], (-0.5, 0.5, -0.5, 0.5)
    rig.send("/tf_static", messages.tf_message((0, "base_link", "optical", (0, 0, 1), optical)))
    seen = [5, np.arctan2(3, 4)]
    [step] = rig.send("/eye", messages.radar_scan(ns(START), [(*seen, 0, 0, 0)], "optical"))
    model, mount = rig.pipeline.engine.sensors["eye"].measurement.whole, step.scan.viewpoint
    assert model.measure(np.zeros((1, 5)), mount)[0] == pytest.approx(seen)
    slopes = (model.measure(1e-7 * np.eye(5), mount) - seen).T / 1e-7
    assert model.jacobian(np.zeros((1, 5)), mount)[0] == pytest.approx(slopes, abs=1e-5)
    viewer.receive(data for _, data in rig.sent)
    [dots] = viewer.of("detections", SPHERE_LIST)
    assert [*dots["points"][0].values()] == pytest.approx([4, 3, 1], abs=1e-5)


@pytest.mark.parametrize("own", [{}, {"paths": {"yaw_rate": "angular_velocity.z"}}])
def test_a_mount_counts_when_it_is_on_tf_and_not_static(own):
    rig = Rig(sensor("imu", IMU, "yaw_rate", **own), frame="odom", **TURNING)
    rig.send("/tf", messages.tf_message((ns(START), "base_link", "imu", ARM, (1, 0, 0, 0))))
    [step] = rig.send("/imu", messages.imu(ns(START), rates=(0, 0, -0.3)))
    assert step.scan.columns["yaw_rate"] == pytest.approx([0.3])
