"""The fixture for tests over DDS."""

import pytest

from support import ros_interfaces


@pytest.fixture
def ros(tmp_path):
    """A `support.ros_graph.Graph`."""
    from support.ros_graph import Graph  # late, so that this folder can be ignored without ROS

    ros_interfaces.activate()
    graph = Graph(tmp_path)
    yield graph
    graph.close()
