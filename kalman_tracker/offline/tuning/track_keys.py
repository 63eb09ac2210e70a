"""The keys that decide the tracks, and the values to try for each."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from kalman_tracker.arrays import NANOSECONDS, Floats
from kalman_tracker.offline.evaluation.classes import ALL
from kalman_tracker.offline.tuning.clips import Clip
from kalman_tracker.offline.tuning.learned_values import typical
from kalman_tracker.offline.tuning.matrix_text import (
    EXACT,
    entries_of,
    rounded,
    scaled,
    with_entries,
)
from kalman_tracker.offline.tuning.tunables import Pins, Tunables
from kalman_tracker.parameters import schema
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.class_names import ClassNames, normalised
from kalman_tracker.tracking.scores import ScoreRange

Values = dict[str, Any]
Ladder = list[Values]  # ever further from the present value, in one direction

_RANK_STEPS = np.array([0.4, 0.8, 1.4, 2.2, 3.5])  # in the log odds of a score's rank
_END_RANK = 0.03
_Q_FACTORS = ((1 / 4, 1 / 16, 1 / 64), (4.0, 16.0, 64.0))
_R_FACTORS = ((0.4, 0.16), (2.5, 6.25))
_TIMEOUT_FACTORS = (0.16, 0.4, 2.5, 6.25)
_COAST_SCANS = (0.0, 1.5, 3.5, 10.5, 30.5)  # between two scans, so that jitter decides nothing


class Line(NamedTuple):
    """A line search, and the classes that judge it."""

    classes: Sequence[str]
    ladders: list[Ladder]


# The lines of one search are of different classes, so they can share their trials.
Search = Callable[[Settings], list[Line]]


def section_for(label: str, settings: Settings) -> str | None:
    """The NAME of `classes.NAME`, in characters that ROS takes. None if there can be none."""
    names = ClassNames(settings.classes)
    made = re.sub(r"[\s./-]+", "_", label.strip())
    spellings = (name for name in (made, label) if normalised(name) == normalised(label))
    usable = (name for name in spellings if re.fullmatch(r"[\w -]+", name))
    return names.section_of(label) or next(usable, None)


def scores_of(clips: Sequence[Clip], sensor: str, label: str = ALL) -> Floats:
    """Of a sensor's detections of one class. Empty unless they vary."""
    parts, wanted = [np.empty(0)], normalised(label)
    for scan in (scan for clip in clips for scan in clip.scans if scan.sensor == sensor):
        if scan.scores is not None and (label == ALL or scan.classes is not None):
            own = np.isfinite(scan.scores) & (True if scan.unscored is None else ~scan.unscored)
            if label != ALL and scan.classes is not None:
                names = [name for name in set(scan.classes) if normalised(name) == wanted]
                own &= np.isin(scan.classes, names)
            parts.append(scan.scores[own])
    scores = np.sort(np.concatenate(parts))
    return scores if len(scores) and scores[0] < scores[-1] else scores[:0]


def value_of(settings: Settings, key: str) -> Any:
    """As written, or else the default. None if it is learned, or a class has none of its own."""
    if settings.is_learned(key):
        return None
    return settings.given.get(key, schema.entries(settings).get(key, (None, None))[1])


def _either_way(now: float, values: Iterable[float]) -> list[list[float]]:
    ordered = sorted(set(values))
    return [[v for v in ordered[::-1] if v < now], [v for v in ordered if v > now]]


def _tidy(score: float) -> float:
    return round(1 - rounded(1 - score, 2), 9) if 0.9 < score < 1 else rounded(score, 3)


def _by_rank(scores: Floats, now: float) -> list[list[float]]:
    """Steps among the detector's scores, so that their scale does not matter."""
    rank = np.clip(scores.searchsorted(now) / len(scores), _END_RANK, 1 - _END_RANK)
    values = np.quantile(scores, expit(logit(rank) + np.r_[-_RANK_STEPS, _RANK_STEPS]))
    return _either_way(now, map(_tidy, values))


class TrackKeys:
    """A class that can have a section gets its own values. Else all share the file's."""

    def __init__(self, clips: Sequence[Clip], classes: list[str], settings: Settings, pins: Pins):
        self._clips, self._classes, self._pins = clips, classes, pins
        self.sections = {c: own for c in classes if c and (own := section_for(c, settings))}
        self._sensors = list(settings.sensors)
        self._scored = [name for name in self._sensors if len(scores_of(clips, name))]
        gaps = [
            np.diff(sorted({scan.stamp for scan in clip.scans if scan.sensor == sensor}))
            for clip in clips
            for sensor in self._sensors
        ]
        self._period = float(np.median(np.concatenate(gaps))) / NANOSECONDS

    def management(self) -> Iterator[Search]:
        """Score calibration, confirmation, coasting and timeouts."""
        for search in (self._start_score, self._neutral_score):
            yield from (partial(search, sensor) for sensor in self._scored)
        yield from (self._confirmation, self._coast_time, self._timeout)

    def noise(self) -> Iterator[Search]:
        """Factors on Q and R."""
        yield self._process_noise
        yield from (partial(self._sensor_noise, sensor) for sensor in self._sensors)

    def _lines(
        self,
        settings: Settings,
        key: str,
        steps: Callable[[str, Any], Sequence[Sequence[Any]]],
        is_shared: bool = False,
    ) -> list[Line]:
        """For a key, or for the classes' that replace it. `steps` takes a class and its value."""
        if self._pins.hold(key):
            return []
        keys = [(ALL, key)]
        if self.sections and not is_shared:
            keys = self._class_keys(key.rpartition(".")[2])
        usual = value_of(settings, key)
        return [
            self._line(label, own, steps(label, settings.given.get(own, usual)))
            for label, own in keys
        ]

    def _line(self, label: str, key: str, steps: Sequence[Sequence[Any]]) -> Line:
        ladders = [[{key: value} for value in own] for own in steps]
        return Line([label] if label else self._classes, ladders)

    def _class_keys(self, name: str) -> list[tuple[str, str]]:
        keys = ((label, f"classes.{section}.{name}") for label, section in self.sections.items())
        return [(label, key) for label, key in keys if not self._pins.hold(key)]

    def _start_score(self, sensor: str, settings: Settings) -> list[Line]:
        def steps(label: str, now: float | None) -> list[list[float]]:
            if not len(scores := scores_of(self._clips, sensor, label)):
                return []
            return _by_rank(scores, scores[0] if now is None else now)

        # A class's value would replace those of all detectors, whose scores differ.
        return self._lines(settings, f"sensors.{sensor}.start_score", steps, len(self._scored) > 1)

    def _neutral_score(self, sensor: str, settings: Settings) -> list[Line]:
        def steps(label: str, now: float | None) -> list[list[float]]:
            if not len(scores := scores_of(self._clips, sensor, label)):
                return []
            if "scores" in settings.tracks.learn:
                scores = ScoreRange().including(scores).scale.probabilities(scores)
            learned = _tidy(typical(self._clips, "neutral_score", label, sensor) or 0.5)
            ladders = [*_by_rank(scores, learned if now is None else now), [learned]]
            return [[value for value in own if 0 < value <= 1] for own in ladders]

        if settings.tracks.confirm_evidence is None:
            return []
        key = f"sensors.{sensor}.neutral_score"
        return self._lines(settings, key, steps, len(self._scored) > 1)

    def _confirmation(self, settings: Settings) -> list[Line]:
        def evidence(_: str, now: float) -> list[list[float]]:
            values = (round(value, 1) for value in (0.0, now / 3, 2 * now + 0.5, 4 * now + 1))
            return _either_way(now, (v for v in values if v < settings.tracks.max_evidence))

        def hits(_: str, now: int) -> list[list[float]]:
            return _either_way(now, range(max(now - 3, 1), now + 4))

        if settings.tracks.confirm_evidence is None:
            return self._lines(settings, "tracks.confirm_hits", hits, is_shared=True)
        return self._lines(settings, "tracks.confirm_evidence", evidence)

    def _coast_time(self, settings: Settings) -> list[Line]:
        def steps(_: str, now: float | None) -> list[list[float]]:
            none, *times = (rounded(scans * self._period, 2) for scans in _COAST_SCANS)
            return [[none], times] if now is None else _either_way(now, [none, *times])

        return self._lines(settings, "tracks.coast_time", steps)

    def _timeout(self, settings: Settings) -> list[Line]:
        def steps(_: str, now: float) -> list[list[float]]:
            values = (rounded(now * factor, 2) for factor in _TIMEOUT_FACTORS)
            return _either_way(now, (v for v in values if v > 1.5 * self._period))

        return self._lines(settings, "tracks.timeout", steps)

    def _process_noise(self, settings: Settings) -> list[Line]:
        tunables = Tunables(settings, self._pins)
        if any(u.process and not u.key.startswith("classes.") for u in tunables.pinned):
            return []
        if not self.sections:
            return [Line(self._classes, [[tunables.scaled(f) for f in own] for own in _Q_FACTORS])]

        def steps(label: str, key: str) -> list[list[float]]:
            learned = typical(self._clips, "Q_scale", label) or 1.0
            now = learned if settings.is_learned(key) else settings.given.get(key, 1.0)
            ladders = [*([now * factor for factor in own] for own in _Q_FACTORS), [learned]]
            return [[rounded(value, 2) for value in own] for own in ladders] if now else []

        return [self._line(*own, steps(*own)) for own in self._class_keys("Q_scale")]

    def _sensor_noise(self, sensor: str, settings: Settings) -> list[Line]:
        tunables, usual = Tunables(settings, self._pins), settings.given.get(f"sensors.{sensor}.R")
        pinned = {u.key for u in tunables.pinned if sensor in u.sensors and not u.is_offset}
        if usual is None or any(not key.startswith("classes.") for key in pinned):
            return []
        if not self.sections or settings.sensors[sensor].noises:
            ladders = [[tunables.scaled(1.0, {sensor: f}) for f in own] for own in _R_FACTORS]
            return [Line(self._classes, ladders)]

        def times(key: str, factor: float) -> Any:
            now = settings.given.get(key, usual)
            return with_entries(now, [scaled(e, factor, EXACT) for e in entries_of(now)])

        return [
            self._line(label, key, [[times(key, factor) for factor in own] for own in _R_FACTORS])
            for label, key in self._class_keys(f"R.{sensor}")
            if key not in pinned
        ]
