import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kalman_tracker import Tracker
from kalman_tracker.offline.simulate import CLUTTER, RATE, SCENES, SIGMA, simulate
from support.commands import read_rows, run, write_parameters

ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[3])}
LIDAR = {"topic": "/detections", "type": "geometry_msgs/PoseArray", "fields": "x y", "R": 0.01}


@pytest.fixture(autouse=True)
def scene(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_parameters(Path("p.yaml"), {"sensors": {"lidar": LIDAR}})
    assert (
        run("simulate", "crossing", "--out", "in.csv", "--truth", "truth.csv", "--duration", 3) == 0
    )
    capsys.readouterr()


def replay(source="in.csv", out="out.csv", *more):
    return run("replay", source, "--params", "p.yaml", "--out", out, *more)


def check(capsys, values):
    code = run("check", "--params", write_parameters(Path("p.yaml"), values))
    return code, *capsys.readouterr()


def test_replay_gives_the_numbers_of_the_python_api():
    assert replay() == 0
    tracker, expected = Tracker.from_yaml("p.yaml"), []
    for scan in simulate("crossing", duration=3):
        x, y = scan.detections.T
        tracks = tracker.update("lidar", scan.stamp_ns / 1e9, {"x": x, "y": y})
        for number, mean, covariance in zip(
            tracks.ids, tracks.means, tracks.covariances, strict=True
        ):
            expected.append([tracks.stamp, number, *mean, covariance[0, 0], covariance[1, 3]])
    names = ["stamp", "track_id", *tracks.names, "cov_x_x", "cov_y_vy"]
    assert len(expected) > 100
    assert [[float(row[name]) for name in names] for row in read_rows(Path("out.csv"))] == expected


def test_a_row_depends_on_no_later_input():
    lines = Path("in.csv").read_text().splitlines(keepends=True)
    Path("start.csv").write_text("".join(line for line in lines if not line.startswith("2.")))
    assert replay() == replay("start.csv", "start_out.csv") == 0
    whole, start = Path("out.csv").read_text(), Path("start_out.csv").read_text()
    assert whole.startswith(start)
    assert len(whole) / 2 < len(start) < len(whole)


def test_a_stamp_has_one_row_after_all_its_sensors():
    sensors = {"a": {"fields": "x", "R": 1.0}, "b": {"fields": "x", "R": 3.0}}
    write_parameters(Path("p.yaml"), {"targets": "single", "sensors": sensors})
    Path("in.csv").write_text("stamp,sensor,x\n5,a,0\n5,b,2\n")
    assert replay() == 0
    [row] = read_rows(Path("out.csv"))
    assert (float(row["x"]), float(row["cov_x_x"])) == pytest.approx((0.5, 0.75))


def test_smoothing_adds_the_first_stamps_and_lowers_the_error():
    assert replay() == replay("in.csv", "smooth.csv", "--smooth") == 0
    truth = {scan.stamp_ns: scan.truth[:, :2] for scan in simulate("crossing", duration=3)}

    def error(rows):
        places = [(round(float(r["stamp"]) * 1e9), [float(r["x"]), float(r["y"])]) for r in rows]
        return np.mean([np.linalg.norm(truth[t] - place, axis=1).min() for t, place in places])

    filtered, smoothed = read_rows(Path("out.csv")), read_rows(Path("smooth.csv"))
    assert smoothed[0]["stamp"] == "0.0" != filtered[0]["stamp"]
    assert error(smoothed) < 0.8 * error(filtered)


def test_a_failed_replay_leaves_the_earlier_output_and_nothing_else(capsys):
    write_parameters(Path("p.yaml"), {"sensors": {"lidar": LIDAR}, "limits": {"detections": 5}})
    Path("in.csv").write_text(Path("in.csv").read_text() + "9,1,1\n" * 6)
    Path("out.csv").write_text("earlier")
    before = sorted(os.listdir())
    assert replay() == replay("in.csv", "bag") == replay("in.csv", "bag.mcap") == 1
    assert "at stamp 9.0" in capsys.readouterr().err
    assert (sorted(os.listdir()), Path("out.csv").read_text()) == (before, "earlier")


def test_a_terminated_replay_leaves_nothing():
    os.mkfifo("pipe.csv")
    before = sorted(os.listdir())
    words = ["replay", "pipe.csv", "--params", "p.yaml", "--out", "out.csv"]
    command = [sys.executable, "-m", "kalman_tracker", *words]
    # Opening the pipe returns once the replay reads it, and so has begun its output.
    with (
        subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as process,
        open("pipe.csv", "w"),
    ):
        process.send_signal(signal.SIGTERM)
        assert (process.communicate()[1], process.returncode) == ("Interrupted.\n", 130)
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize("out", ["in.csv", "sub/../in.csv", "soft.csv", "hard.csv", "p.csv", "."])
def test_an_input_is_never_overwritten(capsys, out):
    os.symlink("in.csv", "soft.csv")
    os.link("in.csv", "hard.csv")
    os.symlink("p.yaml", "p.csv")
    before = Path("in.csv").read_text(), Path("p.yaml").read_text()
    assert replay("in.csv", out) == 1
    assert "input" in capsys.readouterr().err
    assert (Path("in.csv").read_text(), Path("p.yaml").read_text()) == before


@pytest.mark.parametrize(
    ("source", "out", "message"),
    [
        ("nothing.csv", "out.csv", "nothing.csv does not exist"),
        ("p.yaml", "out.csv", "column named stamp"),
        ("in.csv", "out.xlsx", "name a .csv"),
        ("in.csv", "in.csv/out.csv", "in.csv"),
    ],
)
def test_failure_is_a_message(capsys, source, out, message):
    assert replay(source, out) == 1
    said = capsys.readouterr().err
    assert message in said
    assert "fault" not in said


def test_csv_needs_no_pip_only_package_and_a_bag_says_which_it_needs():
    code = """
import sys
sys.modules.update(dict.fromkeys(["rosbags", "lz4", "backports", "tqdm", "rclpy"]))
from kalman_tracker.cli import main
print([main(["replay", "in.csv", "--params", "p.yaml", "--out", out]) for out in ("a.csv", "bag")])
"""
    result = subprocess.run(
        [sys.executable, "-c", code], env=ENVIRONMENT, capture_output=True, text=True, check=True
    )
    assert result.stdout.endswith("[0, 1]\n")
    assert "kalman_tracker[offline]" in result.stderr


def test_check_describes_the_tracker(capsys):
    code, out, err = check(capsys, {"frame": "odom", "sensors": {"lidar": LIDAR}})
    assert (code, err) == (0, "")
    for words in ("odom", "x y vx vy", "kf", "x y from /detections", "~/tracks", "the node"):
        assert words in out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"H": "1 0 0; 0 1 0"}, "sensors.lidar.H is 2x3"),
        ({"R": "1 2; 2 1"}, "sensors.lidar.R"),
        ({"gait": 0.9}, "Did you mean gate?"),
        ({"R": [1, 0.5]}, "[1.0, 0.5]"),
        ({"topic": "/my lidar"}, "sensors.lidar.topic"),
        ({"type": "geometry_msgs/PoseAray"}, "sensors.lidar.type"),
        ({"type": "sensor_msgs/Range"}, "sensors.lidar.fields has x"),
    ],
)
def test_check_refuses_with_the_key(capsys, change, message):
    code, _, err = check(capsys, {"sensors": {"lidar": LIDAR | change}})
    assert code == 1
    assert message in err


@pytest.mark.parametrize(
    ("change", "message"),
    [({"topic": ""}, "sensors.lidar.topic must be set"), ({"type": "absent/Type"}, "absent")],
)
def test_check_tells_when_only_the_node_could_not_run(capsys, change, message):
    code, out, err = check(capsys, {"sensors": {"lidar": LIDAR | change}})
    assert code == 0
    assert message in err
    assert "the node" not in out


def test_check_takes_a_path_that_only_where_uses(capsys):
    markers = {"type": "visualization_msgs/MarkerArray", "paths.ns": "ns", "where": 'ns == "box"'}
    assert check(capsys, {"sensors": {"lidar": LIDAR | markers}})[0] == 0


def test_check_warns_of_a_constant_f_with_several_sensors(capsys):
    motion = {"state": "x y", "F": 1, "Q": 0.1}
    code, _, err = check(capsys, {"motion": motion, "sensors": {"a": LIDAR, "b": LIDAR}})
    assert code == 0
    assert "warning: motion." in err


def test_check_warns_of_a_namespace(capsys):
    Path("p.yaml").write_text(Path("p.yaml").read_text().replace("/**", "/robot/kalman_tracker"))
    assert run("check", "--params", "p.yaml") == 0
    assert "/robot/kalman_tracker" in capsys.readouterr().err


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_follows_its_seed(name):
    for out, seed in (("a.csv", 1), ("b.csv", 1), ("c.csv", 2)):
        assert run("simulate", name, "--out", out, "--seed", seed, "--duration", 1) == 0
    assert Path("a.csv").read_text() == Path("b.csv").read_text() != Path("c.csv").read_text()


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_has_its_stated_noise_misses_and_clutter(name):
    scans, scene = list(simulate(name, targets=50)), SCENES[name]
    errors = np.vstack(
        [(f.detections - f.truth[f.sources, :2])[f.sources != CLUTTER] for f in scans]
    )
    false = sum((f.sources == CLUTTER).sum() for f in scans)
    assert errors.std() == pytest.approx(SIGMA, rel=0.03)
    assert len(errors) / 10_000 == pytest.approx(scene.detection_probability, abs=0.01)
    assert false / 10_000 == pytest.approx(scene.clutter_per_target, rel=0.1)
    truth = np.array([scan.truth for scan in scans])
    slip = np.diff(truth[..., :2], axis=0) * RATE - (truth[1:, :, 2:] + truth[:-1, :, 2:]) / 2
    assert np.quantile(np.abs(slip), 0.99) < 1e-9  # all but the bounces


def test_targets_cross_and_balls_stay_in_their_box():
    at_five = list(simulate("crossing"))[5 * RATE].truth
    np.testing.assert_allclose(at_five[0::2, :2], at_five[1::2, :2])
    balls = np.array([scan.truth for scan in simulate("bouncing")])
    assert 4.9 < np.abs(balls[..., :2]).max() <= 5
    assert (np.diff(np.sign(balls[..., 2:]), axis=0) != 0).sum() >= 5


def test_the_truth_file_has_each_target_at_each_stamp():
    rows = read_rows(Path("truth.csv"))
    written = [[float(row[name]) for name in ("x", "y", "vx", "vy")] for row in rows]
    assert written == np.vstack([f.truth for f in simulate("crossing", duration=3)]).tolist()
    assert [row["id"] for row in rows[:5]] == ["1", "2", "3", "4", "1"]


def test_a_replay_that_confirms_no_track_says_what_that_takes(capsys):
    Path("slow.csv").write_text("stamp,x,y\n0,0,0\n2,1,0\n4,2,0\n6,3,0\n")
    assert replay("slow.csv") == 0 and "tracks.tentative_timeout" in capsys.readouterr().err
    assert replay() == 0 and not capsys.readouterr().err


def test_a_dash_is_not_taken_for_a_bags_name(capsys):
    assert replay(out="-") == 1 and "name a .csv" in capsys.readouterr().err


MODES = {"motion.modes": {"calm.noise": 0.1, "wild.noise": 9.0}, "sensors": {"lidar": LIDAR}}


def test_check_names_the_filter_that_auto_chooses(capsys):
    _, out, err = check(capsys, MODES)
    assert "auto: imm" in out
    assert not err
    assert "auto: ekf" in check(capsys, {"filter.iterations": 2, "sensors": {"lidar": LIDAR}})[1]


def test_check_and_replay_say_that_another_filter_runs_one_mode(capsys):
    code, _, err = check(capsys, MODES | {"filter.type": "ukf"})
    assert code == replay() == 0
    assert "motion.modes.calm runs alone" in err
    assert "motion.modes.calm runs alone" in capsys.readouterr().err


def test_check_says_that_csv_needs_the_intrinsics_of_a_camera(capsys):
    assert run("check", "--params", "lidar_camera") == 0
    assert "CSV and Python need sensors.camera.intrinsics" in capsys.readouterr().out
