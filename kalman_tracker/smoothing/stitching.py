"""Tracklet stitching: join the fragments of a track across gaps, once the recording is over.

The end of one tracklet is predicted to the start of a later one, as in Stone Soup's forward
`TrackStitcher`. With x-, P- that prediction and xs, Ps the smoothed start,

    d = xs - x-,   d' (Ps + P-)^-1 d <= the chi-square quantile of 0.99

admits the pair, and the pairs of the highest N(d; Ps + P-) are joined first.
"""

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints, to_nanoseconds
from kalman_tracker.filters import chi_square, linalg
from kalman_tracker.filters.beliefs import Gaussians, take
from kalman_tracker.models.geometry.derived import with_velocity
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.smoothing.tracklets import Tracklets
from kalman_tracker.tracking.association.assignment import greedy
from kalman_tracker.tracking.association.spatial_index import nearby_pairs
from kalman_tracker.tracking.management import ids
from kalman_tracker.tracking.management.class_vote import class_groups
from kalman_tracker.tracking.management.initial_state import heading_is_open
from kalman_tracker.tracking.management.lifecycle import WholeTrackTest
from kalman_tracker.tracking.step import Stepper

_JOIN_GATE = 0.99
_MOST_GAPS = 256
_BLOCK = 1024  # ends that are searched for at once


def stitch(stepper: Stepper, tracklets: Tracklets) -> list[list[int]]:
    """The chains of tracklets to publish under one id each."""
    table = tracklets.table
    if stepper.settings.targets == "single":
        return ids.lineages(table)
    named = [chain for chain in ids.lineages(table) if table.identities[chain[-1]]]
    test, successors = WholeTrackTest(stepper.settings, table), {}
    rows = (test.viable() & (table.identities == "")).nonzero()[0]
    if stepper.settings.tracks.join_time and len(rows):
        earlier, later = _joins(stepper, tracklets.rows(rows))
        successors = dict(zip(rows[earlier].tolist(), rows[later].tolist(), strict=True))
    chains = [[row] for row in sorted(set(rows.tolist()) - set(successors.values()))]
    for chain in chains:
        while chain[-1] in successors:
            chain.append(successors[chain[-1]])
    return named + list(filter(test.passes, chains))


def _joins(stepper: Stepper, tracklets: Tracklets) -> tuple[Ints, Ints]:
    """Pairs of tracklets of which the first, predicted over the gap, arrives at the second."""
    table, space = tracklets.table, stepper.model.space
    longest = to_nanoseconds(stepper.settings.tracks.join_time)
    threshold = chi_square.quantile(_JOIN_GATE, space.size)
    earlier, later = _candidates(stepper, tracklets, longest, threshold)
    gaps = table.born[later] - table.seen[earlier]
    groups, classes = class_groups(stepper.settings), (table.classes[earlier], table.classes[later])
    possible = (gaps > 0) & (gaps <= longest) & (groups.agree if groups else np.equal)(*classes)
    earlier, later, gaps = earlier[possible], later[possible], gaps[possible]
    if not len(gaps):
        return earlier, later

    arrivals, starts = _arrivals(stepper, tracklets, earlier, gaps), take(tracklets.first, later)
    if _has_open_heading(stepper):
        space, arrivals, starts = _with_velocity(space, arrivals, starts, gaps)
    distances, log_densities = linalg.gaussian_terms(
        space.subtract(starts.means, arrivals.means), starts.covariances + arrivals.covariances
    )
    fit = distances <= threshold
    earlier, later = earlier[fit], later[fit]
    chosen = greedy(earlier, later, log_densities[fit])
    return earlier[chosen], later[chosen]


def _has_open_heading(stepper: Stepper) -> bool:
    sensors = stepper.model.sensors.values()
    return any(heading_is_open(stepper.model.space, each.fields) for each in sensors)


def _with_velocity(
    space: Space, arrivals: Gaussians, starts: Gaussians, gaps: Ints
) -> tuple[Space, Gaussians, Gaussians]:
    """With vx and vy for speed and yaw, which (-speed, yaw + pi) would describe as well.

    The yaw of a slow target says little, so its velocity is as unsure across it as along it.
    """
    kept = [i for i, name in enumerate((*space.names, "vx", "vy")) if name not in ("speed", "yaw")]
    speed, converted = space.names.index("speed"), []
    for moments, seconds in ((arrivals, gaps / NANOSECONDS), (starts, 0 * gaps)):
        names, means, P = with_velocity(space.names, *moments)
        unsure = moments.covariances[:, speed, speed]
        for name, factor in (("x", seconds**2 / 3), ("y", seconds**2 / 3), ("vx", 1), ("vy", 1)):
            P[:, names.index(name), names.index(name)] += factor * unsure
        converted.append(Gaussians(means[:, kept], P[:, kept][:, :, kept]))
    return space.alike([names[i] for i in kept]), converted[0], converted[1]


def _arrivals(stepper: Stepper, tracklets: Tracklets, rows: Ints, gaps: Ints) -> Gaussians:
    """The ends of these tracklets, each predicted over its gap.

    Jitter makes every gap another, and a prediction takes one length at a time. So where there are
    too many, they are interpolated on a grid.
    """
    grid, space = np.unique(gaps), stepper.model.space
    if len(grid) > _MOST_GAPS:
        grid = np.unique(np.linspace(grid[0], grid[-1], _MOST_GAPS).round().astype(np.int64))

    def predicted(places: Ints) -> Gaussians:
        order, result = places.argsort(kind="stable"), take(tracklets.last, rows)
        for own in np.split(order, np.flatnonzero(np.diff(places[order])) + 1):
            moved = _predicted(stepper, tracklets, rows[own], int(grid[places[own[0]]]))
            result.means[own], result.covariances[own] = moved
        return result

    below, above = (
        grid.searchsorted(gaps, "right") - 1,
        grid.searchsorted(gaps).clip(max=len(grid) - 1),
    )
    share = ((gaps - grid[below]) / np.maximum(grid[above] - grid[below], 1))[:, None]
    a, b = predicted(below), predicted(above)
    return Gaussians(
        space.add(a.means, share * space.subtract(b.means, a.means)),
        a.covariances + share[..., None] * (b.covariances - a.covariances),
    )


def _predicted(stepper: Stepper, tracklets: Tracklets, rows: Ints, gap: int) -> Gaussians:
    estimator, control = stepper.estimator, np.zeros(len(stepper.settings.control.fields))
    belief, table = estimator.start(take(tracklets.last, rows), 0), take(tracklets.table, rows)
    step = stepper.predictor.time_step(belief, table, stepper.model.motion, (0, gap), control)
    return estimator.moments(estimator.predict(belief, step))


def _candidates(
    stepper: Stepper, tracklets: Tracklets, longest: int, threshold: float
) -> tuple[Ints, Ints]:
    """The starts inside a box of time and space round each end's way ahead."""
    table, place = tracklets.table, stepper.model.space.indices(("x", "y", "z"))
    ahead = _predicted(stepper, tracklets, np.arange(len(table.keys)), longest)
    half = longest / NANOSECONDS / 2
    ends, starts = ((stamps - table.born[0]) / NANOSECONDS for stamps in (table.seen, table.born))
    half_way = (ahead.means - tracklets.last.means)[:, place] / 2

    def spread(moments: Gaussians) -> Floats:
        return 2 * threshold * linalg.diagonals(moments.covariances)[:, place]

    centres = np.column_stack([ends + half, tracklets.last.means[:, place] + half_way])
    reach = np.column_stack([np.full(len(ends), 1.01 * half**2), 2 * half_way**2 + spread(ahead)])
    points = np.column_stack([starts, tracklets.first.means[:, place]])
    point_reach = np.column_stack([np.zeros(len(starts)), spread(tracklets.first)])
    # One search of the whole recording would grow faster than its length.
    pairs = []
    for block in np.array_split(table.seen.argsort(kind="stable"), len(ends) // _BLOCK + 1):
        low, high = table.born.searchsorted(table.seen[block[[0, -1]]] + [0, longest], "right")
        earlier, later = nearby_pairs(
            centres[block], reach[block], points[low:high], point_reach[low:high]
        )
        pairs.append([block[earlier], low + later])
    earlier, later = np.hstack(pairs)
    return earlier, later
