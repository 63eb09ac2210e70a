"""The `tracks` and `classes.NAME` sections."""

from dataclasses import dataclass

from kalman_tracker.parameters.declaration import choice, integer, seconds


@dataclass(frozen=True)
class TrackSettings:
    """When tracks start, are published, and end."""

    start: str = choice(
        "one_detection",
        ("one_detection", "two_detections"),
        "With `two_detections`, a track takes its velocity from the difference of its first two.",
    )
    confirm_hits: int = integer(
        3,
        "Detections that confirm a track. With `targets: single`, those that prove a jump.",
        least=1,
        live=True,
    )
    tentative_timeout: float = seconds(
        1.5, "Seconds without a detection that delete an unconfirmed track.", live=True
    )
    coast_time: float = seconds(
        1.0, "Seconds that a missed track is still published after its last detection.", live=True
    )
    timeout: float = seconds(
        2.5, "Seconds without a detection that delete a confirmed track.", live=True
    )


@dataclass(frozen=True)
class ClassSettings:
    """What differs for the tracks of one class."""

    timeout: float | None = seconds(None, "Replaces `tracks.timeout`.", live=True)
