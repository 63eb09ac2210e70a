"""Finds the sensors and classes whose detections never reach a published track."""

from collections.abc import Iterator

import numpy as np

from kalman_tracker.arrays import Ints
from kalman_tracker.health.counters import InputCounters
from kalman_tracker.health.obstacles import Fates, Obstacles
from kalman_tracker.health.problem import MIN_SAMPLES, WARN, Problem
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.scores import Scale

_MOST_LABELS = 100
_MANY = 100  # detections of a class that is there for only a part of the time
_STEADY = 0.9  # of the scans; clutter comes and goes
_STRAYS = 0.1  # of a class's detections: so few may go to the tracks of others by mistake


class Unpublished:
    """Follows one sensor's labels, "" among them, until each has reached a published track.

    With `smoothing`, what is published is known only once `add_smoothed` says so.
    """

    def __init__(self, engine: Engine, sensor: str, counters: InputCounters, smoothing: bool):
        self._engine, self._sensor, self._counters = engine, sensor, counters
        self._smoothing = smoothing
        self.has_published = False  # any detection of the sensor
        self._reached: set[str] = set()
        self._fates: dict[str, Fates] = {}

    def record(self, scan: Scan, outcome: Outcome) -> None:
        """Count a scan that the engine has just taken."""
        if scan.classes is None and "" in self._reached:
            return
        labels = np.full(outcome.detections, "", object) if scan.classes is None else scan.classes
        wanted = self._wanted(scan, outcome)
        pending = set(labels[wanted].tolist()) - self._reached
        if not pending or len(self._reached) > _MOST_LABELS:
            return
        rows, keys = outcome.owners()
        started = rows[len(outcome.matches.keys) :]
        ids, classes = self._engine.published(keys)
        scale = self._engine.score_scale(self._sensor) or Scale.PROBABILITY
        for label in sorted(pending):
            if label not in self._fates and len(self._fates) == _MOST_LABELS:
                self._make_room()
            own = labels == label
            fates = self._fates.setdefault(label, Fates(self._counters.counts["scans"] - 1))
            fates.add(scan, outcome, wanted[own[wanted]], rows[own[rows]], scale)
            fates.heard = self._counters.heard
            shown = own[rows] & (ids != 0)
            if self._smoothing:
                fates.was_confirmed |= label in classes[shown]
                fates.keys.update(keys[own[rows]].tolist())
                fates.started_keys.update(outcome.started_keys[own[started]].tolist())
            else:
                self._add_published(label, int(shown.sum()), label in classes[shown])

    def _wanted(self, scan: Scan, outcome: Outcome) -> Ints:
        """The usable rows, and those that only score too low."""
        if not outcome.below_score:
            return outcome.usable
        where = self._engine.stepper.preprocessors[self._sensor].where
        if not where:
            return np.arange(outcome.detections)
        return where(scan, self._engine.sensors[self._sensor], outcome.detections).nonzero()[0]

    def _make_room(self) -> None:
        del self._fates[min(self._fates, key=lambda label: self._fates[label].detections)]

    def _add_published(self, label: str, count: int, has_own_track: bool) -> None:
        fates = self._fates[label]
        fates.published += count
        self.has_published |= count > 0
        is_common = fates.published >= max(MIN_SAMPLES, _STRAYS * fates.detections)
        if has_own_track or is_common or (count and not label):
            self._reached.add(label)
            del self._fates[label]

    def add_smoothed(self, published: set[int]) -> None:
        """Note the keys of the tracks that smoothing has kept."""
        for label, fates in list(self._fates.items()):
            own = published & fates.keys.keys()
            count, has_own = sum(fates.keys[key] for key in own), bool(own & fates.started_keys)
            fates.keys.clear()
            fates.started_keys.clear()
            self._add_published(label, count, has_own)

    def forget_before(self, elapsed: int) -> None:
        """A label that has gone is no longer a problem."""
        self._fates = {label: f for label, f in self._fates.items() if f.heard >= elapsed}

    def problems(self, over: bool) -> Iterator[Problem]:
        """The commonest label first. Once the input is `over`, fewer detections will do."""
        settings = self._engine.settings
        if self.has_published and settings.targets == "single":
            return  # the other classes are not the target
        by_size = sorted(self._fates.items(), key=lambda item: -item[1].detections)
        for rank, (label, fates) in enumerate(by_size):
            is_last_word = over and not rank and not self.has_published
            if not (is_last_word or self._are_many(fates, over)):
                continue
            obstacles = Obstacles(
                self._engine, self._sensor, label, self._counters, self._smoothing
            )
            if self.has_published and fates.was_confirmed and any(obstacles.by_score(fates)):
                continue  # false tracks on weak detections, which smoothing is there to remove
            if not (texts := list(obstacles.of(fates))):
                continue
            what = f"{fates.detections} {label[:80]!r}" if label else f"{fates.detections}"
            claim = f"None of its {what} detections is in a published track."
            if fates.published:
                claim = f"Its {what} detections have no published track of their own."
            if label and self.has_published:
                texts.append(f"If they are not wanted, use sensors.{self._sensor}.where.")
            yield Problem(WARN, f"unpublished {label}", " ".join([claim, *texts]))

    def _are_many(self, fates: Fates, over: bool) -> bool:
        if fates.detections < MIN_SAMPLES or fates.published >= _STRAYS * fates.detections:
            return False
        is_waiting = not self._engine.settings.sensors[self._sensor].starts_tracks
        if is_waiting and fates.usable and fates.shut_out < MIN_SAMPLES:
            return False  # it has had no track to fit
        if not self.has_published:
            return over or not fates.usable or fates.scans >= MIN_SAMPLES
        scans = self._counters.counts["scans"]
        if fates.detections >= _MANY:
            if over:
                return True
            scans -= fates.scans_before
        return fates.scans >= max(MIN_SAMPLES, _STEADY * scans)
