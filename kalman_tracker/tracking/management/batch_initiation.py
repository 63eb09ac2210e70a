"""Multi-scan initiation, for measurements that place a target only together, as single ranges do.

A filter linearises each one at an estimate that may be anywhere, and need never recover. So a track
keeps a window of its detections until it is located: batch least squares over the window has one
clear solution, which is far surer than the filter, or about which h is nearly linear. If the filter
is not there, it starts again from it.

A window opens when such a measurement starts a track. A target that exists only once gets another
when it is too uncertain to linearise, as after an outage, or is missed by its gate, since it may
have settled on a mirror image that only some sensors agree with.
"""

from collections.abc import Iterator

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.filters import batch, chi_square, linalg
from kalman_tracker.filters.beliefs import Gaussians, put, take
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.model import Model
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.management.initial_state import has_heading
from kalman_tracker.tracking.management.initiation import Births
from kalman_tracker.tracking.management.observability import Observability
from kalman_tracker.tracking.management.sightings import Sighting, Window
from kalman_tracker.tracking.table import NO_KEYS, Snapshot, TrackSet, TrackTable

_SURE = 0.999
_CLEARLY_WORSE = 2 * np.log(100.0)  # in cost: a hundredth as likely
_LOOSER = 4.0  # in variance
_MOST_UNDERSTATED = 100.0  # a factor on R; a worse fit means an outlier, or a wrong prior
_FEW = 6  # tracks
_STARTS = 8  # pairs of opposite guesses
_KNOWN_HEADING = 0.5**2  # a variance


def batch_initiator(
    settings: Settings, model: Model, estimator: Estimator
) -> "BatchInitiator | None":
    """None if no sensor needs one."""
    own = BatchInitiator(settings, model, estimator)
    return own if own.is_needed else None


class BatchInitiator:
    """Keeps the windows, and starts a track again once its window locates it."""

    def __init__(self, settings: Settings, model: Model, estimator: Estimator):
        self._model, self._estimator, self._single = model, estimator, settings.targets == "single"
        self._observability = Observability(model)
        self.is_needed = bool(self._observability.hard_sensors)
        self._places, space = self._observability.places, model.space
        self._heading = space.indices(["yaw"] if has_heading(space) else [])
        self._full = min(max(3 * space.size, 12), 24)  # sightings
        self._sought = [*self._places, *space.angles]
        draws = np.random.default_rng(0).normal(size=(_STARTS, len(self._sought)))
        self._draws = np.concatenate([draws, -draws])

    def locate(
        self, now: Snapshot, tracks: TrackSet, hits: Pairs, births: Births, scan: Detections
    ) -> tuple[TrackSet, Ints]:
        """`now` has the tracks as predicted. Also returns the keys of those that start again."""
        if not len(scan.z):
            return tracks, NO_KEYS
        table, belief = tracks
        if not self._observability.is_partial(scan):
            return TrackSet(table.with_rows(hits.tracks, windows=None), belief), NO_KEYS
        given = dict(zip(hits.tracks.tolist(), hits.detections.tolist(), strict=True))
        windows, rejected = table.windows.copy(), self._rejected(now.tracks.table, given, scan)
        if scan.sensor.name in self._observability.hard_sensors:
            born = dict(enumerate(births.detections.tolist(), now.tracks.size))
            for row, opened in self._opened(now, tracks, hits, rejected, born, scan):
                windows[row] = windows[row] or opened
            given |= born
        restarted = []
        for row, detection in (given | rejected).items():
            window: Window | None = windows.item(row)
            if window is None:
                continue
            new = self._sighting(scan, detection, now.control)
            windows[row] = window = window.extended(new, row in rejected, self._full)
            if not (self._is_due(window) and self._is_worth_a_fit(table, row)):
                continue
            own = self._of(tracks, row)
            windows[row], located = self._fitted(window, own)
            if located and self._is_astray(own, located, window):
                sources = [(h, R) for _, h, _, R in window.measurements()]
                again = self._estimator.start_from(located, scan.stamp, sources)
                belief = put(belief, np.array([row]), again)
                restarted.append(row)
        return TrackSet(table._replace(windows=windows), belief), table.keys[restarted]

    def _of(self, tracks: TrackSet, row: int) -> Gaussians:
        return self._estimator.moments(take(tracks.belief, np.array([row])))

    def _rejected(self, table: TrackTable, hit: dict[int, int], scan: Detections) -> dict[int, int]:
        """By track, a detection that must be of its target, and that it has not had."""
        missed = [row for row in range(len(table.keys)) if row not in hit]
        if self._single:
            return dict.fromkeys(missed, 0) if len(scan.z) == 1 else {}
        if scan.identities is None:
            return {}
        named = {name: row for row, name in enumerate(scan.identities) if name}
        own = table.identities
        return {row: named[own[row]] for row in missed if own[row] in named}

    def _opened(
        self,
        now: Snapshot,
        tracks: TrackSet,
        hits: Pairs,
        rejected: dict[int, int],
        born: dict[int, int],
        scan: Detections,
    ) -> Iterator[tuple[int, Window]]:
        """The windows for these tracks, if they have none."""
        model = self._model
        is_loose = linalg.diagonals(hits.S - _LOOSER * hits.R).max(axis=1) > 0
        # Without an id, a track that stays vague is living on clutter.
        loose = hits.where(is_loose & (self._single or scan.identities is not None))
        if len(loose.tracks):
            predicted = self._estimator.moments(take(now.tracks.belief, loose.tracks))
            is_curved = self._observability.is_curved(predicted, scan.h, loose.S)
            for row in loose.tracks[is_curved | (now.tracks.table.hits[loose.tracks] == 0)]:
                prior = self._of(now.tracks, row)
                yield row, Window(scan.stamp, prior, prior)
        for row in filter(now.tracks.table.confirmed.item, rejected):
            prior = Gaussians(self._of(now.tracks, row).means, model.P_lost[None])
            yield row, Window(scan.stamp, prior, prior, is_doubt=True, due=self._full)
        for row in born:
            first, reach = self._of(tracks, row), np.sqrt(np.diagonal(model.P0))
            # The prior chooses between mirror images, but must not pull on a target far from x0.
            towards = model.space.subtract(model.x0[None], first.means).clip(-reach, reach)
            prior = Gaussians(model.space.add(first.means, towards), model.P0[None])
            yield row, Window(scan.stamp, prior, first)

    def _sighting(self, scan: Detections, row: int, control: Floats) -> Sighting:
        step, R = TimeStep(scan.sensor.motion, 0.0, control), scan.R
        measurement = batch.Measurement(step, scan.h, scan.z[row], R if R.ndim == 2 else R[row])
        return Sighting(scan.stamp, self._observability.source(scan), measurement)

    def _is_worth_a_fit(self, table: TrackTable, row: int) -> bool:
        """A challenger can wait until it has won. In a crowd, association has been guesswork."""
        if self._single or table.identities[row]:
            return bool(table.confirmed[row])
        return len(table.keys) <= _FEW

    def _is_due(self, window: Window) -> bool:
        if window.total < window.due:
            return False
        if window.is_doubt or window.has_sources():
            return True
        # A lone sensor learns more only by moving, and slowly: too costly for many targets.
        return self._single and window.total >= 2 * self._full and window.has_moved()

    def _fitted(self, window: Window, own: Gaussians) -> tuple[Window | None, Gaussians | None]:
        """The window if it stays open, and the state that it has located. `own` is the filter's."""
        if window.is_doubt and (window.rejected < 2 or not window.has_sources()):
            return None, None
        measurements, is_full = window.measurements(), window.total >= self._full
        size = sum(len(each.z) for each in measurements)
        if size < len(self._places):
            return window, None
        modes = batch.fit(window.prior, measurements, self._starts(window.guess))
        cost = modes.costs.min(initial=np.inf)
        fits, located, is_unique = cost <= chi_square.quantile(_SURE, size), None, False
        if fits or (cost < _MOST_UNDERSTATED * size and not window.is_doubt):
            # Where R is too small for the data, the solution stands, and is that much less sure.
            best, rivals = self._best(modes, 1.0 if fits else cost / size)
            is_unique = not self._are_outside(rivals, best, self._places).any()
            # A mirror image that outlasts a full window is in the layout, and the prior decides.
            # So it does, for now, if the filter has ruled out every solution.
            must_choose = is_full and not self._estimator.holds_several_peaks
            is_wrong = self._are_outside(rivals, own, self._places).all()
            is_clear = is_unique or must_choose or is_wrong
            if is_clear and (self._is_looser(own, best) or self._is_linear(best, measurements)):
                located = best
        is_done = located and is_unique and self._has_heading(located, size)
        if is_done or window.is_doubt or (is_full and (located or not fits)):
            return None, located
        return window.postponed(), located

    def _has_heading(self, located: Gaussians, values: int) -> bool:
        """If it needs one. With fewer values than states, a heading can fit by accident."""
        is_determined = values > self._model.space.size
        return all(is_determined and located[1][0, i, i] < _KNOWN_HEADING for i in self._heading)

    def _starts(self, guess: Gaussians) -> Floats:
        space, sought = self._model.space, self._sought
        changes = np.zeros((len(self._draws) + 1, space.size))
        root = linalg.square_root(guess.covariances[0][np.ix_(sought, sought)])
        changes[1:, sought] = self._draws @ root.T
        return space.add(guess.means, changes)

    def _best(self, modes: batch.Modes, variance_factor: float) -> tuple[Gaussians, Floats]:
        """The likeliest mode, and the states of all that are nearly as likely."""
        (means, covariances), costs = modes
        best = Gaussians(means[:1], covariances[:1] * variance_factor)
        return best, means[costs < costs[0] + variance_factor * _CLEARLY_WORSE]

    def _is_linear(self, located: Gaussians, measurements: list[batch.Measurement]) -> bool:
        """Whether a filter can go on from here."""
        for _, h, _, R in measurements:
            V = h.noise_gain(located.means)
            S = linalg.sandwich(h.jacobian(located.means), located.covariances)
            S = S + (R if V is None else linalg.sandwich(V, R))
            if self._observability.is_curved(located, h, S)[0]:
                return False
        return True

    def _is_looser(self, own: Gaussians, other: Gaussians) -> bool:
        spread, least = (np.diagonal(P[0])[self._places].sum() for _, P in (own, other))
        return bool(spread > _LOOSER * least)

    def _are_outside(self, points: Floats, belief: Gaussians, states: list[int]) -> Mask:
        offsets = self._model.space.subtract(points, belief.means)[:, states]
        P = belief.covariances[:, states][:, :, states].repeat(len(points), axis=0)
        distances = linalg.gaussian_terms(offsets, P)[0]
        return ~(distances <= chi_square.quantile(_SURE, len(states)))

    def _is_astray(self, own: Gaussians, located: Gaussians, window: Window) -> bool:
        """Whether the filter is somewhere else than the batch, or much less sure."""
        if window.is_doubt:
            both = located._replace(covariances=own.covariances + located.covariances)
            return bool(self._are_outside(own.means, both, self._places)[0])
        states = list(range(self._model.space.size))
        return bool(
            self._is_looser(own, located)
            or self._are_outside(own.means, located, states)[0]
            or self._are_outside(located.means, own, states)[0]
        )
