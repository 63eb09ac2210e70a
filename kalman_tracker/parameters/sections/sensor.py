"""The `sensors.NAME` sections."""

import math
from dataclasses import dataclass

from kalman_tracker.parameters.declaration import choice, flag, number
from kalman_tracker.parameters.sections.inputs import InputSettings
from kalman_tracker.parameters.sections.sensor_model import SensorModelSettings


@dataclass(frozen=True)
class SensorSettings(SensorModelSettings, InputSettings):
    """One sensor: its messages, its model, and what its detections may do."""

    gate: float = number(
        0.99,
        "The probability that a true detection passes the gate. 1.0 is no gate.",
        above=0.0,
        most=1.0,
        live=True,
    )
    detection_probability: float = number(
        0.9, "The chance that a target in view is detected.", above=0.0, most=1.0, live=True
    )
    clutter_density: float = number(
        1e-4, "False detections per scan and unit volume of the fields.", above=0.0, live=True
    )
    adaptive_noise: bool = flag(
        False, "Scale R while running, so that the sensor's NIS stays as it should be.", live=True
    )
    adaptive_limit: float = number(
        100.0,
        "The largest factor by which adaptive noise raises or lowers R.",
        least=1.0,
        live=True,
    )
    starts_tracks: bool = flag(True, "Whether its detections may start tracks.", live=True)
    min_score: float | None = number(None, "Detections that score less are ignored.", live=True)
    start_score: float | None = number(
        None,
        "Detections that score less start no track, and go to the tracks that are left over.",
        live=True,
    )
    neutral_score: float = number(
        0.5,
        "The score at which a detection is evidence neither for nor against its track.",
        above=0.0,
        most=1.0,
        live=True,
    )
    score_noise: float = number(
        0.0,
        "Trust confident detections more: R is divided by the odds of the score to this power.",
        least=0.0,
        most=2.0,
        live=True,
    )
    overlap_weight: float = number(
        0.0,
        "For image boxes: what full overlap adds to the log likelihood of a pair.",
        least=0.0,
        most=1e6,
        live=True,
    )
    min_overlap: float = number(
        0.0,
        "For image boxes: the least intersection over union of a track and its detection.",
        least=0.0,
        most=1.0,
        live=True,
    )
    occlusion: bool = flag(
        False,
        "For image boxes: a miss counts less as far as a detection hides the track.",
        live=True,
    )
    camera_motion: float = number(
        0.0,
        "Follow a moving camera: the variance that a shift of the whole image gains in a second.",
        least=0.0,
        most=1e12,
        live=True,
    )
    field_of_view: float | None = number(
        None,
        "Its horizontal opening in radians. No miss is counted outside it.",
        above=0.0,
        most=round(2 * math.pi, 1),
        live=True,
    )
    min_range: float = number(0.0, "No miss is counted nearer than this.", least=0.0, live=True)
    max_range: float | None = number(
        None, "No miss is counted further than this.", above=0.0, live=True
    )
    velocity: str = choice(
        "relative",
        ("relative", "over_ground"),
        "`over_ground` if the source has already taken its own motion out of velocities and "
        "range rates.",
    )
    ambiguous_heading: bool = flag(False, "Its yaw may be off by 180 degrees.")
    associate_by_id: bool = flag(
        False, "A detection's id names its object, as for tags and motion capture."
    )
