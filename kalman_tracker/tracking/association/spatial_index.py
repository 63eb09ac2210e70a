"""Find the pairs of a track and a detection that are near enough to be worth gating.

The detections are sorted along one axis, so that a track's reach is a slice of them. In a large
scene the plane is first cut into bands, and a track's box is a few slices. SciPy's k-d tree takes
one radius per query and answers in Python lists, which costs more than all the filtering.
"""

import math
from functools import lru_cache

import numpy as np

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.errors import InputError

_SHARED_UP_TO = 256  # pairs
_BANDS_PAY_FROM = 20_000  # pairs
_SAMPLE = 32  # rows from which a typical size is taken
_PAIR_BUDGET = 200_000  # beyond it, tracks in a pile of detections get only their nearest
_NEAREST = 16
_MOST_UNSEARCHED = 2_000_000


def all_pairs(tracks: int, detections: int) -> tuple[Ints, Ints]:
    """Every pair, track by track."""
    if tracks * detections > _MOST_UNSEARCHED:
        raise InputError(
            f"{tracks} tracks and {detections} detections make more than the {_MOST_UNSEARCHED} "
            f"pairs that can be tried one by one: set a gate below 1, and measure more than angles."
        )
    return (_grid if tracks * detections > _SHARED_UP_TO else _shared_grid)(tracks, detections)


def _grid(tracks: int, detections: int) -> tuple[Ints, Ints]:
    return np.divmod(np.arange(tracks * detections), max(detections, 1))


_shared_grid = lru_cache(maxsize=256)(_grid)


def all_pairs_along(tracks: int, places: Floats) -> tuple[Ints, Ints]:
    """Every pair, in the order of a sweep over the detections at these places."""
    rows, ranks = all_pairs(tracks, len(places))
    return rows, places.argsort()[ranks]


def nearby_pairs(
    centres: Floats, track_reach: Floats, points: Floats, point_reach: Floats
) -> tuple[Ints, Ints]:
    """A superset of the pairs with (centre - point)^2 <= track_reach + point_reach on every axis.

    Centres and their reach are (N, k), points (M, k), and their reach (M, k) or (k,). The pairs
    come in order of track. In a pile that would exhaust time and memory, the far ones are left out.
    """
    if not (len(points) and centres.shape[1]):
        return all_pairs(len(centres), len(points))
    if len(centres) * len(points) < _BANDS_PAY_FROM:
        return _sweep(centres, track_reach, points, point_reach)
    if point_reach.ndim == 1:
        return _within_boxes(centres, np.sqrt(track_reach + point_reach), points)

    # Very noisy detections get a search of their own, or they would widen every track's box.
    typical = _typical(track_reach) + _typical(point_reach)
    sizes = (point_reach / np.fmax(typical, 1e-24)).max(axis=1)
    is_noisy = sizes > 4 * max(float(np.median(sizes)), 1.0)
    quiet, noisy = (~is_noisy).nonzero()[0], is_noisy.nonzero()[0]
    tracks, rows = nearby_pairs(centres, track_reach, points[quiet], point_reach[quiet].max(axis=0))
    more_tracks, more_rows = nearby_pairs(centres, track_reach, points[noisy], point_reach[noisy])
    return _merged((tracks, quiet[rows]), (more_tracks, noisy[more_rows]))


def _merged(first: tuple[Ints, Ints], second: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
    tracks, rows = map(np.concatenate, zip(first, second, strict=True))
    order = tracks.argsort(kind="stable")
    return tracks[order], rows[order]


def _sweep(
    centres: Floats, track_reach: Floats, points: Floats, point_reach: Floats
) -> tuple[Ints, Ints]:
    """Sort along the first axis, and sift by the second. Ties and merges go by this order."""
    shared, keys, middles = point_reach.ndim == 1, points[:, 0], centres[:, 0]
    order = keys.argsort()
    keys = keys[order]
    half_side = np.sqrt(track_reach[:, 0] + (point_reach[0] if shared else point_reach[:, 0].max()))
    starts = keys.searchsorted(middles - half_side)
    tracks, places = _expand(starts, keys.searchsorted(middles + half_side, "right") - starts)
    rows, axis = order[places], min(1, centres.shape[1] - 1)
    offsets = centres[:, axis][tracks] - points[:, axis][rows]
    own = point_reach[axis] if shared else point_reach[:, axis][rows]
    near = (offsets * offsets <= track_reach[:, axis][tracks] + own).nonzero()[0]
    return tracks[near], rows[near]


def _sorted_sample(values: Floats) -> Floats:
    return np.sort(values[:: len(values) // _SAMPLE + 1], axis=0)


def _typical(values: Floats) -> Floats:
    sample = _sorted_sample(values)
    middle: Floats = sample[len(sample) // 2]
    return middle


def _expand(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """All members of the ranges from each start, and the range that each belongs to."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) + (starts + counts - np.add.accumulate(counts))[owners]


def _within_boxes(centres: Floats, half_sides: Floats, points: Floats) -> tuple[Ints, Ints]:
    # The bulk of the points sets the scale, and the rest is clamped to its edges: that keeps their
    # order, so nothing is lost, and one far outlier cannot squeeze all others into one band.
    sample = _sorted_sample(points)
    low, high = sample[len(sample) // 16], sample[-1 - len(sample) // 16]
    extent = np.fmax(high - low, 1e-12)
    best_last = (extent / np.fmax(_typical(half_sides), 1e-12)).argsort()
    along, across = best_last[-1], best_last[-2:][0]
    bands = math.isqrt(len(points)) if across != along else 1

    def place(values: Floats, axis: int, length: float) -> Floats:
        shares = (values - low[axis]) * (0.7 / extent[axis]) + 0.15
        scaled: Floats = np.fmin(np.fmax(shares, 0.0), 1.0) * length  # NaN goes to 0
        return scaled

    def band(values: Floats) -> Ints:
        return place(values, across, bands).astype(np.int64)

    keys = band(points[:, across]) + place(points[:, along], along, 0.5)
    order = keys.argsort()
    keys = keys.take(order)
    lower, upper = centres - half_sides, centres + half_sides
    first = band(lower[:, across])
    boxes, crossed = _expand(first, band(upper[:, across]) - first + 1)
    lows, highs = (
        crossed + place(side[:, along], along, 0.5).take(boxes) for side in (lower, upper)
    )
    rising = lows.argsort()  # a search in order is several times faster
    starts, ends = np.empty((2, len(boxes)), np.int64)
    starts[rising] = keys.searchsorted(lows.take(rising), "left")
    ends[rising] = keys.searchsorted(highs.take(rising), "right")
    counts, piled = ends - starts, None
    if counts.sum() > _PAIR_BUDGET:
        is_piled = np.bincount(boxes, counts) > 4 * _NEAREST
        counts[is_piled.take(boxes)] = 0
        piled = np.flatnonzero(is_piled & np.isfinite(centres.sum(axis=1)))
    slices, places = _expand(starts, counts)
    tracks, rows = boxes.take(slices), order.take(places)
    if piled is not None and len(piled):
        nearest = _nearest(centres[piled], _typical(half_sides[piled]), points)
        tracks, rows = _merged((tracks, rows), (piled.repeat(_NEAREST), nearest.ravel()))
    inside = np.ones(len(rows), dtype=bool)
    for axis in range(points.shape[1]):
        values = points[:, axis].take(rows)
        inside &= (lower[:, axis].take(tracks) <= values) & (values <= upper[:, axis].take(tracks))
    kept = inside.nonzero()[0]
    return tracks.take(kept), rows.take(kept)


def _nearest(centres: Floats, units: Floats, points: Floats) -> Ints:
    """The rows of each centre's nearest points, as (N, _NEAREST)."""
    from scipy.spatial import cKDTree

    # Equal points would share one leaf of the tree, and equal tracks would all get the same ones.
    rng = np.random.default_rng(0)
    units = np.fmin(np.fmax(units, 1e-12), 1e15)
    centres, points = (rng.normal(values / units, 1e-4) for values in (centres, points))
    rows: Ints = cKDTree(points).query(centres, _NEAREST)[1]
    return rows
