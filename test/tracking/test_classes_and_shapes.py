"""Classes, size and heading."""

import numpy as np
import pytest

from support import messages
from support.box_scenes import all_ids, lidar_boxes, preset
from support.rig import MOUNT_YAW, Rig, mount_message, ns, sensor, turn
from support.trackers import lidar_tracker, xy

KINDS = {"class": ["cone", "car"]}


def pair(changes, steps=1):
    tracker = lidar_tracker({"tracks.confirm_hits": 1, **changes})
    for step in range(steps):
        tracks = tracker.update("lidar", step / 10, xy([[0, 0], [50, 0]]) | KINDS)
    return tracker, tracks


def test_a_class_has_the_filter_that_its_values_would_give_everyone():
    own = {"Q_scale": 0.1, "R.lidar": "0.04 0.09", "P0": 2.0}
    _, mixed = pair({"classes.cone": own}, steps=4)
    _, cones = pair({"motion.noise": 0.1, "sensors.lidar.R": "0.04 0.09", "motion.P0": 2.0}, 4)
    _, cars = pair({}, steps=4)
    assert mixed.covariances[0] == pytest.approx(cones.covariances[0])
    assert mixed.covariances[1] == pytest.approx(cars.covariances[1])


@pytest.mark.parametrize("key", ["coast_time", "timeout"])
def test_a_class_has_its_own_times(key):
    tracker, _ = pair({f"classes.cone.{key}": 0.2})
    assert tracker.update("lidar", 0.5, {}).classes.tolist() == ["car"]


@pytest.mark.parametrize(
    "own", [{"start_score": 0.95}, {"neutral_score": 0.8}, {"confirm_evidence": 3.0}]
)
def test_a_class_has_its_own_thresholds(own):
    tracker = lidar_tracker(
        tracks={"confirm_hits": 1, "confirm_evidence": 2.0}, classes={"cone": own}
    )
    tracks = tracker.update("lidar", 0.0, xy([[0, 0], [50, 0]]) | KINDS | {"score": [0.9, 0.9]})
    assert tracks.classes.tolist() == ["car"]


def test_noise_falls_with_the_odds_of_the_score_unless_the_message_states_it():
    changes = {"tracks.confirm_hits": 1, "sensors.lidar.score_noise": 0.5}
    columns = xy([[0, 0], [50, 0]]) | {"score": [0.5, 0.9]}
    scaled = lidar_tracker(changes).update("lidar", 0.0, columns)
    stated = lidar_tracker(changes).update("lidar", 0.0, columns, R=0.04 * np.eye(2))
    assert scaled.covariances[:, 0, 0] == pytest.approx([0.01, 0.01 / 3])
    assert stated.covariances[:, 0, 0] == pytest.approx([0.04, 0.04])


@pytest.mark.parametrize(("kind", "other"), [("car", "pedestrian"), ("pedestrian", "car")])
@pytest.mark.parametrize("seed", range(3))
def test_a_tenth_of_wrong_labels_gives_one_id_with_the_majority_class(seed, kind, other):
    tracker, rng, shown = preset("lidar_boxes"), np.random.default_rng(seed), []
    for step in range(80):
        label = other if step == 0 or rng.random() < 0.1 else kind
        place, yaw = rng.normal([step / 8, 0], 0.06), rng.normal(0, 0.05 if kind == "car" else 0.6)
        shown.append(
            tracker.update("lidar", step / 10, lidar_boxes([place], 0.99, kind, label, yaw))
        )
    assert all_ids(shown) == {1}
    assert {str(name) for tracks in shown[8:] for name in tracks.classes} == {kind}


def test_size_and_heading_are_filtered_and_a_flipping_heading_stays_steady():
    tracker, rng, shown = preset("lidar_boxes"), np.random.default_rng(0), []
    for step in range(80):
        yaw = rng.normal(3.1, 0.1) - np.pi * (step > 0 and rng.random() < 0.3)
        columns = lidar_boxes([(5, 5)], yaw=yaw) | {"length": [rng.normal(4.0, 0.3)]}
        shown.append(tracker.update("lidar", step / 10, columns))
    assert all_ids(shown) == {1}
    errors = np.array(
        [[np.angle(np.exp(1j * (t["yaw"][0] - 3.1))), t["length"][0] - 4] for t in shown[20:]]
    )
    assert (np.sqrt((errors**2).mean(axis=0)) < [0.07, 0.1]).all()


@pytest.mark.parametrize("R", [0.01, "0.01 0.02"])
def test_noise_by_class_and_score_turns_with_a_mounted_sensor(R):
    boxes = "vision_msgs/Detection3DArray"
    rig = Rig(
        sensor("lidar", boxes, R=R, score_noise=0.5),
        frame="base_link",
        tracks={"confirm_hits": 1},
        classes={"cone.R.lidar": "0.9 0.3"},
    )
    rig.send("/tf_static", mount_message())
    cone = {"scores": [0.9], "classes": ["cone"], "frame": "laser"}
    rig.send("/lidar", messages.detections_3d(ns(rig.now), [(5, 0)], **cone))
    expected = turn(MOUNT_YAW) @ np.diag([0.3, 0.1]) @ turn(MOUNT_YAW).T
    assert rig.published[-1].covariances[0, :2, :2] == pytest.approx(expected)
