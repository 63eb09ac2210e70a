"""The iterated extended Kalman smoother: filter again, linearised about the smoothed states xs.

    f(x) = f(xs) + F (x - xs),   h(x) = h(xs) + H (x - xs)

A filter linearises at its own estimate, which is poor while a new track's heading is unknown. This
pass and a backward one are a Gauss-Newton step on each whole track: see Howell and Aravkin,
arXiv:2510.03846. The association stays the filter's.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters import kalman, linalg, rts
from kalman_tracker.filters.beliefs import Gaussians, put, take
from kalman_tracker.filters.building import nonlinear_parts
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.smoothing.backward import FilteredStep, SmoothedStep, Transition
from kalman_tracker.tracking.association.jipda import is_probabilistic
from kalman_tracker.tracking.management.merging import merges
from kalman_tracker.tracking.management.two_point import TwoPointInitiator
from kalman_tracker.tracking.step import Stepper
from kalman_tracker.tracking.table import Correction, rows_of

MOST_PASSES = 4
_SETTLED = 0.1  # sigmas
_WORSE, _FAR = 1.2, 4.0  # a factor on a detection's misfit, and sigmas beyond that
_LOOSER = 1e4  # the factor on a smoothed variance that stands for no prior


def is_worthwhile(stepper: Stepper) -> bool:
    """Whether a model is nonlinear, and each track is the plain sum of its matches."""
    settings = stepper.settings
    return (
        bool(nonlinear_parts(stepper.model))
        and isinstance(stepper.estimator.whole, kalman.Kalman)
        and settings.filter.degrees_of_freedom is None
        and not is_probabilistic(settings)
        and not merges(settings)
        and not any(sensor.camera_motion for sensor in settings.sensors.values())
    )


def has_settled(space: Space, old: Iterable[SmoothedStep], new: Iterable[SmoothedStep]) -> bool:
    """Whether a pass has left all confirmed tracks where they were."""
    for before, after in zip(old, new, strict=True):
        if len(before.table.keys) != len(after.table.keys):
            return False
        changes = space.subtract(after.moments.means, before.moments.means)
        moved = changes**2 > _SETTLED**2 * linalg.diagonals(after.moments.covariances) + 1e-18
        if moved[after.ends.ids != 0].any():
            return False
    return True


def has_diverged(
    steps: Iterable[FilteredStep], old: Iterable[SmoothedStep], new: Iterable[SmoothedStep]
) -> bool:
    """Whether a pass has moved a confirmed track far from a detection that it fitted before.

    That happens where a state is all but unseen, as the height of a tag level with its anchors.
    """
    for step, before, after in zip(steps, old, new, strict=True):
        for correction in step.corrections:
            earlier, later = _misfits(correction, before), _misfits(correction, after)
            if (later > _WORSE * earlier + _FAR**2).any():
                return True
    return False


def _misfits(by: Correction, smoothed: SmoothedStep) -> Floats:
    """Each detection's squared distance from its track in units of R; 0 if that is unconfirmed."""
    rows = rows_of(by.keys, smoothed.table.keys)
    known = (rows >= 0).nonzero()[0]
    known = known[smoothed.ends.ids[rows[known]] != 0]
    misfits = np.zeros(len(rows))
    if len(known):
        with np.errstate(all="ignore"):
            expected = by.h.measure(smoothed.moments.means[rows[known]])
            residuals = by.h.space.subtract(by.z[known], expected)
            misfits[known] = linalg.gaussian_terms(residuals, by.R[known])[0]
    return misfits


def refiltered(
    stepper: Stepper, steps: Iterable[FilteredStep], smoothed: Iterable[SmoothedStep]
) -> Iterator[FilteredStep]:
    """The steps of a filter that takes its tangents at `smoothed`. Both are oldest first."""
    space, last = stepper.model.space, None
    for original, smooth in zip(steps, smoothed, strict=True):
        step, along = _with_open_starts(stepper, original, smooth), smooth.moments
        if last is not None and step.transition is not None and len(step.transition.keys):
            with np.errstate(all="ignore"):
                transition = _predicted(space, step.transition, *last)
                step = _corrected(space, step, transition, along)
        yield step
        last = step, along.means


def _with_open_starts(stepper: Stepper, step: FilteredStep, smooth: SmoothedStep) -> FilteredStep:
    """A track that starts from two detections owes nothing to the prior of its velocity."""
    table, initiator = step.table, stepper.initiator
    if not isinstance(initiator, TwoPointInitiator):
        return step
    rows = ((table.born == step.stamp) & table.awaits_second()).nonzero()[0]
    rates, P = initiator.rates, step.moments.covariances.copy()
    cells = rows[:, None], rates, rates
    P[cells] += _LOOSER * smooth.moments.covariances[cells]
    # This filter takes in every later detection, also those that were differenced over.
    table = table.with_rows((table.hits > 1).nonzero()[0], first_means=np.nan)
    return step._replace(table=table, moments=step.moments._replace(covariances=P))


def _predicted(
    space: Space, transition: Transition, before: FilteredStep, along: Floats
) -> Transition:
    rows, step = rows_of(transition.keys, before.table.keys), transition.step
    (x, P), about = take(before.moments, rows), along[rows]
    F = step.jacobian(about)
    means = space.add(step.move(about), linalg.apply(F, space.subtract(x, about)))
    spread = linalg.symmetric(linalg.sandwich(F, P) + step.noise(about))
    gains = rts.gain(P @ linalg.transpose(F), spread)
    return transition._replace(predicted=Gaussians(means, spread), gains=gains)


def _corrected(
    space: Space, step: FilteredStep, transition: Transition, along: Gaussians
) -> FilteredStep:
    """Tracks that start at this stamp, or start again, stay as the filter had them."""
    places, moments = rows_of(transition.keys, step.table.keys), transition.predicted
    for correction in step.corrections:
        rows = rows_of(correction.keys, transition.keys)
        usable = ((rows >= 0) & (places[rows] >= 0)).nonzero()[0]
        if len(rows := rows[usable]):
            own = correction._replace(z=correction.z[usable], R=correction.R[usable])
            updated = _updated(space, take(moments, rows), take(along, places[rows]), own)
            moments = put(moments, rows, updated)
    goes_on = (places >= 0) & ~np.isin(transition.keys, step.restarted)
    rows = (goes_on & moments.are_finite()).nonzero()[0]
    return step._replace(
        moments=put(step.moments, places[rows], take(moments, rows)), transition=transition
    )


def _updated(space: Space, belief: Gaussians, along: Gaussians, by: Correction) -> Gaussians:
    innovations, H, R = kalman.tangent(along, by.h, by.z, by.R)
    innovations = innovations + linalg.apply(H, space.subtract(along.means, belief.means))
    return kalman.correct(space, belief, innovations, H, R)
