"""The `tracker_node` executable."""

import gc
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from kalman_tracker.threads import limit_blas_threads

# Between the launch file and the node. Under the option, a failed autostart ends the process.
SUPERVISED = "--supervised"
STARTED, FAILED = "The tracker has started.", "The tracker cannot start. "

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Yield a function that tells whether Ctrl-C or SIGTERM has come.

    rclpy's own handlers shut ROS down at once, which is too early to delete the markers.
    """
    received: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda number, _: received.append(number))
    yield lambda: bool(received)
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # launch repeats the signal while Python exits


def main() -> int:
    """Run the node until it is told to stop, and return the exit code."""
    limit_blas_threads()
    if find_spec("rclpy") is None:
        print(
            "tracker_node needs ROS 2: source your distribution's setup file, or install the "
            "extra kalman_tracker[ros].",
            file=sys.stderr,
        )
        return 1
    with stop_requests() as stop_requested:
        return _run(stop_requested)


def _run(stop_requested: Callable[[], bool]) -> int:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from kalman_tracker.node.loop import spin
    from kalman_tracker.node.tracker_node import TrackerNode

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = TrackerNode()
    except RuntimeError as error:  # rcl parses the arguments and files before any code of ours
        print(
            f"{FAILED}ROS refuses its arguments: {error}\n"
            "`kalman_tracker check --params FILE` explains a fault in a parameter file.",
            file=sys.stderr,
        )
        return 1
    node.autostart()
    is_supervised = SUPERVISED in sys.argv
    failure = node.failure if is_supervised else ""
    if is_supervised and not failure:
        print(STARTED, file=sys.stderr, flush=True)
    gc.freeze()  # a full collection of all imported modules would stall tracking
    spin(node, lambda: bool(failure) or stop_requested())
    node.destroy_node()
    rclpy.shutdown()
    if failure:
        print(FAILED + failure, file=sys.stderr)
    return 1 if failure else 0
