"""`output.messages` without ROS: parallel arrays, refusals, and bags."""

import numpy as np
import pytest
import yaml

from kalman_tracker import cli
from kalman_tracker.errors import ParameterError
from kalman_tracker.messages.cdr.layouts import parse_definitions
from support import bags, detector_messages, messages
from support.encoding import own_messages
from support.published import make_tracks
from support.rig import START, ns

TRACKS = make_tracks("x y vx vy", [[1, 2, 3, 4], [5, 6, 0, 0]], classes=["12", "dog"])
LISTS = "uint8 flag\nstring[] names\nint16[] kinds\nfloat64[] xs\nfloat32[] speeds\nHeader header"
POSES = {"type": "geometry_msgs/PoseArray"}
OBJECTS = "autoware_perception_msgs/TrackedObjects"


def test_parallel_arrays_in_the_middle_of_a_message():
    given = parse_definitions("a/msg/Lists", LISTS)
    paths = {"class": "names[], kinds[]", "x": "xs[]", "speed": "speeds[]"}
    [data] = own_messages(TRACKS, "map", given, type="a/Lists", paths=paths)
    columns = {"names": ["12", "dog"], "kinds": [12, -1], "xs": [1, 5], "speeds": [5, 0]}
    expected = {"flag": 0, **columns, "header": messages.header(10**9, "map")}
    assert messages.decode("a/Lists", data, given) == expected


def test_a_message_for_each_track_that_has_an_id():
    paths = {"id": "child_frame_id", "x": "transform.translation.x"}
    own = {"type": "geometry_msgs/TransformStamped", "paths": paths}
    read = [messages.decode(own["type"], data) for data in own_messages(TRACKS, "map", **own)]
    found = [(m["child_frame_id"], m["transform"]["translation"]["x"]) for m in read]
    assert found == [("1", 1), ("2", 5)] and read[1]["transform"]["rotation"]["w"] == 1


def test_acceleration_is_along_the_body_too():
    tracks = make_tracks("x y ax ay", [[0, 0, 0, 3]], np.diag([1, 1, 2, 5]), yaw=[np.pi / 2])
    [data] = own_messages(tracks, "map", type=OBJECTS, values={"sensors.s.ambiguous_heading": True})
    motion = messages.decode(OBJECTS, data)["objects"][0]["kinematics"]
    found = motion["acceleration_with_covariance"]
    assert [*found["accel"]["linear"].values()] == pytest.approx([3, 0, 0])
    assert found["covariance"][:15:7] == pytest.approx([5, 2, 1e6])
    assert motion["orientation_availability"] == 1


@pytest.mark.parametrize(
    ("own", "text"),
    [
        ({"topic": "a"}, "must name a message type"),
        ({"type": "a/Missing"}, "No definition of a/msg/Missing"),
        ({"type": "sensor_msgs/Range"}, "paths is empty"),
        ({"type": "geometry_msgs/PoseWithCovarianceStamped"}, "set targets to single"),
        (POSES | {"topic": "/kalman_tracker/tracks"}, "already reads or publishes"),
        (POSES | {"array": "header"}, "is no array"),
        (POSES | {"paths.scor": "position.x"}, "Did you mean score"),
        (POSES | {"paths.score": "position.x"}, "x is written there too"),
        (POSES | {"paths.score": "orientation.x"}, "Another value is written"),
        (POSES | {"paths.score": "position"}, "add one of x, y, z"),
        (POSES | {"paths.covariance": "position"}, "not 36, 9 or 6"),
        (POSES | {"paths.id": "position"}, "no text, number or UUID"),
        ({"type": OBJECTS, "paths.class": "classification[5000].label"}, "an index below"),
        ({"type": "sensor_msgs/CameraInfo", "paths": {"x": "d[]", "y": "width"}}, "array too"),
    ],
)
def test_refusals(own, text):
    with pytest.raises(ParameterError, match=rf"output\.messages\.m.*{text}"):
        own_messages(TRACKS, "map", **own)


@pytest.mark.parametrize("options", [[], ["--smooth"]])
def test_replay_writes_them_into_a_bag(tmp_path, options):
    records = [
        (
            "/in",
            detector_messages.AUTOWARE,
            stamp,
            detector_messages.autoware(stamp, "map", [place]),
        )
        for step in range(20)
        for stamp, place in [(ns(START + step / 10), (step / 5, 1, 0))]
    ]
    records.append(("/other", "a/msg/Lists", ns(START + 2), b""))
    source = bags.write_ros2(tmp_path / "in", records, definitions={"a/msg/Lists": "float64[] xs"})
    own = {"objects": {"type": OBJECTS}}
    own["lists"] = {"topic": "lists", "type": "a/Lists", "paths": {"x": "xs[]"}}
    values = {"sensors": {"s": {"topic": "/in", "fields": "x y", "R": 0.01}}}
    values["output"] = {"messages": own}
    (tmp_path / "p.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    command = ["replay", str(source), "--params", str(tmp_path / "p.yaml"), *options]
    assert cli.main([*command, "--out", str(tmp_path / "out")]) == 0
    written = bags.read_messages(tmp_path / "out")
    [car] = written["/kalman_tracker/objects"][-1][1].objects
    assert (car.object_id.uuid[0], car.classification[0].label, car.shape.dimensions.x) == (1, 1, 4)
    assert car.kinematics.twist_with_covariance.twist.linear.x == pytest.approx(2, abs=0.01)
    assert written["/lists"][-1][1].xs == pytest.approx([3.8], abs=0.01)
