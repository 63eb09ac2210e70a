"""Tune what decides the tracks of many targets, by HOTA against labels or against hindsight."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.errors import InputError
from kalman_tracker.offline.evaluation.classes import ALL, Classes
from kalman_tracker.offline.evaluation.similarity import Similarity
from kalman_tracker.offline.tuning.clips import Clip
from kalman_tracker.offline.tuning.hota_search import HotaSearch, gains
from kalman_tracker.offline.tuning.track_keys import Line, TrackKeys, Values
from kalman_tracker.offline.tuning.trials import Scores, Trials, parts
from kalman_tracker.offline.tuning.tunables import Pins
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings

LEAST_ROWS = 100  # of a class's references, in the fitted and in the held-out parts
_MARGIN_WITH_LABELS, _MARGIN_WITH_HINDSIGHT = 0.5, 1.0  # HOTA; one swap of ids can give less
_HARMLESS = 0.5  # the HOTA that a consistent covariance is worth
_MOST_PASSES = 3
_AFFORDABLE = 40_000  # scans of trials, after which no further pass begins


class TrackResult(NamedTuple):
    values: Values  # beside the fitted noise
    keeps_noise: bool
    before: Scores  # empty if no class has enough rows
    after: Scores
    has_labels: bool
    similarity: Similarity
    scans: int
    notes: list[str]


class TrackTuning:
    """On clips that have their references."""

    def __init__(self, clips: Sequence[Clip], similarity: Similarity, has_labels: bool):
        self._clips, self._similarity, self._has_labels = clips, similarity, has_labels
        references = [reference for clip in clips for reference in clip.references]
        labelled = {name for own in references for name in own.classes.tolist()}
        scans = (scan for clip in clips for scan in clip.scans if scan.classes is not None)
        detected = {name for scan in scans for name in scan.classes}  # type: ignore[union-attr]
        classes = Classes.between(labelled if has_labels else detected, detected)
        self._classes = [name for name in classes.scored if self._rows(name) >= LEAST_ROWS]
        self._notes = classes.notes()
        if self._classes and (rare := [c for c in classes.scored if c not in self._classes]):
            rows = "labels" if has_labels else "tracked detections"
            self._notes.append(f"There are too few {rows} to tune {', '.join(rare)}.")
        if has_labels and not self._classes:
            raise InputError(
                f"The labels are too few: tune needs {LEAST_ROWS} rows of one class in the last "
                "third of the labelled stamps, which it holds out, and as many before."
            )

    def _rows(self, name: str) -> int:
        counts = [[len(own.ids) for own in parts(c.references[0], name, c)] for c in self._clips]
        return int(np.sum(counts, axis=0).min())

    def run(
        self,
        settings: Settings,
        noise: Values,
        trusts_noise: bool,
        pins: Pins,
        workers: Workers,
        tick: Callable[[], None],
    ) -> TrackResult:
        """The fitted `noise` is kept if it clearly gains; if it is trusted, unless it loses."""
        scans = sum(len(clip.scans) for clip in self._clips)
        about = (self._has_labels, self._similarity, scans, self._notes)
        if not self._classes:
            return TrackResult({}, trusts_noise, {}, {}, *about)
        margin = _MARGIN_WITH_LABELS if self._has_labels else _MARGIN_WITH_HINDSIGHT
        trials = Trials(self._clips, self._similarity, self._classes, workers)
        search = HotaSearch(settings, trials, margin, tick, is_thorough=self._has_labels)
        before = search.scores()
        keys, keeps_noise = TrackKeys(self._clips, self._classes, settings, pins), False
        if trusts_noise:
            by_noise = gains(before, search.scores(noise), self._classes)
            keeps_noise = bool(by_noise[..., 0].mean(axis=1).min() > -_HARMLESS)
            search.values = noise if keeps_noise else {}
        for turn in range(_MOST_PASSES):
            old = search.values
            search.run(keys.management())
            if not (turn or keeps_noise):  # only now, or it may gain by hiding another key's fault
                keeps_noise = search.run([lambda _: [Line(self._classes, [[noise]])]])
            search.run(keys.noise())
            if search.values == old or trials.work > _AFFORDABLE:
                break
        after = search.scores()
        if self._has_labels and not any(own.any() for own in after.values()):
            raise InputError(
                f"No track comes near a label, by {self._similarity.description}, under any of "
                "the values tried. Check that the truth has the recording's clock, frame and units."
            )
        if keys.sections and (rest := set(self._classes) - {*keys.sections, ALL}):
            self._notes.append(f"{', '.join(sorted(rest))} cannot name a section: left alone.")
        values = {k: v for k, v in search.values.items() if not keeps_noise or noise.get(k) != v}
        return TrackResult(values, keeps_noise, before, after, *about)
