"""The presets on messages of their own types, through the node's pipeline, and what they gain."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_tracker import InputError, Tracker
from kalman_tracker.parameters.files import load_settings
from support import messages
from support.fusion_scenes import path, rms, seen_by
from support.rig import START, Rig, ns


def rig_of(preset, changes=None):
    given = load_settings(preset).changed(changes or {}).given
    return Rig({"": {}}, **given)


def play(rig, seconds, topic, message, *content, **more):
    rig.now = START + seconds
    rig.send(topic, message(ns(rig.now), *content, **more))
    return rig.published[-1] if rig.published else None


def two_walkers(preset, axes):
    rig, random = rig_of(preset), np.random.default_rng(0)
    velocities = np.array([[1.0, 0.5, 0.3], [-1.0, 0.0, -0.2]])
    for step in range(30):
        truth = np.array([[0, 0, 1], [0, 5, 2]]) + velocities * step / 10
        tracks = play(rig, step / 10, "detections", messages.pose_array, random.normal(truth, 0.1))
    assert tracks.ids.tolist() == [1, 2]
    np.testing.assert_allclose(tracks.means[:, :axes], truth[:, :axes], atol=0.25)
    return tracks


def test_points_3d():
    assert two_walkers("points_3d", 3).names == ("x", "y", "z", "vx", "vy", "vz")


def test_points_2d_and_matrices_are_one_filter():
    named, written = two_walkers("points_2d", 2), two_walkers("matrices", 2)
    np.testing.assert_allclose(named.means, written.means, atol=1e-12)
    np.testing.assert_allclose(named.covariances, written.covariances, atol=1e-12)


def test_lidar_radar():
    rig, stamps = rig_of("lidar_radar"), np.arange(30) / 20
    for stamp, state in zip(stamps, path(stamps), strict=True):
        distance, bearing, rate = seen_by("radar", state)
        play(rig, stamp, "radar/scan", messages.radar_scan, [(distance, bearing, 0, rate)])
        tracks = play(rig, stamp, "lidar/objects", messages.pose_array, [state[:2]])
    np.testing.assert_allclose(tracks.means[0, :4], state, atol=0.25)
    assert rig.count("accepted", "radar") == 29


def tumbling(changes=None, signs=(1,)):
    """The attitude's RMS error, its NEES and the last tracks, over a loop through both poles."""
    rig, random = rig_of("pose_6dof", changes), np.random.default_rng(0)
    errors, nees = [], []
    for step in range(160):
        truth = Rotation.from_rotvec([0, step * np.pi / 100, 0])
        seen = (Rotation.from_rotvec(random.normal(0, 0.02, 3)) * truth).as_quat()
        position, sign = random.normal([step / 50, 0, 1], 0.01), signs[step % len(signs)]
        tracks = play(rig, step / 50, "pose", messages.pose_stamped, position, sign * seen)
        angles = [tracks[name][0] for name in ("roll", "pitch", "yaw")]
        errors.append((Rotation.from_euler("xyz", angles) * truth.inv()).as_rotvec())
        nees.append(errors[-1] @ np.linalg.solve(tracks.covariances[0, 3:6, 3:6], errors[-1]))
    return np.linalg.norm(rms(np.array(errors))), np.mean(nees), tracks


def test_pose_6dof_passes_through_a_pitch_of_90_degrees_with_q_and_minus_q_alike():
    error, nees, tracks = tumbling()
    assert error < 0.7 * 0.02 * np.sqrt(3)
    assert 1.5 < nees < 4
    np.testing.assert_allclose(tracks.means[0, 9:], [0, np.pi / 2, 0], atol=0.5)
    np.testing.assert_allclose(tumbling(signs=(1, -1, -1))[2].means, tracks.means, atol=1e-9)
    euler = {"motion.model": "constant_velocity", "motion.axes": "x y z roll pitch yaw"}
    assert error < 0.8 * tumbling(euler)[0]


ANCHORS = {name: s.map[name] for name, s in load_settings("range_anchors").sensors.items()}


def circling(seconds, centre=(5, 5)):
    return np.array(centre) + 2.5 * np.array([np.cos(0.4 * seconds), np.sin(0.4 * seconds)])


def ranged(seconds, random, centre=(5, 5)):
    offsets = circling(seconds, centre) - np.array(list(ANCHORS.values()))
    return random.normal(np.hypot(*offsets.T), 0.1)


@pytest.mark.parametrize("centre", [(5, 5), (-1.5, 9), (14, -3)])
def test_range_anchors_finds_a_tag_from_one_topic_per_anchor(centre):
    rig, random, errors, nees = rig_of("range_anchors"), np.random.default_rng(1), [], []
    for step in range(120):
        seconds, name = step / 40, list(ANCHORS)[step % 4]
        distance = ranged(seconds, random, centre)[step % 4]
        tracks = play(rig, seconds, f"ranges/{name}", messages.range_message, distance, frame="tag")
        errors.append(tracks.means[0, :2] - circling(seconds, centre))
        nees.append(errors[-1] @ np.linalg.solve(tracks.covariances[0, :2, :2], errors[-1]))
    assert (rms(np.array(errors[30:])) < 0.15).all()
    assert np.mean(nees) < 4


def tag_tracker(**sensor):
    uwb = {"model": "anchors", "map": ANCHORS, "R": 0.01, "gate": 0.999, **sensor}
    return Tracker.from_dict({"targets": "single", "sensors.uwb": uwb})


def test_several_ranges_in_one_scan_are_the_same_as_fields_or_as_rows_with_ids():
    wide, long = tag_tracker(fields="a b c d"), tag_tracker(fields="range", associate_by_id=True)
    random = np.random.default_rng(2)
    for step in range(10):
        distances = ranged(step / 10, random)
        one = wide.update("uwb", step / 10, dict(zip(ANCHORS, distances, strict=True)))
        other = long.update("uwb", step / 10, {"range": distances[::-1], "id": list("dcba")})
        np.testing.assert_allclose(one.means, other.means, atol=1e-9)
    np.testing.assert_allclose(one.means[0, :2], circling(0.9), atol=0.2)


def test_ranges_beat_positions_solved_scan_by_scan_when_anchors_drop_out_or_echo():
    ranges = tag_tracker(fields="range", associate_by_id=True)
    fixes = Tracker.from_dict({"targets": "single", "sensors.uwb": {"fields": "x y", "R": 0.01}})
    random, places, errors = np.random.default_rng(3), np.array(list(ANCHORS.values())), []
    for step in range(100):
        distances = ranged(step / 10, random) + 2.0 * (random.random(4) < 0.05 * (step > 5))
        heard, fix = (random.random(4) < 0.6) | (step < 5), {}
        if heard.sum() >= 3:
            system = np.c_[2 * places, np.ones(4)], (places**2).sum(axis=1) - distances**2
            x, y, _ = np.linalg.lstsq(system[0][heard], system[1][heard], rcond=None)[0]
            fix = {"x": x, "y": y}
        scan = {"range": distances[heard], "id": np.array(list(ANCHORS))[heard]}
        both = ranges.update("uwb", step / 10, scan), fixes.update("uwb", step / 10, fix)
        errors.append([np.linalg.norm(t.means[0, :2] - circling(step / 10)) for t in both])
    by_ranges, by_fixes = rms(np.array(errors))
    assert by_ranges < 0.7 * by_fixes


def test_a_tag_that_jumps_is_found_again_under_its_id():
    tracker, random = tag_tracker(fields="range", associate_by_id=True), np.random.default_rng(4)
    for step in range(16):
        centre = (5, 5) if step < 10 else (0, 1)
        scan = {"range": ranged(step / 10, random, centre), "id": list(ANCHORS)}
        tracks = tracker.update("uwb", step / 10, scan)
    assert tracks.ids.tolist() == [1]
    np.testing.assert_allclose(tracks.means[0, :2], circling(1.5, centre), atol=0.3)


def ahead_and_behind(with_camera):
    """A lidar sees two targets, and a camera 1 m up sees the one that is in front of it."""
    rig, random, errors = rig_of("lidar_camera"), np.random.default_rng(5), []
    mount = (0, "odom", "eye", (0, 0, 1), (-0.5, 0.5, -0.5, 0.5))
    rig.send("/tf_static", messages.tf_message(mount))
    play(rig, 0, "camera/camera_info", messages.camera_info, 600, 600, 320, 240, frame="eye")
    for step in range(50):
        x, y, z = truth = np.array([10, step / 10 - 2.5, 0.5])
        seen = random.normal([truth, -truth], 0.2)
        tracks = play(rig, step / 10, "lidar/objects", messages.detections_3d, seen, frame="odom")
        if with_camera:
            box = (*random.normal([320 - 600 * y / x, 240 - 600 * (z - 1) / x], 3), 40, 90)
            tracks = play(
                rig, step / 10, "camera/detections", messages.detections_2d, [box], frame="eye"
            )
        if step >= 5:
            errors.append(tracks.means[tracks["x"].argmax(), :3] - truth)
    return rig, tracks, rms(np.array(errors))


def test_lidar_camera_refines_tracks_in_space_and_misses_none_behind_it():
    rig, tracks, errors = ahead_and_behind(with_camera=True)
    assert (errors[1:] < 0.6 * ahead_and_behind(with_camera=False)[2][1:]).all()
    assert sorted(tracks.ids) == [1, 2]
    assert not any(step.outcome.missed for step in rig.steps if step.scan.sensor == "camera")
    assert tracks["width"].tolist() == tracks["height"].tolist() == [1, 1]  # metres, not pixels
    play(rig, 5.0, "camera/detections", messages.detections_2d, [], frame="eye")
    assert rig.steps[-1].outcome.missed == 1


def test_lidar_camera_takes_its_intrinsics_from_the_file_where_no_camera_info_comes():
    with pytest.raises(InputError, match="intrinsics"):
        Tracker.from_yaml("lidar_camera").update("camera", 0.0, {"x": 1, "y": 1})
    changes = {"sensors.camera": {"intrinsics": "600 600 320 240", "pose": "0 0 1.2 0 0 0"}}
    changes["tracks.confirm_hits"] = 1
    tracker = Tracker.from_dict(load_settings("lidar_camera").changed(changes).given)
    tracker.update("lidar", 0.0, {"x": 10, "y": 0.2, "z": 1.0})
    tracks = tracker.update("camera", 0.0, {"x": 320, "y": 240})
    np.testing.assert_allclose(tracks.means[0, :3], [10, 0, 1.2], atol=0.02)
