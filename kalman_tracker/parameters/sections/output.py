"""The `output` section."""

from collections.abc import Mapping
from dataclasses import dataclass

from kalman_tracker.parameters.declaration import (
    choice,
    flag,
    named,
    number,
    seconds,
    section,
    text,
)


@dataclass(frozen=True)
class MarkerSettings:
    """What RViz draws."""

    probability: float = number(
        0.95,
        "The confidence level of the covariance ellipsoids.",
        above=0.0,
        most=0.999999,
        live=True,
    )
    trail: float = seconds(2.0, "Seconds of past path to draw.", live=True)
    rate: float = number(
        0.0, "At most this many marker messages a second. 0 is no limit.", least=0.0, live=True
    )
    extent: float | None = number(
        None,
        "The [width of the scene](rviz.md#the-view), which sizes text and lines, and RViz's view. "
        "By default it follows from the sensors.",
        least=0.001,
        most=1e9,
    )
    view_frames: bool = flag(
        False, "Broadcast [two frames](rviz.md#the-view) that aim RViz. `rviz:=true` sets it."
    )


@dataclass(frozen=True)
class OwnMessageSettings:
    """One more output, of any type."""

    topic: str = text("", "The topic. By default `~/NAME`.")
    type: str = text(
        "",
        "The [message type](topics.md#messages-of-your-own), as `geometry_msgs/PoseArray`.",
    )
    array: str = text("", "Its array, which gets an element for each track.")
    paths: Mapping[str, str] = named(
        text("", "Where a value of the track goes within one element, such as `position.x`.")
    )
    axes: str = choice(
        "",
        ("fixed", "body"),
        "The axes of velocities and accelerations: the fixed frame's, or the track's own. By "
        "default `fixed`, unless the type is known to mean the other.",
    )


@dataclass(frozen=True)
class OutputSettings:
    """What is published, and when."""

    rate: float = number(
        0.0,
        "Publish this many times a second, predicted to now. 0 publishes after each message.",
        least=0.0,
        most=10_000.0,
    )
    tf: bool = flag(False, "Broadcast a frame `track_<id>` for each track on `/tf`.")
    lag: float = seconds(
        0.0, "The delay in seconds of the fixed-lag smoother on `~/smoothed`. 0 is off."
    )
    horizon: float = seconds(
        1.0, "Seconds ahead that `~/predictions` and the predicted path reach.", live=True
    )
    horizon_step: float = number(
        0.25, "Seconds between the states of a prediction.", least=0.001, most=1e9, live=True
    )
    markers: MarkerSettings = section(MarkerSettings)
    messages: Mapping[str, OwnMessageSettings] = named(OwnMessageSettings)
