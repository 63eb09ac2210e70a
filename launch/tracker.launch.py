"""Start the tracker, and optionally RViz and a bag."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch_ros.actions import Node

from kalman_tracker.parameters import files

RVIZ_CONFIG = Path(__file__).parents[1] / "rviz" / "tracker.rviz"
BAG_DELAY = "4"  # seconds for the tracker to start and discover the player

# name: (default, description); no default means that it is required
ARGUMENTS = {
    "params_file": (None, "A parameter file, or the name of a preset."),
    "namespace": ("", "The namespace of the tracker and RViz."),
    "use_sim_time": ("auto", "Follow /clock. auto is true with a bag, else as in the file."),
    "autostart": ("true", "Configure and activate. false leaves that to a lifecycle manager."),
    "rviz": ("false", "Start RViz."),
    "bag": ("", "A bag to play, with /clock."),
}


def flag(given, name):
    """Read a true or false argument as launch's own conditions do."""
    word = given[name].lower()
    if word not in ("true", "1", "false", "0"):
        raise ValueError(f"{name} is '{given[name]}', but it must be true or false.")
    return word in ("true", "1")


def fixed_frame_option(params_file, namespace):
    """RViz's option for showing the frame that the tracker works in."""
    blocks = files.read_blocks(params_file)
    frame = files.values_for(blocks, f"{namespace.strip('/')}/{files.NODE_NAME}").get("frame")
    return ["--fixed-frame", str(frame)] if frame else []


def processes(context):
    """What to start, now that the arguments have values."""
    given = context.launch_configurations
    params_file, namespace, bag = (
        files.locate(given["params_file"]),
        given["namespace"],
        given["bag"],
    )
    if given["use_sim_time"] == "auto":
        clock = {"use_sim_time": True} if bag else {}
    else:
        clock = {"use_sim_time": flag(given, "use_sim_time")}
    tracker = Node(
        package="kalman_tracker",
        executable="tracker_node",
        name=files.NODE_NAME,
        namespace=namespace,
        parameters=[str(params_file), {"autostart": flag(given, "autostart"), **clock}],
        output="screen",
    )
    started = [tracker]
    if flag(given, "rviz"):
        viewer = Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", str(RVIZ_CONFIG), *fixed_frame_option(params_file, namespace)],
            parameters=[clock] if clock else None,
        )
        started.append(viewer)
    if bag:
        play = ["ros2", "bag", "play", str(Path(bag).expanduser()), "--delay", BAG_DELAY, "--clock"]
        started.append(ExecuteProcess(cmd=play, output="screen"))
    return started


def generate_launch_description():
    """The entry point for `ros2 launch`."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=processes)])
