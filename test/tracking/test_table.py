"""Columns that nothing writes stay shared, and all others follow their rows."""

import numpy as np
from numpy.testing import assert_array_equal

from kalman_tracker.filters.beliefs import join, take
from kalman_tracker.tracking.table import blank_table
from support.trackers import lidar_engine, lidar_tracker, scan, xy


def test_taking_and_joining_give_what_plain_copies_would():
    first = blank_table(3, 2).with_columns(
        keys=np.array([4, 5, 6]), scores=np.array([0.1, 0.2, 0.3])
    )
    second = blank_table(2, 2).with_rows(np.array([1]), classes="car", backed=7)
    rows = np.array([4, 0, 2])
    found, expected = first.joined(second).taken(rows), take(join(first, second), rows)
    for own, other in zip(found, expected, strict=True):
        assert own.dtype == other.dtype
        assert_array_equal(own, other)


def test_plain_points_write_only_the_columns_that_count_hits():
    engine = lidar_engine()
    for step in range(20):
        engine.process(scan("lidar", step / 10, [[0, 0], [100 + 50 * step, 0]]))
    table = engine.history.latest.tracks.table
    written = {table._fields[place] for place in table.written()}
    assert written == {"keys", "ids", "confirmed", "born", "seen", "hits", "misses"}


def test_published_arrays_are_the_callers_own():
    kept, changed = (lidar_tracker(targets="single") for _ in range(2))
    for step in range(3):
        columns = {**xy([step / 10, 0]), "length": [2.0]}
        expected, tracks = (each.update("lidar", step / 10, columns) for each in (kept, changed))
        for name in ("ids", "means", "covariances", "classes", "scores", "coasting"):
            assert_array_equal(getattr(tracks, name), getattr(expected, name))
            getattr(tracks, name)[...] = 7
        assert tracks["length"].tolist() == [2.0]
        assert expected.scores.tolist() == [1.0]
        tracks["length"][...] = 7
