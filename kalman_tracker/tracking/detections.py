"""Check a scan against its sensor, and keep the detections that can be used."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, Texts, all_true, is_all, is_any
from kalman_tracker.errors import InputError
from kalman_tracker.filters import linalg
from kalman_tracker.models.model import Sensor
from kalman_tracker.models.sensors.base import MeasurementFunction
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.small_blas import sum_of_squares
from kalman_tracker.tracking.measurement_noise import MeasurementNoise
from kalman_tracker.tracking.per_class import PerClass
from kalman_tracker.tracking.scan import CARRIED, LARGEST_VALUE, Scan
from kalman_tracker.tracking.scores import Scale, ScoreRange, log_odds
from kalman_tracker.tracking.where import where_of

_NO_SCORES = ScoreRange()


class Detections(NamedTuple):
    """The M usable detections of a scan."""

    sensor: Sensor
    stamp: int
    h: MeasurementFunction
    rows: Ints  # (M,) their rows in the scan
    z: Floats  # (M, m)
    R: Floats  # (m, m) or (M, m, m)
    invalid: int  # detections that were left out
    below_score: int
    excluded: int  # by `where`
    lone: bool  # its one detection is not all that the sensor sees
    weak: Mask  # (M,) they score under `start_score`
    units: Floats | None = None  # (M,) each one's `tracks.noise_unit`
    scores: Floats | None = None  # NaN for a detection that has none
    classes: Texts | None = None
    identities: Texts | None = None  # only where they decide the association
    carried: Floats | None = None  # (M, len(CARRIED)), NaN where not detected
    carried_names: frozenset[str] = frozenset()
    # Where scores are learned:
    score_range: ScoreRange = _NO_SCORES  # of the sensor, up to and with this scan
    evidence: Floats | None = None  # (M,) the log odds that each one is true
    patience: int = 0  # the misses in a row that a tentative track outlives
    # What the sensor's earlier scans say of this one:
    repeats: bool = False  # it has the very values of the last
    bunched: int = 0  # nanoseconds; a track that it has hit within them gains no proof from it
    jitter: float = 0.0  # seconds: the standard deviation of its stamp's error

    @property
    def received(self) -> int:
        """The number of detections in the scan."""
        return len(self.z) + self.invalid + self.below_score + self.excluded

    @property
    def scale(self) -> Scale:
        """How the sensor wrote the scores, which are probabilities here."""
        return self.score_range.scale

    def logits(self) -> Floats:
        """Of the scores. A detection whose score says nothing stands at 0.5."""
        if self.scores is None or self.scale is Scale.CONSTANT:
            return np.zeros(len(self.z))
        return log_odds(np.where(np.isnan(self.scores), 0.5, self.scores))

    def noise(self, rows: Ints) -> Floats:
        """R of the given detections."""
        return self.R if self.R.ndim == 2 else self.R.take(rows, axis=0)


def shared_identity(scan: Detections) -> str:
    """An id that several detections of a scan have, if any."""
    if scan.identities is None:
        return ""
    names = list(filter(None, scan.identities))
    return "" if len(set(names)) == len(names) else str(Counter(names).most_common(1)[0][0])


def field_matrix(scan: Scan, fields: Sequence[str], limit: int) -> Floats:
    """The scan's columns as (M, m)."""
    try:
        columns = [scan.columns[name] for name in fields]
    except KeyError:
        missing = [name for name in fields if name not in scan.columns]
        raise InputError(
            f"{scan.sensor} measures {' '.join(fields)}, but this scan lacks {' '.join(missing)}: "
            f"it has {' '.join(scan.columns) or 'no columns'}."
        ) from None
    count = len(columns[0])
    if count > limit:
        raise InputError(
            f"{scan.sensor} sent {count} detections in one scan, and limits.detections is {limit}."
        )
    return np.ascontiguousarray(np.array(columns, float).T)


class Preprocessor:
    """Turns one sensor's scans into detections."""

    def __init__(self, settings: Settings, sensor: Sensor):
        own, model, single = sensor.settings, sensor.measurement, settings.targets == "single"
        self.noise = MeasurementNoise(settings, sensor)
        self.where = where_of(settings, sensor.name)
        self._sensor, self._limit, self._single = sensor, settings.limits.detections, single
        least = -np.inf if own.start_score is None else own.start_score
        self._start_scores = PerClass(settings, "start_score", least)
        self._finds_scale = "scores" in settings.tracks.learn
        self._by_id = own.associate_by_id and (isinstance(model, Mapped) or not single)
        # A sensor that works in its own frame leaves its poses there, so only sizes can be carried.
        own_frame = ("z", "roll", "pitch", "yaw") if sensor.in_sensor_frame else ()
        pixels = ("width", "height") if model.in_pixels else ()
        self._usual_h = self.noise.function(sensor.viewpoint, None)
        self._carried = frozenset(CARRIED).difference(own_frame, pixels, model.state.names)

    def detections(self, scan: Scan, earlier: ScoreRange = _NO_SCORES) -> Detections:
        """Raises InputError if the scan as a whole is of no use."""
        sensor = self._sensor
        h, z = self._measurements(scan)
        raw = scan.scores
        if raw is not None and scan.unscored is not None:
            raw = np.where(scan.unscored, np.nan, raw)
        score_range, scores, telling = earlier, raw, raw
        if self._finds_scale and raw is not None:
            score_range = earlier.including(raw)
            scores = score_range.scale.probabilities(raw)
            telling = None if score_range.scale is Scale.CONSTANT else scores
        R, units = self.noise.of(scan, h.space.names, z, telling)
        count, classes = len(z), scan.classes
        identities = scan.identities if self._by_id else None
        wanted = self.where(scan, sensor, count) if self.where else None
        wanted_count = count if wanted is None else int(np.count_nonzero(wanted))
        rows, valid_count = _usable_rows(scan, z, R, wanted, sensor.settings.min_score)
        if len(rows) < count:
            z, units, raw, scores, classes, identities = (
                _taken(column, rows) for column in (z, units, raw, scores, classes, identities)
            )
            R = R if R.ndim == 2 else _taken(R, rows)
        weak = np.zeros(len(rows), bool) if raw is None else raw < self._start_scores.of(classes)
        carried = self._carried.intersection(scan.columns)
        invalid, below_score = wanted_count - valid_count, valid_count - len(rows)
        is_lone = count == 1 and not self._single and (scan.lone or sensor.settings.one_per_message)
        return Detections(
            sensor,
            scan.stamp,
            h,
            rows,
            z,
            R,
            invalid,
            below_score,
            count - wanted_count,
            is_lone,
            weak,
            units,
            scores,
            classes,
            identities,
            _carried(scan, carried, rows) if carried else None,
            carried,
            score_range,
        )

    def _measurements(self, scan: Scan) -> tuple[MeasurementFunction, Floats]:
        """h and z of the fields that this scan has measured."""
        sensor, viewpoint = self._sensor, scan.viewpoint or self._sensor.viewpoint
        if sensor.needs_camera and viewpoint.projection is None:
            raise InputError(
                f"{sensor.name} has no camera matrix: no CameraInfo has come yet, and "
                f"sensors.{sensor.name}.intrinsics is not set."
            )
        z = field_matrix(scan, sensor.fields, self._limit)
        is_usual = scan.viewpoint is scan.rotated_by is None
        h = self._usual_h if is_usual else self.noise.function(viewpoint, scan.rotated_by)
        z = h.measurement.clipped(self.noise.offset(z, scan.rotated_by, -1.0), viewpoint)
        if scan.measured is not None and not is_all(scan.measured):
            if len(fields := scan.measured.nonzero()[0]):
                z, h = z[:, fields], h.of_fields(fields)
            else:
                z = np.full_like(z, np.nan)
        return h, z


def _usable_rows(
    scan: Scan, z: Floats, R: Floats, wanted: Mask | None, min_score: float | None
) -> tuple[Ints, int]:
    """The detections to use, and how many wanted ones are valid whatever their score."""
    is_small = sum_of_squares(z) < LARGEST_VALUE
    valid = all_true(len(z)) if is_small else linalg.row_sums(np.abs(z)) < LARGEST_VALUE
    if wanted is not None:
        valid = valid & wanted
    if scan.noise is not None:
        valid = valid & _is_covariance(R)
    if scan.scores is not None:
        valid = valid & np.isfinite(scan.scores)
    rows = valid.nonzero()[0]
    if scan.scores is None or min_score is None:
        return rows, len(rows)
    return (valid & (scan.scores >= min_score)).nonzero()[0], len(rows)


def _is_covariance(R: Floats) -> Mask:
    """Symmetric and positive semi-definite, as far as float32 sources can be."""
    variances = linalg.variances_if_diagonal(R)
    if variances is not None and is_all(variances < LARGEST_VALUE**2):
        return all_true(len(R) if R.ndim == 3 else 1)
    finite = np.abs(R).max(axis=(-1, -2)) < LARGEST_VALUE**2
    R = np.where(finite[..., None, None], R, -1.0)
    sigmas = np.sqrt(np.maximum(linalg.diagonals(R), 1e-150))
    correlations = R / (sigmas[..., :, None] * sigmas[..., None, :])
    even = (np.abs(correlations - linalg.transpose(correlations)) < 1e-5).all(axis=(-1, -2))
    result: Mask = even & (np.linalg.eigvalsh(correlations)[..., 0] > -1e-6)
    return result


def _carried(scan: Scan, names: frozenset[str], rows: Ints) -> Floats:
    values = np.empty((len(scan.columns[next(iter(names))]), len(CARRIED)))
    values.fill(np.nan)
    for name in names:
        values[:, CARRIED.index(name)] = scan.columns[name]
    if is_any(infinite := np.isinf(values)):
        values[infinite] = np.nan
    taken: Floats = _taken(values, rows)
    return taken


def _taken(values: Any, rows: Ints) -> Any:
    return values if values is None or len(rows) == len(values) else values.take(rows, 0)
