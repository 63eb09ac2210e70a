"""Whole tracks to publish: chains of tracklets under one id, with the gaps between them filled.

At the share s of a gap of length T, between the smoothed ends a and b:

    x = (1 - s) a + s b,   P = (1 - s) P_a + s P_b + s (1 - s) Q(T)

The last term is the variance of a Brownian bridge.
"""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters.beliefs import Gaussians, join, take
from kalman_tracker.models.geometry.derived import derives_velocity
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.smoothing.backward import SmoothedStep
from kalman_tracker.smoothing.tracklets import Tracklets
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.table import TrackTable, rows_of
from kalman_tracker.tracking.tracks import Tracks
from kalman_tracker.tracking.view import to_tracks

_FOREVER = np.iinfo(np.int64).max


def _facing(space: Space, moments: Gaussians, others: Floats) -> Gaussians:
    """Of (speed, yaw) and (-speed, yaw + pi), the one whose yaw is nearer that of the others."""
    (means, P), (speed, yaw) = moments, space.indices(("speed", "yaw"))
    is_turned, signs = np.cos(means[:, yaw] - others[:, yaw]) < 0, np.ones(means.shape)
    signs[is_turned, speed] = -1.0
    means = means * signs
    means[is_turned, yaw] += np.pi
    return Gaussians(space.wrap(means), P * signs[:, None] * signs[..., None])


class Trajectories:
    """A tracklet is shown up to its last detection. A single target coasts until it is found."""

    def __init__(self, engine: Engine, tracklets: Tracklets, chains: list[list[int]]):
        stepper = engine.stepper
        self._stepper = stepper
        self._motion, self._control = stepper.model.motion, stepper.empty().control
        rows, ids = engine.ids.for_chains(chains)
        classes = tracklets.table.classes.copy()
        for chain in chains:
            classes[chain] = tracklets.commonest_class(chain)
        ordered = tracklets.rows(rows)
        table = ordered.table._replace(ids=ids, classes=classes[rows])
        single, joins = stepper.settings.targets == "single", np.flatnonzero(ids[:-1] == ids[1:])
        until = np.full(len(rows), _FOREVER) if single else table.seen.copy()
        until[joins] = np.minimum(until[joins], table.born[joins + 1] - 1)
        self.table, self._until, self._by_key = table, until, table.keys.argsort()
        gaps, ordered = joins[:0] if single else joins, ordered._replace(table=table)
        gaps = gaps[table.seen[gaps].argsort()]
        self._longest = int((table.born[gaps + 1] - table.seen[gaps]).max(initial=0))
        self._before, self._after = ordered.rows(gaps), ordered.rows(gaps + 1)

    def at(self, step: SmoothedStep, carried: frozenset[str]) -> Tracks:
        """The published tracks at one stamp."""
        places = rows_of(step.table.keys, self.table.keys, self._by_key)
        rows = np.flatnonzero(places >= 0)
        rows = rows[step.stamp <= self._until[places[rows]]]
        ids, classes = self.table.ids[places[rows]], self.table.classes[places[rows]]
        in_gaps, interpolated = self._in_gaps(step.stamp)
        table = join(take(step.table, rows)._replace(ids=ids, classes=classes), in_gaps)
        order, unknown = table.ids.argsort(), np.full(len(in_gaps.keys), np.nan)
        names = self._motion.space.names
        moments = take(join(take(step.moments.first(len(names)), rows), interpolated), order)
        extras = {name: np.append(own[rows], unknown)[order] for name, own in step.extras.items()}
        return to_tracks(step.stamp, names, table, order, moments, carried, extras)

    def _in_gaps(self, stamp: int) -> tuple[TrackTable, Gaussians]:
        start, end, space = self._before.table.seen, self._after.table.born, self._motion.space
        rows = np.arange(*start.searchsorted([stamp - self._longest, stamp]))
        rows = rows[stamp < end[rows]]
        a, b = take(self._before.last, rows), take(self._after.first, rows)
        if derives_velocity(space.names):
            b = _facing(space, b, a.means)
        share = ((stamp - start[rows]) / (end[rows] - start[rows]))[:, None]
        means = space.add(a.means, share * space.subtract(b.means, a.means))
        P = a.covariances + share[..., None] * (b.covariances - a.covariances)
        table, stepper = take(self._before.table, rows), self._stepper
        for row, span in enumerate(zip(start[rows].tolist(), end[rows].tolist(), strict=True)):
            own = slice(row, row + 1)
            belief = stepper.estimator.start(Gaussians(means[own], P[own]), stamp)
            step = stepper.predictor.time_step(
                belief, take(table, np.array([row])), self._motion, span, self._control
            )
            P[row] += share[row] * (1 - share[row]) * step.noise(means[own]).reshape(P.shape[1:])
        return table._replace(misses=table.misses + 1), Gaussians(means, P)
