"""The published tracks of a snapshot, now or predicted ahead. Looking never changes them."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints, Mask, Texts, is_all, to_nanoseconds
from kalman_tracker.filters.beliefs import Belief, Gaussians, take
from kalman_tracker.models.geometry import derived
from kalman_tracker.models.motion.base import MotionModel
from kalman_tracker.small_blas import sum_of_squares
from kalman_tracker.tracking.learning.variance_factor import rescaled
from kalman_tracker.tracking.scan import CARRIED
from kalman_tracker.tracking.step import Stepper
from kalman_tracker.tracking.table import Snapshot, TrackTable
from kalman_tracker.tracking.tracks import Tracks

MOST_FORECAST_STEPS = 100
_ones = lru_cache(maxsize=64)(np.ones)


def without_negative_sizes(names: tuple[str, ...], means: Floats) -> Floats:
    """A Gaussian knows no bounds, so a box that shrinks at a steady rate goes on past nothing."""
    if not (sizes := derived.sizes(names)):
        return means
    return np.maximum(means, [0.0 if name in sizes else -np.inf for name in names])


def to_tracks(
    stamp: int,
    names: tuple[str, ...],
    table: TrackTable,
    rows: Ints,
    moments: Gaussians,
    carried: frozenset[str],
    filter_extras: Mapping[str, Floats],
) -> Tracks:
    """The public form of these rows of a table, which are in order of id and have these moments."""
    blank, extras = table.blank, _carried(names, table, rows, carried) if carried else {}
    if derived.derives_velocity(names):
        extras["vx"], extras["vy"] = derived.append_velocity(names, moments.means)[:, -2:].T
    classes = table.classes[rows]
    if table.identities is not blank.identities:
        classes = np.where(classes == "", table.identities[rows], classes)
    if table.scores is blank.scores:
        scores = _ones(len(rows)).copy()
    else:
        scores = np.maximum(np.fmin(table.scores[rows], 1.0), 0.0)
    means, coasting = without_negative_sizes(names, moments.means), table.misses[rows].astype(bool)
    extras.update(filter_extras)
    ids, covariances = table.ids[rows], moments.covariances
    return Tracks(stamp, ids, names, means, covariances, classes, scores, coasting, extras)


def _carried(
    names: tuple[str, ...], table: TrackTable, rows: Ints, carried: frozenset[str]
) -> dict[str, Floats]:
    columns = table.carried.take(rows, 0).T.copy()
    extras = {name: columns[i] for i, name in enumerate(CARRIED) if name in carried}
    for name in derived.sizes((*names, *extras)):
        if name in extras:
            extras[name] = np.maximum(extras[name], 0.0)
    return extras


class View(NamedTuple):
    """A snapshot's published tracks, in order of id, at one stamp."""

    stepper: Stepper
    snapshot: Snapshot
    stamp: int
    rows: Ints  # of the snapshot's table
    belief: Belief  # a copy

    @staticmethod
    def of(
        stepper: Stepper, snapshot: Snapshot, stamp: int | None, motion: MotionModel | None = None
    ) -> "View":
        """Look at a stamp that is no earlier than the snapshot's; by default, at that one."""
        now = (stamp or 0) if snapshot.stamp is None else snapshot.stamp
        stamp = now if stamp is None else max(stamp, now)
        table, belief = snapshot.tracks
        rows = stepper.coasting.published(snapshot, stamp).nonzero()[0]
        if len(rows) > 1:
            rows = rows[table.ids[rows].argsort(kind="stable")]  # nearly in order already
        view = View(stepper, snapshot, now, rows, take(belief, rows))
        if stamp > now:
            view = view.at(stamp, motion)
        if stepper.coasting.judges_place:
            view = view._where(stepper.coasting.well_placed(view.belief, table, view.rows))
        return view

    @property
    def classes(self) -> Texts:
        """Those of the shown tracks."""
        return self.snapshot.tracks.table.classes[self.rows]

    def at(self, stamp: int, motion: MotionModel | None = None) -> "View":
        """The same tracks, predicted to a later stamp; by a sensor's own motion, if given."""
        stepper, motion, u = (
            self.stepper,
            motion or self.stepper.model.motion,
            self.snapshot.control,
        )
        with np.errstate(all="ignore"):
            span = self.stamp, stamp
            table = self.snapshot.tracks.table.taken(self.rows)
            step = stepper.predictor.time_step(self.belief, table, motion, span, u)
            belief = stepper.estimator.predict(self.belief, step)
            finite = stepper.estimator.is_finite(belief)
        return self._replace(stamp=stamp, belief=belief)._where(finite)

    def _where(self, keep: Mask) -> "View":
        if is_all(keep):
            return self
        kept = keep.nonzero()[0]
        return self._replace(rows=self.rows[kept], belief=take(self.belief, kept))

    def tracks(self) -> Tracks:
        """The public form."""
        estimator, table = self.stepper.estimator, self.snapshot.tracks.table
        moments, extras = estimator.moments(self.belief), estimator.extras(self.belief)
        names, carried = estimator.space.names, self.snapshot.carried
        if self.stepper.learner:
            stated = rescaled(names, moments.covariances, table.variance_factors[self.rows])
            moments = Gaussians(moments.means, stated)
        return to_tracks(self.stamp, names, table, self.rows, moments, carried, extras)

    def _horizon(self) -> list[int]:
        output = self.stepper.settings.output
        horizon = to_nanoseconds(output.horizon)
        step = max(to_nanoseconds(output.horizon_step), horizon // MOST_FORECAST_STEPS)
        return [self.stamp + min(offset, horizon) for offset in range(step, horizon + step, step)]

    def forecast(self) -> list[Tracks]:
        """The tracks at each step of the horizon, for as long as all of them stay finite."""
        view, ahead = self, []
        for stamp in self._horizon():
            view = view.at(stamp)
            if len(view.rows) < len(self.rows):
                break
            ahead.append(view.tracks())
        return ahead

    def paths(self) -> list[Floats]:
        """The means (N, n) of `forecast`, which may cost a fraction of it."""
        if not self.stepper.estimator.moves_means_alone:
            return [tracks.means for tracks in self.forecast()]
        motion, ahead = self.stepper.model.motion, []
        means = self.stepper.estimator.moments(self.belief).means
        with np.errstate(all="ignore"):
            for start, end in pairwise([self.stamp, *self._horizon()]):
                means = motion.move(means, (end - start) / NANOSECONDS, self.snapshot.control)
                if not math.isfinite(sum_of_squares(means)):
                    break
                ahead.append(without_negative_sizes(motion.space.names, means))
        return ahead
