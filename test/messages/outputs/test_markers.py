"""How tracks are drawn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kalman_tracker.messages.outputs.encoder import (
    MARKERS,
)
from support import messages as m
from support.encoding import SECOND, encoder, numbers, parameters, read
from support.published import make_tracks, random_tracks

DELETE_ALL = 3
KINDS = {"body", "id", "label", "velocity", "covariance", "trail"}


def drawn(out, tracks, future=()):
    [message] = read(out, MARKERS, tracks, future)
    first, *rest = message["markers"]
    assert (first["action"], first["ns"]) == (DELETE_ALL, "")
    return {(marker["ns"], marker["id"]): marker for marker in rest}


def points(marker):
    return np.array([numbers(point) for point in marker["points"]])


def test_each_track_has_every_kind_of_marker():
    size = {"length": [4, np.nan], "width": [2, np.nan], "height": [1, np.nan]}
    tracks = make_tracks("x y vx vy", [[1, 2, 3, 0], [5, 5, 0, 0]], ids=[7, 10], **size)
    markers = drawn(encoder(), tracks, [make_tracks("x y", [[4, 2], [5, 5]], ids=[7, 10])])
    assert set(markers) == {(kind, n) for kind in {*KINDS, "prediction"} for n in (7, 10)} | {
        ("outline", 0)
    }
    assert (markers["body", 7]["type"], numbers(markers["body", 7]["scale"])) == (1, [4, 2, 1])
    assert markers["body", 10]["type"] == 2
    assert markers["id", 10]["text"] == "10"
    for kind in ("velocity", "prediction"):
        assert points(markers[kind, 7]).tolist() == [[1, 2, 0], [4, 2, 0]]
    for marker in markers.values():
        assert marker["header"] == m.header(SECOND, "odom")
        assert marker["color"]["a"] > 0
        assert np.linalg.norm(numbers(marker["pose"]["orientation"])) == pytest.approx(1)


@pytest.mark.parametrize(("names", "quantile"), [("x", 2.7055), ("x y", 4.6052), ("x y z", 6.2514)])
def test_ellipsoids_are_the_chi_square_region(names, quantile):
    tracks = random_tracks(np.random.default_rng(4), names, 12)
    markers = drawn(encoder({"output.markers.probability": 0.9}), tracks)
    size = len(tracks.names)
    for number, covariance in zip(tracks.ids, tracks.covariances, strict=True):
        marker = markers["covariance", number]
        axes = Rotation.from_quat(numbers(marker["pose"]["orientation"])).as_matrix()
        shape = axes @ np.diag(np.square(numbers(marker["scale"])) / 4) @ axes.T
        expected = np.pad(covariance * quantile, (0, 3 - size))
        assert_allclose(shape, expected, rtol=1e-4, atol=1e-5)


def test_trails_follow_their_tracks_for_the_stated_time():
    out = encoder({"output.markers.trail": 1.0})
    for step in range(101):
        seconds, ids = step / 50, [1, 2] if step < 90 else [2, 3]
        tracks = make_tracks("x y", [[seconds, n] for n in ids], ids=ids, stamp=step * SECOND // 50)
        if step < 100:
            out.encode(MARKERS, tracks, "odom")
    markers = drawn(out, tracks)
    for number, start in ((2, 1.0), (3, 1.8)):
        trail = points(markers["trail", number])
        assert (trail[:, 1] == number).all()
        assert (np.diff(trail[:, 0]) >= 0).all()
        assert start <= trail[0, 0] < start + 0.07
        assert trail[-1, 0] == 2


def test_a_box_is_a_wire_frame_through_which_its_ellipsoid_shows():
    tracks = make_tracks(
        "x y yaw", [1, 2, np.pi / 2], 0.01 * np.eye(3), length=[4], width=[2], height=[1]
    )
    markers = drawn(encoder(), tracks)
    edges = points(markers["outline", 0])
    assert len(edges) == 24
    assert_allclose([edges.min(axis=0), edges.max(axis=0)], [[0, 0, -0.5], [2, 4, 0.5]], atol=1e-9)
    assert markers["body", 1]["color"]["a"] < 0.3 < markers["covariance", 1]["color"]["a"]
    assert markers["id", 1]["pose"]["position"]["z"] > 0.5 + markers["id", 1]["scale"]["z"]
    assert numbers(markers["id", 1]["color"]) == [1, 1, 1, 1]


def test_an_altitude_named_height_is_no_box():
    markers = drawn(encoder(), make_tracks("height", [300]))
    assert markers["body", 1]["type"] == 2 and markers["body", 1]["scale"]["z"] < 1


def test_labels_give_class_and_speed_in_letters_that_rviz_has():
    means = [[0, 0, 3, 4], [20, 0, 0, 0], [40, 0, 1, 0], [60, 0, 0, 0]]
    tracks = make_tracks("x y vx vy", means, classes=["car", "v\u00e9lo \u4eba", "", ""])
    markers = drawn(encoder(), tracks)
    texts = [markers["label", number]["text"].strip() for number in (1, 2, 3, 4)]
    assert texts == ["car 5.0 m/s", "velo ?", "1.0 m/s", ""]


def test_in_a_crowd_ids_shrink_and_the_oldest_keeps_its_label():
    tracks = make_tracks("x y", [[0, 0], [0.5, 0], [0, 0.5], [9, 9]], classes=["pedestrian"] * 4)
    markers = drawn(encoder(), tracks)
    assert [bool(markers["label", n]["text"]) for n in (1, 2, 3, 4)] == [True, False, False, True]
    assert 0 < markers["id", 2]["scale"]["z"] < markers["id", 4]["scale"]["z"]


def test_clearing_deletes_all_and_forgets_trails():
    out = encoder()
    drawn(out, make_tracks("x", [1]))
    [marker] = m.decode(out.topics[MARKERS], out.markers.clear())["markers"]
    assert marker["action"] == DELETE_ALL
    trail = drawn(out, make_tracks("x", [5], stamp=2 * SECOND))["trail", 1]
    assert (points(trail)[:, 0] == 5).all()


def test_turning_trails_off_removes_them():
    out, tracks = encoder(), make_tracks("x", [1])
    drawn(out, tracks)
    out.markers.settings = parameters({"output.markers.trail": 0})
    assert {namespace for namespace, _ in drawn(out, tracks)} == KINDS - {"trail"}


def test_the_rate_limit_holds_but_never_keeps_a_ghost():
    out = encoder({"output.markers.rate": 5})
    stamps = range(0, 2 * SECOND, SECOND // 30)
    sent = [out.encode(MARKERS, make_tracks("x", [1], stamp=stamp), "odom") for stamp in stamps]
    assert sum(map(len, sent)) == 10
    assert drawn(out, make_tracks("x", [], stamp=stamps[-1])) == {}
