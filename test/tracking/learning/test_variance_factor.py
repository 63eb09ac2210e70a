"""The published covariance of a velocity is scaled to the corrections that it has needed."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from support.box_scenes import lidar_boxes, preset
from support.learning_scenes import feed, grid, learner
from support.trackers import positions

COVARIANCE = {"tracks.learn": "covariance", "motion.P0": "1 1 25 25", "tracks.fit_weight": 1.0}
PLAIN = {"tracks.learn": ""}
DENSITY, SIGMA = 0.5, 0.1


def wandering(seed, rate, scans=120, count=30):
    """Rows for `feed`, and the true states (scans, count, 4), under white acceleration noise."""
    rng, dt = np.random.default_rng(seed), 1 / rate
    Q = DENSITY * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    noise = rng.multivariate_normal([0, 0], Q, (scans, count, 2))
    velocities = rng.normal(0, 5, (count, 2)) + noise[..., 1].cumsum(axis=0)
    places = 1000 * grid(count) + ((velocities - noise[..., 1]) * dt + noise[..., 0]).cumsum(axis=0)
    rows = [(step * dt, rng.normal(own, SIGMA), None) for step, own in enumerate(places)]
    return rows, np.dstack([places, velocities])


def too_wide(q, r, changes=None):
    noises = {"motion.noise": q * DENSITY, "sensors.lidar.R": r * SIGMA**2}
    return learner(
        {**COVARIANCE, **noises, "sensors.lidar.clutter_density": 1e-9, **(changes or {})}
    )


def shares(outputs, truths):
    """Of the true velocities, those inside the 95% and the 50% ellipse."""
    distances = []
    for tracks, truth in zip(outputs, truths, strict=True):
        own = truth[cdist(positions(tracks), truth[:, :2]).argmin(axis=1)]
        errors, P = tracks.means[:, 2:4] - own[:, 2:], tracks.covariances[:, 2:4, 2:4]
        distances += np.einsum("ni,nij,nj->n", errors, np.linalg.inv(P), errors).tolist()
    return [np.mean(np.array(distances) < chi2.ppf(share, 2)) for share in (0.95, 0.5)]


def is_honest(in95, in50):
    """What a planner needs: few surprises, and no ellipse of twice the area that it should have."""
    return in95 >= 0.88 and in50 <= 0.75


@pytest.mark.parametrize("rate", [2, 10, 50])
@pytest.mark.parametrize(("q", "r"), [(1, 1), (10, 10), (5, 50)])
def test_the_ellipses_hold_their_shares_whether_Q_and_R_are_right_or_wide(rate, q, r):
    rows, truths = wandering(0, rate, scans=max(60, 5 * rate))
    half = len(rows) // 2
    assert is_honest(*shares(feed(too_wide(q, r), rows)[half:], truths[half:]))
    if q > 1:
        assert not is_honest(*shares(feed(too_wide(q, r, PLAIN), rows)[half:], truths[half:]))


@pytest.mark.parametrize("rate", [2, 10, 50])
def test_where_only_Q_is_far_too_wide_the_variance_is_within_a_factor_of_two(rate):
    """With half the true variance, the 95% ellipse holds 78%; with twice, the 50% one holds 75%."""
    rows, truths = wandering(0, rate, scans=max(60, 5 * rate))
    half = len(rows) // 2
    in95, in50 = shares(feed(too_wide(20, 1), rows)[half:], truths[half:])
    assert in95 >= 0.78 and in50 <= 0.75


@pytest.mark.parametrize(
    "changes",
    [
        {"filter.type": "ukf"},
        {"filter.degrees_of_freedom": 4.0},
        {"filter.type": "alpha_beta"},
        {"association.type": "jpda"},
        {"sensors.lidar.bias.variance": 0.01},
    ],
    ids=str,
)
def test_other_filters_state_no_more_than_their_own_and_still_hold_the_truth(changes):
    rows, truths = wandering(1, 10, scans=60)
    found, plain = (feed(too_wide(10, 10, changes | own), rows)[30:] for own in ({}, PLAIN))
    assert shares(found, truths[30:])[0] >= 0.88
    assert (found[-1].covariances[:, 2, 2] <= plain[-1].covariances[:, 2, 2]).all()


def test_an_imm_keeps_the_covariance_that_its_modes_give():
    rows, imm = wandering(1, 10, scans=30)[0], {"filter.type": "imm"}
    found, plain = (feed(too_wide(10, 10, imm | own), rows)[-1] for own in ({}, PLAIN))
    np.testing.assert_array_equal(found.covariances, plain.covariances)


def test_nothing_but_the_velocitys_variance_changes():
    rows, _ = wandering(2, 10, scans=30)
    found, plain = (feed(too_wide(10, 10, own), rows)[-1] for own in ({}, PLAIN))
    np.testing.assert_array_equal(found.means, plain.means)
    scales = np.sqrt(
        np.diagonal(found.covariances, 0, 1, 2) / np.diagonal(plain.covariances, 0, 1, 2)
    )
    assert (scales[:, :2] == 1).all() and (scales[:, 2:] < 1).all()
    expected = plain.covariances * scales[:, :, None] * scales[:, None]
    np.testing.assert_allclose(found.covariances, expected)


def parked(seed, scans, count=10):
    rng = np.random.default_rng(seed)
    return [(step / 10, rng.normal(grid(count), SIGMA), None) for step in range(scans)]


def test_a_new_track_states_its_prior_however_calm_the_others_are():
    rows = parked(3, 50)
    rows[-1] = (rows[-1][0], np.vstack([rows[-1][1], [0, 500]]), None)
    tracks = feed(too_wide(10, 10, {"tracks.confirm_evidence": 0.0}), rows)[-1]
    assert tracks.covariances[tracks["y"] > 100, 2, 2].tolist() == [25]


def test_a_target_that_pulls_away_among_parked_ones_is_soon_inside_its_ellipse_again():
    rows, truths = parked(4, 130), np.tile(np.c_[grid(10), np.zeros((10, 2))], (130, 1, 1))
    since = np.maximum(np.arange(130) / 10 - 10, 0)
    truths[:, 0, 1], truths[:, 0, 3] = 2 / 2 * since**2, 2 * since
    for (_, places, _), truth in zip(rows, truths, strict=True):
        places[0, 1] += truth[0, 1]
    outputs = feed(too_wide(10, 10), rows)
    for tracks, truth in zip(outputs[110:], truths[110:], strict=True):
        mover = tracks["x"].argmin()
        error = tracks.means[mover, 2:] - truth[0, 2:]
        assert error @ error / tracks.covariances[mover, 3, 3] < chi2.ppf(0.99, 2)
    variances = outputs[-1].covariances[outputs[-1]["x"].argsort(), 3, 3]
    assert variances[0] > 2 * variances[1:].max()


def test_exact_detections_leave_a_hundredth_of_the_variance():
    rows = [(step / 10, grid(10), None) for step in range(200)]
    found, plain = (feed(too_wide(1, 1, own), rows)[-1] for own in ({}, PLAIN))
    assert found.covariances[:, 2, 2] == pytest.approx(plain.covariances[:, 2, 2] / 100)


def test_a_speed_is_scaled_like_a_velocity():
    rng, turning = np.random.default_rng(5), {"motion.model": "constant_turn_rate"}
    turning |= {"motion.P0": None, "motion.noise": None}
    rows = [(k / 10, rng.normal(np.add(grid(5), [0.5 * k, 0]), SIGMA), None) for k in range(60)]
    found, plain = (feed(too_wide(1, 10, turning | own), rows)[-1] for own in ({}, PLAIN))
    speed = found.names.index("speed")
    assert len(found) == 5
    assert (found.covariances[:, speed, speed] < plain.covariances[:, speed, speed] / 2).all()


def test_late_scans_give_the_covariances_that_they_would_have_in_order():
    rows = parked(6, 30)
    in_order, late = (
        feed(too_wide(10, 10, {"timing.window": 0.5}), own)[-1]
        for own in (rows, [rows[index ^ 1] for index in range(len(rows))])
    )
    np.testing.assert_array_equal(late.covariances, in_order.covariances)


@pytest.mark.parametrize(("kind", "speed"), [("car", 10.0), ("pedestrian", 1.4)])
def test_the_preset_is_honest_about_a_detector_that_repeats_its_errors(kind, speed):
    tracker, rng = preset("lidar_boxes"), np.random.default_rng(7)
    errors, distances = rng.normal(0, 0.08, (20, 2)), []
    for step in range(100):
        errors = 0.95 * errors + rng.normal(0, 0.08 * np.sqrt(1 - 0.95**2), errors.shape)
        places = rng.normal(np.add(grid(20), [0, speed * step / 10]) + errors, 0.04)
        tracks = tracker.update("lidar", step / 10, lidar_boxes(places, 0.95, kind))
        misses = (tracks["vx"] ** 2 + (tracks["vy"] - speed) ** 2) / tracks.covariances[:, 3, 3]
        distances += misses.tolist() * (step >= 30)
    assert is_honest(*[np.mean(distances < chi2.ppf(share, 2)) for share in (0.95, 0.5)])
