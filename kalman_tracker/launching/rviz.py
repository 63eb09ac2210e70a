"""Fit the shipped RViz config to a parameter file."""

import math
from pathlib import Path
from typing import Any

import yaml

from kalman_tracker.messages.outputs.markers.view import extent_of, tracks_in_image, view_frames
from kalman_tracker.messages.tf.buffer import frame_name
from kalman_tracker.parameters.settings import Settings

# From below, with y down, as an image is seen:
_FACING_THE_IMAGE = {"Pitch": -1.5697, "Yaw": 1.5 * math.pi}


def fitted_config(shipped: Path, settings: Settings, node: str) -> str:
    """The config's text, with its frames, its distance and its grid set for this node."""
    config = yaml.safe_load(shipped.read_bytes())
    manager, extent = config["Visualization Manager"], extent_of(settings)
    displays: dict[str, Any] = {display["Name"]: display for display in manager["Displays"]}
    origin, focus = view_frames(node)
    manager["Global Options"]["Fixed Frame"] = frame_name(settings.frame) or origin
    view = manager["Views"]["Current"]
    view |= {"Target Frame": focus, "Distance": extent, "Near Clip Distance": extent / 200}
    displays["Grid"]["Cell Size"] = _round_number(extent / 7)
    if tracks_in_image(settings):
        view |= _FACING_THE_IMAGE
        displays["Grid"]["Offset"] = {"X": 0, "Y": 0, "Z": 1}  # behind the boxes
    odometry = displays["Odometry"]
    for length in ("Shaft Length", "Shaft Radius", "Head Length", "Head Radius"):
        odometry["Shape"][length] *= extent / 36
    odometry["Position Tolerance"] *= extent / 36
    return yaml.safe_dump(config, sort_keys=False)


def _round_number(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most))
    return max((step * power for step in (2, 5) if step * power <= most), default=power)
