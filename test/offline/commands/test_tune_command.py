"""`tune` as users run it."""

import io
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from kalman_tracker import cli
from kalman_tracker.offline.tuning import excerpts
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.files import load_settings
from kalman_tracker.parameters.settings import Settings
from support import bags, messages
from support.noisy_runs import Source, noisy_run, tuned, write_csv
from support.parameter_texts import block
from support.tuning_cases import LIDAR, named

START = block("""\
# Our rover
motion:
  noise: 50  # a guess
sensors:
  lidar:  # on the roof
    R: [4, 1]
    fields: x y""")


@pytest.fixture
def tune(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "start.yaml").write_text(START)
    for seed in (0, 1):
        write_csv(tmp_path / f"{seed}.csv", noisy_run({"lidar": LIDAR}, 40, 16, seed))
    return lambda words: cli.main(["tune", "--params", "start.yaml", *words.split()])


def test_a_process_noise_that_breaks_tracks_at_their_turns_is_not_written(tmp_path, capsys):
    """The balls fly straight between bounces, so the likeliest Q is near 0."""
    run, out = str(tmp_path / "run.csv"), str(tmp_path / "new.yaml")
    assert cli.main(["simulate", "bouncing", "--out", run]) == 0
    assert cli.main(["tune", run, "--params", "points_2d", "--out", out]) == 0
    assert "tracks broke into" in capsys.readouterr().err
    assert load_settings(out).motion.noise == load_settings("points_2d").motion.noise


def test_several_inputs_give_one_file_with_its_comments_and_a_summary(tune, tmp_path, capsys):
    assert tune("0.csv 1.csv --out new.yaml --pin sensors.lidar.detection_probability") == 0
    text = (tmp_path / "new.yaml").read_text()
    assert re.sub(r"[\d.]+", "0", text) == re.sub(r"[\d.]+", "0", START)
    given = load_settings("new.yaml").given
    assert given["sensors.lidar.R"] == pytest.approx(LIDAR.variances, rel=0.2)
    out = capsys.readouterr().out
    assert re.search(rf"motion\.noise +50 +{given['motion.noise']} +[\d.]+%", out)
    assert re.search(r"detection_probability +0.9 +pinned", out)
    assert "Fitted to 64 of 80 scans" in out
    assert re.search(r"lidar +old .*\nlidar +new +2\d\d of 256 ", out)


def test_a_pinned_value_stays_and_a_terminal_gets_a_bar(tune, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    assert tune("0.csv --out new.yaml --pin sensors.lidar.R.x motion") == 0
    given = load_settings("new.yaml").given
    assert (given["motion.noise"], given["sensors.lidar.R"][0]) == (50, 4)
    assert given["sensors.lidar.R"][1] < 0.02
    assert re.search(r"checking: +80%\|", terminal.getvalue())


def process_of(_):
    return os.getpid()


def test_several_pieces_of_work_go_to_other_processes():
    workers = Workers(2)
    assert workers.map(process_of, [0]) == [os.getpid()]
    assert os.getpid() not in workers.map(process_of, [0, 1])
    workers.close()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("0.csv --out start.yaml", "is an input"),
        ("0.csv 1.csv --out 1.csv", "is an input"),
        ("0.csv none.csv --out new.yaml", "none.csv does not exist"),
        ("0.csv bad.csv --out new.yaml", "bad.csv"),
        ("short.csv --out new.yaml", "Record for longer"),
        ("0.csv --out new.yaml --pin motion.nose", "Did you mean motion.noise?"),
        ("0.csv --out new.yaml --truth 0.csv 1.csv", "one file for each input"),
    ],
)
def test_a_failure_names_its_cause_and_changes_no_file(words, message, tune, tmp_path, capsys):
    (tmp_path / "new.yaml").write_text("older")
    (tmp_path / "bad.csv").write_text("stamp,x\n0,1\n")
    write_csv(tmp_path / "short.csv", noisy_run({"lidar": LIDAR}, 12))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert tune(words) == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_long_recording_is_sampled_from_end_to_end(tmp_path, monkeypatch):
    monkeypatch.setattr(excerpts, "_LONGEST_BLOCK", 10)
    path = write_csv(tmp_path / "long.csv", noisy_run({"lidar": LIDAR}, 300))
    sample = excerpts.read_sample(path, Settings.from_values(named(1, 1)))
    assert sample.total == 300
    assert [part.scans[0].stamp // 10**9 for part in sample.excerpts] == list(range(1, 31, 4))


def test_a_bag_from_a_turning_robot_gives_R_in_the_sensors_axes_and_its_lag(tmp_path):
    def pose(stamp):
        return 3.0 * stamp / 1e9, 1.0 + 0.1 * stamp / 1e9  # x, yaw

    sources = {"mast": Source((0.01, 0.01)), "lidar": Source((0.0, 0.0), phase=0.5)}
    rng, records = np.random.default_rng(0), []
    for stamp in range(0, 10 * 10**9, 5 * 10**7):
        x, yaw = pose(stamp)
        link = messages.tf_message((stamp, "map", "laser", (x, 0.0, 0.0), yaw))
        records.append(("/tf", "tf2_msgs/TFMessage", stamp, link))
    for scan in noisy_run(sources, 70, 16, spacing=10.0).scans:
        points, stamp, frame = scan.columns["x"] + 1j * scan.columns["y"], scan.stamp, "map"
        if scan.sensor == "lidar":
            x, yaw = pose(stamp)
            points = (points - x) * np.exp(-1j * yaw) + rng.normal(0, [0.2, 0.05], (16, 2)) @ [
                1,
                1j,
            ]
            stamp, frame = stamp + 6 * 10**7, "laser"
        data = messages.pose_array(stamp, [(p.real, p.imag, 0.0) for p in points], frame=frame)
        records.append((f"/{scan.sensor}", "geometry_msgs/PoseArray", stamp + 10**8, data))
    path = bags.write_ros2(tmp_path / "bag", sorted(records, key=lambda record: record[2]))
    common = {"type": "geometry_msgs/PoseArray", "fields": "x y", "R": [0.5, 1.0]}
    sensors = {name: {"topic": f"/{name}", **common} for name in sources}
    values = tuned(tmp_path, path, {"frame": "map", "sensors": sensors})[0].values
    assert values["sensors.lidar.time_offset"] == pytest.approx(-0.06, abs=0.005)
    assert values["sensors.lidar.R"] == pytest.approx([0.04, 0.0025], rel=0.25)


def test_values_that_lose_held_out_detections_are_not_written(tune, tmp_path, capsys):
    rough_end = Source(lambda time: 0.01 if time < 7.15 else 1.0)
    write_csv(tmp_path / "rough.csv", noisy_run({"lidar": rough_end}, 80, 9))
    assert tune("rough.csv --out new.yaml") == 0
    out, err = capsys.readouterr()
    assert re.search(
        r"Only the process noise .* detections of lidar were tracked, against 144", err
    )
    assert re.search(r"R\.x +4 +did not hold up", out)
    given = load_settings("new.yaml").given
    assert (given["sensors.lidar.R"], given["motion.noise"] < 5) == ([4, 1], True)


def test_if_no_part_holds_up_nothing_is_written(tune, tmp_path, capsys):
    rough_end = Source(lambda time: 0.01 if time < 7.15 else 1.0)
    write_csv(tmp_path / "rough.csv", noisy_run({"lidar": rough_end}, 80, 9))
    assert tune("rough.csv --out new.yaml --pin motion") == 1
    assert re.search(r"Nothing was written, .* were tracked, against 144", capsys.readouterr().err)
    assert not (tmp_path / "new.yaml").exists()


def test_workers_end_when_the_command_is_killed_outright():
    program = (
        "import os, time; from kalman_tracker.offline.tuning.workers import Workers; "
        "workers = Workers(2); workers.map(abs, [0, 1]); print(flush=True); "
        "workers.map(time.sleep, [600, 600])"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as command:
        assert command.stdout.readline() == b"\n"
        command.kill()
        # The workers share that pipe, so it closes only once they have all ended.
        assert command.communicate(timeout=60)[0] == b""
