import io
import os
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from kalman_tracker.messages.cdr.layouts import parse_definitions
from kalman_tracker.messages.cdr.writer import encode
from kalman_tracker.offline.recording import read_scans
from kalman_tracker.offline.simulate import simulate
from kalman_tracker.parameters.files import load_settings
from support import messages
from support.bags import read_messages, strip_definitions, write_ros1, write_ros2
from support.commands import read_rows, run, write_parameters

POSES = "geometry_msgs/PoseArray"
LIDAR = {"topic": "/detections", "type": POSES, "fields": "x y", "R": 0.01}
SECOND = 10**9
START = 100 * SECOND
SCANS = list(simulate("crossing", duration=2))


def records(topic="/detections", delay=0, offset=0, frame="odom"):
    stamps = [START + offset + f.stamp_ns for f in SCANS]
    return [
        (topic, POSES, stamp + delay, messages.pose_array(stamp, f.detections, frame=frame))
        for stamp, f in zip(stamps, SCANS, strict=True)
    ]


def by_time(*groups):
    return sorted((record for group in groups for record in group), key=lambda record: record[2])


def configure(lidar=LIDAR, **more):
    write_parameters(Path("p.yaml"), {"sensors": {"lidar": lidar}} | more)


def replay(source, out, *more):
    return run("replay", source, "--params", "p.yaml", "--out", out, *more)


def tracks_of(source, *more):
    assert replay(source, "out.csv", *more) == 0
    rows = read_rows(Path("out.csv"))
    assert rows
    return [
        {name: row[name] for name in ("stamp", "track_id", "x", "vy", "cov_x_x")} for row in rows
    ]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure()
    rows = [f"{100 + f.stamp_ns / SECOND:.1f},{x},{y}\n" for f in SCANS for x, y in f.detections]
    Path("in.csv").write_text("stamp,x,y\n" + "".join(rows))
    write_ros2(Path("in"), records())


@pytest.mark.parametrize("more", [(), ("--smooth",)])
def test_bags_give_the_tracks_of_the_same_detections_in_csv(more):
    write_ros1(Path("in.bag"), records())
    strip_definitions(write_ros2(Path("old"), records(), "sqlite3") / "old.db3")
    expected = tracks_of("in.csv", *more)
    for source in ("in", "in/in.mcap", "in/metadata.yaml", "old", "in.bag"):
        assert tracks_of(source, *more) == expected


def test_a_simulated_bag_is_the_simulated_csv():
    assert run("simulate", "bouncing", "--out", "a.csv", "--duration", 2) == 0
    assert run("simulate", "bouncing", "--out", "a.mcap", "--duration", 2) == 0
    assert tracks_of("a.mcap") == tracks_of("a.csv")


@pytest.mark.parametrize(
    ("source", "out", "more"),
    [("in", "out", ()), ("in.csv", "out.mcap", ()), ("in", "out.db3", ("--smooth",))],
)
def test_an_output_bag_has_the_nodes_topics_and_the_csvs_numbers(source, out, more):
    expected = tracks_of(source, *more)
    assert replay(source, out, *more) == 0
    topics = read_messages(Path(out))
    assert {f"/kalman_tracker/{n}" for n in ("tracks", "odometry", "states", "markers")} <= {
        *topics
    }
    assert ("/diagnostics" in topics) == (out == "out")
    found = [d for _, message in topics["/kalman_tracker/tracks"] for d in message.detections]
    assert [(d.id, d.bbox.center.position.x) for d in found] == [
        (row["track_id"], float(row["x"])) for row in expected
    ]
    assert {d.header.frame_id for d in found} == {"odom" if source == "in" else "map"}


def test_output_types_have_the_hashes_of_ros():
    assert replay("in", "out") == 0
    metadata, store = Path("out/metadata.yaml").read_text(), get_typestore(Stores.ROS2_JAZZY)
    for kind in ("nav_msgs/msg/Odometry", "visualization_msgs/msg/MarkerArray"):
        assert store.hash_rihs01(kind) in metadata


@pytest.mark.parametrize("suffix", [".csv", ".mcap", ".db3"])
def test_two_runs_give_identical_bytes(suffix):
    assert replay("in", f"a{suffix}") == replay("in", f"b{suffix}") == 0
    assert Path(f"a{suffix}").read_bytes() == Path(f"b{suffix}").read_bytes()


def test_only_its_own_output_folder_is_replaced():
    write_ros2(Path("other"), records())
    before = {path: path.read_bytes() for path in Path().glob("*/*")}
    assert replay("in", "out") == replay("in", "out") == 0
    for source, out in [("in", "other"), ("in", "in"), ("in", "in/in.mcap"), ("in/in.mcap", "in")]:
        assert replay(source, out) == 1
    assert all(path.read_bytes() == data for path, data in before.items())
    assert sorted(os.listdir()) == ["in", "in.csv", "other", "out", "p.yaml"]


def test_an_output_rate_is_kept_in_recorded_time():
    configure(output={"rate": 50.0})
    assert replay("in", "out") == 0
    stamps = [m.header.stamp for _, m in read_messages(Path("out"))["/kalman_tracker/tracks"]]
    assert len(stamps) > 90
    assert {*np.diff([stamp.sec * SECOND + stamp.nanosec for stamp in stamps])} == {SECOND // 50}


def test_detections_are_moved_by_recorded_transforms(capsys):
    expected = [float(row["x"]) + 10 for row in tracks_of("in")]
    configure(frame="map")
    assert replay("in", "none.csv") == 1
    said = capsys.readouterr().err
    assert all(word in said for word in ("No message", "map", "odom"))
    static = messages.tf_message((0, "map", "odom", (10, 0, 0), 0.0))
    write_ros2(Path("tf"), [("/tf_static", "tf2_msgs/TFMessage", START, static), *records()])
    assert [float(row["x"]) for row in tracks_of("tf")] == pytest.approx(expected)


def test_a_late_sensor_gives_the_rows_of_a_prompt_one():
    configure(sensors={"lidar": LIDAR, "slow": LIDAR | {"topic": "/slow"}})
    for name, delay in (("prompt", 0), ("late", SECOND // 5)):
        write_ros2(Path(name), by_time(records(), records("/slow", delay, SECOND // 20)))
    assert tracks_of("late") == tracks_of("prompt")
    scans = list(read_scans(Path("late"), load_settings("p.yaml")))
    delays = {(entry.scan.sensor, entry.arrival - entry.scan.stamp) for entry in scans}
    assert (len(scans), delays) == (40, {("lidar", 0), ("slow", SECOND // 5)})


def test_stamps_come_from_headers_and_arrival_from_a_recorded_clock():
    expected, wall = tracks_of("in"), 1_700_000_000 * SECOND
    assert tracks_of(write_ros2(Path("simulated"), records(delay=wall))) == expected
    ticks = [
        (
            "/clock",
            "rosgraph_msgs/Clock",
            time + wall,
            b"\0\1\0\0" + struct.pack("<iI", *divmod(time, SECOND)),
        )
        for _, _, time, _ in records()
    ]
    definitions = {"rosgraph_msgs/Clock": "int32 sec\nuint32 nanosec\n"}
    write_ros2(Path("clock"), by_time(ticks, records(delay=wall)), definitions=definitions)
    configure(LIDAR | {"stamp": "arrival"})
    assert tracks_of("clock") == expected


def test_a_recorded_loop_gives_the_same_tracks_again(capsys):
    once = tracks_of("in")
    write_ros2(Path("twice"), records() + records(delay=2 * SECOND))
    assert tracks_of("twice") == once + once
    assert "starts again" in capsys.readouterr().err


@pytest.mark.parametrize(
    "change", [{"topic": "/objects"}, {"topic": ""}, {"type": "geometry_msgs/PoseStamped"}]
)
def test_a_bag_without_the_topic_says_what_it_has(capsys, change):
    configure(LIDAR | change)
    assert replay("in", "out.csv") == 1
    said = capsys.readouterr().err
    assert "sensors.lidar." in said
    assert "/detections  geometry_msgs/msg/PoseArray, 20 messages" in said
    assert not Path("out.csv").exists()


def test_the_bag_gives_the_type_and_the_namespace_and_one_sensor_is_enough(capsys):
    expected = tracks_of("in")
    own = LIDAR | {"topic": "detections", "type": ""}
    configure(sensors={"lidar": own, "absent": LIDAR | {"topic": "/absent"}})
    assert tracks_of(write_ros2(Path("robot"), records("/robot/detections"))) == expected
    assert "no messages on /absent" in capsys.readouterr().err


def test_a_cut_recording_and_a_garbled_message_are_warned_of(capsys):
    expected, damaged = tracks_of("in"), records()
    damaged[15] = (*damaged[15][:3], damaged[15][3][:30])
    file = write_ros2(Path("cut"), damaged) / "cut.mcap"
    data = file.read_bytes()
    file.write_bytes(data[: data.index(damaged[18][3]) + 9])
    rows = tracks_of("cut")
    assert rows[:40] == expected[:40]
    assert rows[-1]["stamp"] == "101.7"
    summary, warnings = capsys.readouterr()
    assert "cut short" in warnings
    assert "1 message unreadable" in summary


OWN_MSG = "int32 sec\nuint32 nanosec\nfloat64 east\n"
OWN_IDL = (
    "=" * 80 + "\nIDL: own_msgs/msg/Spot\nmodule own_msgs { module msg {\n"
    "struct Spot { int32 sec; uint32 nanosec; double east; }; }; };\n"
)


@pytest.mark.parametrize("definition", [OWN_MSG, OWN_IDL])
def test_a_teams_own_type_is_read_by_the_bags_definition(definition):
    kind = "own_msgs/msg/Spot"
    data = encode(kind, {"east": 4.5}, parse_definitions(kind, OWN_MSG))
    write_ros2(Path("own"), [("/spot", kind, START, data)], definitions={kind: definition})
    sensor = {"topic": "/spot", "type": kind, "fields": "x", "paths": {"x": "east"}, "R": 1.0}
    configure(sensor, targets="single")
    assert replay("own", "out.csv") == 0
    assert [(row["stamp"], row["x"]) for row in read_rows(Path("out.csv"))] == [("100.0", "4.5")]


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    assert replay("in", "out.csv") == 0
    assert "0/20" in sys.stderr.getvalue()


def robot(namespace, x, topic="/detections"):
    """A robot's detections, and its sensor's place on a tf topic of its own."""
    mount = messages.tf_message((0, "odom", "laser", (x, 0), 0.0))
    scans = records(namespace + topic, frame="laser") if topic else []
    return [(f"{namespace}/tf_static", "tf2_msgs/TFMessage", START - 1, mount), *scans]


@pytest.mark.parametrize(
    ("others", "topic", "options"),
    [
        ([], "detections", []),
        (robot("", 500, topic=""), "detections", []),
        (robot("/robot2", 500), "/robot1/detections", []),
        (robot("/robot2", 500), "detections", ["--namespace", "robot1"]),
        (robot("", 500), "detections", ["--node", "/robot1/front_tracker"]),
    ],
)
def test_a_namespaced_robot_is_tracked_with_its_own_transforms(others, topic, options):
    expected = [float(row["x"]) + 100 for row in tracks_of("in")]
    write_ros2(Path("fleet"), by_time(robot("/robot1", 100), others))
    configure(LIDAR | {"topic": topic}, frame="odom")
    assert [float(row["x"]) for row in tracks_of("fleet", *options)] == pytest.approx(expected)


@pytest.mark.parametrize("source", ["in", "in.csv"])
def test_a_written_bag_shows_the_detections(source):
    assert replay(source, "out") == 0
    _, last = read_messages(Path("out"))["/kalman_tracker/markers"][-1]
    [dots] = [m for m in last.markers if m.ns == "detections" and m.type == 7]
    assert [[p.x, p.y] for p in dots.points] == SCANS[-1].detections.tolist()
