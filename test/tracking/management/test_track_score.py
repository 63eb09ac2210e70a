"""Tracks judged by evidence, weak detections, and lost tracks."""

import numpy as np
import pytest
from scipy.special import logit
from scipy.stats import multivariate_normal

from support.box_scenes import all_ids, camera_boxes, hand_set, lidar_boxes, preset
from support.trackers import lidar_engine, lidar_tracker, scan, xy

BY_EVIDENCE = {"tracks.confirm_hits": 1, "tracks.confirm_evidence": 3.0}


def parked(tracker, scores, **more):
    """The tracks after each scan of one still box; a score of None is a miss."""
    return [
        tracker.update("lidar", step / 10, lidar_boxes([(5, 5)], score, **more) if score else {})
        for step, score in enumerate(scores)
    ]


def test_evidence_is_the_sum_of_log_likelihood_ratios():
    engine = lidar_engine(
        BY_EVIDENCE,
        motion={"model": "constant_position", "noise": 0.0},
        sensors={"lidar": {"neutral_score": 0.6, "clutter_density": 0.02}},
        tracks={"fit_weight": 0.5},
    )
    engine.process(scan("lidar", 0.0, [0, 0], scores=np.array([0.8])))
    engine.process(scan("lidar", 0.1, []))
    engine.process(scan("lidar", 0.2, [0.1, 0], scores=np.array([0.7])))
    fit = np.log(0.9 * multivariate_normal.pdf([0.1, 0], cov=0.02 * np.eye(2)) / 0.02)
    expected = logit(0.8) + np.log(0.1) + logit(0.7) - 2 * logit(0.6) + 0.5 * fit
    table = engine.history.latest.tracks.table
    assert table.evidence == pytest.approx([expected])
    engine.process(scan("lidar", 0.3, []))
    table = engine.history.latest.tracks.table
    assert table.evidence == pytest.approx([expected + np.log(0.1)])
    assert table.total_evidence == pytest.approx(table.evidence)


def test_strong_evidence_confirms_at_once_modest_evidence_later_and_weak_not_for_seconds():
    def shown(score):
        return [len(tracks) for tracks in parked(hand_set("lidar_boxes"), [score] * 30)]

    assert shown(0.999) == [1] * 30
    assert 2 <= shown(0.9).index(1) <= 8
    assert shown(0.5)[:20] == [0] * 20


def test_a_run_of_weak_detections_hides_a_track_and_strong_ones_bring_its_id_back():
    shown = parked(hand_set("lidar_boxes"), [0.999] * 10 + [0.1] * 20 + [0.999] * 3)
    assert [shown[step].ids.tolist() for step in (9, 12, 29, 32)] == [[1], [1], [], [1]]
    assert not shown[12].coasting.any()


def test_in_dense_clutter_it_takes_more_detections_to_confirm():
    def hits_needed(density):
        tracker = lidar_tracker(BY_EVIDENCE | {"sensors.lidar.clutter_density": density})
        return 1 + [len(tracker.update("lidar", k / 10, xy([0, 0]))) for k in range(20)].index(1)

    assert hits_needed(1e-4) == 2
    assert hits_needed(0.5) > 3


def test_the_presets_also_track_detections_without_scores():
    lidar, camera = preset("lidar_boxes"), preset("camera_boxes")
    for step in range(5):
        walkers = lidar.update("lidar", step / 10, lidar_boxes([(1, 1)], None, "pedestrian"))
        people = camera.update("camera", step / 30, camera_boxes([(99, 99, 40, 100)], None))
    assert len(walkers) == len(people) == 1


def test_weak_detections_continue_a_track_but_start_none():
    tracker = lidar_tracker({"sensors.lidar.start_score": 0.5})
    for step in range(20):
        scores = [0.9 if step < 3 else 0.2, 0.2]
        tracks = tracker.update(
            "lidar", step / 10, xy([[step / 10, 0], [0, 9]]) | {"score": scores}
        )
    assert tracks["x"] == pytest.approx([1.9], abs=0.02)
    assert not tracks.coasting.any()


@pytest.mark.parametrize(("start_score", "side"), [(0.5, 1), (None, -1)])
def test_a_confident_detection_goes_before_a_nearer_weak_one(start_score, side):
    tracker = lidar_tracker({"sensors.lidar.start_score": start_score})
    for step in range(10):
        tracker.update("lidar", step / 10, xy([0, 0]) | {"score": [0.9]})
    tracks = tracker.update("lidar", 1.0, xy([[-0.1, 0], [0.2, 0]]) | {"score": [0.2, 0.9]})
    assert np.sign(tracks["x"]).tolist() == [side]


def test_a_lost_track_is_hidden_but_keeps_its_id_for_seconds():
    shown = parked(preset("lidar_boxes"), [0.999] * 10 + [None] * 20 + [0.999] * 3)
    assert [len(tracks) for tracks in shown[10:30]] == [0] * 20
    assert shown[-1].ids.tolist() == [1]


def coasted_scans(changes):
    tracker = lidar_tracker({"tracks.coast_time": 2.4, **changes})
    for step in range(20):
        tracker.update("lidar", step / 10, xy([0, 0]))
    return [t for step in range(20, 40) if len(t := tracker.update("lidar", step / 10, {}))]


def test_a_coasting_track_is_shown_only_while_it_is_likely_to_be_there():
    assert len(coasted_scans({})) == 20
    # Each miss costs log(10) of the 10 saved up.
    assert len(coasted_scans(BY_EVIDENCE | {"tracks.max_evidence": 10})) == 4


def test_a_coasting_track_is_shown_only_while_it_is_well_placed():
    sigmas = [np.sqrt(t.covariances[0, :2, :2].trace()) for t in coasted_scans({})]
    assert 0 < len(coasted_scans({"tracks.coast_sigma": 0.6})) == sum(s <= 0.6 for s in sigmas) < 20


@pytest.mark.parametrize("usual", [None, 0.1])
def test_a_class_may_have_its_own_coast_sigma(usual):
    changes = {"tracks.coast_time": 2.4, "tracks.coast_sigma": usual}
    tracker = lidar_tracker({**changes, "classes.yak.coast_sigma": 0.6})
    for step in range(20):
        tracker.update("lidar", step / 10, {**xy([[0, 0], [50, 0]]), "class": ["yak", "gnu"]})
    shown = [name for k in range(20, 40) for name in tracker.update("lidar", k / 10, {}).classes]
    assert shown.count("yak") == len(coasted_scans({"tracks.coast_sigma": 0.6}))
    assert shown.count("gnu") == len(coasted_scans(changes))


def test_a_grown_gate_does_not_steal_from_a_track_that_fits():
    tracker = lidar_tracker()
    for step in range(30):
        tracker.update("lidar", step / 10, xy([[0, 0], [2, 0]] if step < 10 else [0, 0]))
    # In sigmas this is nearer to the lost track: about 1 against 2.
    tracks = tracker.update("lidar", 3.0, xy([0.28, 0]))
    assert tracks.ids.tolist() == [1]
    assert not tracks.coasting.any()


@pytest.mark.parametrize(("clutter_density", "ids"), [(0.01, {2}), (1e-6, {1})])
def test_a_grown_gate_takes_a_newcomer_only_if_nothing_else_explains_it(clutter_density, ids):
    tracker = lidar_tracker(BY_EVIDENCE | {"sensors.lidar.clutter_density": clutter_density})
    places = [[0, 0]] * 10 + [[]] * 20 + [[6, 0]] * 8
    shown = [tracker.update("lidar", step / 10, xy(place)) for step, place in enumerate(places)]
    assert all_ids(shown[30:]) == ids
