"""Track initiation by two-point differencing: v = (p2 - p1) / dt."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints, Mask, Texts
from kalman_tracker.errors import ParameterError
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Belief, Gaussians, put, take
from kalman_tracker.filters.estimator import Estimator, Source
from kalman_tracker.models.model import Model
from kalman_tracker.models.sensors.on_body import OffsetPoint
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.base import Association
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.management import initial_state
from kalman_tracker.tracking.management.initiation import Births, Initiator, states_of
from kalman_tracker.tracking.measurement_noise import noise_units
from kalman_tracker.tracking.table import TrackSet

_SURE_HEADING = 0.4  # rad; a Gaussian over speed and yaw is too curved beyond that
_LONGEST_BASELINE = 1.0  # s


class TwoPointInitiator(Initiator):
    """A track starts again at its second detection, with the velocity between the two.

    A measured heading is better than that. Its detection starts the track again by itself.
    """

    def __init__(self, settings: Settings, model: Model, estimator: Estimator):
        super().__init__(settings, model, estimator)
        measured = set.intersection(*(set(sensor.fields) for sensor in model.sensors.values()))
        axes = initial_state.differenced_axes(model.space, measured)
        if not axes:
            raise ParameterError(
                f"tracks.start is two_detections, but the state ({' '.join(model.space.names)}) "
                f"has no velocity that the sensors leave open: use one_detection."
            )
        self.places = model.space.indices(axes)  # the states that are differenced
        self.rates = initial_state.rate_indices(model.space, axes)  # and those replaced
        self._unit = settings.tracks.noise_unit
        self._has_heading = initial_state.has_heading(model.space)
        self._has_wheels = self._has_heading and any(
            "speed" in own.fields for own in model.sensors.values()
        )

    def _leaves_heading_open(self, scan: Detections) -> bool:
        return initial_state.heading_is_open(self._model.space, scan.h.space.names)

    def from_prior(self, count: int, stamp: int) -> TrackSet:
        """x0 is no detection to difference."""
        table, belief = super().from_prior(count, stamp)
        return TrackSet(table._replace(first_means=table.first_means + np.nan), belief)

    def widened(self, expected: Gaussians, tracks: TrackSet, scan: Detections) -> Gaussians:
        """A track that has been seen once may have left in any direction."""
        table = tracks.table
        rows = (table.awaits_second() & (table.hits < 2)).nonzero()[0]
        if not (len(rows) and self._leaves_heading_open(scan)):
            return expected
        speed, covariances = self._model.space.names.index("speed"), expected.covariances.copy()
        means = self._estimator.moments(tracks.belief).means[rows]
        ages = (scan.stamp - table.born[rows]) / NANOSECONDS
        sigma = self._model.P0[speed, speed] ** 0.5
        spread = initial_state.in_any_direction(scan.h, means, ages, sigma)
        units = noise_units(self._unit, self._model.space.names, means)
        covariances[rows] += spread if units is None else spread * units[:, None, None] ** 2
        return Gaussians(expected.means, covariances)

    def initiate(
        self,
        tracks: TrackSet,
        predicted: Belief,
        association: Association,
        scan: Detections,
        serial: int,
    ) -> tuple[TrackSet, Births]:
        """First finish the tracks that have just had their second detection."""
        hits = association.hits
        if self._leaves_heading_open(scan) or not self._has_heading:
            return super().initiate(
                self._differenced(tracks, predicted, hits, scan),
                predicted,
                association,
                scan,
                serial,
            )
        headed = self._headed(tracks, hits, scan)
        (table, belief), births = super().initiate(headed, predicted, association, scan, serial)
        new = np.arange(tracks.size, len(table.keys))
        return TrackSet(table.with_rows(new, first_means=np.nan), belief), births

    def _new(
        self,
        first: Gaussians,
        sources: Sequence[Source],
        keys: Ints,
        stamp: int,
        classes: Texts | None = None,
    ) -> TrackSet:
        table, belief = super()._new(first, sources, keys, stamp, classes)
        table = table._replace(first_means=first.means, first_covariances=first.covariances)
        return TrackSet(table, belief)

    def _headed(self, tracks: TrackSet, hits: Pairs, scan: Detections) -> TrackSet:
        """The update took its tangent at a made-up heading, so it stands only if it has to."""
        (table, belief), model = tracks, self._model
        hits = hits.where(table.awaits_second()[hits.tracks])
        if not len(rows := hits.tracks):
            return tracks
        own = states_of(scan, hits.detections, hits.z, model.x0, model.P0)
        is_open = self._left_open(hits, scan, own)
        is_placed = ~is_open[:, self.places].any(axis=1) & (table.born[rows] < scan.stamp)
        belief = self._restarted(tracks, hits, own, is_open, is_placed, scan)
        return TrackSet(table.with_rows(rows, first_means=np.nan), belief)

    def _differenced(
        self, tracks: TrackSet, predicted: Belief, hits: Pairs, scan: Detections
    ) -> TrackSet:
        table, model, space = tracks.table, self._model, self._model.space
        second = hits.where((table.awaits_second() & (table.born < scan.stamp))[hits.tracks])
        if not len(rows := second.tracks):
            return tracks
        first = Gaussians(table.first_means[rows], table.first_covariances[rows])
        own = states_of(scan, second.detections, second.z, model.x0, model.P0)
        dt = (scan.stamp - table.born[rows]) / NANOSECONDS
        axes = initial_state.differenced_axes(space, set(scan.h.space.names))
        # A single target's wheels update its confirmed track, and not a challenger.
        wheeled = np.full_like(rows, table.confirmed.argmax()) if self._single else rows
        if isinstance(point := scan.h.measurement, OffsetPoint):
            # The antenna's path gives the heading, and only that says where the body is.
            ends = (Gaussians(*point.moved(*end, scan.h.viewpoint, 1)) for end in (first, own))
            both = self._facing(
                initial_state.from_two(space, axes, next(ends), next(ends), dt), predicted, wheeled
            )
            both = Gaussians(*point.moved(*both, scan.h.viewpoint, -1))
        else:
            both = self._facing(
                initial_state.from_two(space, axes, first, own, dt), predicted, wheeled
            )
        # A detection that leaves a position open has no difference to give; the update stands.
        is_open = self._left_open(second, scan, own)
        vague = np.maximum(self._near_prior(second, scan), 4 * linalg.diagonals(own.covariances))
        either = is_open | (linalg.diagonals(first.covariances) > vague)
        usable = ~either[:, space.indices(axes)].any(axis=1) & bool(axes)
        belief = self._restarted(tracks, second, both, is_open, usable, scan)
        if self._has_heading and not self._single:
            # A filter would hold on to a heading that is mostly noise. A longer baseline has less.
            yaw = space.names.index("yaw")
            rows = rows[(both[1][:, yaw, yaw] < _SURE_HEADING**2) | (dt >= _LONGEST_BASELINE)]
        return TrackSet(table.with_rows(rows, first_means=np.nan), belief)

    def _facing(self, new: Gaussians, predicted: Belief, rows: Ints) -> Gaussians:
        """A difference gives the way of travel. Only wheels tell that it is backwards."""
        if not self._has_wheels:
            return new
        speed, yaw = self._model.space.indices(("speed", "yaw"))
        known = self._estimator.moments(take(predicted, rows))
        is_reversing = known.means[:, speed] < -2 * np.sqrt(known.covariances[:, speed, speed])
        signs, turns = np.ones_like(new.means), np.zeros_like(new.means)
        signs[is_reversing, speed], turns[is_reversing, yaw] = -1.0, np.pi
        means = self._model.space.add(signs * new.means, turns)
        return Gaussians(means, new.covariances * signs[:, :, None] * signs[:, None])

    def _near_prior(self, hits: Pairs, scan: Detections) -> Floats:
        scales = 1.0 if scan.units is None else scan.units[hits.detections, None] ** 2
        return scales * np.diagonal(self._model.P0) / 4

    def _left_open(self, hits: Pairs, scan: Detections, own: Gaussians) -> Mask:
        """The states (N, n) whose variance is near the prior's, and grows with it."""
        looser = states_of(scan, hits.detections, hits.z, self._model.x0, 4 * self._model.P0)
        variances, grown = (linalg.diagonals(each.covariances) for each in (own, looser))
        return (variances > self._near_prior(hits, scan)) & (grown > 2 * variances)

    def _restarted(
        self,
        tracks: TrackSet,
        hits: Pairs,
        new: Gaussians,
        is_open: Mask,
        chosen: Any,
        scan: Detections,
    ) -> Belief:
        """The chosen rows start again. A height that is left open stays as the filter has it."""
        space, rows = self._model.space, hits.tracks
        filtered = self._estimator.moments(take(tracks.belief, rows))
        kept = np.zeros_like(is_open)
        if "z" in space.names:
            kept[:, space.indices(("z", "vz"))] = is_open[:, space.indices(["z"])]
        P = np.where(kept[..., None], filtered.covariances, new.covariances)
        P *= kept[:, :, None] == kept[:, None]
        new = take(Gaussians(np.where(kept, filtered.means, new.means), P), np.flatnonzero(chosen))
        source = scan.h, scan.noise(hits.detections[chosen])
        return put(
            tracks.belief, rows[chosen], self._estimator.start_from(new, scan.stamp, [source])
        )


def build_initiator(settings: Settings, model: Model, estimator: Estimator) -> Initiator:
    """The one that `tracks.start` asks for."""
    start, sensors = settings.tracks.start, model.sensors.values()
    may_be_open = any(initial_state.heading_is_open(model.space, each.fields) for each in sensors)
    # No Gaussian over speed and yaw says "any way", so one detection needs x0 to give the way.
    is_guided = start == "one_detection" and bool(settings.motion.x0)
    if start == "two_detections" or (may_be_open and not is_guided):
        return TwoPointInitiator(settings, model, estimator)
    return Initiator(settings, model, estimator)
