"""Whether a missed track is worth publishing: for as long as most such tracks come back.

    P(returns | missing for t) = returns after t / (tracks missed - returns within t)

A track that is still missing counts as lost, so the estimate errs towards not publishing.
"""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints
from kalman_tracker.tracking.learning.class_codes import grown
from kalman_tracker.tracking.learning.episode import Episode

_EDGES = (0.02 * NANOSECONDS * np.arange(24) ** 2).astype(np.int64)  # of gaps, up to 10 s
_LIKELY = 0.5
_PRIOR_LOSSES = 2.0


class Returns(NamedTuple):
    """What became of the confirmed tracks that were missed, by class."""

    missed: Floats = np.zeros(1)
    returned: Floats = np.zeros((1, len(_EDGES)))  # by the length of the gap
    coast_times: Ints = np.zeros(1, np.int64)

    def of(self, codes: Ints) -> Ints:
        """The coast time of tracks of these classes."""
        times: Ints = np.append(self.coast_times, 0).take(codes, mode="clip")
        return times

    def known(self) -> dict[int, float]:
        """The coast times, in seconds, of the classes that have had a miss."""
        codes = np.flatnonzero(self.missed)
        return dict(zip(codes.tolist(), (self.of(codes) / NANOSECONDS).tolist(), strict=True))

    def after(self, episode: Episode) -> "Returns":
        """Count the gaps that this scan begins and ends."""
        table, codes, hit, gone = episode.table, episode.codes, episode.hit, episode.missed
        is_own = table.seen_by[gone] == episode.scan.sensor.index
        gone = gone[table.confirmed[gone] & (table.misses[gone] == 1) & is_own]
        back = hit[table.confirmed[hit] & (table.misses[hit] > 0)]
        kept, classes = episode.kept(episode.previous), episode.classes
        missed = kept * grown(self.missed, classes) + np.bincount(codes[gone], minlength=classes)
        returned = kept * grown(self.returned, classes)
        if not (len(gone) or len(back)):
            return Returns(missed, returned, self.coast_times)
        gaps = np.maximum(_EDGES.searchsorted(episode.previous - table.seen[back]) - 1, 0)
        np.add.at(returned, (codes[back], gaps), 1.0)
        sooner = returned.cumsum(axis=1) - returned
        later = returned.sum(axis=1, keepdims=True) - sooner
        is_likely = later >= _LIKELY * (missed[:, None] - sooner + _PRIOR_LOSSES)
        is_likely[:, -1] = False
        return Returns(missed, returned, _EDGES[is_likely.argmin(axis=1)])
