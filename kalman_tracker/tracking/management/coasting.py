"""Which confirmed tracks are published: a missed one coasts for a while, and is then hidden."""

import numpy as np

from kalman_tracker.arrays import Ints, Mask, all_true, to_nanoseconds
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Belief
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.geometry.derived import sizes
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.management.lifecycle import TrackManager
from kalman_tracker.tracking.measurement_noise import noise_units
from kalman_tracker.tracking.per_class import PerClass
from kalman_tracker.tracking.table import Snapshot, TrackTable


class Coasting:
    """Applies `coast_time` and `coast_sigma`."""

    def __init__(self, settings: Settings, manager: TrackManager, estimator: Estimator):
        self._rules, self._manager, self._estimator = settings.tracks, manager, estimator
        self._single = settings.targets == "single"
        self._timeout = to_nanoseconds(settings.tracks.timeout)
        self._learns = settings.is_learned("tracks.coast_time")
        usual = -1.0 if self._learns else settings.tracks.coast_time
        self._times = PerClass(settings, "coast_time", usual, to_nanoseconds)
        self._sigmas = PerClass(settings, "coast_sigma", settings.tracks.coast_sigma or np.inf)
        self._place = estimator.space.indices(("x", "y", "z"))
        self._size = estimator.space.indices(sizes(estimator.space.names))
        self.judges_place = bool(settings.tracks.coast_sigma or self._sigmas.own or self._size)

    def published(self, snapshot: Snapshot, stamp: int) -> Mask:
        """The tracks to show at a stamp, which may be later than the snapshot's."""
        table = snapshot.tracks.table
        if self._single:
            is_heard = stamp - snapshot.heard <= self._timeout
            return table.confirmed if is_heard else table.blank.confirmed
        shown = table.confirmed
        if np.count_nonzero(table.misses):
            times = self._times.of(table.classes)
            if self._learns and (learned := snapshot.learned):
                own = learned.returns.of(learned.codes.of(table.classes, len(table.keys)))
                times = np.where(times < 0, own, times)
            shown = shown & ~(table.misses.astype(bool) & (table.seen < stamp - times))
        if table.evidence is not table.blank.evidence:
            shown = shown & (table.evidence >= 0.0)
        return shown if stamp == snapshot.stamp else shown & self._manager.in_time(table, stamp)

    def well_placed(self, belief: Belief, table: TrackTable, rows: Ints) -> Mask:
        """All but the missed tracks that have grown too vague, or shrunk to nothing.

        The belief is that of these rows of the table.
        """
        rules, misses = self._rules, table.misses[rows]
        if not np.count_nonzero(misses):
            return all_true(len(misses))
        means, covariances = self._estimator.moments(belief)
        sigmas = np.sqrt(linalg.row_sums(linalg.diagonals(covariances).take(self._place, 1)))
        units = noise_units(rules.noise_unit, self._estimator.space.names, means)
        limits = self._sigmas.of(table.classes[rows])
        shown: Mask = sigmas <= limits * (1.0 if units is None else units)
        shown &= (means.take(self._size, 1) >= 0.0).all(axis=1)
        shown |= misses == 0
        return shown
