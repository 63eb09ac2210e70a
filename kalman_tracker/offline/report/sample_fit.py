"""Fit the noise, the time offsets and the biases to a sample, as `tune` would.

The engine's own innovations cannot give these: its gate cuts them off, and an error in any one of
them shows in all. The fit uses wide gates, and associates anew until nothing changes.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import linalg
from kalman_tracker.models.model import build_model
from kalman_tracker.offline.recording import detection_count
from kalman_tracker.offline.report.biases import STAMP, SURE, Field, Regression
from kalman_tracker.offline.report.sensor_log import SensorLog
from kalman_tracker.offline.tuning.estimation import Estimation, settings_at
from kalman_tracker.offline.tuning.excerpts import Excerpt, Sample, has_prior, read_sample
from kalman_tracker.offline.tuning.linearisation import Lineariser, Probes
from kalman_tracker.offline.tuning.maximum_likelihood import Measured
from kalman_tracker.offline.tuning.tracking_run import TrackingRun
from kalman_tracker.offline.tuning.tunables import Pins, Tunable
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import CONTROL, Settings
from kalman_tracker.tracking.measurement_noise import MeasurementNoise
from kalman_tracker.tracking.scan import Scan

_PARTS, _PART_SCANS, _PART_DETECTIONS = 3, 80, 350  # of each sensor: enough for R within 5%
_WIDENINGS = (100.0, 10_000.0)  # on the R of a sensor whose tracks no other sensor shares
_APART, _TOGETHER = 0.3, 0.6  # the share of a sensor's hits on tracks that others see too


class Factor(NamedTuple):
    """What the data make of one variance in the file."""

    tunable: Tunable
    factor: float
    error: float  # of its logarithm
    tails: float = 1.0  # by which the noise's variance exceeds that, if it has heavy tails


def _parts(excerpts: Sequence[Excerpt], settings: Settings) -> list[Excerpt]:
    """Evenly spaced parts; the start, if that is most of the recording."""

    def head(scans: Sequence[Scan], parts: int) -> Excerpt:
        return Excerpt(scans).head(parts * _PART_SCANS, parts * _PART_DETECTIONS, settings)

    excerpts = [excerpt for excerpt in excerpts if excerpt.heard - {CONTROL}]
    if not excerpts:
        return []
    first = head(excerpts[0].scans, _PARTS)
    is_short = len(excerpts) == 1 and len(first.scans) > 0.7 * len(excerpts[0].scans)
    if is_short or has_prior(settings):
        return [first]
    places = [divmod(part * len(excerpts) / _PARTS, 1) for part in range(_PARTS)]
    chosen = [(excerpts[int(index)].scans, share) for index, share in places]
    return [head(scans[round(share * len(scans)) :], 1) for scans, share in chosen]


def _field_by_field(settings: Settings, excerpts: Sequence[Excerpt]) -> Settings:
    """With each R as a matrix of numbers; a mean one where the messages bring their own."""
    changes: dict[str, Any] = {}
    for name, sensor in build_model(settings).sensors.items():
        R, scans = sensor.R, [s for part in excerpts for s in part.scans if s.sensor == name]
        if sensor.settings.covariance == "message":
            noise = MeasurementNoise(settings, sensor)
            stated = [linalg.diagonals(noise.completed(s)) for s in scans if s.noise is not None]
            variances = np.vstack([np.empty((0, len(sensor.fields))), *stated])
            variances = variances[np.isfinite(variances).all(axis=1) & (variances > 0).all(axis=1)]
            if len(variances):
                R = np.diag(variances.mean(axis=0))
                changes[f"sensors.{name}.covariance"] = "yaml"
        if R is not None:
            changes[f"sensors.{name}.R"] = R.ravel().tolist()
    return settings.changed(changes)


class TrackingRuns:
    """A `TrackingRun` over each part of the sample."""

    def __init__(self, settings: Settings, excerpts: Sequence[Excerpt]):
        self.settings = settings
        self._runs = [(run, run.targets()) for run in (TrackingRun(settings, s) for s in excerpts)]

    def log(self, sensor: str) -> SensorLog:
        """One sensor's innovations."""
        log = SensorLog(sensor, self.settings)
        for run, _ in self._runs:
            for step in run.of(sensor):
                log.add(0.0, step.outcome)
            log.flush()
        return log

    def hits(self, sensor: str) -> Counter[int]:
        """Its updates of confirmed tracks of real targets, by the number of sensors on each."""
        return Counter(
            len(targets[key])
            for run, targets in self._runs
            for matches in (step.outcome.matches for step in run.of(sensor))
            for key in matches.keys[matches.confirmed].tolist()
            if key in targets
        )

    def shared(self, sensor: str) -> float:
        """The share of those on tracks that other sensors see too."""
        hits = self.hits(sensor)
        return 1 - hits[1] / total if (total := sum(hits.values())) else 0.0

    def sigmas(self) -> dict[Field, float]:
        """The usual noise of each field, for the sensors that always measure all of theirs."""
        sigmas: dict[Field, float] = {}
        for name, sensor in self.settings.sensors.items():
            scans = [(s.scan, run) for run, _ in self._runs for s in run.of(name)]
            scans = [(scan, run) for scan, run in scans if detection_count(scan)]
            if any(scan.measured is not None for scan, _ in scans):
                continue
            some = [run.stepper.detections(s) for s, run in scans[:: len(scans) // 9 + 1]]
            variances = [linalg.diagonals(found.R) for found in some if len(found.z)]
            if variances and not sensor.noises:
                usual = np.sqrt(np.median(np.vstack(variances), axis=0)).tolist()
                sigmas |= {(name, f): sigma for f, sigma in zip(sensor.fields, usual, strict=True)}
        return sigmas

    def regression(self, reference: str) -> Regression | None:
        """None if there is no target. Without a reference, the clocks are taken as right."""
        parts = [Lineariser(*run, Probes((), ()), bool(reference)).rows() for run in self._runs]
        fields = {name: sensor.fields for name, sensor in self.settings.sensors.items()}
        found = [part for part in parts if part is not None]
        return Regression(found, fields, reference or next(iter(fields))) if found else None


class SampleFit:
    """Raises a TrackerError if the sample cannot be fitted."""

    def __init__(self, source: Path, settings: Settings, sample: Sample, tick: Callable[[], None]):
        self._source, self._settings, self._tick = source, settings, tick
        self._parts, self._read_with = _parts(sample.excerpts, settings), settings
        self._start = _field_by_field(settings, self._parts)
        self.scans = sum(len(part.scans) for part in self._parts)
        self._removed: dict[Field, Measured] = {}  # from the scans, so that sensors share tracks
        self._fit()
        if self._align_sensors():
            self._fit()

    def _read(self, settings: Settings) -> list[Excerpt]:
        """The fit asks for other time offsets only where a sensor moves, and so only of a bag."""
        old, new = self._read_with.sensors, settings.sensors
        is_shifted = any(new[name].time_offset != old[name].time_offset for name in new)
        views = (scan.viewpoint for part in self._parts for scan in part.scans)
        if is_shifted and any(view and view.moves for view in views):
            self._parts = _parts(read_sample(self._source, settings).excerpts, settings)
            self._read_with = settings
        return self._corrected(self._removed)

    def _corrected(self, biases: Mapping[Field, Measured]) -> list[Excerpt]:
        def corrected(scan: Scan) -> Scan:
            if scan.sensor == CONTROL:
                return scan
            own = {f: scan.columns[f] - b.value for (s, f), b in biases.items() if s == scan.sensor}
            is_stated = self._start.sensors[scan.sensor].covariance == "yaml"
            noise = None if is_stated else scan.noise
            return replace(scan, columns={**scan.columns, **own}, noise=noise)

        return [Excerpt([*map(corrected, part.scans)]) for part in self._parts]

    def _fit(self) -> None:
        with closing(Workers(1)) as workers:
            estimation = Estimation(self._start, Pins(()), workers, self._read, is_rough=True)
            self.estimate = estimate = estimation.run(lambda _: self._tick())
        self.reference, self.fitted = estimate.reference, self._runs_at(estimate.found.guess)

    def _runs_at(self, guess: Floats) -> TrackingRuns:
        self._tick()
        settings = settings_at(self.estimate.unknowns, guess)
        return TrackingRuns(settings, self._corrected(self._removed))

    def _with(self, found: Mapping[Field, Measured]) -> dict[Field, Measured]:
        """The biases that were removed, and what was found beyond them."""
        return self._removed | {
            field: Measured(self._removed.get(field, (0.0,))[0] + value, error)
            for field, (value, error) in found.items()
            if field[1] != STAMP
        }

    def biases(self) -> dict[Field, Measured]:
        """The constant errors, beyond the file's `bias.mean`."""
        u, found = self.estimate.unknowns, self.estimate.found
        values, errors = (found.guess[u.mean] - u.stated[u.mean]).tolist(), found.errors[u.mean]
        fitted = zip(u.fields, map(Measured, values, errors.tolist()), strict=True)
        return self._with({field: own for field, own in fitted if own.value})

    def _align_sensors(self) -> bool:
        """A large bias or lag gives each target a track per sensor, and both fit well."""
        fitted, settings, joined = self.fitted, self.fitted.settings, False
        heard = [name for name in settings.sensors if fitted.log(name).usable]
        others = [name for name in heard if name != (self.reference or heard[0])]
        for name in [name for name in others if fitted.shared(name) < _APART]:
            for biases, offset in self._alignments(name):
                shift = {f"sensors.{name}.time_offset": settings.sensors[name].time_offset + offset}
                aligned = TrackingRuns(settings.changed(shift), self._corrected(biases))
                if aligned.shared(name) > _TOGETHER:
                    self._removed, self._start, joined = biases, self._start.changed(shift), True
                    break
        return joined

    def _alignments(self, name: str) -> Iterator[tuple[dict[Field, Measured], float]]:
        """Guesses at a sensor's biases and time offset, from ever wider gates."""
        settings, key = self.fitted.settings, f"sensors.{name}"
        R = build_model(settings).sensors[name].R
        for widening in () if R is None else _WIDENINGS:
            self._tick()
            wide = {f"{key}.R": (np.asarray(R) * widening).ravel().tolist()}
            wide_settings = settings.changed({**wide, f"{key}.starts_tracks": False})
            runs = TrackingRuns(wide_settings, self._corrected(self._removed))
            if regression := runs.regression(self.reference):
                sigmas = self.fitted.sigmas()
                found = regression.select({f: 2 * sigmas[f] for f in sigmas if f[0] == name})
                offset, error = found.get((name, STAMP), (0.0, 0.0))
                yield self._with(found), offset if abs(offset) > SURE * error else 0.0

    def factors(self) -> list[Factor]:
        """The variances that the data say something about."""
        u, found = self.estimate.unknowns, self.estimate.found
        freedom = math.exp(found.guess[u.tails])
        tails = max(freedom / (freedom - 2), 1.0) if 2 < freedom < math.inf else 1.0
        return [
            Factor(tunable, math.exp(guess), error, 1.0 if tunable.process else tails)
            for tunable, guess, error, determined in self.estimate.each()
            if determined and not tunable.is_offset
        ]

    def offsets(self) -> dict[str, Measured]:
        """The seconds to add to each sensor's stamps, beyond the file's, to match the reference."""
        new, old = self.fitted.settings.sensors, self._settings.sensors
        found = {self.reference: Measured(0.0, 0.0)} if self.reference else {}
        for tunable, _, error, _ in self.estimate.each():
            if tunable.is_offset and math.isfinite(error):
                [name] = tunable.sensors
                found[name] = Measured(new[name].time_offset - old[name].time_offset, error)
        return found

    def with_stated_motion(self) -> TrackingRuns:
        """With everything fitted but the process noise."""
        u = self.estimate.unknowns
        return self._runs_at(np.where(u.mask(u.process), 0.0, self.estimate.found.guess))

    def as_stated(self) -> TrackingRuns:
        """The same scans under the user's own settings."""
        return TrackingRuns(self._settings, self._parts)
