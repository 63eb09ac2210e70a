"""The interface packages that the tests declare have working type support."""

import importlib

import pytest
from rclpy.serialization import deserialize_message, serialize_message

from support import ros_interfaces


@pytest.mark.parametrize(
    "definition", sorted(ros_interfaces.SOURCES.glob("*/msg/*.msg")), ids=lambda path: path.stem
)
def test_a_declared_message_survives_serialisation(definition):
    kind = getattr(importlib.import_module(f"{definition.parents[1].name}.msg"), definition.stem)
    assert deserialize_message(serialize_message(kind()), kind) == kind()
