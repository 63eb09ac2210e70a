"""The HOTA of a whole recording, with its rows kept on disk."""

from functools import cached_property, partial

from kalman_tracker.offline.evaluation.classes import Classes, of_class
from kalman_tracker.offline.evaluation.hota import Comparison, Hota, hota
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import Similarity
from kalman_tracker.offline.evaluation.truth import Truth
from kalman_tracker.smoothing.spool import Spool
from kalman_tracker.tracking.tracks import Tracks


class HotaLog:
    """Where time starts again, so does the count of ids."""

    def __init__(self, truth: Truth, similarity: Similarity):
        self._truth, self.similarity = truth, similarity
        self._passes: list[Spool[Comparison]] = []
        self._labels: list[Objects] = []
        self._tracks: list[Objects] = []
        self._labelled: set[str] = set()
        self._tracked: set[str] = set()

    def start_again(self) -> None:
        self.flush()
        self._passes.append(Spool())

    def add(self, labels: Objects, tracks: Tracks) -> None:
        """Those of one stamp."""
        self._labels.append(labels)
        self._tracks.append(Objects.of(tracks, self.similarity.names, int(labels.stamps[0])))

    def flush(self) -> None:
        if not self._labels:
            return
        labels = Objects.joined(self._labels, len(self._truth.columns))
        labels = self._truth.placed(labels, self.similarity)
        tracks = Objects.joined(self._tracks, len(self.similarity.names))
        self._labelled.update(labels.classes.tolist())
        self._tracked.update(tracks.classes.tolist())
        self._passes[-1].append(Comparison(labels, tracks, *self.similarity.pairs(labels, tracks)))
        self._labels, self._tracks = [], []

    @property
    def classes(self) -> Classes:
        return Classes.between(self._labelled, self._tracked)

    @cached_property
    def by_class(self) -> dict[str, Hota]:
        """Once all is flushed. Empty if no label had the stamp of a scan."""
        return {
            name: Hota.pooled(hota(partial(of_class, name, parts)) for parts in self._passes)
            for name in self.classes.scored
            if self._labelled
        }
