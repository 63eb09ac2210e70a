"""Set-up for all tests. Only those under ros/, node/ and demo/ need ROS."""

import os
from pathlib import Path

import pytest

from support import optional_packages, ros_interfaces, ros_network

ROS_FOLDERS = [Path(__file__).parent / name for name in ("ros", "node", "demo")]

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # each node would compile the package anew
ros_network.isolate()
optional_packages.skip_where_missing()


@pytest.fixture
def ros(tmp_path):
    """A `support.ros_graph.Graph`."""
    from support.ros_graph import Graph  # late, so that the other tests need no ROS

    ros_interfaces.activate()
    graph = Graph(tmp_path)
    yield graph
    graph.close()


# The hooks are in the forms that Ubuntu 22.04's pytest 6 knows too.
def pytest_collectstart(collector):
    if isinstance(collector, pytest.Module) and Path(collector.fspath).parent in ROS_FOLDERS:
        ros_interfaces.activate()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    _refuse_skip_in_ci((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    _refuse_skip_in_ci((yield).get_result())


def _refuse_skip_in_ci(report):
    """A skip in CI would hide a missing dependency. Only launch_ros cannot be installed there."""
    if report.skipped and os.environ.get("CI") and "launch_ros" not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"Nothing may skip in CI: {report.longrepr}"
