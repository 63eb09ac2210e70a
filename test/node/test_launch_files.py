"""The launch files, under the real `ros2 launch`, from a colcon install."""

import subprocess

import pytest

from support import installs
from support.ros_graph import parameter_file
from support.ros_scenes import Lidar, lidar_parameters

pytest.importorskip("launch_ros", reason="launch_ros is not installed, and has no wheel")


@pytest.fixture(scope="module")
def launch(tmp_path_factory):
    """Make the command that launches a file with some arguments."""
    setup = installs.colcon_build(tmp_path_factory.mktemp("workspace")) / "local_setup.sh"
    script = f'COLCON_CURRENT_PREFIX={setup.parent}; . {setup}; cd /; exec ros2 launch "$@"'
    return lambda *arguments: ["sh", "-c", script, "sh", "-n", "kalman_tracker", *arguments]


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


def test_a_missing_file_is_named(launch):
    command = launch("tracker.launch.py", "params_file:=nowhere.yaml")
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "nowhere.yaml is neither a file nor a preset" in done.stdout + done.stderr


def test_the_demo_draws_tracks(ros, launch):
    ros.run(launch("demo.launch.py", "rviz:=false"))
    assert ros.listen("~/markers").first(lambda array: len(array.markers) > 8)
