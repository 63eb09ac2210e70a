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

Values = dict[str, Any]
Ladder = list[Values]  # ever further from the present value, in one direction

_RANK_STEPS = np.array([0.4, 0.8, 1.4, 2.2, 3.5])  # in the log odds of a score's rank
_END_RANK = 0.03
_Q_FACTORS = ((0.25, 0.0625, 0.016), (4.0, 16.0, 64.0))
_R_FACTORS = ((0.4, 0.16), (2.5, 6.25))
_TIMEOUT_FACTORS = ((0.4, 0.16), (2.5, 6.25))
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


def _either_way(key: str, now: float, values: Iterable[float]) -> list[Ladder]:
    ordered = sorted(set(values))
    lower, higher = [v for v in ordered[::-1] if v < now], [v for v in ordered if v > now]
    return [[{key: value} for value in own] for own in (lower, higher)]


class TrackKeys:
    """A class that can have a section gets its own values. Else all share the file's."""

    def __init__(self, clips: Sequence[Clip], classes: list[str], settings: Settings, pins: Pins):
        self._classes, self._pins = classes, pins
        self.sections = {c: own for c in classes if c and (own := section_for(c, settings))}
        self._scores = {
            (sensor, label): scores_of(clips, sensor, label)
            for sensor in settings.sensors
            for label in (ALL, *self.sections)
        }
        self._scored = [name for name in settings.sensors if len(self._scores[name, ALL])]
        gaps = [
            np.diff(sorted({scan.stamp for scan in clip.scans if scan.sensor == sensor}))
            for clip in clips
            for sensor in settings.sensors
        ]
        self._period = float(np.median(np.concatenate(gaps))) / NANOSECONDS
        self._sensors = list(settings.sensors)

    def management(self) -> Iterator[Search]:
        """Score calibration, confirmation, coasting and timeouts."""
        for name in ("start_score", "neutral_score"):
            for sensor in self._scored:
                # A class's value would replace those of all detectors, whose scores differ.
                ladders = partial(self._score_ladders, sensor)
                shared = len(self._scored) > 1
                yield partial(self._lines, f"sensors.{sensor}.{name}", ladders, shared=shared)
        yield self._confirmation
        yield partial(self._lines, "tracks.coast_time", self._coast_ladders)
        yield partial(self._lines, "tracks.timeout", self._timeout_ladders)

    def noise(self) -> Iterator[Search]:
        """Factors on Q and R."""
        yield self._process_noise
        yield from (partial(self._sensor_noise, sensor) for sensor in self._sensors)

    def _lines(
        self,
        key: str,
        ladders: Callable[[Settings, str, str, Any], list[Ladder]],
        settings: Settings,
        shared: bool = False,
    ) -> list[Line]:
        """For a key, or for those of the classes that replace it."""
        name = key.rpartition(".")[2]
        if self._pins.hold(key) or (name == "neutral_score" and not _by_evidence(settings)):
            return []
        usual = value_of(settings, key)
        if shared or not self.sections:
            return [Line(self._classes, ladders(settings, ALL, key, usual))]
        return [
            Line([label], ladders(settings, label, own, settings.given.get(own, usual)))
            for label, own in self._class_keys(name)
        ]

    def _class_keys(self, name: str) -> list[tuple[str, str]]:
        keys = ((label, f"classes.{section}.{name}") for label, section in self.sections.items())
        return [(label, key) for label, key in keys if not self._pins.hold(key)]

    def _score_ladders(
        self, sensor: str, settings: Settings, label: str, key: str, now: float | None
    ) -> list[Ladder]:
        """By rank among the detector's scores, so that their scale does not matter."""
        if not len(scores := self._scores[sensor, label]):
            return []
        now = scores[0] if now is None else now
        rank = np.clip(scores.searchsorted(now) / len(scores), _END_RANK, 1 - _END_RANK)
        values = np.quantile(scores, expit(logit(rank) + np.r_[-_RANK_STEPS, _RANK_STEPS]))
        tidy = [round(1 - rounded(1 - v, 2), 9) if 0.9 < v < 1 else rounded(v, 3) for v in values]
        return _either_way(key, now, (v for v in tidy if 0 < v <= 1 or "start" in key))

    def _confirmation(self, settings: Settings) -> list[Line]:
        def by_evidence(settings: Settings, _: str, key: str, now: float) -> list[Ladder]:
            values = (0.0, now / 3, 2 * now + 0.5, 4 * now + 1)
            most = settings.tracks.max_evidence
            return _either_way(key, now, (round(v, 1) for v in values if v < most))

        def by_hits(settings: Settings, _: str, key: str, now: int) -> list[Ladder]:
            return _either_way(key, now, range(max(now - 3, 1), now + 4))

        if _by_evidence(settings):
            return self._lines("tracks.confirm_evidence", by_evidence, settings)
        return self._lines("tracks.confirm_hits", by_hits, settings, shared=True)

    def _timeout_ladders(self, _: Settings, __: str, key: str, now: float) -> list[Ladder]:
        values = (rounded(now * factor, 2) for own in _TIMEOUT_FACTORS for factor in own)
        return _either_way(key, now, (v for v in values if v > 1.5 * self._period))

    def _coast_ladders(self, _: Settings, __: str, key: str, now: float) -> list[Ladder]:
        values = (rounded(scans * self._period, 2) for scans in _COAST_SCANS)
        return _either_way(key, now, values)

    def _process_noise(self, settings: Settings) -> list[Line]:
        tunables = Tunables(settings, self._pins)
        if any(u.process and not u.key.startswith("classes.") for u in tunables.pinned):
            return []
        if not self.sections:
            return [Line(self._classes, [[tunables.scaled(f) for f in own] for own in _Q_FACTORS])]
        return [
            Line([label], [[{key: rounded(now * f, 2)} for f in own] for own in _Q_FACTORS])
            for label, key in self._class_keys("Q_scale")
            if (now := settings.given.get(key, 1.0))
        ]

    def _sensor_noise(self, sensor: str, settings: Settings) -> list[Line]:
        tunables, usual = Tunables(settings, self._pins), settings.given.get(f"sensors.{sensor}.R")
        pinned = {u.key for u in tunables.pinned if sensor in u.sensors and not u.is_offset}
        if usual is None or any(not key.startswith("classes.") for key in pinned):
            return []
        if not self.sections or settings.sensors[sensor].noises:
            ladders = [[tunables.scaled(1.0, {sensor: f}) for f in own] for own in _R_FACTORS]
            return [Line(self._classes, ladders)]

        def times(key: str, factor: float) -> Values:
            now = settings.given.get(key, usual)
            return {key: with_entries(now, [scaled(e, factor, EXACT) for e in entries_of(now)])}

        return [
            Line([label], [[times(key, factor) for factor in own] for own in _R_FACTORS])
            for label, key in self._class_keys(f"R.{sensor}")
            if key not in pinned
        ]


def _by_evidence(settings: Settings) -> bool:
    return settings.tracks.confirm_evidence is not None


def value_of(settings: Settings, key: str) -> Any:
    """As written, or else the default. None if a class has no such value of its own."""
    return settings.given.get(key, schema.entries(settings).get(key, (None, None))[1])
