"""The backward pass of the Rauch-Tung-Striebel (RTS) smoother, over tracks that come and go.

With x, P filtered at one stamp, x-, P- their prediction to the next, and xs, Ps smoothed there:

    G = P F' (P-)^-1,   x + G (xs - x-),   P + G (Ps - P-) G'

These are the equations of Stone Soup's `KalmanSmoother`. The association stays the filter's.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, Texts
from kalman_tracker.filters import rts
from kalman_tracker.filters.beliefs import Gaussians, put, take
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.tracking.management.two_point import TwoPointInitiator
from kalman_tracker.tracking.step import Stepper
from kalman_tracker.tracking.table import Correction, Prediction, Snapshot, TrackTable, rows_of


class Transition(NamedTuple):
    """How the tracks of `keys` came to a stamp from the one before."""

    step: TimeStep
    keys: Ints
    predicted: Gaussians
    gains: Floats


class FilteredStep(NamedTuple):
    """All tracks after the last scan of one stamp."""

    stamp: int
    table: TrackTable
    moments: Gaussians
    extras: dict[str, Floats]  # the filter's own
    transition: Transition | None
    restarted: Ints  # the keys of tracks whose state owes nothing to that transition
    corrections: tuple[Correction, ...] = ()


class TrackEnds(NamedTuple):
    """What the last row of each track says."""

    ids: Ints
    seen: Ints
    classes: Texts
    is_unlocated: Mask  # of this row instead: batch initiation went on to replace its state


class SmoothedStep(NamedTuple):
    """The rows of a FilteredStep, given all later detections."""

    stamp: int
    table: TrackTable
    moments: Gaussians
    extras: dict[str, Floats]
    ends: TrackEnds


def _transition(estimator: Estimator, prediction: Prediction) -> Transition:
    step, keys, before, after = prediction
    with np.errstate(all="ignore"):
        predicted = estimator.moments(after)
        gains = rts.gain(estimator.cross_covariance(before, step), predicted.covariances)
    return Transition(step, keys, predicted, gains)


def by_stamp(snapshots: Iterable[Snapshot]) -> Iterator[Iterator[Snapshot]]:
    """The snapshots of each stamp. The first has the prediction that led to it."""
    return (group for stamp, group in groupby(snapshots, attrgetter("stamp")) if stamp is not None)


def filtered_step(
    estimator: Estimator, snapshots: Iterable[Snapshot], with_corrections: bool = False
) -> FilteredStep:
    """The snapshots of one stamp, reduced to means and covariances, with the sensors' biases."""
    estimator = estimator.whole
    prediction, restarted, corrections = None, [], []
    for snapshot in snapshots:
        prediction = prediction or snapshot.prediction
        restarted.append(snapshot.restarted)
        if with_corrections and snapshot.correction:
            corrections.append(snapshot.correction)
    assert snapshot.stamp is not None
    table, belief = snapshot.tracks
    return FilteredStep(
        snapshot.stamp,
        table,
        estimator.moments(belief),
        dict(estimator.extras(belief)),
        None if prediction is None else _transition(estimator, prediction),
        np.concatenate(restarted),
        tuple(corrections),
    )


def backwards(stepper: Stepper, newest_first: Iterable[FilteredStep]) -> Iterator[SmoothedStep]:
    """Smooth every track, tentative ones too. The result is newest first as well."""
    later, after, single = None, None, stepper.settings.targets == "single"
    for step in newest_first:
        table = step.table
        ends = TrackEnds(table.ids, table.seen, table.classes, np.zeros(len(table.ids), bool))
        now = SmoothedStep(step.stamp, table, step.moments, step.extras, ends)
        if later is not None and after is not None and after.transition is not None:
            with np.errstate(all="ignore"):
                if single and not len(table.keys):
                    now = _retrodicted(stepper, now, after.transition, later)
                else:
                    now = _smoothed(stepper, now, after.transition, later, after.restarted)
        yield now
        later, after = now, step


def _retrodicted(
    stepper: Stepper, now: SmoothedStep, transition: Transition, later: SmoothedStep
) -> SmoothedStep:
    """A single target was somewhere before its first detection, too."""
    table, moments = later.table, later.moments
    if not len(table.keys):
        return now
    belief, span = stepper.estimator.whole.start(moments, later.stamp), (now.stamp, later.stamp)
    motion, control = stepper.model.motion, transition.step.control
    step = stepper.predictor.time_step(belief, table, motion, span, control)
    unknown = _of_target(stepper, np.ones(len(table.keys), bool))
    earlier = rts.back_without_prior(
        stepper.model.space, step, _unbiased(stepper, moments), unknown, moments
    )
    if not earlier.are_finite().all():
        return now
    unseen = table._replace(misses=np.ones_like(table.misses))
    return later._replace(stamp=now.stamp, table=unseen, moments=earlier)


def _smoothed(
    stepper: Stepper,
    now: SmoothedStep,
    transition: Transition,
    later: SmoothedStep,
    restarted: Ints,
) -> SmoothedStep:
    ahead = rows_of(transition.keys, later.table.keys)
    going_on = (ahead >= 0).nonzero()[0]
    if not len(going_on):
        return now
    # Tracks that end here stay in the batch, as a step may hold values for each of its rows.
    rows, space = rows_of(transition.keys, now.table.keys), stepper.model.space
    filtered, future = take(now.moments, rows), take(later.moments, ahead)
    ends = take(later.ends, ahead)
    moments = rts.back(space, filtered, transition.predicted, transition.gains, future)
    is_cut = np.isin(transition.keys, restarted) if len(restarted) else np.zeros(len(rows), bool)
    if (is_unlocated := is_cut | ends.is_unlocated).any():
        is_unlocated &= now.table.windows[rows].astype(bool)
    ends = ends._replace(is_unlocated=is_unlocated)
    unknown = _replaced_later(stepper, now, rows, ends)
    if len(waiting := np.flatnonzero(unknown.any(axis=1))):
        afresh = rts.back_without_prior(space, transition.step, filtered, unknown, future)
        moments = put(moments, waiting, take(afresh, waiting))
    # A merge's jump to another state is no update, and says nothing of the past.
    sound = (moments.are_finite() & (is_unlocated | ~is_cut))[going_on]
    return now._replace(
        moments=put(now.moments, rows[going_on[sound]], take(moments, going_on[sound])),
        ends=put(now.ends, rows[going_on], take(ends, going_on)),
    )


def _of_target(stepper: Stepper, chosen: Mask) -> Mask:
    """The states (N, n) of the chosen tracks, without the sensors' biases."""
    size = stepper.model.space.size
    return chosen[:, None] & (np.arange(size + len(stepper.model.bias_rates)) < size)


def _unbiased(stepper: Stepper, moments: Gaussians) -> Gaussians:
    """With the biases as they are before any detection."""
    estimator = stepper.estimator
    return estimator.whole.moments(estimator.start(moments.first(estimator.space.size), 0))


def _replaced_later(stepper: Stepper, now: SmoothedStep, rows: Ints, ends: TrackEnds) -> Mask:
    """The states (N, n) whose prior initiation went on to throw away."""
    initiator = stepper.initiator
    unknown = _of_target(stepper, ends.is_unlocated)
    if isinstance(initiator, TwoPointInitiator):
        born = now.table.born[rows]
        waiting = now.table.awaits_second()[rows] & (ends.seen > born)
        unknown[:, initiator.rates] |= waiting[:, None]
        unknown[:, initiator.places] |= (waiting & (born < now.stamp))[:, None]
    return unknown
