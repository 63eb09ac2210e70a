"""Give clips the user's labels to be scored against."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.errors import InputError
from kalman_tracker.filters.beliefs import take
from kalman_tracker.models.sensors.base import selectable
from kalman_tracker.offline.csv.cells import write_stamp
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import Similarity
from kalman_tracker.offline.evaluation.truth import SAME_STAMP, Truth
from kalman_tracker.offline.recording import read_scans
from kalman_tracker.offline.tuning.clips import Clip, affordable, cut, published
from kalman_tracker.offline.tuning.excerpts import sample_of
from kalman_tracker.offline.tuning.labelled_area import LabelledArea
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.step import Stepper

_LEAD_IN = 3 * NANOSECONDS  # of scans before the first label, which bring the tracks up to speed


class Labels:
    """A truth file for each recording. Faults in them are raised at once."""

    def __init__(self, paths: Sequence[Path], inputs: Sequence[Path], settings: Settings):
        states = selectable(Stepper(settings).model.space)
        self._inputs, self._truths = inputs, [Truth(path, states) for path in paths]
        self.similarity = Similarity.between(self._truths[0].columns, states)
        for truth in self._truths:
            if not (own := Similarity.between(truth.columns, states)).place:
                raise InputError(f"{truth.path} has no x, y or z that the state has too.")
            if own != self.similarity:
                raise InputError(
                    f"{truth.path} has {' '.join(own.names)}, but {paths[0]} has "
                    f"{' '.join(self.similarity.names)}: give all truth files the same columns."
                )
        self.partial: list[Path] = []  # those that cover only a part of the scene

    def clips(self, settings: Settings, workers: Workers) -> list[Clip]:
        """The labelled stretches of the recordings."""
        clips = affordable([c for i in range(len(self._inputs)) for c in self._of(i, settings)])
        if self.similarity.place[:2] != ("x", "y"):
            return clips
        tracks = workers.map(partial(published, settings, self.similarity.names), clips)
        for source, truth in enumerate(self._truths):
            own = [i for i, clip in enumerate(clips) if clip.source == source]
            pairs = [(clips[i].references[0], tracks[i]) for i in own]
            labels = Objects.joined([pair[0] for pair in pairs], len(self.similarity.names))
            if not len(labels.ids):
                continue
            scans = [scan for i in own for scan in clips[i].scans]
            area = LabelledArea.around(labels, scans, self.similarity)
            if area.leaves_out_targets(pairs):
                self.partial.append(truth.path)
                clips = [c._replace(area=area) if c.source == source else c for c in clips]
        return clips

    def _of(self, source: int, settings: Settings) -> Iterator[Clip]:
        truth, path = self._truths[source], self._inputs[source]
        rows = Objects.joined(list(truth), len(truth.columns))
        stamps, labels = np.unique(rows.stamps), truth.placed(rows, self.similarity)
        first, last = int(stamps[0]), int(stamps[-1])
        records = read_scans(path, settings)
        during = (r for r in records if first - _LEAD_IN <= r.scan.stamp <= last + SAME_STAMP)
        found = False
        for excerpt in sample_of(during, settings).excerpts:
            for clip in cut(source, excerpt, settings):
                # As in `report`: the first labels from each scan on, if they precede the next.
                starts = np.array(list(clip.scored))
                ends = np.append(starts[1:], starts[-1] + 2 * SAME_STAMP)
                low, high = (stamps.searchsorted(each - SAME_STAMP) for each in (starts, ends))
                scanned, scored = starts[low < high], stamps[low[low < high]]
                if len(scored):
                    found = True
                    yield clip._replace(
                        scored=dict(zip(scanned.tolist(), scored.tolist(), strict=True)),
                        references=[take(labels, np.flatnonzero(np.isin(labels.stamps, scored)))],
                    )
        if not found:
            raise InputError(
                f"{truth.path} runs from stamp {write_stamp(first)} to {write_stamp(last)}, when "
                f"{path} has no scan. Check its clock, and the order of the files."
            )
