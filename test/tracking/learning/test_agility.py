"""A factor on Q is learned from how the targets move."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import chi2

from kalman_tracker.tracking.learning import agility
from support.box_scenes import all_ids
from support.learning_scenes import feed, grid, learner

AGILITY = {"tracks.learn": "agility", "motion.noise": 1.0, "tracks.fit_weight": 1.0}


def wandering(seed, density, rate=10, scans=200, sigma=0.1):
    """Targets under white acceleration noise of this spectral density."""
    rng, dt = np.random.default_rng(seed), 1 / rate
    Q = density * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    places, velocities = 100 * grid(12), np.zeros((12, 2))
    for step in range(scans):
        yield step * dt, rng.normal(places, sigma), None
        noise = rng.multivariate_normal([0, 0], Q, (12, 2))
        places, velocities = places + velocities * dt + noise[..., 0], velocities + noise[..., 1]


@pytest.mark.parametrize("density", [0.1, 8.0])
def test_the_factor_is_the_true_one_with_its_margin(density):
    """With nearly exact detections a second apart, the corrections are the targets' own."""
    engine = learner({**AGILITY, "sensors.lidar.R": 1e-6, "sensors.lidar.gate": 1.0})
    feed(engine, wandering(0, density, rate=1, scans=80, sigma=1e-3))

    def mean_ratio(margin):
        largest = agility._LARGEST_RATIO * margin / agility._MARGIN
        return chi2(1).expect(lambda x: min(x, largest)) * agility._MARGIN / margin

    margin = brentq(lambda margin: mean_ratio(margin) - 1, 1, 20)
    # It remembers 200 samples of a chi-square, whose mean has a standard error of 10%.
    assert engine.learned("lidar")[""]["Q_scale"] == pytest.approx(margin * density, rel=0.3)


def test_targets_far_more_agile_than_the_file_says_keep_their_ids():
    rows, changes = list(wandering(1, 15.0)), {**AGILITY, "sensors.lidar.gate": 0.9999}
    assert len(all_ids(feed(learner({**changes, "tracks.learn": ""}), rows)[100:])) > 15
    assert len(all_ids(feed(learner(changes), rows)[100:])) == 12


def test_too_large_an_R_is_not_taken_for_calm_targets():
    engine = learner({**AGILITY, "sensors.lidar.R": 0.25})
    feed(engine, wandering(2, 1.0))
    assert engine.learned("lidar")[""]["Q_scale"] > 1.0


def test_a_stated_Q_scale_wins():
    rows, changes = list(wandering(3, 5.0, scans=40)), {**AGILITY, "classes.yak.Q_scale": 3.0}
    engine = learner(changes)
    found = feed(engine, rows, "yak")[-1]
    plain = feed(learner({**changes, "tracks.learn": ""}), rows, "yak")[-1]
    np.testing.assert_array_equal(found.covariances, plain.covariances)
    assert len(found) and engine.learned("lidar") == {}


def test_a_prediction_uses_the_factor():
    engine = learner(AGILITY)
    now = feed(engine, wandering(4, 5.0, scans=40))[-1]
    growth = engine.predict(engine.stamp + 10**9).covariances[:, 2, 2] - now.covariances[:, 2, 2]
    assert growth == pytest.approx(engine.learned("lidar")[""]["Q_scale"])
