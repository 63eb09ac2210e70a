"""The named sensor models against formulas, filterpy and SciPy, and what is refused."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from scipy.spatial.transform import Rotation

from kalman_tracker import ParameterError, Tracker
from kalman_tracker.models.geometry.viewpoint import ORIGIN, Viewpoint
from kalman_tracker.models.model import build_model
from kalman_tracker.models.sensors.base import MeasurementModel, part
from kalman_tracker.parameters.settings import Settings

TILT = Rotation.from_euler("xyz", [0.1, -0.2, 0.3])
PLACE = np.array([-9.0, 0.5, 1.0])
MOVING = Viewpoint(PLACE, TILT.as_quat(), np.array([1.0, 2.0, 0.3]), np.array([0.1, 0.0, 0.5]))
POLAR = "range bearing elevation range_rate"
MAP = {"a": "0 0 3", "b": "10 0 0", "c": "10 10 2", "d": "0 10 0"}
PLACES = np.array([place.split() for place in MAP.values()], dtype=float)
K = np.array([[600.0, 0, 320], [0, 500, 240], [0, 0, 1]])
CAMERA = {"model": "pinhole", "intrinsics": "600 500 320 240"}


def values(motion=None, **sensor):
    return {"motion": motion or {"axes": "x y z"}, "sensors": {"s": {"R": 0.01, **sensor}}}


def model(motion=None, **sensor):
    single = {"targets": "single", "motion.x0": 0}
    return (
        build_model(Settings.from_values(values(motion, **sensor) | single))
        .sensors["s"]
        .measurement
    )


def states(measurement, count=6):
    return np.random.default_rng(0).uniform(-1.5, 1.5, (count, measurement.state.size))


def assert_differentiates(measurement, points, viewpoint):
    differenced = MeasurementModel.jacobian(measurement, points, viewpoint)
    np.testing.assert_allclose(measurement.jacobian(points, viewpoint), differenced, atol=1e-5)


@pytest.mark.parametrize("motion", ["constant_velocity", "constant_turn_rate", "rigid_body"])
def test_polar_equals_its_formulas_from_a_moving_sensor(motion):
    motion, distance = {"model": motion, "axes": "x y z"}, "sqrt(x^2 + y^2 + z^2)"
    h = f"{distance}; atan2(y, x); asin(z / {distance}); (x*vx + y*vy + z*vz) / {distance}"
    named, written = model(motion, fields=POLAR), model(motion, fields=POLAR, h=h)
    points = states(named)
    np.testing.assert_allclose(named.measure(points, MOVING), written.measure(points, MOVING))
    expected = written.jacobian(points, MOVING)
    np.testing.assert_allclose(named.jacobian(points, MOVING), expected, atol=1e-12)


def test_polar_gives_any_fields_in_any_order():
    point = np.array([[3.0, 4.0, 12.0, 0.0, 13.0, 0.0]])
    radar = model(fields="range_rate azimuth range", model="polar")
    np.testing.assert_allclose(radar.measure(point, ORIGIN), [[4, np.arctan2(4, 3), 13]])
    np.testing.assert_allclose(part(radar, np.array([0, 2])).measure(point, ORIGIN), [[4, 13]])


def test_a_planar_radar_sees_planar_targets_level_with_itself():
    raised, point = Viewpoint(np.array([0.0, 0.0, 12.0])), np.array([[3.0, 4.0, 0.0, 0.0]])
    for fields, distance in (("range bearing", 5), ("range bearing elevation", 13)):
        assert model({"axes": "x y"}, fields=fields).measure(point, raised)[0, 0] == distance


def test_a_bearing_in_an_optical_frame_is_still_to_the_left():
    seen = model(fields="bearing elevation").measure(
        np.array([[-1.0, 0, 1, 0, 0, 0]]), Viewpoint(optical=True)
    )
    np.testing.assert_allclose(seen, [[np.pi / 4, 0]], atol=1e-15)


def test_polar_is_finite_at_the_sensor_and_straight_above_it():
    radar, points = model(fields=POLAR), np.array([[0.0, 0, 0, 1, 2, 3], [0, 0, 5, 1, 2, 3]])
    assert radar.measure(points, ORIGIN).tolist() == [[0, 0, 0, 1], [5, 0, np.pi / 2, 3]]
    assert np.isfinite(radar.jacobian(points, ORIGIN)).all()


def test_away_from_the_sensor_polar_is_the_textbook_ekf():
    def h(state):
        x, y, vx, vy = state
        return np.array([np.hypot(x, y), np.arctan2(y, x), (x * vx + y * vy) / np.hypot(x, y)])

    def H(state):
        return np.stack([h(state + d) - h(state - d) for d in 1e-5 * np.eye(4)], axis=1) / 2e-5

    reference, R = ExtendedKalmanFilter(4, 3), np.diag([0.09, 0.0009, 0.09])
    reference.x, reference.F = np.array([20.0, 9, 1, -2]), np.eye(4) + 0.1 * np.eye(4, k=2)
    reference.Q, fields = 0.01 * np.eye(4), ("range", "bearing", "range_rate")
    motion = {"x0": reference.x, "P0": 1, "Q": 0.01}
    tracker = Tracker.from_dict(values(motion, fields=fields, R=R, gate=1) | {"targets": "single"})
    random = np.random.default_rng(0)
    for step in range(20):
        z = random.multivariate_normal(h([20 + step / 10, 9 - step / 5, 1, -2]), R)
        tracks = tracker.update("s", step / 10, dict(zip(fields, z, strict=True)))
        reference.update(z, H, h, R)
        np.testing.assert_allclose(tracks.means[0], reference.x, atol=1e-8)
        np.testing.assert_allclose(tracks.covariances[0], reference.P, atol=1e-8)
        reference.predict()


def first(sensor, columns, motion=None):
    tracker = Tracker.from_dict(values(motion, **sensor) | {"targets": "single"})
    return tracker.update("s", 0.0, columns)


def test_a_first_range_of_zero_says_where_but_not_which_way_or_how_fast():
    sensor = {"fields": "range bearing range_rate", "R": "0.09 0.0009 0.09"}
    tracks = first(sensor, {"range": 0, "bearing": 0, "range_rate": 0}, {"axes": "x y"})
    sigmas = np.sqrt(np.diag(tracks.covariances[0]))
    np.testing.assert_allclose(tracks.means, 0, atol=1e-9)
    assert ((sigmas[:2] > 0.29) & (sigmas[:2] < 0.6)).all()
    assert (sigmas[2:] > 9).all()


def test_ranges_are_distances_to_the_anchors_that_the_fields_name():
    anchors = model(model="anchors", map=MAP, fields="d a c")
    points = states(anchors)
    distances = np.linalg.norm(points[:, None, :3] - PLACES[[3, 0, 2]], axis=2)
    np.testing.assert_allclose(anchors.measure(points, MOVING), distances)
    np.testing.assert_allclose(
        part(anchors, np.array([1])).measure(points, ORIGIN), distances[:, 1:2]
    )
    assert_differentiates(anchors, points, ORIGIN)
    lone = model(fields="range").measure(points, MOVING)
    np.testing.assert_allclose(lone[:, 0], np.linalg.norm(points[:, :3] - PLACE, axis=1))


@pytest.mark.parametrize("tag", [(3, 4, 1), (-20, 35, 6)])
def test_a_track_starts_where_the_ranges_meet(tag):
    offsets = np.array(tag) - PLACES
    distances = np.linalg.norm(offsets, axis=1)
    sensor = {"model": "anchors", "map": MAP, "fields": "a b c d"}
    tracks = first(sensor, dict(zip(MAP, distances, strict=True)))
    H = offsets / distances[:, None]
    np.testing.assert_allclose(tracks.means[0, :3], tag, atol=1e-6)
    np.testing.assert_allclose(tracks.covariances[0, :3, :3], 0.01 * np.linalg.inv(H.T @ H), 1e-5)


def test_under_a_ceiling_of_anchors_a_track_starts_on_the_side_of_the_prior():
    ceiling = PLACES * [1, 1, 0] + [0, 0, 3]
    sensor = {"model": "anchors", "map": dict(zip(MAP, ceiling, strict=True)), "fields": "a b c d"}
    distances = np.linalg.norm([3, 4, 1] - ceiling, axis=1)
    tracks = first(sensor, dict(zip(MAP, distances, strict=True)))
    np.testing.assert_allclose(tracks.means[0, :3], [3, 4, 1], atol=1e-6)


def test_one_range_starts_a_track_with_the_moments_of_its_circle():
    sensor = {"model": "anchors", "map": {"a": "1 2 3"}, "fields": "range"}
    tracks = first(sensor, {"range": 5}, {"axes": "x y"})
    assert tracks.means[0, :2].tolist() == [1, 2]
    np.testing.assert_allclose(tracks.covariances[0, :2, :2], (4**2 / 2 + 0.01) * np.eye(2))


def pixels_of(places):
    ahead, left, up = TILT.inv().apply(places - PLACE).T
    return (K @ np.array([-left, -up, ahead]) / ahead)[:2].T


def test_a_pinhole_projects_alike_from_a_body_frame_and_an_optical_one():
    camera = model(fields="x y", **CAMERA)
    points, optical = states(camera), TILT * Rotation.from_quat([-0.5, 0.5, -0.5, 0.5])
    for viewpoint in (MOVING, Viewpoint(PLACE, optical.as_quat(), optical=True)):
        np.testing.assert_allclose(camera.measure(points, viewpoint), pixels_of(points[:, :3]))
        assert_differentiates(camera, points, viewpoint)


def test_camera_info_replaces_the_intrinsics_and_may_have_a_baseline():
    right = Viewpoint(optical=True, projection=np.c_[2 * K - np.diag([0, 0, 1]), [-120, 0, 0]])
    seen = model(fields="x y", **CAMERA).measure(np.array([[1.1, 1, 10, 0, 0, 0]]), right)
    np.testing.assert_allclose(seen, [[640 + 120, 480 + 100]])


def test_a_pinhole_box_bounds_the_corners_of_the_target():
    motion = {"axes": "x y z", "static": "yaw length width height"}
    camera = model(motion, fields="x y width height", **CAMERA)
    corners = np.array([[x, y, z] for x in (-2, 2) for y in (-1, 1) for z in (-0.75, 0.75)])
    pixels = pixels_of(Rotation.from_euler("z", 0.7).apply(corners) + np.array([3, 2, 1]))
    seen = camera.measure(np.array([[3, 2, 1, 0, 0, 0, 0.7, 4, 2, 1.5]]), MOVING)[0]
    np.testing.assert_allclose(seen[:2] - seen[2:] / 2, pixels.min(axis=0))
    np.testing.assert_allclose(seen[:2] + seen[2:] / 2, pixels.max(axis=0))
    facing = model({"axes": "x y z", "static": "width height"}, fields="width height", **CAMERA)
    seen = facing.measure(np.array([[10.0, 1, 0, 0, 0, 0, 0.5, 2]]), ORIGIN)
    np.testing.assert_allclose(seen, [[600 * 0.5 / 10, 500 * 2 / 10]])


def test_a_camera_alone_starts_a_planar_track_where_its_ray_meets_the_ground():
    sensor = {"fields": "x y", "pose": "0 0 2 0 0 0", **CAMERA}
    tracks = first(sensor, {"x": 320 - 600 * 3 / 8, "y": 240 + 500 * 2 / 8}, {"axes": "x y"})
    np.testing.assert_allclose(tracks.means[0, :2], [8, 3])


@pytest.mark.parametrize("motion", ["constant_turn_rate", "rigid_body"])
def test_landmarks_are_seen_through_the_robot_and_the_mount(motion):
    fields = "x y z range bearing elevation"
    sightings = model({"model": motion}, model="landmarks", map=MAP, fields=fields).whole
    points, names = states(sightings), sightings.state.names
    for point, seen in zip(points, sightings.measure(points, MOVING), strict=True):
        pose = [
            point[names.index(n)] if n in names else 0
            for n in (["x", "y", "z", "roll", "pitch", "yaw"])
        ]
        on_robot = Rotation.from_euler("xyz", pose[3:]).inv().apply(PLACES - pose[:3])
        x, y, z = TILT.inv().apply(on_robot - PLACE).T
        distance = np.sqrt(x * x + y * y + z * z)
        expected = np.c_[x, y, z, distance, np.arctan2(y, x), np.arcsin(z / distance)]
        np.testing.assert_allclose(seen, expected.ravel())
    assert_differentiates(sightings, points, MOVING)


ROBOT = {"targets": "single", "motion.model": "odometry", "control.fields": "vx yaw_rate"}
FEATURES = ROBOT | {"motion.x0": 0, "sensors.s.model": "landmarks", "sensors.s.map.a": "1 2"}
ANCHORS = {"sensors.s.model": "anchors", "sensors.s.map": MAP, "sensors.s.fields": "a b"}
PINHOLE = {"sensors.s": CAMERA}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"motion.model": "coordinated_turn", "motion.axes": "x"}, "moves in x y or x y z"),
        ({"motion.model": "rigid_body", "motion.axes": "x y"}, "moves in x y z"),
        ({"motion.model": "constant_turn_rate", "motion.noise": "1 2 3"}, "speed yaw_rate"),
        ({"motion.model": "constant_turn_rate", "filter.type": "kf"}, "not linear"),
        (ROBOT | {"control.fields": None}, "control.fields is missing"),
        (ROBOT | {"control.fields": "vx vz yaw_rate"}, "write vx yaw_rate"),
        (ROBOT | {"targets": "multiple"}, "moves one robot"),
        ({"sensors.s.model": "polr"}, "Did you mean polar"),
        ({"sensors.s.model": "polar"}, "has x, which the polar model does not give"),
        ({"sensors.s.fields": "range range_rate", "motion.model": "constant_position"}, "needs vx"),
        ({"sensors.s.fields": "bearing", "motion.axes": "x"}, "needs y"),
        ({"sensors.s.map": MAP}, "goes with sensors.s.model: anchors or landmarks"),
        ({"sensors.s.intrinsics": "1 1 0 0"}, "goes with sensors.s.model: pinhole"),
        ({"sensors.s.model": "pinhole"}, "needs sensors.s.camera_info"),
        (PINHOLE | {"sensors.s.intrinsics": "600 320 240"}, "must be fx fy cx cy"),
        (PINHOLE | {"sensors.s.fields": "x y height"}, "needs height"),
        (PINHOLE | {"sensors.s.min_overlap": 0.3}, "sensors.s.min_overlap"),
        ({"sensors.s.model": "anchors"}, "map is missing"),
        (ANCHORS | {"sensors.s.map.a": "1"}, "write x y, or x y z"),
        (ANCHORS | {"sensors.s.map.b": "1 2"}, "for all, or for none"),
        (ANCHORS | {"sensors.s.fields": "a e"}, "has e, but"),
        (ANCHORS | {"sensors.s.pose": "1 0 0"}, "choose a motion with a yaw"),
        (ANCHORS | {"sensors.s.fields": "range"}, "set targets to single"),
        (ANCHORS | {"sensors.s.fields": "range", "targets": "single"}, "associate_by_id"),
        (FEATURES | {"motion.x0": None}, "only from a known pose"),
        (FEATURES | {"motion.model": None, "control.fields": None}, "needs yaw"),
        (FEATURES | {"sensors.s.fields": "x y z"}, "has no heights"),
        (FEATURES | {"association.type": "pda"}, "use optimal or greedy"),
    ],
)
def test_nonsense_is_refused_with_the_reason(changes, reason):
    with pytest.raises(ParameterError, match=reason):
        Tracker.from_dict({"sensors.s.fields": "x y", "sensors.s.R": 1} | changes)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_ranges_find_a_target_in_one_scan_from_a_wide_prior(kind):
    sensor = {"model": "anchors", "map": MAP, "fields": "a b c d"}
    prior = {"targets": "single", "motion": {"x0": "-8 20 0 0"}, "filter.type": kind}
    distances = np.linalg.norm([3, 4, 0] - PLACES, axis=1)
    tracks = Tracker.from_dict(values(**sensor) | prior | {"motion.axes": "x y"}).update(
        "s", 0.0, dict(zip(MAP, distances, strict=True))
    )
    np.testing.assert_allclose(tracks.means[0, :2], [3, 4], atol=0.01)
    assert np.trace(tracks.covariances[0, :2, :2]) < 0.2**2
