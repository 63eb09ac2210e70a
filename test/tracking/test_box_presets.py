"""The presets on whole scenes, in any order of arrival, and settings that cannot work."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from kalman_tracker import ParameterError
from support.box_scenes import (
    all_ids,
    hand_set,
    identity_f1,
    lidar_boxes,
    panning,
    preset,
    run,
    street,
)
from support.trackers import lidar_tracker, positions


def counting_hits(min_score):
    rules = ("confirm_hits", "confirm_evidence", "max_evidence", "fit_weight", "smoothed_evidence")
    changes = {f"tracks.{name}": None for name in rules}
    changes |= {f"classes.pedestrian.{name}": None for name in (*rules, "neutral_score")}
    changes |= {"sensors.lidar.neutral_score": None, "sensors.lidar.min_score": min_score}
    return hand_set("lidar_boxes", changes)


@pytest.mark.parametrize("seed", range(2))
def test_evidence_beats_a_threshold_per_scan_and_smoothing_beats_both(seed):
    shots = list(street(seed))
    online, smoothed = (
        identity_f1(shots, run(hand_set("lidar_boxes"), "lidar", shots, smooth), 1.0)
        for smooth in (False, True)
    )
    for min_score in (0.0, 0.7, 0.9):
        assert identity_f1(shots, run(counting_hits(min_score), "lidar", shots), 1.0) < online
    assert online > 0.93
    assert smoothed > 0.98


@pytest.mark.parametrize("seed", range(2))
def test_the_preset_learns_to_publish_fewer_ghosts_and_keeps_every_car(seed):
    shots, unlearned = list(street(seed)), {"tracks.learn": None, "tracks.coast_time": 0.3}
    vague_too = {"classes.car.coast_sigma": None}  # so that only what is learned hides a car
    with_it, without = (
        np.concatenate([t["y"] for t in run(preset("lidar_boxes", own), "lidar", shots)[50:]])
        for own in (vague_too, vague_too | unlearned)
    )
    assert (with_it < 33).sum() == (without < 33).sum()
    assert (with_it > 33).sum() < (without > 33).sum()


# A track within `radius` is on a target. That is under half the gap between two targets.
SCENES = {
    "lidar": ("lidar_boxes", list(street(3, seconds=3.0)), 1.0),
    "camera": ("camera_boxes", list(panning(3, 30, seconds=1.0)), 30.0),
}


@cache
def in_both_orders(sensor):
    """The tracks after each scan: in order of stamp, and with every second scan late."""
    name, shots, _ = SCENES[sensor]
    swapped = [shots[index ^ 1] for index in range(len(shots))]
    return [run(preset(name, {"timing.window": 0.5}), sensor, order) for order in (shots, swapped)]


def is_one_to_one(pairs):
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


@pytest.mark.parametrize("sensor", SCENES)
def test_late_scans_replay_exactly_under_one_renumbering(sensor):
    """Ids are given in order of confirmation, so the two runs may number their tracks otherwise."""
    in_order, swapped = in_both_orders(sensor)
    ids = set()
    for ordered, late in zip(in_order[1::2], swapped[1::2], strict=True):  # both have every scan
        a, b = ordered["x"].argsort(), late["x"].argsort()
        np.testing.assert_array_equal(ordered.means[a], late.means[b])
        ids |= set(zip(ordered.ids[a].tolist(), late.ids[b].tolist(), strict=True))
    assert len(ordered) > 4
    assert is_one_to_one(ids)


@pytest.mark.parametrize("order", [0, 1], ids=["in order", "late"])
@pytest.mark.parametrize("sensor", SCENES)
def test_each_target_keeps_one_id_of_its_own(sensor, order):
    _, shots, radius = SCENES[sensor]
    pairs = set()
    for tracks in in_both_orders(sensor)[order]:
        [truth] = [shot.truth for shot in shots if shot.stamp == pytest.approx(tracks.stamp)]
        targets, rows = np.nonzero(cdist(truth, positions(tracks)) < radius)
        pairs |= set(zip(targets.tolist(), tracks.ids[rows].tolist(), strict=True))
    assert is_one_to_one(pairs)
    assert len(pairs) == len(shots[0].truth)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.lidar.neutral_score": 0.7}, "neutral_score is set.*tracks.confirm_evidence"),
        ({"classes.car.fit_weight": 0.5}, "classes.car.fit_weight is set.*confirm_evidence"),
        ({"sensors.lidar.min_overlap": 0.2}, "min_overlap needs.*add width height"),
        ({"sensors.lidar.min_overlap": 0.2, "association.type": "pda"}, "likelihood alone"),
        ({"tracks.noise_unit": "height"}, "noise_unit needs height, but the state is x y vx vy"),
        ({"classes.car.R.lider": 1.0}, "classes.car.R.lider names no sensor. Did you mean lidar"),
        ({"classes.car.R.lidar": "1 2 3"}, "classes.car.R.lidar has 3 entries"),
        ({"classes.car.P0": -1.0}, "classes.car.P0 is not positive"),
        ({"sensors.lidar": {"fields": "x", "camera_motion": 9}}, "camera_motion needs x y"),
        (
            {"sensors.lidar": {"h": "x + a; y + b", "noises": "a b", "score_noise": 0.2}},
            "score_noise changes the covariance of the fields",
        ),
        (
            {"motion.axes": "a", "sensors.lidar.fields": "a", "tracks.merge_distance": 1.0},
            "merge_distance needs x, y or z",
        ),
    ],
)
def test_a_setting_that_could_have_no_effect_is_refused(changes, message):
    with pytest.raises(ParameterError, match=message):
        lidar_tracker(changes)


def test_a_target_is_published_soon_after_a_minute_of_nothing_but_confident_clutter():
    tracker, rng = preset("lidar_boxes"), np.random.default_rng(3)
    for step in range(300):
        clutter = lidar_boxes(rng.uniform([0, 20], [150, 160], (10, 2)), rng.uniform(0.6, 0.9, 10))
        tracker.update("lidar", step / 5, clutter)
    for step in range(300, 315):
        tracks = tracker.update("lidar", step / 5, lidar_boxes([(5, 0)], 0.75))
    assert positions(tracks).tolist() == [[5, 0]]


@pytest.mark.parametrize("rate", [2, 10])
def test_a_car_keeps_its_id_when_it_pulls_away_after_all_have_stood_still(rate):
    tracker, rng, shown = preset("lidar_boxes"), np.random.default_rng(0), []
    for stamp in np.arange(0, 35, 1 / rate):
        places = np.c_[np.zeros(6), 8.0 * np.arange(6)]
        places[0, 0] = 2.5 / 2 * max(stamp - 30, 0) ** 2
        boxes = lidar_boxes(rng.normal(places, 0.05), rng.uniform(0.8, 0.95, 6))
        shown.append(tracker.update("lidar", stamp, boxes))
    assert len(all_ids(shown)) == 6


def test_without_scores_one_box_is_not_published_and_two_are():
    tracker = preset("lidar_boxes")
    shown = [
        tracker.update("lidar", k / 10, lidar_boxes([(5, 0), (50 * k, 99)], None)) for k in (0, 1)
    ]
    assert [len(tracks) for tracks in shown] == [0, 1]
