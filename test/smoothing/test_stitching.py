"""With a whole recording: evidence over a track's life, and joining fragments."""

import numpy as np
import pytest
from scipy.stats import chi2

from kalman_tracker.smoothing import stitching
from support.box_scenes import Shot, all_ids, hand_set, lidar_boxes, preset, run
from support.trackers import lidar_tracker, xy


def drive(places, scores=0.999, kinds="car"):
    """A scan for each place; None is an empty one."""
    scores, kinds = np.broadcast_to(scores, len(places)), np.broadcast_to(kinds, len(places))
    return [
        Shot(step / 10, None, {} if place is None else lidar_boxes([place], score, labels=kind))
        for step, (place, score, kind) in enumerate(zip(places, scores, kinds, strict=True))
    ]


def both_ways(shots, changes=None, tracker=preset):
    return [
        run(tracker("lidar_boxes", changes), "lidar", shots, smooth) for smooth in (False, True)
    ]


def test_a_track_that_proves_itself_late_is_shown_from_its_first_detection():
    online, smoothed = both_ways(drive([(5, 5)] * 30, [0.6] * 8 + [0.999] * 22), None, hand_set)
    assert not all_ids(online[:8])
    assert [tracks.ids.tolist() for tracks in smoothed] == [[1]] * 30


def test_a_flash_that_was_published_online_is_left_out():
    shots = drive([(5, 5)] * 2 + [None] * 5)
    online, smoothed = both_ways(shots, None, hand_set)
    assert (all_ids(online), all_ids(smoothed)) == ({1}, set())
    assert all_ids(both_ways(shots, {"classes.car.smoothed_evidence": 5.0}, hand_set)[1]) == {1}


def interrupted(after, gap=15):
    return [(0.8 * k, 0) for k in range(20)] + [None] * gap + list(map(after, range(20 + gap, 70)))


SHORT_LIVED = {"tracks.timeout": 0.5, "tracks.join_time": 3.0}


def test_fragments_that_agree_in_motion_are_joined_and_the_gap_is_filled():
    online, smoothed = both_ways(drive(interrupted(lambda k: (0.8 * k, 0))), SHORT_LIVED)
    assert all_ids(online) == {1, 2}
    assert [tracks.ids.tolist() for tracks in smoothed] == [[1]] * 70
    assert [tracks["x"][0] for tracks in smoothed] == pytest.approx(0.8 * np.arange(70), abs=0.05)


@pytest.mark.parametrize(
    "shots",
    [
        drive(interrupted(lambda k: (0.8 * k, 15))),
        drive(interrupted(lambda k: (56 - 0.8 * k, 0))),
        drive(interrupted(lambda k: (0.8 * k, 0), gap=35)),
        drive(interrupted(lambda k: (0.8 * k, 0)), kinds=["car"] * 20 + ["truck"] * 50),
    ],
    ids=["elsewhere", "the other way", "too late", "another class"],
)
def test_other_fragments_stay_apart(shots):
    assert all_ids(run(preset("lidar_boxes", SHORT_LIVED), "lidar", shots, smooth=True)) == {1, 2}


def test_each_of_many_fragments_finds_its_own_sequel():
    lanes = 3.0 * np.arange(12)
    shots = [
        Shot(
            k / 10, None, lidar_boxes([] if 15 < k < 28 else [(k * (1 + y / 50), y) for y in lanes])
        )
        for k in range(45)
    ]
    smoothed = run(preset("lidar_boxes", SHORT_LIVED), "lidar", shots, smooth=True)
    assert len(all_ids(smoothed)) == 12
    assert smoothed[-1]["y"] == pytest.approx(smoothed[0]["y"], abs=0.01)


def two_fragments(gap, offset=0.0, **changes):
    """A random walk of density 0.04, seen almost exactly, with a gap from 0.9 s on."""
    motion = {"model": "constant_position", "noise": 0.04}
    tracker = lidar_tracker(
        {"sensors.lidar.R": 1e-10, "tracks.timeout": 0.2, "tracks.join_time": 3.0, **changes},
        motion=motion,
    )
    places = [[0, 0]] * 10 + [[]] * (round(10 * gap) - 1) + [[offset, 0]] * 10
    return tracker.smooth_recording([("lidar", k / 10, xy(p)) for k, p in enumerate(places)])


def test_a_gap_has_the_mean_and_variance_of_a_brownian_bridge():
    inside, times = two_fragments(2.0, 0.5)[9:30], np.arange(21) / 10
    assert [tracks["x"][0] for tracks in inside] == pytest.approx(0.5 * times / 2, abs=1e-6)
    variances = [tracks.covariances[0, 0, 0] for tracks in inside]
    assert variances == pytest.approx(0.04 * times * (2 - times) / 2, abs=1e-6)
    assert [tracks.coasting[0] for tracks in inside] == [False] + [True] * 19 + [False]


@pytest.mark.parametrize(("share", "count"), [(0.99, 1), (1.01, 2)])
def test_fragments_are_joined_within_the_gate_of_the_predicted_end(share, count):
    edge = np.sqrt(chi2.ppf(0.99, 2) * 0.04 * 2.0)
    assert len(all_ids(two_fragments(2.0, share * edge))) == count


@pytest.mark.parametrize(("join_time", "count"), [(2.0, 1), (1.999, 2)])
def test_fragments_are_joined_up_to_the_join_time(join_time, count):
    assert len(all_ids(two_fragments(2.0, **{"tracks.join_time": join_time}))) == count


def blinking(count, jitter):
    """A target at 1 m/s that shows for 0.3 s of every 0.6 s, so that it makes many fragments."""
    stamps = np.arange(count) / 10 + np.random.default_rng(0).uniform(0, jitter, count)
    return [("lidar", t, xy([t, 0] if k % 6 < 3 else [])) for k, t in enumerate(stamps)]


def test_with_jitter_the_work_of_stitching_is_linear_and_the_joins_are_the_same(monkeypatch):
    from_grid, batches = stitching._predicted, []
    monkeypatch.setattr(stitching, "_BLOCK", 16)
    monkeypatch.setattr(stitching, "_MOST_GAPS", 16)
    monkeypatch.setattr(
        stitching, "_predicted", lambda *given: batches.append(len(given[2])) or from_grid(*given)
    )
    for count in (150, 600):
        batches.clear()
        tracker = lidar_tracker(tracks={"timeout": 0.15, "join_time": 2.0})
        assert all_ids(tracker.smooth_recording(blinking(count, 1e-3))) == {1}
        # Each fragment has three starts within the join time, and each is predicted twice.
        assert sum(batches) <= (1 + 2 * 3) * count / 6
        assert len(batches) <= 1 + 2 * 16
