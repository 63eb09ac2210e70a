"""The codec against rclpy's serialiser, in both directions."""

import importlib
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from rosidl_parser import definition as idl
from sensor_msgs.msg import PointField

from kalman_tracker.messages.cdr import layouts
from kalman_tracker.messages.cdr.reader import CdrReader
from kalman_tracker.messages.cdr.writer import encode
from kalman_tracker.messages.inputs.camera_info import CAMERA_INFO_TYPE
from kalman_tracker.messages.inputs.decoder import Decoder
from kalman_tracker.messages.outputs import encoder as outputs
from kalman_tracker.messages.outputs.diagnostics import DIAGNOSTICS_TYPE
from kalman_tracker.parameters.input_types import BOXES_3D, INPUT_TYPES
from kalman_tracker.parameters.settings import Settings
from support import messages, ros_interfaces
from support.published import random_tracks

TYPES = [
    *(name for name in INPUT_TYPES if name in layouts.BUILT_IN),
    CAMERA_INFO_TYPE,
    DIAGNOSTICS_TYPE,
    "rosgraph_msgs/msg/Clock",
    "team_msgs/msg/ConeArray",
]
TEXT = st.text("abcXYZ_/ é猫", max_size=9)
QUICK = settings(
    max_examples=15, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)


@pytest.fixture(autouse=True, scope="module")
def _installed_interfaces():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AMENT_PREFIX_PATH", ros_interfaces.environment()["AMENT_PREFIX_PATH"])
        yield


def ros_class(type_name):
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def members(cls):
    return zip(cls.get_fields_and_field_types(), cls.SLOT_TYPES, strict=True)


def values_of(kind):
    """A strategy for nested plain values, from rosidl's own description of the type."""
    if isinstance(kind, type):
        return st.fixed_dictionaries({name: values_of(slot) for name, slot in members(kind)})
    if isinstance(kind, idl.NamespacedType):
        return values_of(ros_class("/".join(kind.namespaced_name())))
    if isinstance(kind, idl.Array):
        return st.integers(0, 99).map(lambda first: [first + i / 4 for i in range(kind.size)])
    if isinstance(kind, idl.AbstractSequence):
        return st.lists(values_of(kind.value_type), max_size=3)
    if isinstance(kind, idl.AbstractString):
        return TEXT
    if integer := re.fullmatch(r"(u?)int(\d+)", kind.typename):
        half = 2 ** (int(integer[2]) - 1)
        return st.integers(0, 2 * half - 1) if integer[1] else st.integers(-half, half - 1)
    return {
        "double": st.floats(-1e300, 1e300),
        "float": st.floats(-(2.0**100), 2.0**100, width=32),
        "boolean": st.booleans(),
        "octet": st.integers(0, 255),
    }[kind.typename]


def build(kind, value):
    if isinstance(kind, type):
        return kind(**{name: build(slot, value[name]) for name, slot in members(kind)})
    if isinstance(kind, idl.NamespacedType):
        return build(ros_class("/".join(kind.namespaced_name())), value)
    if isinstance(kind, idl.AbstractNestedType):
        return [build(kind.value_type, entry) for entry in value]
    return bytes([value]) if getattr(kind, "typename", "") == "octet" else value


def leaves(value, path=""):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from leaves(inner, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from leaves(inner, f"{path}[{index}]")
    else:
        yield path, value


@pytest.mark.parametrize("type_name", layouts.BUILT_IN)
def test_the_table_has_the_installed_fields(type_name):
    def written(field):
        name = {"float64": "double", "float32": "float", "bool": "boolean", "byte": "octet"}.get(
            field.type, field.type.replace("/msg/", "/")
        )
        if field.is_array:
            return f"{name}[{field.length}]" if field.length else f"sequence<{name}>"
        return name

    installed = ros_class(type_name).get_fields_and_field_types()
    assert [(f.name, written(f)) for f in layouts.BUILT_IN[type_name]] == list(installed.items())


@pytest.mark.parametrize("type_name", TYPES)
@QUICK
@given(data=st.data())
def test_both_directions_agree_with_rclpy(type_name, data):
    cls = ros_class(type_name)
    values = data.draw(values_of(cls))
    message = build(cls, values)
    ours = encode(type_name, values)
    assert deserialize_message(ours, cls) == message
    swapped = messages.big_endian(type_name, ours)
    assert deserialize_message(swapped, cls) == message

    reader = CdrReader(type_name)
    expected = [(reader.column(path), value) for path, value in leaves(values)]
    for serialised in (serialize_message(message), swapped):
        found = reader.read(serialised)
        for column, value in expected:
            read = found.texts if isinstance(value, str) else found.numbers
            assert read(column).tolist() == [value if isinstance(value, str) else float(value)]


def sensor(**values):
    return Settings.from_values({"sensors": {"s": values}}).sensors["s"]


@QUICK
@given(values=st.deferred(lambda: values_of(ros_class(BOXES_3D))))
def test_detections_are_decoded_as_rclpy_sees_them(values):
    message = build(ros_class(BOXES_3D), values)
    options = {
        "covariance": "message",
        "associate_by_id": True,
        "paths.z": "bbox.center.position.z",
    }
    decoder = Decoder("s", sensor(type=BOXES_3D, fields="x y z", **options))
    reading = decoder.decode(serialize_message(message))
    assert len(reading) == len(message.detections)
    for row, detection in enumerate(message.detections):
        assert reading.columns["y"][row] == detection.bbox.center.position.y
        assert reading.identities[row] == detection.id
        if best := max(detection.results, key=lambda r: r.hypothesis.score, default=None):
            assert reading.classes[row] == best.hypothesis.class_id
            assert reading.scores[row] == best.hypothesis.score
            [block] = reading.covariances.values()
            assert block[row].ravel().tolist() == best.pose.covariance.tolist()


@QUICK
@given(values=st.deferred(lambda: values_of(ros_class("team_msgs/msg/ConeArray"))))
def test_an_installed_type_is_read_by_its_paths(values):
    paths = {"x": "position.x", "y": "position.y", "score": "confidence", "class": "colour"}
    options = {"array": "cones", "paths": paths | {"id": "tag"}, "associate_by_id": True}
    decoder = Decoder("s", sensor(type="team_msgs/ConeArray", fields="x y", **options))
    message = build(ros_class("team_msgs/msg/ConeArray"), values)
    reading = decoder.decode(serialize_message(message))
    assert reading.frame_id == message.header.frame_id
    assert reading.columns["x"].tolist() == [cone.position.x for cone in message.cones]
    assert reading.scores.tolist() == [cone.confidence for cone in message.cones]
    assert reading.classes.tolist() == [cone.colour for cone in message.cones]
    assert reading.identities.tolist() == [str(cone.tag) for cone in message.cones]


@pytest.mark.parametrize("fields", ["x y z", "x y width height"])
@QUICK
@given(
    frame=TEXT.filter(bool),
    scans=st.lists(st.dictionaries(st.integers(1, 2**31 - 1), TEXT, max_size=5), max_size=3),
)
def test_rclpy_reads_every_output(fields, frame, scans):
    values = {"sensors.s.fields": fields, "output.tf": True, "output.lag": 1}
    encoder = outputs.Outputs(Settings.from_values(values))
    for scan in scans:
        ids, classes = sorted(scan), [scan[number] for number in sorted(scan)]
        tracks = random_tracks(
            np.random.default_rng(0), "x y yaw vx vy", len(ids), ids=ids, classes=classes
        )
        read = {}
        for topic, type_name in encoder.topics.items():
            if topic not in encoder.window_topics.values():
                serialised = encoder.encode(
                    topic,
                    tracks,
                    frame,
                    lambda t=tracks: [t, t],
                    lambda t=tracks: [t.means, t.means],
                )
                read[topic] = [deserialize_message(d, ros_class(type_name)) for d in serialised]
                for data, message in zip(serialised, read[topic], strict=True):
                    plain = messages.decode(type_name, data)
                    assert build(ros_class(type_name), plain) == message

        detections = read[outputs.TRACKS][0].detections
        assert [d.id for d in detections] == [str(number) for number in ids]
        assert [d.results[0].hypothesis.class_id for d in detections] == classes
        assert [d.bbox.center.position.y for d in detections] == tracks["y"].tolist()
        assert {d.header.frame_id for d in detections} <= {frame}
        children = [f"track_{number}" for number in ids]
        assert [o.child_frame_id for o in read[outputs.ODOMETRY]] == children
        assert [t.child_frame_id for m in read[outputs.TF] for t in m.transforms] == children
        drawn = [m for m in read[outputs.MARKERS][0].markers if m.ns == "id" and m.action == m.ADD]
        assert [m.text for m in drawn] == [str(number) for number in ids]
        [cloud] = read[outputs.STATES]
        assert cloud.width == len(ids)
        assert {f.datatype for f in cloud.fields if f.name in "xyz"} == {PointField.FLOAT32}
