"""Run the real engine over a stretch. That fixes which detection belongs to which track."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.errors import ParameterError
from kalman_tracker.filters import linalg
from kalman_tracker.messages.noise import NoiseSource
from kalman_tracker.offline.tuning.stretches import Stretch, shifted
from kalman_tracker.parameters.settings import CONTROL, Settings
from kalman_tracker.tracking.detections import Detections, prepare
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Matches, Outcome, Scan
from kalman_tracker.tracking.soft import SOFT
from kalman_tracker.tracking.step import Stepper
from kalman_tracker.tracking.table import Snapshot

_KALMAN_FILTERS = ("auto", "kf", "ekf", "ukf", "imm")
_WIDE_GATE = 0.999
_LEAST_HITS = 5
_LEAST_EVIDENCE = 5.0  # log odds that a track is not a chain of false detections
_COST_OF_MISS = 1.0


def for_fitting(settings: Settings) -> Settings:
    """Wide gates, hard pairs, a steady R, and a filter whose S is that of the model."""
    if settings.filter.degrees_of_freedom is not None:
        raise ParameterError(
            "filter.degrees_of_freedom is set, but tune fits Gaussian noise: remove it, tune, and "
            "put it back."
        )
    changes: dict[str, object] = {}
    if settings.filter.type not in _KALMAN_FILTERS:
        changes = dict.fromkeys(key for key in settings.given if key.startswith("filter."))
    if settings.association.type in SOFT:
        changes["association.type"] = "optimal"
    for name, sensor in settings.sensors.items():
        changes[f"sensors.{name}.gate"] = max(sensor.gate, _WIDE_GATE)
        changes[f"sensors.{name}.adaptive_noise"] = False
    return settings.changed(changes)


def with_noise(scan: Scan, stepper: Stepper) -> Scan:
    """A scan read under other settings may carry their R, turned into the fixed frame."""
    sensor = stepper.model.sensors.get(scan.sensor)
    if not (sensor and scan.viewpoint) or sensor.in_sensor_frame:
        return scan
    if sensor.settings.covariance == "message":
        return scan
    noise = NoiseSource(sensor.name, stepper.settings, sensor.R).from_yaml(scan.viewpoint)
    return replace(scan, noise=noise.R, noise_turn=noise.turn)


def detections_of(scan: Scan, stepper: Stepper) -> Detections:
    """A sensor's scan as the engine sees it, with the R of each detection."""
    sensor, limit = stepper.model.sensors[scan.sensor], stepper.settings.limits.detections
    return stepper.noise.weighed(prepare(with_noise(scan, stepper), sensor, limit))


def volume(points: Floats) -> float:
    """Of the box that points (M, m) would fill if they were spread evenly."""
    count = len(points)
    sides = np.ptp(points, axis=0) * (count + 1) / (count - 1) if count > 1 else np.ones(1)
    return float(np.prod(np.where(sides > 0, sides, 1.0)))


def log_densities(matches: Matches) -> Floats:
    """Of each innovation under its S."""
    if not len(matches.nis):
        return np.empty(0)
    return linalg.gaussian_terms(matches.innovations, matches.covariances)[1]


class Moment(NamedTuple):
    """One scan, and what the engine made of it."""

    scan: Scan
    outcome: Outcome
    before: Snapshot
    after: Snapshot


class Pass:
    """The engine's way through a stretch."""

    def __init__(self, settings: Settings, stretch: Stretch):
        engine = Engine(settings.changed({"timing.window": 0.0, "output.lag": 0.0}))
        self.stepper = engine.stepper
        self.moments: list[Moment] = []
        scans = [shifted(scan, settings) for scan in stretch.scans]
        for index in sorted(range(len(scans)), key=lambda index: scans[index].stamp):
            before = engine.history.latest
            outcome = engine.process(with_noise(scans[index], self.stepper))
            if index >= stretch.counted_from:
                self.moments.append(Moment(scans[index], outcome, before, engine.history.latest))
        self._volumes = {name: self._volume(name) for name in settings.sensors}

    def of(self, sensor: str) -> list[Moment]:
        """One sensor's moments."""
        return [moment for moment in self.moments if moment.scan.sensor == sensor]

    def usable(self, sensor: str) -> int:
        """How many of its detections the engine could use."""
        return sum(m.outcome.gated_out + len(m.outcome.matches.nis) for m in self.of(sensor))

    def _volume(self, sensor: str) -> float:
        fields = self.stepper.settings.sensors[sensor].fields
        scans = [moment.scan.columns for moment in self.of(sensor)]
        if not scans:
            return 1.0
        columns = [np.concatenate([scan[name] for scan in scans]) for name in fields]
        return math.prod(volume(column[np.isfinite(column), None]) for column in columns)

    def _log_ratios(self, sensor: str, count: int) -> Iterator[tuple[Ints, Floats]]:
        """The tracks that it updated, and how much likelier than `count` strewn detections."""
        moments = self.of(sensor)
        strewn = math.log(max(count, 1) / max(len(moments), 1) / self._volumes[sensor])
        for moment in moments:
            yield moment.outcome.matches.keys, log_densities(moment.outcome.matches) - strewn

    def score(self, sensor: str) -> float:
        """A log likelihood that settings can be compared by, whatever they gate out.

        Each detection is either predicted by its track, or lies anywhere in the sensor's view.
        """
        ratios = [ratios for _, ratios in self._log_ratios(sensor, self.usable(sensor))]
        return float(np.logaddexp(0.0, np.concatenate([[], *ratios])).sum())

    def targets(self) -> dict[int, set[str]]:
        """The keys of the tracks that follow something real, with the sensors that saw each."""
        heard = [m for m in self.moments if m.scan.sensor != CONTROL]
        hits = Counter(key for m in heard for key in m.outcome.matches.keys.tolist())
        lasting = {key for key, count in hits.items() if count >= _LEAST_HITS}
        evidence = dict.fromkeys(lasting, 0.0)
        sensors: dict[int, set[str]] = {key: set() for key in lasting}
        for name in self._volumes:
            claimed = sum(k in lasting for m in self.of(name) for k in m.outcome.matches.keys)
            last: dict[int, int] = {}
            strays = self.usable(name) - claimed
            for index, (keys, ratios) in enumerate(self._log_ratios(name, strays)):
                for key, ratio in zip(keys.tolist(), ratios.tolist(), strict=True):
                    if key in lasting:
                        misses = max(index - 1 - last.get(key, index), 0)
                        evidence[key] += ratio - _COST_OF_MISS * misses
                        last[key] = index
                        sensors[key].add(name)
        return {key: sensors[key] for key in lasting if evidence[key] > _LEAST_EVIDENCE}
