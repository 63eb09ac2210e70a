"""The detectors' types, read by name alone."""

import numpy as np
import pytest

from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.messages.cdr.writer import encode
from kalman_tracker.parameters.input_types import INPUT_TYPES, input_type
from support import detector_messages as made
from support import messages
from support.decoding import decoder, table
from support.rig import MOUNT, START, Rig, mount_message, ns, robot_message, seen_from_robot, sensor

PARKED = np.array([[8.0, 3.0], [-2.0, 9.0]])
BOX = "x y z length width height"


def rig_for(kind, fields="x y", **more):
    more |= {"topic": "/tf", "frames": "tag:*"} if kind == made.TF else {}
    rig = Rig(sensor("lidar", kind, fields, **more), frame="odom")
    rig.topic = more.get("topic", "/lidar")
    return rig


def drive_past(rig, make):
    rig.send("/tf_static", mount_message())
    for seconds in np.arange(0, 1, 0.1):
        rig.now = START + seconds
        rig.send("/tf", robot_message(ns(rig.now), seconds))
        seen = [(*seen_from_robot(seconds, point)[0], 0.5) for point in PARKED]
        rig.send(rig.topic, make(ns(rig.now), "laser", seen))
    return rig.published[-1]


@pytest.mark.parametrize("kind", made.IN_SPACE)
def test_parked_objects_stay_put_and_are_drawn(kind):
    rig = rig_for(kind)
    rig.wanted = ["~/markers"]
    tracks = drive_past(rig, made.IN_SPACE[kind])
    assert tracks.means[:, :2] == pytest.approx(PARKED, abs=1e-4)
    assert rig.status().message.startswith("OK") and rig.count("messages") == 10
    entry = input_type(kind)
    assert set(tracks.classes) == {"car" if entry.offers("class") else ""}
    scores = rig.steps[-1].scan.scores
    assert scores == pytest.approx([0.75] * 2) if entry.offers("score") else scores is None
    if "length" in entry.fields:
        assert [tracks[name][0] for name in BOX.split()[3:]] == pytest.approx(made.SIZE)
    drawn = messages.decode(made.MARKERS, rig.sent[-1][1])["markers"]
    points = [(p["x"], p["y"]) for m in drawn if m["ns"] == "detections" for p in m["points"]]
    assert np.mean(points, axis=0) == pytest.approx(PARKED.mean(axis=0), abs=0.5)


@pytest.mark.parametrize("kind", made.IN_IMAGE)
def test_pixels_are_never_transformed(kind):
    rig = rig_for(kind, "x y width height")
    drive_past(rig, made.IN_IMAGE[kind])
    assert table(rig.steps[-1].scan, "x y width height").tolist() == [list(made.PIXELS)] * 2
    assert rig.pipeline.outputs.topics["~/tracks"].endswith("Detection2DArray")


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        (made.APRILTAG, {}),
        (made.APRILTAG, {"array": "detections", "paths": {"x": "centre.x", "y": "centre.y"}}),
        (made.YOLO, {"paths": {axis: f"bbox.center.position.{axis}" for axis in "xy"}}),
    ],
)
def test_nor_is_a_centre_alone(kind, more):
    rig = rig_for(kind, **more)
    drive_past(rig, made.IN_IMAGE[kind])
    assert table(rig.steps[-1].scan, "x y")[0].tolist() == list(made.PIXELS[:2])


@pytest.mark.parametrize("name", [name for name in INPUT_TYPES if "zed_interfaces" not in name])
def test_every_field_that_the_table_offers_can_be_read(name):
    entry = INPUT_TYPES[name]
    more = {"frames": "*"} if "TFMessage" in name else {}
    for fields in filter(None, (entry.fields, entry.pixel_fields)):
        reading = decoder(name, " ".join(fields), **more).decode(encode(name, {}))
        assert {*fields} <= {*reading.columns}


def test_a_file_that_spells_the_type_out_gets_corrections_and_nothing_more():
    paths = {axis: f"bbox3d.center.position.{axis}" for axis in "xy"}
    rig = rig_for(made.YOLO, array="detections", paths=paths)
    tracks = drive_past(rig, made.yolo)
    assert tracks.means[:, :2] == pytest.approx(PARKED, abs=1e-4)
    assert rig.steps[-1].scan.scores is None and set(tracks.classes) == {""}


def test_the_likeliest_label_is_taken_by_a_path_too():
    place = "kinematics.pose_with_covariance.pose.position"
    paths = {"x": f"{place}.x", "score": "existence_probability"}
    paths["class"] = "classification[best].label"
    read = decoder(made.AUTOWARE, "x", array="objects", paths=paths).decode
    assert read(made.autoware(1, "map", [(1, 2, 0)])).classes.tolist() == ["1"]


def test_an_autoware_twist_is_along_the_object_and_over_ground():
    twist = {"twist": {"linear": {"x": 3.0}}, "covariance": messages.flat([4, 1, 1, 1, 1, 1])}
    flags = {"has_twist": True, "has_twist_covariance": True, "twist_with_covariance": twist}
    objects = [made.autoware_object((5, 0, 0), yaw, **flags) for yaw in (0.0, np.pi / 2)]
    rig = rig_for(made.AUTOWARE, "x y vx vy", covariance="message")
    rig.send("/tf", messages.tf_message((ns(START - 1), "odom", "base", (-7, 0), 0.0)))
    rig.send("/tf", messages.tf_message((ns(START), "odom", "base", (0, 0), 0.0)))
    [step] = rig.send("/lidar", made.autoware(ns(START), "base", [], objects))
    assert table(step.scan, "vx vy") == pytest.approx(np.array([[3, 0], [0, 3]]))
    variances = rig.R(step).diagonal(axis1=1, axis2=2)
    assert variances == pytest.approx(np.array([[0.01, 0.01, 4, 1], [0.01, 0.01, 1, 4]]))


@pytest.mark.parametrize("covariance", ["yaml", "message"])
def test_an_autoware_object_without_a_twist_is_not_taken_as_parked(covariance):
    rig = rig_for(made.AUTOWARE, "x y vx vy", covariance=covariance)
    [step] = rig.send("/lidar", made.autoware(ns(START), "odom", [(5, 0, 0)]))
    assert step.scan.measured.tolist() == [True, True, False, False] and step.outcome.started == 1


def test_a_footprint_gives_a_box():
    corners = [messages.vector(p) for p in ((-1, -1), (3, -1), (3, 1), (0, 1))]
    shape = {"type": 2, "footprint": {"points": corners}, "dimensions": {"z": 1.0}}
    data = made.autoware(1, "map", [(0, 5, 0)], [made.autoware_object((9, 0, 1), np.pi / 2, shape)])
    expected = [[0, 5, 0, *made.SIZE], [9, 1, 1, 4, 2, 1]]
    assert table(decoder(made.AUTOWARE, BOX).decode(data), BOX) == pytest.approx(np.array(expected))


def test_yolo_without_depth_says_what_to_do():
    with pytest.raises(InputError, match=r"no 3D boxes.*x y width height"):
        decoder(made.YOLO, "x y z").decode(made.yolo(1, "", [(1, 2, 3)], in_space=False))


def test_an_empty_yolo_message_keeps_the_boxes_frame():
    rig = Rig(sensor("lidar", made.YOLO))
    for step, positions in enumerate(([], [(1, 2, 3)], [])):
        rig.send("/lidar", made.yolo(ns(START + step / 100), "base_link", positions))
    assert rig.pipeline.frame_id == "base_link" and rig.status().level == 0


def test_zed_covariance_ids_and_guesses():
    read = decoder(made.ZED, "x y z", covariance="message", associate_by_id=True).decode
    reading = read(made.zed(1, "", [(1, 2, 3)], position_covariance=[9, 1, 2, 8, 3, 7]))
    assert reading.covariances["x", "y", "z"].tolist() == [[[9, 1, 2], [1, 8, 3], [2, 3, 7]]]
    assert reading.identities.tolist() == ["0"]
    untracked = read(made.zed(1, "", [(1, 2, 3)], label_id=-1, tracking_state=0))
    assert untracked.identities.tolist() == [""]
    assert len(read(made.zed(1, "", [(1, 2, 3)], tracking_state=2))) == 0


def test_depthai_without_depth_is_invalid():
    rig = rig_for(made.DEPTHAI)
    [step] = rig.send("/lidar", made.depthai(ns(START), "odom", [(0, 0, 0), (0, 1, 2)]))
    assert (step.outcome.invalid, step.outcome.started) == (1, 1)


def test_markers_made_of_points():
    box = [(1, -1, 0), (3, -1, 0), (3, 1, 2), (1, 1, 2)]
    data = made.marker_array(
        made.marker(5, "map", (0, 0, 0), made.SPHERE_LIST, points=[(9, 9, 9)], action=made.DELETE),
        made.marker(5, "map", (10, 0, 0), made.LINE_LIST, np.pi / 2, box),
        made.marker(5, "map", (0, 0, 0), made.LINE_LIST),
        made.marker(6, "map", (0, 0, 1), made.SPHERE_LIST, (0, 0, 0, 0), [(1, 2, 0), (3, 4, 0)]),
        made.marker(7, "map", (7, 7, 0), made.MESH),
    )
    reading = decoder(made.MARKERS, "x y yaw").decode(data)
    expected = [[10, 2, 1, 2, 2, 2], [1, 2, 1, *made.SIZE], [3, 4, 1, *made.SIZE]]
    expected.append([7, 7, 0, *[np.nan] * 3])
    assert table(reading, BOX) == pytest.approx(np.array(expected), nan_ok=True)
    assert reading.columns["yaw"] == pytest.approx([np.pi / 2, 0, 0, 0])
    assert (reading.stamp, reading.frame_id, reading.parts) == (5, "map", ())


def test_markers_that_are_only_arrows_only_deletions_or_unstamped():
    read = decoder(made.MARKERS, "x y").decode
    arrows = read(made.marker_array(made.marker(0, "map", (1, 2, 0), made.ARROW)))
    assert table(arrows, "x y").tolist() == [[1, 2]] and arrows.stamp is None
    for nothing in (made.markers(1, "map", []), made.marker_array()):
        assert (len(read(nothing)), read(nothing).stamp) == (0, None)


def test_detections_in_several_frames_are_each_transformed():
    rig = rig_for(made.MARKERS)
    rig.send("/tf_static", messages.tf_message((0, "odom", "laser", MOUNT, 0.0)))
    entries = [made.marker(ns(START), frame, (1, 1, 0)) for frame in ("odom", "laser")]
    steps = rig.send("/lidar", made.marker_array(*entries))
    places = np.vstack([table(step.scan, "x y") for step in steps])
    assert places == pytest.approx(np.array([[1, 1], np.add(MOUNT, 1)]))
    assert all(step.scan.lone for step in steps)
    with pytest.raises(InputError, match="1002 detections differ in frame"):
        decoder(made.MARKERS, "x y").decode(made.marker_array(*entries * 501))


def test_an_object_that_is_drawn_twice_is_chosen_by_its_namespace():
    rig = rig_for(made.MARKERS, paths={"ns": "ns"}, where='ns == "boxes"')
    entries = [made.marker(ns(START), "odom", (1, 1, 0), ns=name) for name in ("hulls", "boxes")]
    [step] = rig.send("/lidar", made.marker_array({"action": made.DELETE_ALL}, *entries))
    assert step.outcome.usable.tolist() == [1]


def test_frames_keep_their_own_stamps_and_names_and_the_tracks_own_are_left_out():
    own = sensor("lidar", made.TF, topic="/tf", frames="*", associate_by_id=True)
    rig = Rig(own, output={"tf": True})
    frames = [(0.0, "drone"), (0.01, "/ball"), (0.01, "track_1")]
    data = messages.tf_message(*((ns(START + t), "world", name, (1, 2), 0.0) for t, name in frames))
    found = [(step.scan.stamp, *step.scan.identities) for step in rig.send("/tf", data)]
    assert found == [(ns(START), "drone"), (ns(START + 0.01), "/ball")]


def test_a_pattern_that_matches_nothing_names_the_frames_that_came():
    rig = rig_for(made.TF)
    rig.send("/tf", robot_message(ns(START), 0.0))
    rig.wait(3)
    assert "No frame like tag:* on /tf yet, but others, such as base_link" in rig.status().message


@pytest.mark.parametrize(
    ("kind", "more", "text"),
    [
        (made.TF, {}, "frames is missing"),
        (made.ZED, {"frames": "a"}, "frames is for the type"),
        (made.ZED, {"paths.frame": "label_id"}, "a frame's name is needed"),
        (made.ZED, {"paths.class": "-label_id"}, "Only a field or a score"),
        (made.ZED, {"paths.score": "confidence / 0"}, "is not written as"),
        (made.MARKERS, {"paths.class": "markers[span].text"}, "is for numbers"),
    ],
)
def test_refusals(kind, more, text):
    with pytest.raises(ParameterError, match=text):
        decoder(kind, "x y", **more)
