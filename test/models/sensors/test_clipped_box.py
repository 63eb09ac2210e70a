"""The pinhole model under `clip_boxes`, against a reference that projects points one by one."""

import numpy as np
import pytest

from kalman_tracker import ParameterError, Tracker
from kalman_tracker.models.geometry.viewpoint import ORIGIN, Viewpoint
from kalman_tracker.models.model import build_model
from kalman_tracker.models.sensors.base import MeasurementModel
from kalman_tracker.parameters.settings import Settings
from support.camera_scenes import CALIBRATION, CAR, HEIGHT, WIDTH, image_box

POSE = (1.0, -2.0, 1.4, 0.05, 0.1, 0.3)
VIEWPOINT = Viewpoint.from_pose("", POSE)
CAMERA = {"model": "pinhole", "fields": "x y width height", "R": 4, "clip_boxes": True}
BOXES = {"axes": "x y z", "static": "yaw length width height"}
BOX = [0, 1, 2, 6, 7, 8, 9]  # within that state


def model(motion=BOXES, **changes):
    values = {"motion": motion, "sensors.camera": CAMERA | CALIBRATION | changes}
    return build_model(Settings.from_values(values)).sensors["camera"].measurement


def scattered(count):
    """Cars all round the camera, with none so near that it is inside."""
    random = np.random.default_rng(0)
    distances, bearings = 3 + random.exponential(4, count), random.normal(POSE[5], 0.9, count)
    states = np.ones((count, 10))
    states[:, :2] = POSE[:2] + distances[:, None] * np.c_[np.cos(bearings), np.sin(bearings)]
    states[:, 2], states[:, 6] = random.uniform(0, 1.5, count), random.uniform(-3, 3, count)
    states[:, 7:] = CAR * random.uniform(0.8, 1.2, (count, 3))
    return states


def alongside():
    """A lorry beside the camera: its centre is behind, and its front in the image."""
    heading = np.array([np.cos(POSE[5]), np.sin(POSE[5])])
    x, y = POSE[:2] - heading + 2.5 * np.array([-heading[1], heading[0]])
    return np.array([[x, y, 1.5, 0, 0, 0, POSE[5] + 0.02, 16, 2.5, 3]])


def test_boxes_are_those_of_the_reference_inside_across_and_beyond_the_edge():
    states = np.vstack([scattered(150), alongside()])
    expected = np.array([image_box(state[BOX], POSE) for state in states])
    whole = np.array([image_box(state[BOX], POSE, clip=False) for state in states])
    seen, is_whole = ~np.isnan(expected[:, 0]), (expected == whole).all(axis=1)
    assert seen[-1]
    assert min(is_whole.sum(), (seen & ~is_whole).sum(), (~seen).sum()) > 10
    np.testing.assert_allclose(model().measure(states, VIEWPOINT), expected, atol=1e-8)
    assert model().sees(states, VIEWPOINT).tolist() == seen.tolist()


def test_the_jacobian_is_the_slope_of_the_reference():
    states, step = np.vstack([scattered(40), alongside()]), 1e-6
    for state, H in zip(states, model().jacobian(states, VIEWPOINT), strict=True):
        if not np.isnan(image_box(state[BOX], POSE)[0]):
            ahead, behind = (
                np.array([image_box(box, POSE) for box in state[BOX] + sign * step * np.eye(7)])
                for sign in (1, -1)
            )
            np.testing.assert_allclose(H[:, BOX], (ahead - behind).T / (2 * step), atol=1e-4)
            assert not H[:, 3:6].any()


@pytest.mark.parametrize(
    "motion",
    [
        {"axes": "x y z", "static": "width height"},
        {"axes": "x y", "static": "yaw width height"},
        {"axes": "x y z", "static": "length width height"},
        {"model": "constant_turn_rate", "axes": "x y z", "static": "length width height"},
        {"model": "rigid_body", "static": "length width height"},
    ],
)
def test_other_states_and_orders_of_fields_agree_with_the_whole_box_inside_the_image(motion):
    fields = "height y x width"
    clipped = model(motion, fields=fields)
    whole = model(motion, fields=fields, clip_boxes=False, image_size="")
    states = np.random.default_rng(1).uniform(0.3, 1.0, (5, clipped.state.size))
    states[:, :2] += [12, 1]
    expected = whole.measure(states, VIEWPOINT), MeasurementModel.jacobian(whole, states, VIEWPOINT)
    np.testing.assert_allclose(clipped.measure(states, VIEWPOINT), expected[0])
    np.testing.assert_allclose(clipped.jacobian(states, VIEWPOINT), expected[1], atol=1e-4)


def test_a_detection_that_reaches_beyond_the_image_is_cut_as_its_track_is():
    boxes = np.array([[0, 100, 80, 40], [WIDTH, HEIGHT - 10, 20, 60], [50, 60, 20, 30.0]])
    expected = [[20, 100, 40, 40], [WIDTH - 5, HEIGHT - 20, 10, 40], [50, 60, 20, 30]]
    np.testing.assert_allclose(model().clipped(boxes, ORIGIN), expected)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"fields": "x y"}, "needs whole boxes: add width height"),
        ({"image_size": ""}, "image_size must be the image's width and height"),
        ({"image_size": "640"}, "image_size must be"),
        ({"image_size": "640 0"}, "image_size must be"),
        ({"clip_boxes": False}, "image_size goes with sensors.camera.clip_boxes"),
        ({"model": "", "intrinsics": ""}, "clip_boxes goes with sensors.camera.model: pinhole"),
        ({"noise_unit": "length"}, "noise_unit needs length"),
        ({"noise_unit": "height"}, "starts_tracks to false"),
        ({"noise_unit": "height", "covariance": "message"}, "covariance is message"),
    ],
)
def test_nonsense_is_refused_with_the_reason(changes, reason):
    with pytest.raises(ParameterError, match=reason):
        Tracker.from_dict({"motion": BOXES, "sensors.camera": CAMERA | CALIBRATION | changes})
