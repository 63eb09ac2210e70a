"""Overlap, occlusion, noise by size, and camera motion."""

import numpy as np
import pytest

from kalman_tracker.tracking.image.boxes import covered_shares, overlaps
from support.box_scenes import all_ids, camera_boxes, hand_set, identity_f1, panning, preset, run
from support.trackers import lidar_tracker, xy

FIXED = {"sensors.camera.camera_motion": None}


def pixels(box):
    x, y, width, height = box
    return {
        (i, j)
        for i in range(x - width // 2, x + width // 2)
        for j in range(y - height // 2, y + height // 2)
    }


def test_overlap_and_cover_agree_with_counting_pixels():
    rng = np.random.default_rng(0)
    first, second = (
        np.c_[rng.integers(0, 30, (40, 2)), 2 * rng.integers(1, 12, (40, 2))] for _ in "ab"
    )
    ours, theirs = list(map(pixels, first)), list(map(pixels, second))
    shares = [len(a & b) / len(a | b) for a, b in zip(ours, theirs, strict=True)]
    covers = [max(len(a & b) for b in theirs[:5]) / len(a) for a in ours]
    assert overlaps(1.0 * first, 1.0 * second) == pytest.approx(shares)
    assert covered_shares(1.0 * first, 1.0 * second[:5]) == pytest.approx(covers)


def standing(changes, box=(500, 500, 40, 100)):
    tracker = hand_set("camera_boxes", FIXED | changes)
    for step in range(30):
        tracker.update("camera", step / 30, camera_boxes([box]))
    return tracker


@pytest.mark.parametrize(("least", "ids"), [(0.2, [2]), (0.0, [1])])
def test_a_lost_track_takes_no_box_that_it_hardly_overlaps(least, ids):
    tracker = standing({"sensors.camera.min_overlap": least})
    for step in range(30, 70):
        tracks = tracker.update(
            "camera", step / 30, camera_boxes([(532, 500, 40, 100)] * (step > 65))
        )
    assert tracks.ids.tolist() == ids


@pytest.mark.parametrize(("weight", "moves_along"), [(0.0, "x"), (30.0, "y")])
def test_overlap_can_outweigh_a_smaller_distance(weight, moves_along):
    tracker = standing({"sensors.camera.overlap_weight": weight, "tracks.confirm_hits": 3})
    tracks = tracker.update("camera", 1.0, camera_boxes([(506, 500, 40, 100), (500, 506, 40, 100)]))
    assert tracks[moves_along][0] > 501


def test_boxes_four_times_as_large_give_the_same_tracks_four_times_as_large():
    shots = list(panning(0, 30, seconds=1.0))
    large = [
        s._replace(columns={k: v * (1 if k == "score" else 4) for k, v in s.columns.items()})
        for s in shots
    ]
    trackers = preset("camera_boxes", FIXED), preset("camera_boxes", FIXED)
    small, large = run(trackers[0], "camera", shots), run(trackers[1], "camera", large)
    assert len(small[-1])
    for a, b in zip(small, large, strict=True):
        assert a.ids.tolist() == b.ids.tolist()
        np.testing.assert_allclose(4 * a.means, b.means, atol=1e-6)
        np.testing.assert_allclose(16 * a.covariances, b.covariances, atol=1e-6)
    narrow, wide = (tracker.search_windows("camera", 1.0) for tracker in trackers)
    np.testing.assert_allclose(16 * narrow.covariances, wide.covariances, atol=1e-6)


@pytest.mark.parametrize(("cover_x", "shown"), [(500, [1, 2]), (900, [2])])
def test_a_missed_track_stays_while_another_box_hides_it(cover_x, shown):
    tracker = standing({})
    for step in range(30, 45):
        tracks = tracker.update("camera", step / 30, camera_boxes([(cover_x, 520, 120, 300)]))
    assert tracks.ids.tolist() == shown


@pytest.mark.parametrize("rate", [14, 30])
def test_identities_hold_under_a_swinging_camera(rate):
    shots = list(panning(1, rate))
    followed = run(hand_set("camera_boxes"), "camera", shots)
    assert identity_f1(shots, followed, 15) > 0.95
    assert identity_f1(shots, run(hand_set("camera_boxes", FIXED), "camera", shots), 15) < 0.8


def test_the_preset_follows_a_swinging_camera_too():
    shots = list(panning(1, 30))
    assert identity_f1(shots, run(preset("camera_boxes"), "camera", shots), 15) > 0.95


def test_a_missed_track_moves_with_the_camera():
    tracker = hand_set("camera_boxes")
    for step in range(26):
        shift = 8.0 * max(step - 20, 0)
        rows = [(200 * k + shift, 500, 40, 100) for k in range(1 if step > 20 else 0, 8)]
        tracks = tracker.update("camera", step / 30, camera_boxes(rows))
        if step == 24:
            assert tracks.coasting[0]
            assert tracks["x"][0] == pytest.approx(shift, abs=3)


def test_smoothing_keeps_the_shake_of_the_camera():
    shots = list(panning(2, 30, seconds=2.0))
    smoothed = run(hand_set("camera_boxes"), "camera", shots, smooth=True)
    assert len(all_ids(smoothed)) == 10
    assert identity_f1(shots, smoothed, 4) > 0.95


def test_boxes_of_no_size_do_no_harm():
    tracker = preset("camera_boxes")
    for step in range(10):
        rows = [(500, 500, 40, 100), (90, 90, 0, 0), (900, 90, -5, -5)]
        tracks = tracker.update("camera", step / 30, camera_boxes(rows))
    assert tracks.means[0, :4] == pytest.approx([500, 500, 40, 100])
    assert np.isfinite(tracks.covariances).all()


def test_a_box_that_shrinks_on_while_missed_is_hidden_before_it_turns_inside_out():
    tracker, shown = hand_set("camera_boxes", FIXED), []
    for step in range(100):
        rows = [(500, 500, 600, 900)] + [(500, 500, 64 - step, 200)] * (step < 60)
        shown.append(tracker.update("camera", step / 30, camera_boxes(rows)))
    assert len(shown[61]) == 2
    assert len(shown[90]) == 1
    assert min(tracks["width"].min() for tracks in shown) > 0


def test_a_new_track_drifts_as_those_in_sight_do_and_not_as_one_just_missed():
    tracker = lidar_tracker({"sensors.lidar.camera_motion": 1e-9, "tracks.confirm_hits": 1})
    for stamp in np.arange(20) / 10:
        tracker.update("lidar", stamp, xy([[stamp, 0], [-stamp, 20]]))
    tracks = tracker.update("lidar", 2.0, xy([[2, 0], [50, 50]]))
    assert tracks["vx"] == pytest.approx([1, -1, 1], abs=0.01)
