"""`noise_unit`, a stated clutter density, sizes, and boxes that come turned."""

import numpy as np
import pytest

from kalman_tracker import Tracker
from support.box_scenes import all_ids, camera_boxes, hand_set, lidar_boxes, preset
from support.trackers import lidar_tracker, xy

IN_HEIGHTS = {
    "motion": {"axes": "x y width height", "noise": 0.01, "P0": 0.1},
    "sensors.camera": {"fields": "x y width height", "R": 4e-4},
    "tracks.noise_unit": "height",
}


def walker(height, step, rng):
    return camera_boxes(height * rng.normal([step / 30, 2.0, 0.4, 1.0], 0.01))


@pytest.mark.parametrize("stated", [{}, {"sensors.camera.clutter_density": 0.1}], ids=len)
@pytest.mark.parametrize("kind", ["optimal", "pda", "jpda"])
def test_the_tracks_scale_with_the_noise_unit(kind, stated):
    results = []
    for height in (1.0, 10.0, 100.0):
        tracker = Tracker.from_dict(IN_HEIGHTS | stated | {"association.type": kind})
        rng = np.random.default_rng(0)
        shown = [tracker.update("camera", k / 30, walker(height, k, rng)) for k in range(20)]
        assert all_ids(shown) == {1}
        results.append(np.vstack([tracks.means for tracks in shown]) / height)
    np.testing.assert_allclose(results[1:], [results[0]] * 2, atol=1e-9)


@pytest.mark.parametrize("height", [20.0, 200.0])
def test_the_noise_unit_still_scales_the_rest_when_R_comes_with_the_scan(height):
    tracker, rng, R = hand_set("camera_boxes"), np.random.default_rng(0), (0.01 * height) ** 2
    shown = [
        tracker.update("camera", k / 30, walker(height, k, rng), R=R * np.eye(4)) for k in range(60)
    ]
    assert all_ids(shown) == {1}
    assert shown[0].covariances[0, 0, 0] == pytest.approx(R, rel=1e-3)


def test_jpda_believes_a_stated_clutter_density_that_equals_the_default():
    crowd = xy(0.5 * np.indices((6, 6)).reshape(2, -1).T)

    def counts(density):
        tracker = lidar_tracker(
            {"association.type": "jpda", "sensors.lidar.clutter_density": density, "motion.P0": 1.0}
        )
        return [len(tracker.update("lidar", step / 10, crowd)) for step in range(5)]

    assert counts(1e-4) == counts(1.0001e-4)
    assert counts(1e-4)[-1] == 36


def test_no_output_has_a_size_below_zero():
    tracker = Tracker.from_dict(
        {
            "motion": {"axes": "x y width height", "noise": 5000.0, "P0": 1e4},
            "sensors.camera": {"fields": "x y width height", "R": 4.0},
            "output.lag": 0.2,
        }
    )
    boxes = [[600, 300, 80 - 8 * k, 200] if k < 10 else [] for k in range(30)]
    scans = [("camera", k / 30, camera_boxes(box)) for k, box in enumerate(boxes)]
    shown = tracker.smooth_recording(scans)
    for scan in scans:
        shown += [tracker.update(*scan), tracker.predict(scan[1] + 0.3), *tracker.forecast()]
        shown += [lagged] if (lagged := tracker.smoothed()) is not None else []
    assert np.concatenate([tracks["width"] for tracks in shown]).min() == 0


def test_a_carried_size_is_not_below_zero_but_an_altitude_may_be():
    tracks = lidar_tracker(targets="single").update("lidar", 0.0, xy([0, 0]) | {"width": [-1.0]})
    assert tracks["width"].tolist() == [0.0]
    gauge = {"motion.axes": "height", "sensors.gauge": {"fields": "height", "R": 1e-6}}
    tracks = Tracker.from_dict(gauge | {"targets": "single"}).update("gauge", 0.0, {"height": -3.0})
    assert tracks["height"] == pytest.approx([-3.0])


def turned(box, quarters):
    sides = {"length": box["width"], "width": box["length"]} if quarters % 2 else {}
    return box | sides | {"yaw": box["yaw"] + quarters * np.pi / 2}


CARRYING = {"sensors.lidar.ambiguous_sides": True, "sensors.lidar.ambiguous_heading": True}


@pytest.mark.parametrize("yaw", [0.0, 1.0, np.pi])
@pytest.mark.parametrize("first", [0, 1, -1])
@pytest.mark.parametrize("filtered", [True, False])
def test_a_box_that_comes_turned_by_quarters_stays_one_steady_box(filtered, first, yaw):
    tracker = preset("lidar_boxes") if filtered else lidar_tracker(CARRYING)
    quarters = [first, *np.random.default_rng(0).integers(-1, 3, 29)]
    shown = [
        tracker.update("lidar", k / 10, turned(lidar_boxes([(k / 2, 0), (0, 9)], yaw=yaw), own))
        for k, own in enumerate(quarters)
    ]
    assert all_ids(shown) == {1, 2}
    for tracks in shown[2:]:
        assert np.sin(tracks["yaw"] - yaw) == pytest.approx([0, 0], abs=1e-6)
        assert np.cos(tracks["yaw"] - shown[2]["yaw"]) == pytest.approx([1, 1])
        np.testing.assert_allclose([tracks["length"], tracks["width"]], [[4, 4], [1.7, 1.7]])
