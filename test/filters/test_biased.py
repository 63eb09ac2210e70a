"""`sensors.NAME.bias`, against generalised least squares over the whole run."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from kalman_tracker import ParameterError, Tracker
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from support.trackers import lidar_engine, lidar_tracker, scan

STAMPS = np.cumsum([0.0, 0.3, 0.1, 0.5, 0.2, 0.4, 1.0, 0.1, 0.3, 0.6])
Q, R, SPEED, VARIANCE, TIME = 0.2, 0.04, 9.0, 0.5, 1.5
LINE = {
    "targets": "single",
    "motion": {"axes": "x", "noise": Q, "P0": [1.0, SPEED]},
    "sensors.gps": {"fields": "x", "R": R, "gate": 1.0},
    "sensors.gps.bias": {"variance": VARIANCE, "time": TIME},
}
Z = 500.0 + STAMPS + np.random.default_rng(0).normal(0, 0.4, len(STAMPS))


def persisting(stamps, variance, time):
    return variance * np.exp(-np.abs(stamps[:, None] - stamps) / time)


def posterior(stamps, z, noise, at):
    """The mean and variance of x at one stamp, with no prior on where it began (kriging)."""
    t = np.append(stamps, at)
    early, late = np.minimum(t[:, None], t), np.maximum(t[:, None], t)
    moved = SPEED * early * late + Q * early**2 * (3 * late - early) / 6
    system = np.pad(moved[:-1, :-1] + noise, (0, 1), constant_values=1.0)
    system[-1, -1] = 0.0
    right = np.append(moved[:-1, -1], 1.0)
    weights = np.linalg.solve(system, right)
    return weights[:-1] @ z, moved[-1, -1] - weights @ right


def moments(tracks):
    return tracks["x"][0], tracks.covariances[0, 0, 0]


def scans(sensor="gps", z=Z):
    return [(sensor, stamp, {"x": [value]}) for stamp, value in zip(STAMPS, z, strict=True)]


NOISE = R * np.eye(len(STAMPS)) + persisting(STAMPS, VARIANCE, TIME)
# With one mode twice, an IMM is a Kalman filter; so is Student's t with no tails.
FILTERS = {
    "kf": {},
    "iterated": {"filter.iterations": 3, "sensors.gps.h": "x + 1e-300 * x^2"},
    "ukf": {"filter.type": "ukf", "sensors.gps.h": "x + 1e-300 * x^2"},
    "imm": {"motion": {"P0": [1.0, SPEED]}}
    | {f"motion.modes.{name}": {"axes": "x", "noise": Q} for name in "ab"},
    "student": {"filter.degrees_of_freedom": 1000.0},
}


@pytest.mark.parametrize("name", FILTERS)
def test_every_gaussian_filter_and_its_smoother_give_the_posterior(name):
    tracker, close = Tracker.from_dict(LINE | FILTERS[name]), 5e-3 if name == "student" else 1e-3
    for k, each in enumerate(scans(), start=1):
        tracks = tracker.update(*each)
        mean, variance = posterior(STAMPS[:k], Z[:k], NOISE[:k, :k], STAMPS[k - 1])
        assert moments(tracks) == pytest.approx((mean, variance), abs=close)
    assert tracks.names == ("x", "vx") and tracks.covariances.shape == (1, 2, 2)
    for stamp, tracks in zip(STAMPS, tracker.smooth_recording(scans()), strict=True):
        mean, variance = posterior(STAMPS, Z, NOISE, stamp)
        assert moments(tracks) == pytest.approx((mean, variance), abs=close)


def test_late_scans_and_predictions_give_it_too():
    tracker = Tracker.from_dict(LINE | {"timing.window": 2.0})
    for index in range(len(STAMPS)):
        tracker.update(*scans()[index ^ 1])
    mean, variance = posterior(STAMPS, Z, NOISE, 4.5)
    assert moments(tracker.predict(4.5)) == pytest.approx((mean, variance), rel=1e-3)


def test_an_offset_that_never_changes_is_found_against_another_sensor():
    tracker = Tracker.from_dict(
        LINE
        | {"sensors.gps.bias": {"variance": 4.0}}
        | {"sensors.tape": {"fields": "x", "R": R, "gate": 1.0}}
    )
    is_gps = np.arange(len(STAMPS)) % 3 != 1
    z = Z + 2.0 * is_gps
    for own, (_, *rest) in zip(is_gps, scans(z=z), strict=True):
        tracks = tracker.update("gps" if own else "tape", *rest)
    noise = R * np.eye(len(z)) + 4.0 * np.outer(is_gps, is_gps)
    mean, variance = posterior(STAMPS, z, noise, STAMPS[-1])
    assert moments(tracks) == (pytest.approx(mean, abs=1e-3), pytest.approx(variance, rel=1e-3))


def test_each_of_many_targets_has_its_own_and_a_factor_on_Q_leaves_it_alone():
    many = {"targets": "multiple", "classes.car.Q_scale": 4.0, "sensors.gps.gate": 0.999999}
    tracker = Tracker.from_dict(LINE | many | {"motion": LINE["motion"] | {"noise": Q / 4}})
    for stamp, z in zip(STAMPS, Z, strict=True):
        tracks = tracker.update("gps", stamp, {"x": [z, -z], "class": ["car", "car"]})
    mean, variance = posterior(STAMPS, Z, NOISE, STAMPS[-1])
    assert tracks["x"] == pytest.approx([mean, -mean], abs=1e-3)
    assert tracks.covariances[:, 0, 0] == pytest.approx([variance] * 2, rel=1e-3)


@pytest.mark.parametrize("model", ["anchors", "landmarks"])
@pytest.mark.parametrize("together", [True, False], ids=["in one scan", "one by one"])
def test_each_entry_of_a_map_has_its_own(model, together):
    places, truth = np.array([[0, 0], [40, 0], [0, 30], [35, 45.0]]), np.array([12.0, 20.0])
    start = {} if model == "anchors" else {"x0": [*truth, 0.0], "P0": [1e3, 1e3, 1.0]}
    states = "x y" if model == "anchors" else "x y yaw"
    sensor = {"model": model, "fields": "range", "associate_by_id": True, "R": 1e-4, "gate": 1.0}
    tracker = Tracker.from_dict(
        {"targets": "single", "motion": {"state": states, "F": 1.0, "Q": 0.0, **start}}
        | {"sensors.uwb": sensor | {"map": dict(zip("abcd", places.tolist(), strict=True))}}
        | {"sensors.uwb.bias": {"variance": 0.01, "time": 5.0}}
    )
    ranges, stamps = np.linalg.norm(places - truth, axis=1), np.arange(20) / 2
    for stamp in stamps:
        for rows in [[0, 1, 2, 3]] if together else [[0], [1], [2], [3]]:
            columns = {"range": ranges[rows], "id": np.array([*"abcd"])[rows]}
            tracks = tracker.update("uwb", stamp + rows[0] / 1000, columns)
    H = ((truth - places) / ranges[:, None]).repeat(len(stamps), axis=0)
    noise = block_diag(*[1e-4 * np.eye(len(stamps)) + persisting(stamps, 0.01, 5.0)] * 4)
    expected = np.linalg.inv(H.T @ np.linalg.solve(noise, H))
    # The first ranges are linearised far from the truth, and count for less.
    np.testing.assert_allclose(tracks.covariances[0, :2, :2], expected, atol=0.1 * expected.max())
    assert tracks.means[0, :2] == pytest.approx(truth, abs=0.05)


def test_a_turning_target_that_starts_from_two_detections_keeps_the_error_that_never_changes():
    tracker = lidar_tracker(
        {"motion.model": "constant_turn_rate", "sensors.lidar.bias.variance": 4}
    )
    for stamp in np.arange(30) / 10:
        tracks = tracker.update("lidar", stamp, {"x": [5 * stamp], "y": [0.0]})
    # It cannot be averaged away, and it does not touch the speed.
    assert np.diagonal(tracks.covariances[0])[:2] == pytest.approx(4.0, abs=0.01)
    assert tracks["speed"][0] == pytest.approx(5.0, abs=0.01)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_radars_range_error_lies_along_the_line_of_sight(kind):
    radar = {"fields": "range bearing", "model": "polar", "R": "1e-4 1e-8"}
    bias = {"mean": "3 0", "variance": "0.25 0"}
    tracker = Tracker.from_dict({"sensors.radar": radar | {"bias": bias}, "filter.type": kind})
    for stamp in np.arange(10) / 10:
        tracks = tracker.update("radar", stamp, {"range": [53.0], "bearing": [np.pi / 2]})
    assert tracks.means[0, :2] == pytest.approx([0, 50], abs=0.01)
    np.testing.assert_allclose(tracks.covariances[0, :2, :2], np.diag([0, 0.25]), atol=0.01)


def test_it_lies_along_the_axes_of_the_message_as_R_does():
    bias = {"mean": "2 0", "variance": "1 0"}
    engine = lidar_engine({"sensors.lidar.bias": bias, "tracks.confirm_hits": 1})
    turned = Viewpoint.from_pose("pose", (0, 0, 0, 0, 0, np.pi / 2))
    engine.process(scan("lidar", 0.0, [(5, 5)], rotated_by=turned))
    tracks = engine.tracks()
    assert tracks.means[0, :2] == pytest.approx([5, 3])
    np.testing.assert_allclose(tracks.covariances[0, :2, :2], np.diag([0.01, 1.01]), atol=1e-3)


@pytest.mark.parametrize("height", [20.0, 200.0])
def test_it_is_in_the_noise_unit_as_R_is(height):
    camera = {"fields": "x y width height", "R": 1e-4, "camera_motion": 1e-6}
    bias = {"mean": "0.5 0 0 0", "variance": "0.04 0 0 0"}
    tracker = Tracker.from_dict(
        {"sensors.camera": camera | {"bias": bias}, "tracks.noise_unit": "height"}
    )
    for stamp in np.arange(5) / 10:
        box = {"x": [300.0], "y": [300.0], "width": [height / 2], "height": [height]}
        tracks = tracker.update("camera", stamp, box)
    assert moments(tracks) == pytest.approx((300 - height / 2, 0.04 * height**2), rel=0.01)


def test_a_search_window_is_where_the_detection_will_be_and_not_the_target():
    tracker = Tracker.from_dict(LINE | {"sensors.gps.bias": {"mean": 7.0, "variance": 100.0}})
    for each in scans(z=np.full(len(STAMPS), 20.0)):
        tracks = tracker.update(*each)
    window = tracker.search_windows("gps", STAMPS[-1])
    assert tracks["x"][0] == pytest.approx(13.0) and window.centres[0, 0] == pytest.approx(20.0)
    assert window.covariances[0, 0, 0] < 2 * R < 99.9 < tracks.covariances[0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.lidar.bias.time": 3.0}, "bias.time is set, but sensors.lidar.bias.variance"),
        ({"sensors.lidar.bias.variance": -1.0}, "bias.variance has -1"),
        ({"sensors.lidar.bias.mean": "1 2 3"}, "bias.mean has 3 entries, but lidar measures"),
        ({"sensors.lidar.bias": {"variance": 1.0, "time": 0.0}}, "white noise"),
        (
            {"sensors.lidar.bias.variance": 1.0, "filter.type": "particle"},
            "kf or ekf or ukf or imm",
        ),
    ],
)
def test_a_bias_that_cannot_work_is_refused(changes, message):
    with pytest.raises(ParameterError, match=message):
        lidar_tracker(changes)
