"""Tracking settings that cannot work: with the given states, fields and filter, or at all."""

from collections.abc import Iterator

from kalman_tracker.errors import ParameterError
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.model import Model, Sensor
from kalman_tracker.parameters import schema
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.settings import LEARNED_KEYS, Settings
from kalman_tracker.tracking.association.ambiguity import SIDES
from kalman_tracker.tracking.association.jipda import is_probabilistic
from kalman_tracker.tracking.image.boxes import BOX
from kalman_tracker.tracking.image.camera_motion import PLACE
from kalman_tracker.tracking.learning.agility import velocities
from kalman_tracker.tracking.learning.variance_factor import ground_velocity

_NEED_EVIDENCE = (
    "confirm_evidence",
    "fit_weight",
    "max_evidence",
    "smoothed_evidence",
    "neutral_score",
    "occlusion",
)
_NEED_PAIRS = ("min_overlap", "overlap_weight")
_NEED_A_PLACE = ("coast_sigma", "merge_distance", "join_time")


def check_requirements(settings: Settings, model: Model, estimator: Estimator) -> None:
    """Raises ParameterError, naming the key and what it lacks."""
    states = model.space.names
    for key, (declaration, value) in schema.entries(settings).items():
        section, name = key.partition(".")[0], key.rpartition(".")[2]
        if section not in ("tracks", "classes", "sensors") or key.count(".") > 2:
            continue
        if not value or value == declaration.default:
            continue
        if name in _NEED_EVIDENCE and settings.tracks.confirm_evidence is None:
            raise ParameterError(
                f"{key} is set, but tracks are not judged by evidence: set "
                f"tracks.confirm_evidence, to 3 say."
            )
        if name in _NEED_PAIRS and is_probabilistic(settings):
            raise ParameterError(
                f"{key} is set, but association.type {settings.association.type} weighs detections "
                f"by likelihood alone: remove it, or use optimal."
            )
        if name in _NEED_A_PLACE and not {"x", "y", "z"} & set(states):
            raise ParameterError(
                f"{key} needs x, y or z, but the state is {' '.join(states)}: remove it."
            )
    for name, own in settings.classes.items():
        if own.group and not settings.association.match_class:
            raise ParameterError(
                f"classes.{name}.group is set, but labels do not limit association: set "
                f"association.match_class to true, or remove it."
            )
        for sensor in own.R:
            if sensor not in model.sensors:
                raise ParameterError(
                    f"classes.{name}.R.{sensor} names no sensor. "
                    f"{suggestion(sensor, model.sensors)}"
                )
            _refuse_noises(f"classes.{name}.R.{sensor}", model.sensors[sensor])
    _check_learning(settings, states)
    for each in model.sensors.values():
        _check_sensor(each, settings.tracks.noise_unit, states)
    if is_probabilistic(settings) and (reason := estimator.why_not_blended):
        raise ParameterError(
            f"association.type is {settings.association.type}, but filter.type {estimator.name} "
            f"cannot take several detections at once: {reason}. "
            f"Use optimal, or kf, ekf, ukf or imm."
        )
    if settings.output.lag:
        require_smoothing(estimator, "output.lag is set")


def dead_ends(settings: Settings) -> Iterator[str]:
    """Valid settings under which no track, or none of a class, can ever be published."""
    rules, sensors = settings.tracks, settings.sensors
    has_prior = settings.targets == "single" and settings.motion.x0
    starters = [sensor for sensor in sensors.values() if sensor.starts_tracks]
    if not (has_prior or starters):
        yield "No track can ever start: set starts_tracks to true for one sensor."
    if settings.targets == "single" or all(sensor.associate_by_id for sensor in starters):
        return  # such a target is published without proof
    if not rules.tentative_timeout and rules.confirm_hits > len(sensors):
        yield (
            f"No track can be confirmed: tracks.tentative_timeout is 0, so none lives to have "
            f"{rules.confirm_hits} hits (tracks.confirm_hits). Raise it above the sensors' period."
        )
    by_class = {f"classes.{name}": own.confirm_evidence for name, own in settings.classes.items()}
    for section, needed in {"tracks": rules.confirm_evidence, **by_class}.items():
        if needed is not None and needed > rules.max_evidence:
            yield (
                f"{section}.confirm_evidence is {needed:g}, but tracks.max_evidence caps the track "
                f"score at {rules.max_evidence:g}, so no track can reach it and be confirmed. "
                f"Lower the first, or raise the second."
            )


def require_smoothing(estimator: Estimator, wish: str) -> None:
    """Refuse a filter that cannot be smoothed. `wish` starts the sentence."""
    if reason := estimator.why_not_smoothed:
        raise ParameterError(
            f"{wish}, but filter.type {estimator.name} cannot be smoothed: {reason}. "
            f"Use ekf, ukf or imm."
        )


def _check_learning(settings: Settings, states: tuple[str, ...]) -> None:
    subjects = settings.tracks.learn
    for subject in subjects:
        if subject not in (known := (*LEARNED_KEYS.values(), "covariance")):
            raise ParameterError(f"tracks.learn names {subject!r}. {suggestion(subject, known)}")
    if "scores" in subjects and settings.tracks.confirm_evidence is None:
        raise ParameterError(
            "tracks.learn has scores, but tracks are not judged by evidence: set "
            "tracks.confirm_evidence, to 3 say."
        )
    if "agility" in subjects and not velocities(states):
        raise ParameterError(
            f"tracks.learn has agility, which needs a velocity, but the state is "
            f"{' '.join(states)}: remove it."
        )
    if "covariance" in subjects and not ground_velocity(states):
        raise ParameterError(
            f"tracks.learn has covariance, which needs vx, vy or speed, but the state is "
            f"{' '.join(states)}: remove it."
        )


def _check_sensor(sensor: Sensor, unit: str, states: tuple[str, ...]) -> None:
    own, prefix = sensor.settings, f"sensors.{sensor.name}"
    for name in ("min_overlap", "overlap_weight", "occlusion"):
        if getattr(own, name):
            _require(f"{prefix}.{name}", BOX, f"{prefix}.fields", sensor.fields)
    if own.max_range is not None and own.min_range >= own.max_range:
        raise ParameterError(
            f"{prefix}.min_range is {own.min_range:g}, but it must be less than "
            f"{prefix}.max_range, which is {own.max_range:g}."
        )
    if own.ambiguous_sides and {*SIDES} & {*sensor.fields, *states}:
        _require(f"{prefix}.ambiguous_sides", SIDES, f"{prefix}.fields", sensor.fields)
    if own.camera_motion:
        _require(f"{prefix}.camera_motion", PLACE, f"{prefix}.fields", sensor.fields)
        _require(f"{prefix}.camera_motion", PLACE, "the state", states)
    if own.score_noise:
        _refuse_noises(f"{prefix}.score_noise", sensor)
    if own.noise_unit:
        _require(f"{prefix}.noise_unit", (own.noise_unit,), f"{prefix}.fields", sensor.fields)
        _refuse_noises(f"{prefix}.noise_unit", sensor)
        if own.covariance == "message":
            raise ParameterError(
                f"{prefix}.noise_unit scales R, but {prefix}.covariance is message, which is in "
                f"the fields' own units: remove one of the two."
            )
        if own.starts_tracks or unit:  # a new track's P0 would be taken in that unit
            raise ParameterError(
                f"{prefix}.noise_unit is for a sensor that refines the tracks of another: set "
                f"{prefix}.starts_tracks to false and leave tracks.noise_unit unset, or remove it."
            )
    if unit:
        _require("tracks.noise_unit", (unit,), "the state", states)
        _require("tracks.noise_unit", (unit,), f"{prefix}.fields", sensor.fields)
        _refuse_noises("tracks.noise_unit", sensor)


def _require(key: str, needed: tuple[str, ...], subject: str, names: tuple[str, ...]) -> None:
    if missing := [name for name in needed if name not in names]:
        raise ParameterError(
            f"{key} needs {' '.join(needed)}, but {subject} is {' '.join(names)}: "
            f"add {' '.join(missing)}, or remove {key}."
        )


def _refuse_noises(key: str, sensor: Sensor) -> None:
    if sensor.settings.noises:
        raise ParameterError(
            f"{key} changes the covariance of the fields, but R is that of "
            f"sensors.{sensor.name}.noises: remove one of the two."
        )
