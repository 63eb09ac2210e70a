"""What tune writes, as rcl's own parser reads it."""

import pytest
import rclpy
from rclpy.node import Node

from kalman_tracker.offline.tuning.matrix_text import entries_of
from kalman_tracker.offline.tuning.rewriting import rewritten
from support.parameter_texts import REWRITTEN, block


@pytest.mark.parametrize(("before", "values", "_after"), REWRITTEN)
def test_rcl_reads_the_new_values(tmp_path, before, values, _after):
    path = tmp_path / "tuned.yaml"
    path.write_text(rewritten(block(before), None, values), encoding="utf-8")
    context = rclpy.Context()
    rclpy.init(context=context, args=["--ros-args", "--params-file", str(path)])
    try:
        node = Node("kalman_tracker", context=context, enable_rosout=False)
        read = {key: node._parameter_overrides[key].value for key in values}
        node.destroy_node()
    finally:
        context.shutdown()
    for key, value in values.items():
        own = read[key] if isinstance(value, str | float | int) else list(read[key])
        assert type(own) is type(value)
        assert entries_of(own) == entries_of(value)
