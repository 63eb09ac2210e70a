"""A missed track is published for as long as most such tracks have come back."""

import numpy as np
import pytest

from support.learning_scenes import feed, grid, learner

COASTING = {"tracks.learn": "coasting", "sensors.lidar.detection_probability": 0.3}


def hidden_in_turn(returning):
    """Every 2 s, eight targets vanish. So many are back 0.6 s later, and the others are new."""
    places = grid(8)
    for step in range(200):
        if step % 20 == 19:
            places = places + (np.arange(8) >= returning)[:, None] * [0.0, 100.0]
        shown = places[: 0 if step % 20 >= 15 else 8]
        yield step / 10, shown, np.full(len(shown), 0.99)


def published_in_the_last_gap(engine, returning):
    return [len(tracks) for tracks in feed(engine, hidden_in_turn(returning), "yak")[-5:]]


@pytest.mark.parametrize(("returning", "shown"), [(8, 8), (6, 8), (3, 0), (0, 0)])
def test_tracks_coast_if_most_come_back(returning, shown):
    engine = learner(COASTING)
    assert published_in_the_last_gap(engine, returning) == [shown] * 5
    seconds = engine.learned("lidar")["yak"]["coast_time"]
    assert 0.5 <= seconds < 0.8 if shown else seconds == 0


@pytest.mark.parametrize("key", ["tracks.coast_time", "classes.yak.coast_time"])
@pytest.mark.parametrize("returning", [0, 8])
def test_a_stated_coast_time_wins(key, returning):
    engine = learner({**COASTING, key: 0.25})
    assert published_in_the_last_gap(engine, returning) == [8, 8, 0, 0, 0]
    assert engine.learned("lidar") == {}
