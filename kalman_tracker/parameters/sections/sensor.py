"""The `sensors.NAME` sections."""

import math
from dataclasses import dataclass

from kalman_tracker.parameters.declaration import Rows, choice, flag, matrix, number, section, text
from kalman_tracker.parameters.sections.inputs import InputSettings
from kalman_tracker.parameters.sections.sensor_model import SensorModelSettings


@dataclass(frozen=True)
class BiasSettings:
    """The part of a sensor's error that is not white. Each key has one number per field."""

    mean: Rows = matrix(
        "A known [offset](bias.md) of each field, which is taken off every detection.",
        kind="numbers",
    )
    variance: Rows = matrix(
        "The variance of each field's [error that persists](bias.md), beside the white R.",
        kind="numbers",
    )
    time: Rows = matrix(
        "The correlation time of that error, in seconds. By default it never changes.",
        kind="numbers",
    )


@dataclass(frozen=True)
class SensorSettings(SensorModelSettings, InputSettings):
    """One sensor: its messages, its model, and what its detections may do."""

    bias: BiasSettings = section(BiasSettings)
    gate: float = number(
        0.99,
        "The probability that a true detection passes the gate. 1.0 is no gate.",
        above=0.0,
        most=1.0,
        live=True,
    )
    detection_probability: float = number(
        0.9, "Pd: the probability of detecting a target in view.", above=0.0, most=1.0, live=True
    )
    clutter_density: float = number(
        1e-4, "False detections per scan and unit volume of the fields.", above=0.0, live=True
    )
    adaptive_noise: bool = flag(
        False, "Scale R while running, to keep the mean NIS at its expected value.", live=True
    )
    adaptive_limit: float = number(
        100.0,
        "The largest factor by which adaptive noise raises or lowers R.",
        least=1.0,
        live=True,
    )
    starts_tracks: bool = flag(True, "Whether its detections may start tracks.", live=True)
    where: str = text(
        "",
        "A [condition](sensors.md#leaving-detections-out) that a detection must meet, such as "
        '`range > 0.3 and class in ("person", "dog")`.',
    )
    min_score: float | None = number(None, "Detections that score less are ignored.", live=True)
    start_score: float | None = number(
        None,
        "Detections that score less start no track, and are associated after the others.",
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
        "Trust confident detections more: R is multiplied by ((1 - score) / score) to this power.",
        least=0.0,
        most=2.0,
        live=True,
    )
    noise_unit: str = text(
        "",
        "A field, such as `height`, in whose units its R and `clutter_density` are given, so that "
        "they suit any distance and resolution. For a sensor that starts no tracks.",
    )
    overlap_weight: float = number(
        0.0,
        "For image boxes: the weight of the IoU in a pair's log likelihood ratio.",
        least=0.0,
        most=1e6,
        live=True,
    )
    min_overlap: float = number(
        0.0,
        "For image boxes: the minimum intersection over union (IoU) of a track and its detection.",
        least=0.0,
        most=1.0,
        live=True,
    )
    occlusion: bool = flag(
        False,
        "For image boxes: lower a track's Pd by the fraction that a detection covers.",
        live=True,
    )
    camera_motion: float = number(
        0.0,
        "Camera motion compensation: the variance per second of the image's shift. 0 is off.",
        least=0.0,
        most=1e12,
        live=True,
    )
    field_of_view: float | None = number(
        None,
        "The full horizontal angle in radians. No miss is counted outside it. Within it, "
        "[misses count](tracking.md#whose-misses-count) against other sensors' tracks too.",
        above=0.0,
        most=round(2 * math.pi, 1),
        live=True,
    )
    min_range: float = number(0.0, "No miss is counted nearer than this.", least=0.0, live=True)
    max_range: float | None = number(
        None,
        "No miss is counted further than this. Within it, misses count against other sensors' "
        "tracks too.",
        above=0.0,
        live=True,
    )
    velocity: str = choice(
        "relative",
        ("relative", "over_ground"),
        "`over_ground` if the source has already compensated its velocities and range rates "
        "for ego-motion.",
    )
    ambiguous_heading: bool = flag(False, "Its yaw may be off by 180 degrees.")
    ambiguous_sides: bool = flag(
        False,
        "A box may come turned by 90 degrees, with its length and width swapped. It is turned "
        "back to fit its track.",
    )
    associate_by_id: bool = flag(
        False, "Associate by the detections' ids, as for tags and motion capture."
    )

    @property
    def is_camera(self) -> bool:
        return bool(self.camera_info or self.intrinsics or self.model == "pinhole")
