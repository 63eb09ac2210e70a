"""Run the real engine over an excerpt. That fixes which detection belongs to which track."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import ParameterError
from kalman_tracker.filters import linalg, student_t
from kalman_tracker.models.model import build_model
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.offline.recording import detection_count
from kalman_tracker.offline.tuning.background_density import log_background_density
from kalman_tracker.offline.tuning.excerpts import Excerpt, shifted
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.jipda import is_probabilistic
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import LARGEST_VALUE, Matches, Outcome, Scan
from kalman_tracker.tracking.step import Stepper
from kalman_tracker.tracking.table import Snapshot

_KALMAN_FILTERS = ("auto", "kf", "ekf", "ukf", "imm")
_WIDE_GATE = 0.999
_LEAST_HITS = 5
_LEAST_EVIDENCE = 5.0  # log odds that a track is not a chain of false detections
_COST_OF_MISS = 1.0
_MOST_MISSES = 20  # in a row; after more, the target is presumed out of view


def takes(settings: Settings, changes: Mapping[str, object]) -> bool:
    """Whether the file's filter works with these values."""
    try:
        Stepper(settings.changed(changes))
    except ParameterError:
        return False
    return True


def leaves_no_doubt(settings: Settings, excerpts: Sequence[Excerpt]) -> bool:
    """Whether it is clear without a gate what every detection is of."""
    sensors, single = build_model(settings).sensors, settings.targets == "single"

    def is_clear(scan: Scan) -> bool:
        sensor = sensors[scan.sensor]
        is_named = scan.identities is not None and all(scan.identities)
        is_named &= sensor.settings.associate_by_id
        if isinstance(model := sensor.measurement, Mapped):
            return is_named or len(model.names) == detection_count(scan) == 1
        return detection_count(scan) == 1 if single else is_named

    scans = (scan for part in excerpts for scan in part.scans if scan.sensor in sensors)
    return all(is_clear(scan) for scan in scans if detection_count(scan))


def for_fitting(settings: Settings, ungated: bool = False) -> Settings:
    """Wide gates, hard association, a fixed Q and R, and a filter whose S is that of the model."""
    changes: dict[str, object] = {}
    if settings.filter.type not in _KALMAN_FILTERS:
        changes = dict.fromkeys(key for key in settings.given if key.startswith("filter."))
    if "agility" in settings.tracks.learn:
        changes["tracks.learn"] = [
            name for name in settings.tracks.learn if name != "agility"
        ] or None
    if is_probabilistic(settings):
        changes["association.type"] = "optimal"
    for name, sensor in settings.sensors.items():
        changes[f"sensors.{name}.gate"] = 1.0 if ungated else max(sensor.gate, _WIDE_GATE)
        changes[f"sensors.{name}.adaptive_noise"] = False
    return settings.changed(changes)


def log_densities(matches: Matches, freedom: float | None) -> Floats:
    """Of each innovation under its S, as Student's t if there are degrees of freedom."""
    if not len(matches.nis):
        return np.empty(0)
    distances, logs = linalg.gaussian_terms(matches.innovations, matches.covariances)
    if freedom is None:
        return logs
    half, size = freedom / 2, len(matches.fields)
    constant = math.lgamma(half + size / 2) - math.lgamma(half) - size / 2 * math.log(half)
    return logs + distances / 2 + constant + student_t.log_densities(distances, size, freedom)


class RunStep(NamedTuple):
    """One scan, and what the engine made of it."""

    scan: Scan
    outcome: Outcome
    before: Snapshot
    after: Snapshot


class TrackingRun:
    """The engine's steps through an excerpt."""

    def __init__(self, settings: Settings, excerpt: Excerpt, no_clutter: bool = False):
        self._least_evidence = -math.inf if no_clutter else _LEAST_EVIDENCE
        self.updates: Counter[str] = Counter()  # by sensor, from the excerpt's very start
        engine = Engine(settings.changed({"timing.window": 0.0, "output.lag": 0.0}))
        self.stepper = engine.stepper
        self.steps: list[RunStep] = []
        scans = [shifted(scan, settings) for scan in excerpt.scans]
        for index in sorted(range(len(scans)), key=lambda index: scans[index].stamp):
            before = engine.history.latest
            outcome = engine.process(scans[index])
            self.updates[outcome.sensor] += int(np.count_nonzero(outcome.matches.confirmed))
            if index >= excerpt.counted_from:
                self.steps.append(RunStep(scans[index], outcome, before, engine.history.latest))

    def of(self, sensor: str) -> list[RunStep]:
        return [step for step in self.steps if step.scan.sensor == sensor]

    def usable(self, sensor: str) -> int:
        """How many of its detections the engine could use."""
        return sum(s.outcome.gated_out + len(s.outcome.matches.nis) for s in self.of(sensor))

    def _evidence_of(self, sensor: str) -> dict[int, float]:
        """By track key: the log likelihood ratio of this sensor's part of it against clutter."""
        steps, fields = self.of(sensor), self.stepper.settings.sensors[sensor].fields
        scans = [np.stack([s.scan.columns[name] for name in fields], axis=1) for s in steps]
        chance = log_background_density(
            [scan[np.abs(scan).max(axis=1) < LARGEST_VALUE] for scan in scans]
        )
        evidence: dict[int, float] = defaultdict(float)
        last: dict[int, int] = {}
        freedom = self.stepper.settings.filter.degrees_of_freedom
        for index, step in enumerate(steps):
            matches = step.outcome.matches
            ratios = log_densities(matches, freedom) - chance * len(matches.fields) / len(fields)
            if freedom:  # an outlier that is all but ignored costs no more than a miss
                ratios = np.maximum(ratios, -_COST_OF_MISS)
            for key, ratio in zip(matches.keys.tolist(), ratios.tolist(), strict=True):
                misses = min(max(index - 1 - last.get(key, index), 0), _MOST_MISSES)
                evidence[key] += ratio - _COST_OF_MISS * misses
                last[key] = index
        return evidence

    @cached_property
    def _evidence(self) -> dict[int, dict[str, float]]:
        """By key and sensor, for the tracks that have enough of it."""
        tracks: dict[int, dict[str, float]] = defaultdict(dict)
        for sensor in self.stepper.settings.sensors:
            for key, evidence in self._evidence_of(sensor).items():
                tracks[key][sensor] = evidence
        return {k: own for k, own in tracks.items() if sum(own.values()) > self._least_evidence}

    def score(self, sensor: str) -> float:
        """The log likelihood ratio of the tracks against chance, as far as this sensor gives it.

        Unlike the innovations' likelihood, it compares settings that gate out different detections.
        """
        tracks = [own for own in self._evidence.values() if sensor in own]
        return sum(own[sensor] * (1 - _LEAST_EVIDENCE / sum(own.values())) for own in tracks)

    def targets(self) -> dict[int, set[str]]:
        """The keys of the tracks that follow something real, with the sensors that saw each."""
        hits = Counter(key for s in self.steps for key in s.outcome.matches.keys.tolist())
        return {key: set(own) for key, own in self._evidence.items() if hits[key] >= _LEAST_HITS}
