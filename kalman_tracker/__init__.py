"""Kalman tracking for ROS 2 and Python. The names here are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kalman_tracker.errors import InputError, ParameterError, TrackerError

if TYPE_CHECKING:
    from kalman_tracker.tracking.publishing import SearchWindows
    from kalman_tracker.tracking.tracker import Tracker
    from kalman_tracker.tracking.tracks import Tracks

__all__ = ["InputError", "ParameterError", "SearchWindows", "Tracker", "TrackerError", "Tracks"]


def __getattr__(name: str) -> Any:
    # Imported on first use, as the node must limit BLAS's threads before NumPy loads.
    modules = {"SearchWindows": "publishing", "Tracker": "tracker", "Tracks": "tracks"}
    if name in modules:
        return getattr(import_module(f"kalman_tracker.tracking.{modules[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
