"""What the launch file decides, without `launch`."""

import ast
import os
from pathlib import Path

import pytest
import yaml

from kalman_tracker.errors import TrackerError
from kalman_tracker.launching.plan import Plan
from kalman_tracker.launching.supervision import NodeOutput
from kalman_tracker.node.main import FAILED, STARTED
from kalman_tracker.parameters.files import load_settings, presets
from support.commands import write_parameters
from support.installs import ROOT
from support.rig import sensor

[ARGUMENTS] = (
    ast.literal_eval(node.value)
    for node in ast.parse((ROOT / "launch" / "tracker.launch.py").read_text()).body
    if ast.unparse(node).startswith("ARGUMENTS =")
)

# As `ros2 bag info` of Jazzy prints it:
INFO = """Files:             run.mcap
Topic information: Topic: /clock | Type: rosgraph_msgs/msg/Clock | Count: 600 | Serialization Format: cdr
                   Topic: /detections | Type: geometry_msgs/msg/PoseArray | Count: 0 | Serialization Format: cdr
"""  # noqa: E501


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(params_file="demo", **given):
    defaults = {name: default for name, (default, _) in ARGUMENTS.items()}
    return Plan(defaults | {"params_file": params_file} | given)


def bag(*topics, empty=()):
    entries = [
        {"topic_metadata": {"name": name}, "message_count": int(name in topics)}
        for name in (*topics, *empty)
    ]
    Path("run").mkdir()
    about = {"rosbag2_bagfile_information": {"topics_with_message_count": entries}}
    Path("run/metadata.yaml").write_text(yaml.safe_dump(about))
    return "run"


def stand_in_for_ros2(monkeypatch, script):
    Path("ros2").write_text(f"#!/bin/sh\n{script}\n")
    Path("ros2").chmod(0o755)
    monkeypatch.setenv("PATH", os.getcwd(), prepend=os.pathsep)


def rviz(*arguments, **given):
    text = plan(*arguments, rviz="true", **given).rviz_config(ROOT / "rviz/tracker.rviz")
    manager = yaml.safe_load(text)["Visualization Manager"]
    displays = {display["Name"]: display for display in manager["Displays"]}
    return manager["Global Options"]["Fixed Frame"], manager["Views"]["Current"], displays


def test_by_default_only_the_tracker_starts_and_nothing_is_remapped():
    made = plan(namespace="rover")
    assert made.parameters == {"autostart": True}
    assert not (made.player or made.has_rviz or made.tf_remappings or made.input_remappings)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"bag": "nowhere"}, "The bag nowhere does not exist"),
        ({"params_file": "nowhere.yaml"}, "neither a file nor a preset"),
        ({"rviz": "auto"}, "rviz is 'auto', but it must be true or false"),
        ({"namespaced_tf": "yes"}, "true, false or auto"),
    ],
)
def test_a_bad_argument_is_named(given, words):
    with pytest.raises(TrackerError, match=words):
        plan(**given)


@pytest.mark.parametrize(
    ("topics", "empty", "needs_clock"),
    [([], [], True), (["/clock"], [], False), ([], ["/clock"], True)],
)
def test_the_player_makes_a_clock_only_for_a_bag_without_one(topics, empty, needs_clock):
    made = plan(bag=bag("/detections", *topics, empty=empty) + "/metadata.yaml")
    assert made.player[:4] == ["ros2", "bag", "play", "run"]
    assert ("--clock" in made.player) == needs_clock
    assert made.parameters["use_sim_time"] is True and not made.notes


def test_a_bare_file_is_looked_into_by_ros2_bag(monkeypatch):
    Path("run.mcap").touch()
    Path("info").write_text(INFO)
    stand_in_for_ros2(monkeypatch, 'test "$*" = "bag info run.mcap" && cat info')
    made = plan(bag="run.mcap")
    assert "--clock" not in made.player
    assert "no messages on detections" in made.notes[0]


def test_what_is_no_bag_gets_the_reason_of_ros2_bag(monkeypatch):
    stand_in_for_ros2(monkeypatch, "echo 'Could not find metadata' >&2; exit 1")
    with pytest.raises(TrackerError, match=r"not a bag .* Could not find metadata"):
        plan(bag=".")


OWN_TF = [("/tf", "/robot1/tf"), ("/tf_static", "/robot1/tf_static")]
TWO_ROBOTS = ["/robot1/detections", "/robot1/tf", "/robot2/detections", "/robot2/tf", "/tf"]


@pytest.mark.parametrize(
    ("namespace", "topics", "inputs", "tf"),
    [
        ("robot1", TWO_ROBOTS, [], OWN_TF),
        ("/robot1/", ["/robot1/detections", "/tf"], [], []),
        ("robot1", ["/detections", "/tf"], [("detections", "/detections")], []),
        ("", TWO_ROBOTS[:2], [("detections", "/robot1/detections")], OWN_TF),
        ("", ["/detections", *TWO_ROBOTS], [], []),
    ],
)
def test_the_tracker_is_pointed_at_the_bags_topics(namespace, topics, inputs, tf):
    made = plan(namespace=namespace, bag=bag(*topics))
    assert (made.input_remappings, made.tf_remappings) == (inputs, tf)


def test_namespaced_tf_can_be_stated():
    assert plan(namespace="robot1", namespaced_tf="true").tf_remappings == OWN_TF
    assert not plan(namespace="robot1", namespaced_tf="false", bag=bag(*TWO_ROBOTS)).tf_remappings


def test_rviz_follows_the_files_clock():
    Path("sim.yaml").write_text("/**:\n  ros__parameters:\n    use_sim_time: true\n")
    assert plan("sim.yaml").clock == {"use_sim_time": True}
    assert plan("sim.yaml", use_sim_time="false").clock == {"use_sim_time": False}


@pytest.mark.parametrize("preset", presets())
def test_rviz_opens_on_frames_that_the_node_will_have(preset):
    fixed, view, displays = rviz(preset, namespace="rover")
    assert fixed == (load_settings(preset).frame or "rover/kalman_tracker/origin")
    assert view["Target Frame"] == "rover/kalman_tracker/focus"
    assert plan(preset, rviz="true").parameters["output.markers.view_frames"] is True
    assert (view["Pitch"] < 0) == (preset == "camera_boxes")
    assert displays["Tracks"]["Topic"]["Depth"] == 1
    assert displays["Odometry"]["Covariance"]["Value"] is False


def test_the_distance_suits_the_scene():
    names = ("pose_6dof", "range_anchors", "points_2d", "lidar_boxes", "camera_boxes")
    distances = [rviz(name)[1]["Distance"] for name in names]
    assert distances == sorted(set(distances))
    text = (ROOT / "config/points_2d.yaml").read_text() + "    output.markers.extent: 200\n"
    Path("far.yaml").write_text(text)
    _, view, displays = rviz("far.yaml")
    assert (view["Distance"], displays["Grid"]["Cell Size"]) == (200, 20)


def test_the_start_is_noticed_once_however_the_output_is_cut():
    output = NodeOutput()
    pieces = [bytes([byte]) for byte in f"Done.\n{STARTED}\nMore.\n".encode()]
    assert sum(map(output.add, pieces)) == 1
    assert output.reason(-9, "") == "The tracker ended with code -9."


def test_the_reason_is_the_files_fault_or_else_the_nodes_last_words():
    Path("nested.yaml").write_text("/**:\n  ros__parameters:\n    motion: {F: [[1.0], [0.0]]}\n")
    output = NodeOutput()
    assert output.reason(1, plan().file_fault()).endswith("It ended with code 1.")
    output.add(b"Traceback:\nImportError: no scipy\n")
    assert output.reason(1, "") == f"{FAILED}ImportError: no scipy"
    output.add(f"{FAILED}Two\nlines.\n".encode())
    assert output.reason(1, "") == f"{FAILED}Two\nlines."
    assert "line 3: motion.F is a list of lists" in output.reason(
        1, plan("nested.yaml").file_fault()
    )


def test_frames_to_track_are_found_on_a_namespaces_tf():
    tags = sensor("tags", "tf2_msgs/TFMessage", topic="/tf", frames="tag*")
    file = write_parameters(Path("tags.yaml"), {"sensors": tags})
    made = plan(str(file), namespace="robot1", bag=bag("/robot1/tf"))
    assert made.notes == ["The tracker reads /tf from the bag's /robot1/tf."]
