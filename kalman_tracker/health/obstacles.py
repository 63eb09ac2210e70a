"""Why detections reach no published track: the key at fault, from what became of them."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from kalman_tracker.arrays import Ints
from kalman_tracker.health.counters import InputCounters
from kalman_tracker.health.fit import misfit_cure, slowness
from kalman_tracker.tracking.association.jipda import is_probabilistic
from kalman_tracker.tracking.class_names import ClassNames, normalised
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.scores import Scale, log_odds, log_odds_of


@dataclass
class Fates:
    """What has become of one sensor's detections of one label."""

    scans_before: float  # the sensor's, before the label came
    heard: int = 0  # elapsed nanoseconds at its last detection
    scans: int = 0  # that had any
    shut_out: int = 0  # those of them that missed a confirmed track in view
    detections: int = 0
    usable: int = 0
    matched: int = 0
    started: int = 0
    published: int = 0
    best_score: float = -math.inf
    scored: int = 0  # of those that went to a track
    log_odds: float = 0.0  # their sum
    # Until smoothing has chosen: the tracks that they hit, and how often; and those they started.
    keys: Counter[int] = field(default_factory=Counter)
    started_keys: set[int] = field(default_factory=set)
    was_confirmed: bool = False  # a track of this class, before smoothing

    def add(self, scan: Scan, outcome: Outcome, rows: Ints, tracked: Ints, scale: Scale) -> None:
        """Count these rows of a scan, of which the `tracked` hit or started a track."""
        own = np.zeros(outcome.detections, bool)
        own[rows] = True
        matched = int(own[outcome.matches.detections].sum())
        self.scans += 1
        self.shut_out += outcome.shut_out
        self.detections += len(rows)
        self.usable += int(own[outcome.usable].sum())
        self.matched += matched
        self.started += len(tracked) - matched
        if scan.scores is not None:
            if scan.unscored is not None:
                rows, tracked = rows[~scan.unscored[rows]], tracked[~scan.unscored[tracked]]
            self.best_score = float(np.fmax.reduce(scan.scores[rows], initial=self.best_score))
            self.scored += len(tracked)
            self.log_odds += float(log_odds(scale.probabilities(scan.scores[tracked])).sum())


class Obstacles:
    """Follows one label's way through the settings: scores, initiation, then confirmation."""

    def __init__(
        self, engine: Engine, name: str, label: str, counters: InputCounters, smoothing: bool
    ):
        self._settings = settings = engine.settings
        self._name, self._scale = name, engine.score_scale(name) or Scale.PROBABILITY
        learned = {normalised(each): own for each, own in engine.learned(name).items()}
        self._learned_neutral = learned.get(normalised(label), {}).get("neutral_score")
        self._class = ClassNames(settings.classes).section_of(label) or label
        self._sensor, self._key = settings.sensors[name], f"sensors.{name}"
        self._counts, self._smoothing = counters.counts, smoothing
        self._is_single = settings.targets == "single"
        self._by_evidence = settings.tracks.confirm_evidence is not None and not self._is_single

    def of(self, fates: Fates) -> Iterator[str]:
        """Sentences on what stands in the way. None if that is reported elsewhere."""
        by_score = list(self.by_score(fates))
        if by_score and fates.best_score == 0:
            yield (
                f"Every score is 0. If the detector gives none, leave out the column score, or for "
                f'messages set {self._key}.paths.score to "".'
            )
            return
        yield from by_score
        if fates.started and (slow := slowness(self._counts, self._settings)):
            yield slow
        elif not by_score and fates.usable:
            yield from self._tracks(fates)

    def _setting(self, name: str, section: str) -> tuple[str, float]:
        """The key that decides for this class, and its value; -inf if it is not set."""
        if (own := getattr(self._settings.classes.get(self._class), name, None)) is not None:
            return f"classes.{self._class}.{name}", own
        value = getattr(self._settings.tracks if section == "tracks" else self._sensor, name)
        return f"{section}.{name}", -math.inf if value is None else value

    def by_score(self, fates: Fates) -> Iterator[str]:
        """All the thresholds that the scores fail, since lowering one leads to the next."""
        best, sensor = fates.best_score, self._sensor
        if best == -math.inf:
            return
        limits = []
        if sensor.min_score is not None and 2 * fates.usable < fates.scans:
            limits.append((f"{self._key}.min_score", sensor.min_score))
        if sensor.starts_tracks and best < (start := self._setting("start_score", self._key))[1]:
            limits.append(start)
        neutral = self._setting("neutral_score", self._key)
        usual = float(log_odds(self._scale.probabilities(np.array(best))))
        usual = fates.log_odds / fates.scored if fates.scored else usual
        is_learned = self._settings.is_learned(neutral[0])
        is_doubted = self._by_evidence and not is_learned and usual < log_odds_of(neutral[1])
        if limits:
            keys = " and ".join(f"{k} from {v:g}" for k, v in limits + [neutral] * is_doubted)
            yield f"They score too low, {best:.3g} at best: if they are real, lower {keys}."
        elif is_doubted:
            yield (
                f"They score about {1 / (1 + math.exp(-usual)):.2f}, which counts against a track: "
                f"if they are real, lower {neutral[0]} from {neutral[1]:g} to below that."
            )
        elif self._learned_neutral and usual < log_odds_of(self._learned_neutral):
            section = f"classes.{self._class[:80]}" if self._class else self._key
            yield (
                f"They score about {1 / (1 + math.exp(-usual)):.2f}, and such tracks have seldom "
                f"lasted: if they are real, set {section}.neutral_score to below that."
            )

    def _tracks(self, fates: Fates) -> Iterator[str]:
        cure = misfit_cure(self._settings, self._name)
        if not self._sensor.starts_tracks and not fates.matched:
            text = f"They start none, as {self._key}.starts_tracks is false."
            yield f"{text} If another sensor tracks these targets, {cure}"
        elif not (fates.started or fates.matched):
            return  # limits.tracks is reached
        elif not (self._counts["gaps"] or self._is_single):
            yield "They all have one stamp, and confirming a track takes later ones."
        elif self._is_single or 2 * fates.matched < fates.started:
            yield f"Most fit no track. Unless they are clutter, {cure}"
        elif 2 * self._counts["bunched"] >= self._counts["scans"]:
            yield "Their stamps are bunched, and a burst counts as one hit: correct the stamps."
        else:
            needs = " or ".join(f"{key} from {value:g}" for key, value in self._proof())
            yield f"Their tracks are not confirmed: lower {needs}."

    def _proof(self) -> Iterator[tuple[str, float]]:
        """The keys that say what publishing a track takes."""
        whole = self._setting("smoothed_evidence", "tracks")
        if self._smoothing and whole[1] > -math.inf:
            yield whole
            return
        weighs_clutter = self._by_evidence or is_probabilistic(self._settings)
        if (hits := self._settings.tracks.confirm_hits) > 1 or not weighs_clutter:
            yield "tracks.confirm_hits", hits
        if self._by_evidence:
            yield self._setting("confirm_evidence", "tracks")
        is_weighed = not self._by_evidence or self._setting("fit_weight", "tracks")[1] > 0
        if weighs_clutter and is_weighed:
            yield f"{self._key}.clutter_density", self._sensor.clutter_density
