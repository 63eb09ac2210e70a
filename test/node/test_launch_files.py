"""The launch files, under the real `ros2 launch`, from a colcon install."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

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
    arguments = ["params_file:=demo", "namespace:=rover", "rviz:=true", "bag:=/my bag"]
    tracker = ros.run(launch("tracker.launch.py", *arguments), name="/rover/kalman_tracker")
    assert tracker.get("use_sim_time") is True
    ros.until(lambda: (tmp_path / "ros2").exists() and (tmp_path / "rviz2").exists())
    assert (tmp_path / "ros2").read_text() == "bag play /my bag --delay 4 --clock\n"
    option, config, *rest = (tmp_path / "rviz2").read_text().split()
    assert (option, Path(config).is_file()) == ("-d", True)
    assert rest[:2] == ["--fixed-frame", "map"]
    assert "__ns:=/rover" in rest


def test_a_missing_file_is_named(launch):
    command = launch("tracker.launch.py", "params_file:=nowhere.yaml")
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "nowhere.yaml is neither a file nor a preset" in done.stdout + done.stderr


def test_the_demo_draws_tracks(ros, launch):
    ros.run(launch("demo.launch.py", "rviz:=false"))
    assert ros.listen("~/markers").first(lambda array: len(array.markers) > 8)
