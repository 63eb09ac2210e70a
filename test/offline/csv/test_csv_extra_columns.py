"""The detections CSV's columns for the sensor's pose and a detection's covariance."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_tracker import Tracker
from kalman_tracker.errors import InputError
from kalman_tracker.offline.csv import table
from kalman_tracker.offline.csv.detections import DetectionsCsv
from kalman_tracker.parameters.settings import Settings
from support.commands import read_rows, run, write_parameters

OLD = {"sensors.s.fields": "x y", "sensors.s.R": "4 9", "sensors.s.covariance": "message"}
NEW = OLD | {"sensors.s.extra_columns": True}
PLANAR = "stamp,x,y,sensor_x,sensor_y,sensor_yaw\n"
SPATIAL = "stamp,x,y,sensor_x,sensor_y,sensor_z,sensor_qx,sensor_qy,sensor_qz,sensor_qw\n"
COVARIANCE = "stamp,x,y,cov_x_x,cov_x_y,cov_y_y\n"


@pytest.fixture
def read(tmp_path):
    def scans(text, values=NEW):
        (tmp_path / "in.csv").write_text(text)
        return list(DetectionsCsv(tmp_path / "in.csv", Settings.from_values(values)))

    return scans


@pytest.fixture
def replay(tmp_path):
    def rows(text, values):
        source, out = tmp_path / "in.csv", tmp_path / "out.csv"
        source.write_text(text)
        params = write_parameters(tmp_path / "p.yaml", values | {"tracks.confirm_hits": 1})
        assert run("replay", source, "--params", params, "--out", out) == 0
        return read_rows(out)

    return rows


def test_without_the_key_such_columns_are_ignored_whatever_they_hold(replay, capsys):
    plain = replay("stamp,x,y\n0,1,2\n1,2,2\n", OLD)
    assert "ignored" not in capsys.readouterr().err
    header = "stamp,x,y,sensor_x,sensor_x,cov_x_x,cov_y_y\n"
    assert replay(header + "0,1,2,left,,0.1,0.1\n1,2,2,3,,-1,high\n", OLD) == plain
    assert "set sensors.s.extra_columns to true" in capsys.readouterr().err


def test_covariances_are_not_read_where_r_comes_from_the_file(read):
    [scan] = read(COVARIANCE + "0,1,2,-1,0,1\n", NEW | {"sensors.s.covariance": "yaml"})
    assert scan.noise is None


def test_a_pose_is_given_by_angles_or_by_a_quaternion(read):
    turn = Rotation.from_euler("xyz", [0.1, -0.2, 2.5])
    angles = "stamp,x,y,Sensor X,Sensor Y,Sensor Z,sensor_roll,sensor_pitch,sensor_yaw\n"
    quaternion = ",".join(f"{q:.4f}" for q in turn.as_quat())
    for text in (angles + "0,0,0,1,2,3,0.1,-0.2,2.5\n", SPATIAL + f"0,0,0,1,2,3,{quaternion}\n"):
        [scan] = read(text)
        assert scan.viewpoint.position.tolist() == [1, 2, 3]
        np.testing.assert_allclose(scan.viewpoint.rotation, turn.as_matrix(), atol=3e-4)


def test_one_row_of_a_scan_may_give_its_pose_and_an_empty_scan_has_one(read):
    first, empty = read(PLANAR + "1,,,7,8,0\n0,1,1,,,\n0,2,2,5,6,0\n")
    assert first.viewpoint.position.tolist() == [5, 6, 0]
    assert (empty.viewpoint.position.tolist(), len(empty.columns["x"])) == ([7, 8, 0], 0)
    assert len(read(SPATIAL + "0,1,1,0,0,0,0,0,0,1\n0,2,2,0,0,0,0,0,0,-1\n")) == 1


def test_a_scan_without_a_pose_takes_that_of_the_parameter_file(replay):
    radar = {"sensors.s": {"fields": "range bearing", "R": 1e-6, "extra_columns": True}}
    text = "stamp,range,bearing,sensor_x,sensor_y,sensor_yaw\n0,5,0,1,2,1.5707963\n9,5,0,,,\n"
    rows = replay(text, radar | {"sensors.s.pose": "10 20 0"})
    places = [[float(row[axis]) for axis in "xy"] for row in rows]
    np.testing.assert_allclose(places, [[1, 7], [15, 20]], atol=1e-3)


def test_only_the_rows_of_sensors_with_the_key_are_read(read):
    values = NEW | {"sensors.other.fields": "x y", "control.fields": "u"}
    text = "sensor,stamp,x,y,u,sensor_x,sensor_y,sensor_yaw,cov_x_x\n"
    scans = read(text + "s,0,1,1,3,1,2,0,1\nother,0,1,1,3,left,,,-1\ns,1,1,1,,1,2,0,1\n", values)
    assert [(s.sensor, s.viewpoint is None, s.noise is None) for s in scans[:3]] == [
        ("control", True, True),
        ("s", False, False),
        ("other", True, True),
    ]


def test_a_detection_starts_its_track_with_its_own_covariance_and_r_fills_the_gaps(replay):
    rows = replay(COVARIANCE + "0,0,0,0.5,0.2,0.3\n0,100,0,0.5,,\n0,200,0,,,\n0,300,0,0,0,1\n", NEW)
    found = [[float(row[name]) for name in ("cov_x_x", "cov_x_y", "cov_y_y")] for row in rows]
    np.testing.assert_allclose(found, [[0.5, 0.2, 0.3], [0.5, 0, 9], [4, 0, 9], [4, 0, 1]])


def test_either_triangle_serves(read):
    [scan] = read("stamp,x,y,cov_y_y,cov_y_x,cov_x_x\n0,0,0,3,1,2\n")
    assert scan.noise.tolist() == [[[2, 1], [1, 3]]]


def test_a_file_replays_as_the_same_scans_do_in_python(replay, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_ROWS", 3)
    radar = {"fields": "range bearing", "covariance": "message", "extra_columns": True}
    values = {"sensors.s": radar, "tracks.confirm_hits": 1}
    tracker, random, expected = Tracker.from_dict(values), np.random.default_rng(0), []
    text = "stamp,range,bearing,sensor_x,sensor_y,sensor_yaw,cov_range_range,cov_bearing_bearing\n"
    for step in range(10):
        pose = np.array([step, step**2 / 10, step / 10])
        x, y = (np.array([[20, 5], [15, -9]]) - pose[:2]).T
        z, variances = np.c_[np.hypot(x, y), np.arctan2(y, x) - pose[2]], random.random((2, 2)) / 99
        for row in np.c_[z, [pose, pose], variances].tolist():
            text += ",".join(map(str, [step / 10, *row])) + "\n"
        columns, R = {"range": z[:, 0], "bearing": z[:, 1]}, list(map(np.diag, variances))
        tracks = tracker.update("s", step / 10, columns, R=R, sensor_pose=pose)
        expected += np.c_[tracks["x"], tracks.covariances[:, 0, 1]].tolist()
    found = [[float(row["x"]), float(row["cov_x_y"])] for row in replay(text, values)]
    assert len(found) == 20
    np.testing.assert_allclose(found, expected, atol=1e-9)


XYZ = "stamp,x,y,z,cov_x_x,cov_y_y,cov_z_z,cov_x_y,cov_x_z,cov_y_z\n"


@pytest.mark.parametrize(
    ("text", "changes", "reason"),
    [
        ("stamp,x,y,sensor_x,sensor_y\n0,0,0,1,1\n", {}, "line 1: .* but no sensor_yaw"),
        (SPATIAL.replace(",sensor_qw", "") + "0,0,0\n", {}, "but no sensor_qw"),
        (SPATIAL.replace("sensor_z", "sensor_yaw") + "0,0,0\n", {}, "keep the angles or"),
        (PLANAR + "0,0,0,1,,0\n", {}, "line 2: sensor_y is empty"),
        (PLANAR + "0,0,0,1,1,inf\n", {}, "line 2: sensor_yaw is empty or out of range"),
        (PLANAR + "0,0,0,1 m,1,0\n", {}, "line 2: sensor_x is '1 m'"),
        (SPATIAL + "0,0,0,1,1,1,0,0,0,0\n", {}, "line 2: .* have the length 0"),
        (PLANAR + "0,0,0,1,1,0\n1,0,0,1,1,0\n0,5,5,1,1,0.1\n", {}, "line 4: .* that in line 2"),
        (PLANAR + "0,0,0,1,1,0\n1,0,0,1,1,0\n2,,,,,\n", {}, "line 4: .* no pose, but .* line 2"),
        (COVARIANCE + "0,0,0,1,0,1\n1,0,0,1,0,-1\n", {}, "line 3: cov_y_y is negative"),
        (COVARIANCE + "0,0,0,inf,0,1\n", {}, "line 2: cov_x_x is out of range"),
        (COVARIANCE + "0,0,0,1,1.1,1\n", {}, "line 2: cov_x_y is larger than its two variances"),
        (COVARIANCE + "0,0,0,1,0.1,\n", {}, "line 2: cov_x_y is larger"),
        (COVARIANCE + "0,,,,,\n1,0,0,1,0,\n", {"R": None}, "line 3: cov_y_y is missing .*s.R"),
        (COVARIANCE[:-1] + ",cov_y_x\n0,0,0,1,0.1,1,0.2\n", {}, "cov_x_y differs"),
        (XYZ + "0,0,0,0,1,1,1,0.9,0.9,-0.9\n", {"fields": "x y z", "R": 1}, "negative eigenvalue"),
    ],
)
def test_a_bad_value_is_refused_with_its_line_and_cause(read, monkeypatch, text, changes, reason):
    monkeypatch.setattr(table, "BLOCK_ROWS", 2)
    values = NEW | {f"sensors.s.{key}": value for key, value in changes.items()}
    with pytest.raises(InputError, match=reason):
        read(text, {key: value for key, value in values.items() if value})
