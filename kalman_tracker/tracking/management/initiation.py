"""Track initiation from one detection and a prior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Texts
from kalman_tracker.filters.beliefs import Belief, Gaussians, put
from kalman_tracker.filters.estimator import Estimator, Source
from kalman_tracker.models.expressions.matrices import MatrixReader
from kalman_tracker.models.implied import with_implied_states
from kalman_tracker.models.model import Model
from kalman_tracker.models.motion.building import state_axis
from kalman_tracker.models.sensors.base import Selection
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.ambiguity import align_first
from kalman_tracker.tracking.association.base import Association
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.image.camera_motion import VELOCITY
from kalman_tracker.tracking.management import initial_state
from kalman_tracker.tracking.management.reacquisition import voters
from kalman_tracker.tracking.per_class import MatricesByClass
from kalman_tracker.tracking.scan import KEYS_PER_SCAN
from kalman_tracker.tracking.table import TrackSet, blank_table


class Births(NamedTuple):
    """The tracks that a scan has started."""

    detections: Ints = np.empty(0, np.int64)
    keys: Ints = np.empty(0, np.int64)
    over_limit: int = 0  # more would have started, but for `limits.tracks`


_NO_BIRTHS = Births()


def _from_one(scan: Detections, rows: Ints, x0: Floats, P0: Floats) -> Gaussians:
    z = scan.z.take(rows, axis=0)
    align_first(scan.sensor.settings, scan.h.space.names, z)
    return states_of(scan, rows, z, x0, P0)


def states_of(scan: Detections, rows: Ints, z: Floats, x0: Floats, P0: Floats) -> Gaussians:
    """The state that each of these detections gives alone. P0 is in its `noise_unit`."""
    R = scan.noise(rows)
    if scan.units is None:
        return initial_state.from_one(scan.h, z, R, x0, P0)
    scales = scan.units.take(rows)[:, None, None] ** 2
    means, covariances = initial_state.from_one(scan.h, z, R / scales, x0, P0)
    return Gaussians(means, covariances * scales)


class Initiator:
    """One-point initiation: `motion.x0` and `motion.P0` fill in what a detection leaves open."""

    def __init__(self, settings: Settings, model: Model, estimator: Estimator):
        self._model, self._estimator = model, estimator
        self._single, self._voters = settings.targets == "single", voters(settings)
        self._most_tracks = min(settings.limits.tracks, estimator.most_tracks)
        static = with_implied_states(settings).motion.static
        self._lasting = model.space.indices(("x", "y", "z", *static))
        self._lasting += model.space.angles
        reader, axis = MatrixReader(settings.constants), state_axis(model.space)
        by_class = {
            name: reader.covariance(f"classes.{name}.P0", own.P0, axis)
            for name, own in settings.classes.items()
            if own.P0
        }
        self._P0 = MatricesByClass(settings, model.P0, by_class)

    def from_prior(self, count: int, stamp: int) -> TrackSet:
        """No track, or the single one that x0 and P0 describe."""
        model = self._model
        prior = Gaussians(np.tile(model.x0, (count, 1)), np.tile(model.P0, (count, 1, 1)))
        return self._new(prior, (), np.full(count, -1), stamp)

    def widened(self, expected: Gaussians, tracks: TrackSet, scan: Detections) -> Gaussians:
        """The expected measurements, with room for what a new track's Gaussian cannot say."""
        return expected

    def initiate(
        self,
        tracks: TrackSet,
        predicted: Belief,
        association: Association,
        scan: Detections,
        serial: int,
    ) -> tuple[TrackSet, Births]:
        """Add a tentative track for each confident detection that no track has claimed.

        `tracks` have been updated by the scan, and `predicted` is their belief before that.
        """
        if len(association.claimed) == len(scan.z):
            return tracks, _NO_BIRTHS
        is_found = self._single and any(tracks.table.confirmed[association.hits.tracks])
        if is_found or not scan.sensor.settings.starts_tracks:
            return tracks, _NO_BIRTHS
        free = ~scan.weak
        free[association.claimed] = False
        wanted = free.nonzero()[0]
        rows = wanted[: max(self._most_tracks - tracks.size, 0)]
        births = Births(rows, serial * KEYS_PER_SCAN + scan.rows[rows], len(wanted) - len(rows))
        if not len(rows):
            return tracks, births
        x0, P0 = self._prior(tracks)
        if scan.sensor.settings.camera_motion:
            x0 = self._with_common_velocity(x0, tracks)
        first = self._first_states(scan, rows, x0, P0)
        classes = None if scan.classes is None else scan.classes[rows]
        new = self._new(first, [(scan.h, scan.noise(rows))], births.keys, scan.stamp, classes)
        return tracks.joined(new), births

    def _new(
        self,
        first: Gaussians,
        sources: Sequence[Source],
        keys: Ints,
        stamp: int,
        classes: Texts | None = None,
    ) -> TrackSet:
        table = blank_table(len(keys), self._voters)
        stamps, classes = table.born + stamp, table.classes if classes is None else classes
        table = table.with_columns(keys=keys, born=stamps, seen=stamps, classes=classes)
        return TrackSet(table, self._estimator.start_from(first, stamp, sources))

    def _first_states(self, scan: Detections, rows: Ints, x0: Floats, P0: Floats) -> Gaussians:
        """A class's own P0 takes the place of the given one."""
        if scan.classes is None or not self._P0.own:
            return _from_one(scan, rows, x0, P0)
        classes = scan.classes[rows]
        if P0 is self._P0.usual and isinstance(scan.h.measurement, Selection):
            return _from_one(scan, rows, x0, self._P0.of(classes))
        prior, places = _from_one(scan, rows, x0, P0), np.array(self._P0.places(classes))
        for place, own_P0 in enumerate(self._P0.own.values(), start=1):
            if len(own := (places == place).nonzero()[0]):
                prior = put(prior, own, _from_one(scan, rows[own], x0, own_P0))
        return prior

    def _prior(self, others: TrackSet) -> tuple[Floats, Floats]:
        """A single target that is sought again is presumed where it was, in any motion."""
        x0 = self._model.x0
        if not (self._single and others.table.confirmed.any()):
            return x0, self._model.P0
        last = self._estimator.moments(others.belief).means[others.table.confirmed.argmax()]
        x0 = x0.copy()
        x0[self._lasting] = last[self._lasting]
        return x0, self._model.P_lost

    def _with_common_velocity(self, x0: Floats, others: TrackSet) -> Floats:
        """Under a moving camera, a new target most likely drifts as the others do."""
        in_sight = others.table.confirmed & (others.table.misses == 0)
        if not in_sight.any():
            return x0
        velocity, x0 = self._model.space.indices(VELOCITY), x0.copy()
        x0[velocity] = self._estimator.moments(others.belief).means[in_sight].mean(axis=0)[velocity]
        return x0
