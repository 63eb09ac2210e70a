"""The `tracks` and `classes.NAME` sections."""

from collections.abc import Mapping
from dataclasses import dataclass

from kalman_tracker.parameters.declaration import (
    Rows,
    choice,
    integer,
    matrix,
    named,
    names,
    number,
    seconds,
    text,
)


@dataclass(frozen=True)
class TrackSettings:
    """When tracks start, are published, and end."""

    start: str = choice(
        "auto",
        ("auto", "one_detection", "two_detections"),
        "Track initiation. `two_detections` takes the velocity from two-point differencing. "
        "`auto` does so until the heading of a `speed` and `yaw` state is measured, and so does "
        "`one_detection`, unless `motion.x0` gives a heading.",
    )
    learn: tuple[str, ...] = names(
        "What to [learn](learning.md) for each class while running: any of `scores`, `agility`, "
        "`coasting` and `covariance`. A `neutral_score`, `Q_scale` or `coast_time` that the file "
        "states is kept."
    )
    confirm_hits: int = integer(
        3,
        "Detections that confirm a track. With `targets: single`, those that reacquire it.",
        least=1,
        live=True,
    )
    confirm_evidence: float | None = number(
        None,
        "Turns on the [track score](tracking.md#evidence), or evidence: the log odds that confirm "
        "a track with `confirm_hits`. A track is hidden while its evidence is below 0.",
        least=0.0,
        live=True,
    )
    max_evidence: float = number(
        20.0, "The cap on the track score. Higher outlasts more misses.", above=0.0, live=True
    )
    fit_weight: float = number(
        1.0,
        "The weight of a detection's fit in the track score. Lower it if false detections persist.",
        least=0.0,
        most=1.0,
        live=True,
    )
    tentative_timeout: float = seconds(
        1.5,
        "Seconds without a detection that delete an unconfirmed track. Not with `targets: single`.",
        live=True,
    )
    coast_time: float = seconds(
        1.0, "Seconds that a coasting track is published after its last detection.", live=True
    )
    coast_sigma: float | None = number(
        None,
        "A coasting track is hidden once the standard deviation of its position exceeds this.",
        above=0.0,
        live=True,
    )
    timeout: float = seconds(
        2.5,
        "Seconds without a detection that delete a confirmed track, or end a sensor's "
        "[vote](tracking.md#when-sensors-disagree).",
        live=True,
    )
    merge_distance: float = number(
        0.0, "Merge closer tracks if their velocities agree.", least=0.0, most=1e9, live=True
    )
    noise_unit: str = text(
        "",
        "A measured state, such as `height`, in whose units R, Q, P0, `clutter_density` and "
        "`coast_sigma` are given: a box twice as large then has twice the noise.",
    )
    smoothed_evidence: float | None = number(
        None,
        "With `--smooth`, the total track score that a track needs to be kept. If unset, the "
        "tracks that were confirmed are kept.",
        live=True,
    )
    join_time: float = seconds(
        0.0,
        "With `--smooth`, the longest gap in seconds that tracklet stitching bridges. 0 is off.",
        live=True,
    )


@dataclass(frozen=True)
class ClassSettings:
    """What differs for the tracks of one class."""

    group: str = text(
        "", "With `association.match_class`, classes of one group may share a track.", live=True
    )
    timeout: float | None = seconds(None, "Replaces `tracks.timeout`.", live=True)
    coast_time: float | None = seconds(None, "Replaces `tracks.coast_time`.", live=True)
    coast_sigma: float | None = number(None, "Replaces `tracks.coast_sigma`.", above=0.0, live=True)
    confirm_evidence: float | None = number(
        None, "Replaces `tracks.confirm_evidence`.", least=0.0, live=True
    )
    smoothed_evidence: float | None = number(
        None, "Replaces `tracks.smoothed_evidence`.", live=True
    )
    fit_weight: float | None = number(
        None, "Replaces `tracks.fit_weight`.", least=0.0, most=1.0, live=True
    )
    merge_distance: float | None = number(
        None, "Replaces `tracks.merge_distance`.", least=0.0, most=1e9, live=True
    )
    start_score: float | None = number(None, "Replaces every sensor's `start_score`.", live=True)
    neutral_score: float | None = number(
        None, "Replaces every sensor's `neutral_score`.", above=0.0, most=1.0, live=True
    )
    Q_scale: float | None = number(
        None, "A factor on the process noise of these tracks.", least=0.0, live=True
    )
    P0: Rows = matrix("Replaces `motion.P0`, for tracks that this class starts.", live=True)
    R: Mapping[str, Rows] = named(
        matrix("Replaces the R of the sensor so named, for detections of this class.", live=True)
    )
