"""Two tracks of one target become one, and no others do."""

import numpy as np
import pytest
from scipy.special import expit

from support.box_scenes import all_ids, lidar_boxes, preset
from support.trackers import lidar_engine, lidar_tracker, scan, xy


def test_the_track_that_stays_has_the_higher_evidence_of_the_two():
    rules = {"confirm_evidence": 9.0, "fit_weight": 0.0, "merge_distance": 0.5}
    engine = lidar_engine(tracks=rules)
    [key] = engine.process(scan("lidar", 0.0, [0, 0], scores=expit([1.0]))).started_keys
    engine.process(scan("lidar", 0.01, [[0, 0], [0.4, 0]], scores=expit([1.0, 5.0])))
    table = engine.history.latest.tracks.table
    assert (table.keys.tolist(), table.evidence.tolist()) == ([key], [pytest.approx(5.0)])


def parked_car_ids(tracker, sigma, box):
    rng, shown = np.random.default_rng(1), []
    for step in range(150):
        place = [3.5 * sigma, 0] if step % 20 == 19 else rng.normal(0, sigma / 3, 2)
        shown.append(tracker.update("lidar", step / 10, box(place)))
    return all_ids(shown)


def test_a_parked_car_with_an_occasional_outlier_stays_one_track():
    assert parked_car_ids(preset("lidar_boxes"), 0.2, lambda place: lidar_boxes([place])) == {1}
    still = {"motion.noise": 1e-4}
    assert parked_car_ids(lidar_tracker(still), 0.1, xy) == {1}
    hasty = still | {"tracks.confirm_hits": 1}
    assert len(parked_car_ids(lidar_tracker(hasty), 0.1, xy)) > 1
    assert parked_car_ids(lidar_tracker(hasty | {"tracks.merge_distance": 0.5}), 0.1, xy) == {1}


def test_a_car_that_is_detected_twice_is_one_track():
    for distance, ids in ((0.5, {1}), (0.0, {1, 2})):
        tracker = preset("lidar_boxes", {"tracks.merge_distance": distance})
        boxes = lidar_boxes([(5, 5), (5.3, 5)])
        assert all_ids([tracker.update("lidar", step / 10, boxes) for step in range(9)]) == ids


def test_after_a_lasting_jump_the_old_id_moves_to_the_new_place():
    tracker = lidar_tracker({"motion.noise": 1e-4, "tracks.merge_distance": 1.0})
    shown = [tracker.update("lidar", k / 10, xy([0.7 * (k >= 30), 0])) for k in range(40)]
    assert all_ids(shown) == {1}
    assert shown[32]["x"] == pytest.approx([0.7], abs=0.01)


def test_a_track_that_takes_a_new_state_takes_its_doubt_about_the_velocity_too():
    changes = {"motion.noise": 1e-4, "tracks.merge_distance": 1.0}
    plain, learning = (lidar_tracker(changes | own) for own in ({}, {"tracks.learn": "covariance"}))
    for k in range(32):
        found = [
            each.update("lidar", k / 10, xy([0.7 * (k >= 30), 0])) for each in (plain, learning)
        ]
    assert found[1]["x"] == pytest.approx([0.7], abs=0.01)
    assert found[1].covariances[0, 2, 2] > found[0].covariances[0, 2, 2] / 2


def test_targets_that_cross_are_not_merged():
    tracker = lidar_tracker({"motion.noise": 0.05, "tracks.merge_distance": 0.5})
    for step in range(40):
        way = step / 5 - 4
        tracks = tracker.update("lidar", step / 10, xy([[way, 0.1], [-way, -0.1]]))
    assert tracks.ids.tolist() == [1, 2]
    assert tracks["vx"] == pytest.approx([2, -2], abs=0.05)


def test_two_classes_merge_only_within_the_smaller_distance():
    tracker = lidar_tracker(
        tracks={"confirm_hits": 1, "merge_distance": 2.0}, classes={"cone.merge_distance": 0.2}
    )
    assert len(tracker.update("lidar", 0.0, xy([[0, 0], [1, 0]]) | {"class": ["cone", "car"]})) == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_queue_is_thinned_but_does_not_become_one_track(seed):
    queue = np.random.default_rng(seed).permutation(np.c_[0.45 * np.arange(10), np.zeros(10)])
    tracker = lidar_tracker({"sensors.lidar.R": 1e-4, "tracks.merge_distance": 0.5})
    for step in range(20):
        tracks = tracker.update("lidar", step / 10, xy(queue))
    assert sorted(tracks["x"]) == pytest.approx(0.9 * np.arange(5))


@pytest.mark.parametrize("model", ["constant_velocity", "constant_turn_rate"])
@pytest.mark.parametrize("heading", [0.0, 0.8, np.pi / 2])
@pytest.mark.parametrize("angle", [np.pi, np.pi / 2], ids=["head-on", "crossing"])
def test_walkers_who_pass_at_one_speed_are_not_merged(angle, heading, model):
    tracker = lidar_tracker(
        {"sensors.lidar.R": 4e-4, "tracks.merge_distance": 0.5}, motion={"model": model}
    )
    ways = np.array([[np.cos(a), np.sin(a)] for a in (heading, heading + angle)])
    aside = [[0, 0], 0.3 * np.array([-ways[0, 1], ways[0, 0]])]
    shown = [tracker.update("lidar", k / 10, xy(ways * 0.15 * (k - 30) + aside)) for k in range(60)]
    assert [tracks.ids.tolist() for tracks in shown[3:]] == [[1, 2]] * 57


def test_a_walker_who_is_detected_twice_is_one_track_under_a_turning_model():
    tracker = lidar_tracker({"tracks.merge_distance": 0.5, "motion.model": "constant_turn_rate"})
    shown = [tracker.update("lidar", k / 10, xy([[0, k / 7], [0.2, k / 7]])) for k in range(30)]
    assert all_ids(shown) == {1}


@pytest.mark.parametrize("lagged", [False, True])
@pytest.mark.parametrize("model", ["constant_velocity", "constant_position"])
def test_the_smoother_does_not_take_a_merge_for_an_update(model, lagged):
    tracker = lidar_tracker(
        {"tracks.merge_distance": 1.0, "output.lag": 1.0}, motion={"model": model, "noise": 1e-4}
    )
    scans = [("lidar", k / 10, xy([0.7 * (k >= 30), 0])) for k in range(60)]
    if lagged:
        shown = [(tracker.update(*one), tracker.smoothed())[1] for one in scans][10:]
    else:
        shown = tracker.smooth_recording(scans)
    assert all_ids(shown) == {1}
    assert [tracks["x"][0] for tracks in shown[:30]] == pytest.approx([0] * 30, abs=1e-6)
    assert shown[35]["x"] == pytest.approx([0.7], abs=1e-6)
