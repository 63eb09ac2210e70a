"""The command as a whole: the fit, CSV files, the text of the file, and what it refuses."""

import sys
import tracemalloc
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from kalman_tracker.offline.init.sampling import Sampler
from kalman_tracker.parameters.files import load_settings
from support import commands
from support import init_scenes as scenes
from support.init_scenes import AWKWARD_TEXTS, SIGMA, poses

POSES = "geometry_msgs/PoseArray"


def write_csv(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def walkers_csv(path, header="stamp,x,y", row=lambda p: p[:2], count=3):
    scans = scenes.seen(moving=False)
    rows = [((at - scenes.START) / 1e9, *row(p)) for at, points in scans for p in points[:count]]
    return write_csv(path, header, rows)


def test_the_noise_is_fitted_and_each_value_says_where_it_came_from(tmp_path, capsys):
    records = scenes.detector(POSES, poses, duration=10)
    bag = scenes.write_bag(tmp_path, scenes.transforms(10), records)
    file, settings = scenes.init(bag)
    # 240 fitted detections give a variance to 10%, and the preset's is eleven times too large.
    R = [float(entry) for entry in settings.given["sensors.objects.R"].split()]
    assert R == pytest.approx([SIGMA**2] * 3, rel=0.35)
    assert settings.given["motion.noise"] == "0.01 0.01 0.01"  # the walkers' true one is 0
    assert "hardly changed speed" in capsys.readouterr().err
    lines = file.read_text().splitlines()
    assert len(lines) < 25
    assert all(line.endswith(":") or "# " in line for line in lines)
    assert any(line.lstrip().startswith("R:") and "# fitted" in line for line in lines)
    scenes.assert_tracks_the_walkers(bag, file)


def test_too_short_a_recording_gives_a_first_guess_and_a_warning(tmp_path, capsys):
    bag = scenes.write_bag(tmp_path, scenes.detector(POSES, poses, duration=0.7))
    scenes.init(bag)
    assert "warning: The noise could not be fitted" in capsys.readouterr().err


@pytest.mark.usefixtures("without_fit")
@pytest.mark.parametrize(
    ("preset", "header", "row"),
    [
        ("lidar_boxes", "x,y,z,yaw,length,width,height", lambda p: (*p, p[2], *(p / 9 + 2))),
        ("camera_boxes", "x,y,width,height", lambda p: (*p[:2] * 50, 30 + p[2], 60 + p[2])),
    ],
)
def test_boxes_start_from_their_presets_values(tmp_path, preset, header, row):
    source = walkers_csv(tmp_path / "in.csv", f"stamp,{header},class", lambda p: (*row(p), "Car"))
    expected = load_settings(preset)
    [name] = expected.sensors
    found = {k.replace("detector", name): v for k, v in scenes.init(source)[1].given.items()}
    wanted = {k: v for k, v in expected.given.items() if not k.endswith((".topic", ".type"))}
    assert found == {"frame": "", "targets": "multiple"} | wanted


@pytest.mark.usefixtures("without_fit")
@pytest.mark.parametrize(
    ("header", "row", "count", "fields", "targets"),
    [
        ("x,y,z", lambda p: (*p[:2], 0), 3, "x y", "multiple"),
        ("x,y,z,yaw", lambda p: (*p, p[2]), 1, "x y z yaw", "single"),
        ("x,y,z,roll,pitch,yaw", lambda p: (*p, *p / 9), 1, "x y z roll pitch yaw", "single"),
        ("x,y,yaw,length,width", lambda p: (*p[:2], 0, 4 + p[2], 2), 3, "x y length", "multiple"),
        ("x,y,score", lambda p: (*p[:2], 0.9 + p[2] / 10), 3, "x y", "multiple"),
        ("x,y", lambda p: p[:2] * 1000, 3, "x y", "multiple"),
        (
            "range,bearing",
            lambda p: (np.hypot(*p[:2]), np.arctan2(p[1], p[0])),
            1,
            "range bearing",
            "single",
        ),
    ],
)
def test_the_fields_of_a_csv_file(tmp_path, header, row, count, fields, targets):
    source = walkers_csv(tmp_path / "in.csv", f"stamp,{header}", row, count)
    file, settings = scenes.init(source)
    assert (settings.given["sensors.detector.fields"], settings.targets) == (fields, targets)
    assert scenes.last_tracks(source, file)[0] == count


@pytest.mark.parametrize(
    ("header", "row", "reason"),
    [
        ("stamp,id,range", (0, "a", 2), "The anchors' places are not in the file"),
        ("stamp,sensor,vx", (0, "control", 2), "copy the preset landmarks"),
        ("stamp,east,north", (0, 1, 2), "Name its columns x and y"),
        ("stamp,sensor,x,y,width,height", (0, "a", 9, 9, 30, "60\n0,b,1,2,,"), "no CameraInfo"),
        ("stamp,speed", (0, 1), "There is nothing to track"),
        ("stamp,x,y", (), "has no rows"),
    ],
)
def test_a_csv_file_that_gives_no_tracker(tmp_path, capsys, header, row, reason):
    source = write_csv(tmp_path / "in.csv", header, [row])
    assert commands.run("init", source, "--out", tmp_path / "tracker.yaml") == 1
    assert reason in capsys.readouterr().err
    assert [*tmp_path.iterdir()] == [source]


@pytest.mark.usefixtures("without_fit")
def test_no_file_is_overwritten_unless_told(tmp_path, capsys):
    source, out = walkers_csv(tmp_path / "in.csv"), tmp_path / "tracker.yaml"
    out.write_text("mine")
    assert commands.run("init", source, "--out", out) == 1
    assert "add --force" in capsys.readouterr().err and out.read_text() == "mine"
    assert commands.run("init", source, "--out", source, "--force") == 1
    assert scenes.init(source, "--force")[1].sensors


@pytest.mark.usefixtures("without_fit")
@pytest.mark.parametrize("text", AWKWARD_TEXTS)
def test_a_frames_name_stays_text(tmp_path, capsys, text):
    records = scenes.detector(POSES, poses, "/no", text, duration=1)
    file, settings = scenes.init(scenes.write_bag(tmp_path, records))
    assert (settings.frame, settings.bond, [*settings.sensors]) == (text, False, ["no"])
    assert yaml.safe_load(file.read_text("utf-8"))["/**"]["ros__parameters"]["frame"] == text
    assert "\x1b" not in capsys.readouterr().out.partition("Next:")[0]


def test_the_sample_does_not_grow_and_finds_the_rare_detections():
    def sampled(seconds):
        sampler = Sampler()
        tracemalloc.start()
        for tenth in range(10 * seconds):
            data = bytes(1000 + 500 * (3_330 <= tenth < 3_350))
            sampler.add(tenth * 10**8, len(data), data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, [data for window in sampler.windows() for _, data in window.items]

    (short, _), (long, items) = sampled(400), sampled(8000)
    assert long < 1.2 * short
    assert max(map(len, items)) == 1500


def test_live_without_ros_says_so(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert commands.run("init", "--live", "--out", tmp_path / "tracker.yaml") == 1
    assert "--live needs ROS 2" in capsys.readouterr().err


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        commands.run("--version")
    version = ElementTree.parse(Path(__file__).parents[3] / "package.xml").findtext("version")
    assert capsys.readouterr().out == f"kalman_tracker {version}\n"
