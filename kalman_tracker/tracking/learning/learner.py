"""Keeps what has been learned in the snapshot, and uses it wherever the file states no value."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.filters import linalg
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.learning.agility import Agility, velocities
from kalman_tracker.tracking.learning.calibration import Calibration
from kalman_tracker.tracking.learning.class_codes import ClassCodes
from kalman_tracker.tracking.learning.episode import Episode
from kalman_tracker.tracking.learning.returns import Returns
from kalman_tracker.tracking.learning.variance_factor import VarianceFactors, ground_velocity
from kalman_tracker.tracking.per_class import PerClass
from kalman_tracker.tracking.scores import Scale, log_odds
from kalman_tracker.tracking.table import TrackSet

_UNSCORED = 1.0  # the evidence of a detection whose score says nothing


class Learned(NamedTuple):
    """All of it. It is part of the snapshot, so a late scan revises it like any track."""

    codes: ClassCodes = ClassCodes()
    calibrations: Mapping[str, Calibration] = {}  # by sensor
    agility: Agility = Agility()
    returns: Returns = Returns()
    variance_factors: VarianceFactors = VarianceFactors()


def _stated(settings: Settings, key: str, value: float) -> PerClass:
    """NaN for the classes whose value is left to be learned."""
    return PerClass(settings, key.rpartition(".")[2], np.nan if settings.is_learned(key) else value)


class Learner:
    """Applies `tracks.learn`."""

    def __init__(self, settings: Settings, estimator: Estimator):
        self._estimator = estimator
        rates = velocities(estimator.space.names)
        self._velocities, self._ground = estimator.space.indices(rates), ground_velocity(rates)
        self._subjects = settings.tracks.learn
        # An IMM's modes already fit its covariance to the target, and their mixing would mislead.
        self._rescales = "covariance" in self._subjects and estimator.name != "imm"
        self._Q_scales = PerClass(settings, "Q_scale", np.nan)
        self._coast_times = _stated(settings, "tracks.coast_time", settings.tracks.coast_time)
        self._neutrals = {
            name: _stated(settings, f"sensors.{name}.neutral_score", own.neutral_score)
            for name, own in settings.sensors.items()
        }

    def weigh(self, learned: Learned, scan: Detections) -> tuple[Learned, Detections]:
        """Note the scan's classes, and give its detections the evidence of their scores."""
        codes, name = learned.codes.including(scan.classes), scan.sensor.name
        if "scores" not in self._subjects:
            return learned._replace(codes=codes), scan
        calibrations, logits = learned.calibrations, scan.logits()
        if name not in calibrations or calibrations[name].scale is not scan.scale:
            calibrations = {**calibrations, name: Calibration(scan.scale, scan.stamp)}
        neutrals = calibrations[name].neutrals_of(codes.of(scan.classes, len(logits)))
        evidence = np.full(len(logits), _UNSCORED)
        if scan.scores is not None:
            stated = log_odds(self._neutrals[name].of(scan.classes))
            if scan.scale is Scale.CONSTANT:
                neutrals = np.full(len(logits), np.nan)
            odds = log_odds(scan.scores) - np.where(np.isnan(stated), neutrals, stated)
            evidence = np.where(np.isnan(odds), evidence, odds)
        patience = max(each.patience for each in calibrations.values())
        scan = scan._replace(evidence=evidence, patience=patience)
        return learned._replace(codes=codes, calibrations=calibrations), scan

    def after(
        self, learned: Learned, prior: TrackSet, tracks: TrackSet, episode: Episode
    ) -> tuple[Learned, TrackSet]:
        """Learn from a scan. `tracks` begin with those of `prior`, now updated."""
        codes, calibrations, agility, returns, factors = learned
        if "scores" in self._subjects:
            name = episode.scan.sensor.name
            own = calibrations[name].after(episode, episode.scan.logits())
            calibrations = {**calibrations, name: own}
        if "agility" in self._subjects or self._rescales:
            old, before = self._velocity(prior, episode.hit)
            new, after = self._velocity(tracks, episode.hit)
        if "agility" in self._subjects:
            agility = agility.after(episode, np.stack([new - old, before - after], axis=1))
        if self._rescales:
            moved, before, after = (
                each.take(self._ground, 1) for each in (new - old, before, after)
            )
            factors, table = factors.after(episode, moved, before.sum(axis=1), after.sum(axis=1))
            tracks = TrackSet(table, tracks.belief)
        if "coasting" in self._subjects:
            returns = returns.after(episode)
        learned = Learned(codes, calibrations, agility, returns, factors)
        return learned, self._with_agility(learned, tracks)

    def _velocity(self, tracks: TrackSet, rows: Ints) -> tuple[Floats, Floats]:
        means, covariances = self._estimator.moments(tracks.belief)
        chosen = rows[:, None], self._velocities
        return means[chosen], linalg.diagonals(covariances)[chosen]

    def _with_agility(self, learned: Learned, tracks: TrackSet) -> TrackSet:
        """The tracks, each with the factor on Q that its class has now."""
        if "agility" not in self._subjects:
            return tracks
        table = tracks.table
        factors = learned.agility.factors(learned.codes.of(table.classes, tracks.size))
        factors = np.where(np.isnan(self._Q_scales.of(table.classes)), factors, 1.0)
        return TrackSet(table.with_columns(agility=factors), tracks.belief)

    def in_use(self, learned: Learned, sensor: str) -> dict[str, dict[str, float]]:
        """By class, the learned values of the keys that the file does not state."""
        calibration = learned.calibrations.get(sensor)
        neutrals = (
            calibration.known() if calibration and calibration.scale is not Scale.CONSTANT else {}
        )
        found: dict[str, dict[str, float]] = {}
        for key, stated, values in (
            ("neutral_score", self._neutrals[sensor], neutrals),
            ("Q_scale", self._Q_scales, learned.agility.known()),
            ("coast_time", self._coast_times, learned.returns.known()),
        ):
            for code, value in values.items():
                name = learned.codes.names[code]
                if np.isnan(stated.of(np.array([name], object))):
                    found.setdefault(name, {})[key] = value
        return found
