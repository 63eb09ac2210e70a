"""Find the pairs of a track and a detection that are near enough to be worth gating."""

from itertools import chain

import numpy as np

from kalman_tracker.arrays import Floats, Ints

_FEW_PAIRS = 64  # gating them all is cheaper than any search
_INDEX_PAYS_FROM = 40_000  # pairs; below it, comparing them all is faster than building a tree
_INDEXED_AXES = 3


def all_pairs(tracks: int, detections: int) -> tuple[Ints, Ints]:
    """Every pair, track by track."""
    return np.divmod(np.arange(tracks * detections), max(detections, 1))


def nearby_pairs(
    centres: Floats, track_reach: Floats, points: Floats, point_reach: Floats
) -> tuple[Ints, Ints]:
    """A superset of the pairs with (centre - point)^2 <= track_reach + point_reach on every axis.

    Centres and their reach are (N, k), points (M, k), and their reach (M, k) or (k,).
    """
    count = len(centres) * len(points)
    if count <= _FEW_PAIRS or not centres.shape[1]:
        return all_pairs(len(centres), len(points))
    axes = slice(_INDEXED_AXES)
    centres, track_reach = centres[:, axes], track_reach[:, axes]
    points, point_reach = points[:, axes], point_reach[..., axes]
    if count < _INDEX_PAYS_FROM:
        near = np.ones((len(centres), len(points)), dtype=bool)
        for axis in range(centres.shape[1]):
            reach = track_reach[:, axis, None] + point_reach[..., axis]
            near &= (centres[:, axis, None] - points[:, axis]) ** 2 <= reach
        return np.divmod(near.ravel().nonzero()[0], len(points))
    visible = np.flatnonzero(np.isfinite(centres + track_reach).all(axis=1))
    if not len(visible):
        return all_pairs(0, 0)
    tracks, detections = _indexed_pairs(centres[visible], track_reach[visible], points, point_reach)
    return visible[tracks], detections


def _indexed_pairs(
    centres: Floats, track_reach: Floats, points: Floats, point_reach: Floats
) -> tuple[Ints, Ints]:
    # In units of a typical gate, one radius per track fits every axis.
    typical = np.median(track_reach, axis=0) + np.median(np.atleast_2d(point_reach), axis=0)
    unit = np.maximum(typical, 1e-24)
    centres, points = centres / np.sqrt(unit), points / np.sqrt(unit)
    own, theirs = (track_reach / unit).max(axis=1), (point_reach / unit).max(axis=-1)
    # A few very noisy detections must not widen every track's search: they search for themselves.
    usual = min(float(np.max(theirs)), 4.0)
    covered = np.minimum(np.max(theirs), np.maximum(own, usual))
    tracks, detections = _within(centres, np.sqrt(own + covered), points)
    noisy = np.flatnonzero(theirs > usual)
    if not len(noisy):
        return tracks, detections
    more, their_tracks = _within(points[noisy], np.sqrt(2 * theirs[noisy]), centres)
    codes = np.union1d(tracks * len(points) + detections, their_tracks * len(points) + noisy[more])
    return np.divmod(codes, len(points))


def _within(centres: Floats, radii: Floats, points: Floats) -> tuple[Ints, Ints]:
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    found = tree.query_ball_point(centres, radii, p=np.inf, return_sorted=True)
    counts = np.fromiter(map(len, found), np.int64, len(found))
    return np.repeat(np.arange(len(found)), counts), np.fromiter(chain(*found), np.int64)
