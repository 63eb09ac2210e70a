"""What the tracker heard is drawn where it is in the fixed frame, for every kind of sensor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_tracker.parameters.files import load_settings, presets
from support import messages
from support.encoding import numbers
from support.rig import START, Rig, ns, sensor
from support.viewer import Viewer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NOW = ns(START)
LINES, DOTS, TEXT = 5, 7, 9
RED = pytest.approx([1, 0.2, 0.2, 1])
BOXES_2D, BOXES_3D = "vision_msgs/Detection2DArray", "vision_msgs/Detection3DArray"
RADAR, RANGE = "radar_msgs/RadarScan", "sensor_msgs/Range"
AT = (3.0, 4.0)
PLACED = (10 - 4, 3, 0)  # AT, as seen by a sensor at x = 10 that looks along y
KNOWN = {"targets": "single", "motion": {"axes": "x y", "x0": "3 4 0 0", "P0": 1e-6}}


def picture(rig, *received):
    rig.wanted = ["~/markers"]
    for topic, data in received:
        rig.send(topic, data)
    rig.wait(0.7)
    viewer = Viewer()
    viewer.receive(data for _, data in rig.sent)
    return viewer


def seen(data, kind="geometry_msgs/PoseArray", fields="x y", values=None, **own):
    """One message of a sensor `s` whose frame `laser` is at x = 10, looking along y."""
    rig = Rig(sensor("s", kind, fields, **own), **{"frame": "odom", **(values or {})})
    mount = messages.tf_message((0, "odom", "laser", (10, 0), np.pi / 2))
    return picture(rig, ("/tf_static", mount), ("/s", data))


def points(viewer, kind, namespace="detections", red=False):
    markers = [m for m in viewer.of(namespace, kind) if (numbers(m["color"]) == RED) == red]
    return np.array([numbers(point) for marker in markers for point in marker["points"]])


def crosses(viewer):
    return points(viewer, LINES, red=True).reshape(-1, 4, 3).mean(axis=1)


POSITIONS = {
    "geometry_msgs/PointStamped": messages.point_stamped(NOW, AT, "laser"),
    "geometry_msgs/PoseStamped": messages.pose_stamped(NOW, AT, frame="laser"),
    "geometry_msgs/PoseWithCovarianceStamped": messages.pose_with_covariance(
        NOW, AT, frame="laser"
    ),
    "geometry_msgs/PoseArray": messages.pose_array(NOW, [AT], frame="laser"),
    "nav_msgs/Odometry": messages.odometry(NOW, AT, frame="laser"),
    "sensor_msgs/PointCloud2": messages.point_cloud(NOW, {"x": [3], "y": [4]}, "laser"),
    RADAR: messages.radar_scan(NOW, [(5, np.arctan2(4, 3), 0, 0)], "laser"),
}


@pytest.mark.parametrize("kind", POSITIONS)
def test_a_position_is_a_dot(kind):
    viewer = seen(POSITIONS[kind], kind)
    assert_allclose(points(viewer, DOTS), [PLACED], atol=1e-6)
    assert not len(crosses(viewer))


def test_a_box_is_a_wire_frame():
    viewer = seen(messages.detections_3d(NOW, [AT], sizes=[(4, 2, 1)], frame="laser"), BOXES_3D)
    edges = points(viewer, LINES)
    assert_allclose([edges.min(axis=0), edges.max(axis=0)], [[5, 1, -0.5], [7, 5, 0.5]], atol=1e-9)


def test_a_fix_has_a_frame_without_any_being_set():
    fix = messages.nav_sat_fix(NOW, (48.0, 11.0, 500.0))
    viewer = seen(fix, "sensor_msgs/NavSatFix", values={"frame": "", "targets": "single"})
    assert {marker["header"]["frame_id"] for marker in viewer.shown.values()} == {"map"}
    assert viewer.of("body") and len(points(viewer, DOTS)) == 1


def test_a_radar_return_has_a_line_for_its_range_rate():
    data = messages.radar_scan(NOW, [(5, np.arctan2(4, 3), 0, 5)], "laser")
    viewer = seen(data, RADAR, "range bearing range_rate")
    assert_allclose(points(viewer, LINES), [PLACED, (2, 6, 0)], atol=1e-5)


def test_a_bearing_is_a_ray():
    viewer = seen(POSITIONS[RADAR], RADAR, "bearing", max_range=5.0)
    assert_allclose(points(viewer, LINES), [(10, 0, 0), PLACED], atol=1e-5)


def test_a_range_is_an_arc_within_the_field_of_view():
    viewer = seen(
        messages.range_message(NOW, 2.0, frame="laser"), RANGE, "range", field_of_view=1.0
    )
    x, y, _ = (points(viewer, LINES) - (10, 0, 0)).T
    assert_allclose(np.hypot(x, y), 2)
    assert np.abs(np.arctan2(x, y)).max() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("own", "values", "place"),
    [
        ({"fields": "a b", "H": "2 0 0 0; 0 1 0 0"}, {"a": [6], "b": [4]}, (3, 4, 0)),
        ({"fields": "a b", "h": "x^3; y"}, {"a": [27.5], "b": [4]}, (27.5 ** (1 / 3), 4, 0)),
        ({"fields": "y"}, {"y": [4.1]}, (3, 4.1, 0)),
    ],
)
def test_a_model_of_the_users_own_is_inverted(own, values, place):
    data = messages.point_cloud(NOW, values)
    viewer = seen(data, "sensor_msgs/PointCloud2", values=KNOWN, gate=1.0, **own)
    assert_allclose(points(viewer, DOTS), [place], atol=1e-3)


def test_a_twist_is_drawn_and_written_at_the_track():
    data = messages.twist((1, 0.5, 0), stamp=NOW)
    viewer = seen(data, "geometry_msgs/TwistStamped", "vx vy", KNOWN, gate=1.0)
    assert_allclose(points(viewer, LINES), [(3, 4, 0), (4, 4.5, 0)], atol=1e-3)
    assert [m["text"].strip() for m in viewer.of("detections", TEXT)] == ["s: vx 1  vy 0.5"]


def test_a_cameras_box_is_on_its_ray():
    own = {"model": "pinhole", "intrinsics": "100 100 50 50", "starts_tracks": False}
    sensors = sensor("camera", BOXES_2D, pose="0 0 1 0 0 0", **own) | sensor(
        "lidar", fields="x y z"
    )
    rig = Rig(sensors, motion={"axes": "x y z"}, tracks={"confirm_hits": 1})
    lidar = messages.pose_array(NOW, [(10, -2, 1)])
    viewer = picture(
        rig, ("/lidar", lidar), ("/camera", messages.detections_2d(NOW, [(70, 50, 10, 20)]))
    )
    ray, box = np.split(points(viewer, LINES), [2])
    assert_allclose(ray, [(0, 0, 1), (10, -2, 1)], atol=1e-3)
    assert_allclose([box.min(axis=0), box.max(axis=0)], [(10, -2.5, 0), (10, -1.5, 2)], atol=1e-3)


def test_image_boxes_are_rectangles_that_the_view_fits():
    rig = Rig(settings=load_settings("camera_boxes"))
    viewer = picture(rig, ("detections", messages.detections_2d(NOW, [(600, 400, 40, 100)])))
    corners = points(viewer, LINES)
    assert_allclose([corners.min(axis=0), corners.max(axis=0)], [(580, 350, 0), (620, 450, 0)])
    view = rig.pipeline.outputs.markers.view
    assert view.focus[:2].tolist() == [320, 240] and 640 <= view.sizes.extent < 700


def test_anchors_are_named_and_their_ranges_are_circles():
    rig = Rig(settings=load_settings("range_anchors"))
    viewer = picture(rig, ("ranges/b", messages.range_message(NOW, 4.0)))
    assert [m["text"] for m in viewer.of("map", TEXT)] == list("abcd")
    centres = points(viewer, LINES, "map").reshape(4, -1, 3).mean(axis=1)
    assert_allclose(centres[:, :2], [(0, 0), (10, 0), (10, 10), (0, 10)], atol=1e-9)
    assert_allclose(np.linalg.norm(points(viewer, LINES) - (10, 0, 0), axis=1), 4)


def test_landmarks_are_seen_from_the_robot_and_a_stranger_is_crossed_out():
    rig = Rig(settings=load_settings("landmarks").changed({"motion.x0": "5 2 1.5707963"}))
    viewer = picture(rig, ("features", messages.pose_array(NOW, [(3, 0), (0, -9)])))
    assert_allclose(points(viewer, DOTS), [(5, 5, 0), (14, 2, 0)], atol=1e-3)
    assert_allclose(crosses(viewer), [(14, 2, 0)], atol=1e-3)


def test_what_is_left_out_is_crossed_out_and_what_is_not_finite_is_not_drawn():
    cloud = {"x": [1, 2, 30, np.nan, 1e30], "y": [0] * 5, "score": [0.9, 0.1, 0.9, 0.9, 0.9]}
    data = messages.point_cloud(NOW, cloud)
    viewer = seen(data, "sensor_msgs/PointCloud2", min_score=0.5, where="x < 20")
    assert points(viewer, DOTS)[:, 0].tolist() == [1, 2, 30]
    assert_allclose(crosses(viewer)[:, 0], [2, 30])


def test_each_sensor_has_a_colour_and_its_name_in_it():
    rig = Rig(sensor("front") | sensor("rear"))
    viewer = picture(rig, *((f"/{n}", messages.pose_array(NOW, [AT])) for n in ("front", "rear")))
    front, rear = (numbers(marker["color"]) for marker in viewer.of("detections", DOTS))
    names = {m["text"].strip(): numbers(m["color"]) for m in viewer.of("detections", TEXT)}
    assert front != rear and names == {"front": front, "rear": rear}


def test_messages_of_one_target_each_are_shown_together():
    rig = Rig(sensor("s", "geometry_msgs/PointStamped"))
    viewer = picture(rig, *(("/s", messages.point_stamped(NOW, (x, 0))) for x in (0, 9)))
    assert points(viewer, DOTS)[:, 0].tolist() == [0, 9]


def test_a_stated_field_of_view_is_drawn_from_where_the_sensor_is():
    data = POSITIONS["geometry_msgs/PoseArray"]
    assert not seen(data).of("field_of_view")
    viewer = seen(data, field_of_view=1.0, min_range=1.0, max_range=8.0)
    x, y, _ = (points(viewer, LINES, "field_of_view") - (10, 0, 0)).T
    assert set(np.hypot(x, y).round(6)) == {1, 8}
    assert np.abs(np.arctan2(x, y)).max() == pytest.approx(0.5)


def test_a_huge_scan_is_thinned():
    data = messages.point_cloud(NOW, {"x": np.arange(9000.0), "y": np.zeros(9000)})
    dots = points(seen(data, "sensor_msgs/PointCloud2", starts_tracks=False), DOTS)
    assert 1000 < len(dots) <= 2000 and dots[:, 0].max() > 8900


@pytest.mark.parametrize("preset", presets())
def test_every_preset_has_a_picture_before_any_message(preset):
    rig = Rig(settings=load_settings(preset))
    viewer = picture(rig)
    assert rig.sent and bool(viewer.of("map")) == (preset in ("landmarks", "range_anchors"))


def test_the_view_stays_still_for_a_step_and_follows_a_journey():
    rig = Rig(tracks={"confirm_hits": 1})
    rig.wanted, view, foci = ["~/markers"], rig.pipeline.outputs.markers.view, []
    for step in range(200):
        rig.now = START + step / 10
        rig.see("lidar", rig.now, (500 + 0.3 * step, 0))
        foci.append(view.focus[0])
    assert foci[:10] == [500] * 10
    assert 550 < foci[-1] < 560 and np.diff(foci).max() < 0.4
