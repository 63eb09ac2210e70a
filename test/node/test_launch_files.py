"""The launch files, under the real `ros2 launch`, from a colcon install."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from support import installs
from support.ros_graph import parameter_file
from support.ros_scenes import Lidar, lidar_parameters

pytest.importorskip("launch_ros", reason="launch_ros is not installed, and has no wheel")


@pytest.fixture(scope="module")
def launch(tmp_path_factory):
    """Make the command that launches a file with some arguments."""
    setup = installs.colcon_build(tmp_path_factory.mktemp("workspace")) / "local_setup.sh"
    script = f'COLCON_CURRENT_PREFIX={setup.parent}; . {setup}; cd /; exec "$@"'
    start = ["sh", "-c", script, "sh", shutil.which("ros2"), "launch", "--noninteractive"]
    return lambda *arguments: [*start, "kalman_tracker", *arguments]


@pytest.fixture
def params_file(tmp_path):
    file = tmp_path / "tracker.yaml"
    file.write_text(parameter_file(lidar_parameters()))
    return f"params_file:={file}"


def test_the_tracker_starts_active_and_stops_cleanly(ros, launch, params_file):
    tracker = ros.run(launch("tracker.launch.py", params_file))
    assert tracker.state == "active"
    assert len(Lidar(ros).track((1, 2))) == 1
    assert tracker.stop() == 0
    assert "process has finished cleanly" in tracker.log


def test_the_arguments_reach_the_node(ros, launch):
    arguments = ["params_file:=demo", "namespace:=rover", "autostart:=false", "use_sim_time:=true"]
    tracker = ros.run(launch("tracker.launch.py", *arguments), name="/rover/kalman_tracker")
    assert tracker.state == "unconfigured"
    assert tracker.get("use_sim_time") is True
    assert tracker.change("configure")


def test_rviz_and_the_bag_player_get_their_arguments(ros, launch, tmp_path, monkeypatch):
    """Scripts that note their arguments stand in for both programs."""
    for name in ("lib/rviz2/rviz2", "bin/ros2", "share/ament_index/resource_index/packages/rviz2"):
        script = tmp_path / name
        script.parent.mkdir(parents=True)
        script.write_text(f'#!/bin/sh\necho "$@" > $0.part; mv $0.part {tmp_path}/{script.name}\n')
        script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    (bag := tmp_path / "my bag").mkdir()
    (bag / "metadata.yaml").write_text(
        "rosbag2_bagfile_information: {topics_with_message_count: []}"
    )
    arguments = ["params_file:=demo", "namespace:=rover", "rviz:=true", f"bag:={bag}"]
    tracker = ros.run(launch("tracker.launch.py", *arguments), name="/rover/kalman_tracker")
    assert tracker.get("use_sim_time") is True
    tracker.wait_for_log("The bag has ended.")
    assert (tmp_path / "ros2").read_text() == f"bag play {bag} --delay 1.5 --clock\n"
    option, config, *rest = (tmp_path / "rviz2").read_text().split()
    manager = yaml.safe_load(Path(config).read_text())["Visualization Manager"]
    assert (option, manager["Global Options"]["Fixed Frame"]) == ("-d", "map")
    assert "__ns:=/rover" in rest


@pytest.mark.parametrize(
    ("text", "argument", "reason"),
    [
        ("", "params_file:=nowhere.yaml", "nowhere.yaml is neither a file nor a preset"),
        ("", "bag:=nowhere", "The bag nowhere does not exist"),
        ("sensors.lidar.gaet: 0.9", "rviz:=false", "Did you mean gate?"),
        ("motion.F: [[1.0], [0.0]]", "autostart:=false", "line 3: motion.F is a list of lists"),
    ],
)
def test_a_failure_ends_the_launch_with_its_reason_last(launch, tmp_path, text, argument, reason):
    file = tmp_path / "tracker.yaml"
    file.write_text(f"/**:\n  ros__parameters:\n    {text}\n")
    command = launch("tracker.launch.py", f"params_file:={file}", argument)
    merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, **merged, text=True, timeout=60)
    assert done.returncode == 1
    assert reason in done.stdout.splitlines()[-1]


@pytest.mark.parametrize("scene", ["crowd", "street"])
def test_the_demo_draws_tracks(ros, launch, scene):
    ros.run(launch("demo.launch.py", "rviz:=false", f"scene:={scene}"))
    assert ros.listen("~/markers").first(lambda array: sum(m.ns == "id" for m in array.markers) > 4)
