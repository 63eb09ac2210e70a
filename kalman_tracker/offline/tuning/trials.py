"""The HOTA of any settings on the clips, by class, on the fitted and the held-out parts."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters.beliefs import take
from kalman_tracker.offline.evaluation.classes import is_of
from kalman_tracker.offline.evaluation.hota import Comparison, Hota, hota
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import Similarity
from kalman_tracker.offline.tuning.clips import Clip, published
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings

FITTED, HELD_OUT = 0, 1
Scores = dict[str, Floats]  # by class: (FITTED and HELD_OUT, references)


def parts(objects: Objects, name: str, clip: Clip) -> list[Objects]:
    """The fitted and the held-out rows of a class."""
    own, is_late = is_of(name, objects), objects.stamps >= clip.held_out_from
    return [take(objects, np.flatnonzero(own & part)) for part in (~is_late, is_late)]


def _hota(similarity: Similarity, labels: Objects, tracks: Objects) -> Hota:
    return hota(partial(iter, [Comparison(labels, tracks, *similarity.pairs(labels, tracks))]))


def _trial(
    settings: Settings, similarity: Similarity, classes: Sequence[str], clip: Clip
) -> list[Hota]:
    """By class, reference and part. Each part is scored alone, so neither shows in the other."""
    sums: list[Hota] = []
    tracks = published(settings, similarity.names, clip)
    if clip.area:
        tracks = take(tracks, np.flatnonzero(clip.area.holds(tracks)))
    for name in classes:
        own = parts(tracks, name, clip)
        for reference in clip.references:
            sums += map(partial(_hota, similarity), parts(reference, name, clip), own)
    return sums


class Trials:
    """Runs the engine, once for any one set of values."""

    def __init__(
        self, clips: Sequence[Clip], similarity: Similarity, classes: list[str], workers: Workers
    ):
        self._clips, self._workers = clips, workers
        self._similarity, self.classes = similarity, classes
        self._known: dict[str, Scores] = {}

    @property
    def work(self) -> float:
        """Of all trials so far, in scans."""
        return len(self._known) * sum(clip.work for clip in self._clips)

    def __call__(self, settings: Settings) -> Scores:
        key = repr(sorted(settings.given.items()))
        if key not in self._known:
            trial = partial(_trial, settings, self._similarity, self.classes)
            by_clip = self._workers.map(trial, self._clips)
            figures = [Hota.pooled(own).hota for own in zip(*by_clip, strict=True)]
            by_class = np.reshape(figures, (len(self.classes), -1, 2)).swapaxes(1, 2)
            self._known[key] = dict(zip(self.classes, by_class, strict=True))
        return self._known[key]
