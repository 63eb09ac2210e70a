"""Start the tracker, and once it is up, optionally RViz and a bag."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    TimerAction,
)
from launch.event_handlers import OnProcessIO
from launch.logging import launch_config
from launch_ros.actions import Node

from kalman_tracker.launching.plan import Plan
from kalman_tracker.launching.supervision import NodeOutput
from kalman_tracker.node.main import SUPERVISED
from kalman_tracker.parameters.files import NODE_NAME

RVIZ_CONFIG = Path(__file__).parents[1] / "rviz" / "tracker.rviz"
BAG_DELAY = 2.5  # seconds for RViz to open, or for a lifecycle manager to act

# name: (default, description); no default means that it is required
ARGUMENTS = {
    "params_file": (None, "A parameter file, or the name of a preset."),
    "namespace": ("", "The namespace of the tracker and RViz."),
    "namespaced_tf": ("auto", "Remap /tf into the namespace. auto goes by the bag's topics."),
    "use_sim_time": ("auto", "Follow /clock. auto is true with a bag, else as in the file."),
    "autostart": ("true", "Configure and activate. false leaves that to a lifecycle manager."),
    "rviz": ("false", "Start RViz."),
    "bag": ("", "A bag to play, with /clock."),
}


def viewer(plan):
    """RViz, on a config that is kept with this launch's logs."""
    config = Path(launch_config.log_dir, f"tracker{plan.namespace.replace('/', '_')}.rviz")
    config.write_text(plan.rviz_config(RVIZ_CONFIG))
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=plan.namespace,
        arguments=["-d", str(config)],
        parameters=[plan.clock] if plan.clock else None,
        remappings=plan.tf_remappings,
    )


def player(plan):
    """`ros2 bag play`."""

    def on_exit(event, context):
        if context.is_shutdown:
            return None
        if event.returncode:  # only an exception gives launch a code other than 0
            raise RuntimeError(f"`{' '.join(plan.player)}` failed with code {event.returncode}.")
        return LogInfo(msg="The bag has ended. The tracker runs on until Ctrl-C.")

    play = ExecuteProcess(cmd=plan.player, name="bag", output="screen", on_exit=on_exit)
    return TimerAction(period=BAG_DELAY, actions=[play])


def processes(context):
    """What to start, now that the arguments have values."""
    plan, output = Plan(context.launch_configurations), NodeOutput()
    followers = [LogInfo(msg=note) for note in plan.notes]
    followers += [viewer(plan)] if plan.has_rviz else []
    followers += [player(plan)] if plan.player else []

    def on_stderr(event):
        return followers if output.add(event.text) and not context.is_shutdown else None

    def on_exit(event, context):
        if event.returncode and not context.is_shutdown:
            raise RuntimeError(output.reason(event.returncode, plan.file_fault()))

    tracker = Node(
        package="kalman_tracker",
        executable="tracker_node",
        name=NODE_NAME,
        namespace=plan.namespace,
        arguments=[SUPERVISED],
        parameters=[str(plan.params_file), plan.parameters],
        remappings=plan.input_remappings + plan.tf_remappings,
        output="screen",
        on_exit=on_exit,
    )
    return [RegisterEventHandler(OnProcessIO(target_action=tracker, on_stderr=on_stderr)), tracker]


def generate_launch_description():
    """The entry point for `ros2 launch`."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=processes)])
