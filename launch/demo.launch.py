"""Track a simulated scene until Ctrl-C, and show it in RViz if that is installed."""

import sys
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource

PRESETS = {"crowd": "demo", "street": "lidar_boxes"}


def processes(context):
    """The tracker with the scene's preset, and the scene's detector."""
    scene = context.launch_configurations["scene"]
    namespace = context.launch_configurations.get("namespace", "").strip("/")
    tracker = PythonLaunchDescriptionSource(str(Path(__file__).with_name("tracker.launch.py")))
    detector = [sys.executable, "-m", "kalman_tracker.demo.detector", "--scene", scene]
    detector += ["--ros-args", "-r", f"__ns:=/{namespace}"]
    return [
        IncludeLaunchDescription(tracker, launch_arguments=[("params_file", PRESETS[scene])]),
        ExecuteProcess(cmd=detector, name="demo_detector", output="screen"),
    ]


def generate_launch_description():
    """The entry point for `ros2 launch`."""
    has_rviz = "rviz2" in get_packages_with_prefixes()
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "rviz", default_value=str(has_rviz).lower(), description="Start RViz."
            ),
            DeclareLaunchArgument(
                "scene", default_value="crowd", choices=list(PRESETS), description="What to track."
            ),
            OpaqueFunction(function=processes),
        ]
    )
