"""Run the real engine over an excerpt. That fixes which detection belongs to which track."""

from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import ParameterError
from kalman_tracker.filters import linalg
from kalman_tracker.offline.tuning.background_density import log_background_density
from kalman_tracker.offline.tuning.excerpts import Excerpt, shifted
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.jipda import is_probabilistic
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import LARGEST_VALUE, Matches, Outcome, Scan
from kalman_tracker.tracking.table import Snapshot

_KALMAN_FILTERS = ("auto", "kf", "ekf", "ukf", "imm")
_WIDE_GATE = 0.999
_LEAST_HITS = 5
_LEAST_EVIDENCE = 5.0  # log odds that a track is not a chain of false detections
_COST_OF_MISS = 1.0
_MOST_MISSES = 20  # in a row; after more, the target is presumed out of view


def for_fitting(settings: Settings) -> Settings:
    """Wide gates, hard association, a fixed Q and R, and a filter whose S is that of the model."""
    if settings.filter.degrees_of_freedom is not None:
        raise ParameterError(
            "filter.degrees_of_freedom is set, but tune fits Gaussian noise: remove it, tune, and "
            "put it back."
        )
    for name in (name for name, sensor in settings.sensors.items() if sensor.bias.variance):
        raise ParameterError(
            f"sensors.{name}.bias.variance is set, but only white noise can be fitted: set R and "
            f"the motion's noise by hand."
        )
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
        changes[f"sensors.{name}.gate"] = max(sensor.gate, _WIDE_GATE)
        changes[f"sensors.{name}.adaptive_noise"] = False
    return settings.changed(changes)


def log_densities(matches: Matches) -> Floats:
    """Of each innovation under its S."""
    if not len(matches.nis):
        return np.empty(0)
    return linalg.gaussian_terms(matches.innovations, matches.covariances)[1]


class RunStep(NamedTuple):
    """One scan, and what the engine made of it."""

    scan: Scan
    outcome: Outcome
    before: Snapshot
    after: Snapshot


class TrackingRun:
    """The engine's steps through an excerpt."""

    def __init__(self, settings: Settings, excerpt: Excerpt):
        engine = Engine(settings.changed({"timing.window": 0.0, "output.lag": 0.0}))
        self.stepper = engine.stepper
        self.steps: list[RunStep] = []
        scans = [shifted(scan, settings) for scan in excerpt.scans]
        for index in sorted(range(len(scans)), key=lambda index: scans[index].stamp):
            before = engine.history.latest
            outcome = engine.process(scans[index])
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
        for index, step in enumerate(steps):
            matches = step.outcome.matches
            ratios = log_densities(matches) - chance * len(matches.fields) / len(fields)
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
        return {key: own for key, own in tracks.items() if sum(own.values()) > _LEAST_EVIDENCE}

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
