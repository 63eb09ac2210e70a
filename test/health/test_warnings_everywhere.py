"""The node, every form of replay and Python give the same advice, and following it helps."""

import re

import numpy as np
import pytest

from support.front_ends import case, everywhere, parameters, track
from support.released import V1
from support.trackers import LIDAR

# These state their thresholds, and learn nothing.
CAMERA_BOXES, LIDAR_BOXES = (
    parameters(V1 / "presets" / f"{name}_boxes.yaml") for name in ("camera", "lidar")
)


def walker(count=40, period=0.1, sigma=0.1, sensor="lidar", y=0.0, **more):
    noise = np.random.default_rng(0).normal(0, sigma, (count, 2))
    return [
        (sensor, i * period, {"x": [i * period + dx], "y": [y + dy], **more})
        for i, (dx, dy) in enumerate(noise)
    ]


def person(period, score, count=40):
    box = {"y": [200.0], "width": [40.0], "height": [100.0], "score": [score]}
    return [("camera", i * period, {"x": [100 + 10 * i * period], **box}) for i in range(count)]


def street(score):
    """A car that the detector is sure of, and a pedestrian with this score."""
    boxes = {"y": [0, 9], "z": [0, 0], "yaw": [0, 0], "length": [4, 0.6], "width": [2, 0.6]}
    boxes |= {"height": [1.5, 1.7], "score": [0.99, score], "class": ["car", "pedestrian"]}
    return [("lidar", i / 10, {"x": [i / 2, i / 10], **boxes}) for i in range(40)]


def keys_in(text):
    return set(re.findall(r"\b(?:sensors|tracks|classes)\.[\w.]*\w", text))


@everywhere
def test_a_sound_run_is_silent(way, tmp_path):
    assert track(way, LIDAR, walker(), tmp_path) == ([], 1)
    assert track(way, LIDAR_BOXES, street(0.99), tmp_path) == ([], 2)


@everywhere
@pytest.mark.parametrize("unit", [1, 100])
def test_the_presets_publish_modest_scores_and_a_slow_camera_without_advice(way, unit, tmp_path):
    scans = [(*head, row | {"score": unit * np.r_[row["score"]]}) for *head, row in street(0.6)]
    assert track(way, parameters("lidar_boxes"), scans, tmp_path) == ([], 2)
    assert track(way, parameters("camera_boxes"), person(1.0, 0.0, 20), tmp_path) == ([], 1)


@everywhere
def test_a_camera_that_is_3_m_off_is_said_to_disagree_with_the_lidar(way, tmp_path):
    [warning] = track(way, *case("silent_rejection"), tmp_path).warnings
    assert warning.startswith("camera: It disagrees with lidar")


@everywhere
def test_a_class_that_is_never_published_gets_the_key_that_helps(way, tmp_path):
    [warning], count = track(way, LIDAR_BOXES, street(0.7), tmp_path)
    assert count == 1 and "'pedestrian' detections is in a published track" in warning
    assert "about 0.70" in warning and "lower classes.pedestrian.neutral_score" in warning
    lowered = LIDAR_BOXES | {"classes.pedestrian.neutral_score": 0.6}
    assert track(way, lowered, street(0.7), tmp_path) == ([], 2)
    unwanted = LIDAR_BOXES | {"sensors.lidar.where": "class != 'pedestrian'"}
    assert track(way, unwanted, street(0.7), tmp_path) == ([], 1)


@everywhere
def test_scores_that_are_all_0_are_not_blamed_on_R(way, tmp_path):
    [warning], count = track(way, CAMERA_BOXES, person(0.1, 0.0), tmp_path)
    assert count == 0 and "Every score is 0" in warning
    assert keys_in(warning) == {"sensors.camera.paths.score"}
    scans = person(0.1, 0.0)
    for *_, columns in scans if way.startswith(("csv", "python")) else ():
        del columns["score"]
    assert track(way, CAMERA_BOXES | {"sensors.camera.paths.score": ""}, scans, tmp_path) == ([], 1)


@everywhere
def test_a_camera_at_3_hz_is_told_which_timeout_is_too_short(way, tmp_path):
    result = track(way, CAMERA_BOXES, person(1 / 3, 0.9), tmp_path)
    assert result.tracks == 0 and keys_in(result.said) == {"tracks.tentative_timeout"}
    raised = CAMERA_BOXES | {"tracks.tentative_timeout": 0.4}
    assert track(way, raised, person(1 / 3, 0.9), tmp_path) == ([], 1)


@everywhere
def test_bunched_stamps_are_named_and_not_blamed_on_R(way, tmp_path):
    [warning] = track(way, *case("burst_stamps"), tmp_path).warnings
    assert warning.startswith("mocap: Stamps are bunched")


@everywhere
def test_two_detections_with_one_id_are_named(way, tmp_path):
    scans = walker(id=["tag"])
    scans[5] = "lidar", 0.5, {"x": [0.5, 9.0], "y": [0.0, 0.0], "id": ["tag", "tag"]}
    [warning], count = track(way, LIDAR | {"sensors.lidar.associate_by_id": True}, scans, tmp_path)
    assert count == 1 and "have the id 'tag'" in warning


@pytest.mark.parametrize("way", ["csv>csv", "python", "node"])
@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"sensors.lidar.min_score": 0.5}, {"sensors.lidar.min_score": 0.3}),
        ({"sensors.lidar.start_score": 0.5}, {"sensors.lidar.start_score": 0.3}),
        ({"classes.dog.start_score": 0.5}, {"classes.dog.start_score": 0.3}),
        ({"tracks.confirm_hits": 100}, {"tracks.confirm_hits": 3}),
        ({"sensors.lidar.where": "x < -5"}, {"sensors.lidar.where": "x > -5"}),
        (
            {"sensors.lidar.where": "y < 5", "sensors.lidar.min_score": 0.5},
            {"sensors.lidar.min_score": 0.3},
        ),
        (
            {"sensors.lidar.R": 1e-8, "motion.P0": 1e-6, "motion.noise": 1e-6},
            {"sensors.lidar.R": 0.01, "motion.P0": 10, "motion.noise": 1},
        ),
        (
            {"sensors.lidar.min_score": 0.5, "sensors.lidar.start_score": 0.6}
            | {"tracks.confirm_evidence": 3, "tracks.fit_weight": 0},
            {f"sensors.lidar.{key}_score": 0.2 for key in ("min", "start", "neutral")},
        ),
    ],
    ids=lambda values: " ".join(key.rpartition(".")[2] for key in values),
)
def test_the_keys_at_fault_are_named_and_no_others(way, changes, cure, tmp_path):
    scans = walker(score=[0.4], **{"class": ["dog"]})
    result = track(way, LIDAR | changes, scans, tmp_path)
    assert result.tracks == 0 and keys_in(result.said) == keys_in(" ".join(cure))
    assert track(way, LIDAR | changes | cure, scans, tmp_path) == ([], 1)


@pytest.mark.parametrize("way", ["csv>csv smooth", "python smooth"])
@pytest.mark.parametrize("section", ["tracks", "classes.pedestrian"])
def test_what_only_smoothing_removes_is_blamed_on_smoothed_evidence(way, section, tmp_path):
    key = f"{section}.smoothed_evidence"
    [warning], count = track(way, LIDAR_BOXES | {key: 1e6}, street(0.99), tmp_path)
    assert count == 1 and f"lower {key}" in warning


def test_a_class_is_not_published_by_one_stray_label(tmp_path):
    scans = street(0.7)
    scans[5][2]["class"] = ["pedestrian", "pedestrian"]
    [warning] = track("csv>csv", LIDAR_BOXES, scans, tmp_path).warnings
    assert "'pedestrian' detections have no published track of their own" in warning


def test_another_name_for_the_same_targets_is_no_fault(tmp_path):
    camera = {"sensors.camera.fields": "x y", "sensors.camera.R": 0.01}
    scans = walker(60, **{"class": ["pedestrian"]})
    scans += walker(30, 0.2, sensor="camera", **{"class": ["person"]})
    assert track("csv>csv", LIDAR | camera, scans, tmp_path) == ([], 1)


def test_misses_that_the_detection_probability_explains_are_no_fault(tmp_path):
    rng, scans = np.random.default_rng(0), []
    for i in range(60):
        seen = np.c_[np.arange(10) * 20.0, np.zeros(10)][rng.random(10) < 0.5]
        x, y = np.vstack([seen + rng.normal(0, 0.1, seen.shape), rng.uniform(50, 900, (5, 2))]).T
        scans.append(("lidar", i / 10, {"x": x, "y": y}))
    result = track("csv>csv", LIDAR | {"sensors.lidar.detection_probability": 0.5}, scans, tmp_path)
    assert result.tracks >= 10 and not result.warnings


def test_among_many_targets_a_sensor_that_only_updates_tracks_can_disagree_too(tmp_path):
    values, scans = case("silent_rejection")
    values |= {"targets": "multiple", "sensors.camera.starts_tracks": False}
    [warning] = track("csv>csv", values, scans, tmp_path).warnings
    assert warning.startswith("camera: It disagrees with lidar")


@pytest.mark.parametrize(
    ("scans", "words"),
    [
        ([("lidar", 0.0, {"x": range(30), "y": range(30)})], "They all have one stamp"),
        ([("lidar", i, {"x": [], "y": []}) for i in range(3)], "Every scan is empty"),
        (walker(2), "lower tracks.confirm_hits from 3"),
        (walker(5, 100.0), "the stamps are in seconds"),
    ],
)
def test_a_replay_without_tracks_always_says_why(scans, words, tmp_path):
    [warning], count = track("csv>csv", LIDAR, scans, tmp_path)
    assert count == 0 and words in warning
