"""A late scan is put in its place."""

from itertools import pairwise

import numpy as np
import pytest

from kalman_tracker import InputError
from kalman_tracker.arrays import to_nanoseconds
from kalman_tracker.offline.simulate import simulate
from kalman_tracker.tracking.out_of_sequence import MOST_SAVED, REPEATS_PER_SCAN
from kalman_tracker.tracking.scan import Scan
from kalman_tracker.tracking.step import Stepper
from support.rig import START, Rig, sensor
from support.trackers import lidar_engine, lidar_tracker, nearest_ids, scan, xy

SLOW = {"sensors.slow": {"fields": "x y", "R": 0.01}}


def by_place(tracks):
    order = np.argsort(tracks["x"])
    return tracks.means[order], tracks.covariances[order]


@pytest.mark.parametrize("start", ["one_detection", "two_detections"])
@pytest.mark.parametrize("targets", ["multiple", "single"])
def test_a_late_sensor_gives_the_same_final_state_as_in_order(targets, start):
    frames = simulate("crowd", targets=20 if targets == "multiple" else 1, duration=5)
    scans = [scan(("lidar", "slow")[i % 2], i / 10, f.detections) for i, f in enumerate(frames)]
    arrivals = sorted(scans, key=lambda s: s.stamp + 200_000_001 * (s.sensor == "slow"))
    assert [s.stamp for s in arrivals] != [s.stamp for s in scans]
    results = []
    for order in (scans, arrivals):
        engine = lidar_engine(SLOW, targets=targets, tracks={"start": start})
        for one in order:
            assert not engine.process(one).late
            assert engine.stamp >= one.stamp
            assert len(set(engine.tracks().ids)) == len(engine.tracks())
        results.append(by_place(engine.tracks()))
    assert len(results[0][0])
    np.testing.assert_array_equal(results[0][0], results[1][0])
    np.testing.assert_array_equal(results[0][1], results[1][1])


def test_published_ids_stay_when_the_late_sensor_saw_the_targets_first():
    tracker, places = lidar_tracker(SLOW), [[0, 0], [20, 0], [40, 0]]
    for stamp in (1.0, 1.05, 1.1):
        tracks = tracker.update("lidar", stamp, xy(places))
    before = nearest_ids(tracks, places)
    for stamp in (0.9, 0.95, 1.02, 0.85):
        tracks = tracker.update("slow", stamp, xy(places[::-1]))
        assert nearest_ids(tracks, places) == before
        assert (len(tracks), tracks.stamp) == (3, 1.1)


def test_a_scan_older_than_the_window_is_dropped_with_a_warning():
    tracker = lidar_tracker({"timing.window": 0.2}, targets="single")
    before = tracker.update("lidar", 1.0, xy([0, 0]))
    with pytest.warns(RuntimeWarning, match=r"timing\.window"):
        after = tracker.update("lidar", 0.7, xy([0.1, 0]))
    np.testing.assert_array_equal(before.covariances, after.covariances)
    assert tracker.update("lidar", 0.8, xy([0.1, 0]))["vx"].item() < 0


def test_only_the_window_is_remembered():
    engine = lidar_engine({"timing.window": 0.5})
    for step in range(100):
        engine.process(scan("lidar", step / 10, [0, 0]))
    assert len(list(engine.history.snapshots())) == 7


def always_late(count, targets=1, periods=30):
    """The scans of two sensors at 100 Hz: in order of stamp, and with one of them late."""
    rng, places = np.random.default_rng(0), 10.0 * np.arange(targets)[:, None]
    scans = [
        (("lidar", "slow")[i % 2], i / 200, xy(rng.normal(places + np.array([i / 200, 0]), 0.1)))
        for i in range(2 * count)
    ]
    return scans, sorted(scans, key=lambda s: s[1] + periods / 100 * (s[0] == "slow"))


def last_tracks(tracker, scans):
    return [tracker.update(*one) for one in scans][-1]


def assert_same(tracks, expected):
    assert len(tracks) == len(expected) > 0
    for own, other in zip(by_place(tracks), by_place(expected), strict=True):
        np.testing.assert_array_equal(own, other)


@pytest.mark.parametrize(("targets", "count"), [("single", 1), ("multiple", 3)])
def test_an_always_late_sensor_repeats_few_steps_and_ends_as_in_order(targets, count, monkeypatch):
    scans, arrivals = always_late(200, count)
    expected = last_tracks(lidar_tracker(SLOW, targets=targets), scans)
    steps, observe = [], Stepper.observe
    monkeypatch.setattr(Stepper, "observe", lambda *a, **k: steps.append(1) or observe(*a, **k))
    tracker = lidar_tracker(SLOW, targets=targets)
    shown = [tracker.update(*one) for one in arrivals]
    assert_same(shown[-1], expected)
    # Each late scan also repeats the prompt one before it. All at once, there are 16 steps a scan.
    assert len(steps) <= (1.5 + REPEATS_PER_SCAN) * len(scans) + MOST_SAVED
    assert {tuple(tracks.ids) for tracks in shown[10:]} == {tuple(range(1, count + 1))}
    assert all(a.stamp <= b.stamp for a, b in pairwise(shown))
    assert len(list(tracker._engine.history.snapshots())) < 120


def test_late_scans_wait_briefly_and_a_prediction_has_them_all():
    _, arrivals = always_late(150)
    tracker, in_order, waits = lidar_tracker(SLOW, targets="single"), {}, ""
    last_tracks(tracker, arrivals[:200])
    for end in range(201, 226):
        fresh = lidar_tracker(SLOW, targets="single")
        in_order[end] = last_tracks(fresh, sorted(arrivals[:end], key=lambda s: s[1]))
        shown = tracker.update(*arrivals[end - 1])
        waits += " " if np.array_equal(shown.means, in_order[end].means) else "w"
        if end > 215 and waits[-1] == "w":
            break
    # The scans that earn 30 repeats.
    assert 0 < max(map(len, waits.split())) <= 30 / REPEATS_PER_SCAN
    assert waits[-1] == "w"
    assert_same(tracker.predict(shown.stamp), in_order[end])


def test_sensors_with_different_delays_do_not_keep_each_other_waiting():
    delays = {"lidar": 0, "slow": 10, "slower": 30}
    tracker = lidar_tracker({**SLOW, "sensors.slower": SLOW["sensors.slow"]}, targets="single")
    for index in range(30, 130):
        for number, (name, delay) in enumerate(delays.items()):
            tracker.update(name, (index - delay + number / 3) / 100, xy([0, 0]))
    oldest = next(tracker._engine.history.snapshots())
    assert oldest.stamp / 1e9 > 1.29 - 0.5 - 0.1  # nothing is forgotten while a scan waits


def test_the_outcome_of_a_late_scan_that_waits_is_that_of_in_order_delivery():
    found = []
    for order in always_late(100):
        engine = lidar_engine(SLOW, targets="single")
        outcomes = [engine.process(Scan(s, to_nanoseconds(t), columns)) for s, t, columns in order]
        found.append([own.matches.nis.tolist() for own in outcomes if own.sensor == "slow"])
    assert found[0] == found[1]


def test_under_fixed_lag_smoothing_no_late_scan_waits():
    _, arrivals = always_late(90)
    trackers = [lidar_tracker(SLOW, targets="single", output={"lag": 0.1}) for _ in range(2)]
    last_tracks(trackers[0], arrivals[:140])
    last_tracks(trackers[1], sorted(arrivals[:140], key=lambda s: s[1]))
    assert_same(trackers[0].smoothed(), trackers[1].smoothed())


def test_a_node_whose_input_stops_takes_in_the_late_scans_that_wait():
    arrivals, shown = always_late(150)[1][:218], []
    for order in (arrivals, sorted(arrivals, key=lambda s: s[1])):
        rig = Rig(sensor("lidar") | sensor("slow"), targets="single")
        for name, stamp, columns in order:
            rig.now = max(rig.now, START + stamp)
            rig.see(name, START + stamp, (*columns["x"], *columns["y"]))
        shown.append(rig.pipeline.engine.tracks())
        rig.wait(0.7)
        shown.append(rig.pipeline.engine.tracks())
    waiting, settled, _, in_order = shown
    assert not np.array_equal(waiting.means, in_order.means)
    assert_same(settled, in_order)


def test_a_late_scan_that_makes_a_later_step_fail_is_left_out():
    tracker = lidar_tracker({**SLOW, "sensors.lidar.gate": 1, "tracks.confirm_hits": 1})
    points = np.arange(3000)
    before = tracker.update("lidar", 1.0, xy(points))
    with pytest.raises(InputError, match="set a gate below 1"):
        tracker.update("slow", 0.9, xy(points))
    assert_same(tracker.predict(1.0), before)
    assert len(tracker.update("slow", 0.95, xy([0, 1]))) == len(before)
