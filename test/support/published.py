"""`Tracks` built from plain values, for testing what is done with them."""

import numpy as np

from kalman_tracker.tracking.tracks import Tracks


def make_tracks(names, means, covariances=None, ids=None, stamp=10**9, classes=None, **extras):
    """Covariances default to the identity, and ids count from 1."""
    names = tuple(names.split())
    means = np.array(means, float).reshape(-1, len(names))
    count, size = means.shape
    covariances = np.eye(size) if covariances is None else covariances
    return Tracks(
        stamp,
        np.arange(1, count + 1) if ids is None else np.array(ids, np.int64),
        names,
        means,
        np.broadcast_to(covariances, (count, size, size)).astype(float),
        np.array([""] * count if classes is None else classes, object),
        np.linspace(0.5, 1, count),
        np.zeros(count, bool),
        {name: np.array(column, float) for name, column in extras.items()},
    )


def random_tracks(rng, names, count, **options):
    size = len(names.split())
    roots = rng.normal(size=(count, size, size))
    return make_tracks(
        names, rng.normal(size=(count, size)), roots @ roots.swapaxes(1, 2), **options
    )
