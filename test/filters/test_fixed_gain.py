"""Fixed gains against filterpy, the Kalman filter's limit, and the errors that they really make."""

import numpy as np
import pytest
from filterpy.gh import GHFilter, GHKFilter

from kalman_tracker import Tracker
from support.filter_runs import DT, H, R, assert_state, feed, path, single, velocity_model
from support.trackers import LIDAR, lidar_engine, scan, xy

ALPHA_BETA = {"filter.type": "alpha_beta"}
WITH_GAMMA = {"filter.type": "alpha_beta_gamma", "motion.model": "constant_acceleration"}
STEADY = {"filter.type": "steady_state"}


def test_alpha_beta_equals_filterpy():
    peer = GHFilter(np.zeros(2), np.zeros(2), DT, g=0.6, h=0.3)
    for z, tracks in feed(
        single(0, 1, ALPHA_BETA | {"filter": {"alpha": 0.6, "beta": 0.3}}), path(20)
    ):
        peer.update(z)
        np.testing.assert_allclose(tracks.means[0], [*peer.x, *peer.dx], atol=1e-9)


def test_alpha_beta_gamma_equals_filterpy():
    peer = GHKFilter(*np.zeros((3, 2)), DT, g=0.6, h=0.3, k=0.05)
    gains = {"filter": {"alpha": 0.6, "beta": 0.3, "gamma": 0.05}}
    for z, tracks in feed(single(0, 1, WITH_GAMMA | gains), path(20)):
        peer.update(z)
        np.testing.assert_allclose(tracks.means[0], [*peer.x, *peer.dx, *peer.ddx], atol=1e-9)


def test_the_variance_settles_on_the_closed_form():
    a, b = 0.4, 0.1
    tracker = single(0, 1, ALPHA_BETA | {"filter": {"alpha": a, "beta": b}, "motion.noise": 0})
    *_, (_, tracks) = feed(tracker, path(80))
    reduction = np.array([2 * a * a + 2 * b - 3 * a * b, 2 * b * b / DT**2]) / (a * (4 - 2 * a - b))
    np.testing.assert_allclose(np.diagonal(tracks.covariances[0])[::2], 0.01 * reduction, 1e-9)


@pytest.mark.parametrize("own", [ALPHA_BETA, WITH_GAMMA])
def test_the_default_beta_and_gamma_are_those_of_a_kalman_filter(own):
    # Under a piecewise constant acceleration, or its steps, Kalata's relations are exact.
    push = np.array([DT**2 / 2, DT, 1.0])[: 3 if own is WITH_GAMMA else 2]
    model = own | {"motion.Q": np.kron(np.outer(push, push), np.eye(2)), "filter.period": DT}
    z = xy([1, 0])
    K = single(0, 0, model | STEADY).update("s", 0.0, z).means[0]
    got = single(0, 0, model | {"filter.alpha": K[0]}).update("s", 0.0, z).means[0]
    np.testing.assert_allclose(got, K, atol=1e-9)


@pytest.mark.parametrize(("dt", "period"), [(0.1, None), (0.25, None), (0.03125, 0.03125)])
def test_the_steady_gain_is_the_limit_of_the_riccati_recursion_from_the_first_step(dt, period):
    (F, Q), limit = velocity_model(dt), np.eye(4)
    for _ in range(500):
        limit = F @ limit @ F.T + Q
        K = limit @ H.T @ np.linalg.inv(H @ limit @ H.T + R)
        limit = limit - K @ H @ limit
    x, P, kept = np.zeros(4), 5 * np.eye(4), np.eye(4) - K @ H
    for z, tracks in feed(single(x, P, STEADY | {"filter.period": period}), path(80), dt=dt):
        x, P = kept @ F @ x + K @ z, kept @ (F @ P @ F.T + Q) @ kept.T + K @ R @ K.T
        assert_state(tracks, x, P)
    np.testing.assert_allclose(P, limit, atol=1e-6)


@pytest.mark.parametrize("own", [ALPHA_BETA | {"filter.alpha": 0.2}, STEADY])
def test_the_covariance_is_that_of_the_errors_also_with_missed_detections(own):
    random, count, (F, Q) = np.random.default_rng(0), 2000, velocity_model()
    loose = {"sensors.lidar.gate": 1 - 1e-9, "tracks.confirm_hits": 1, "motion.P0": 1}
    tracker = Tracker.from_dict(LIDAR | loose | own)
    truth = np.c_[1e3 * np.arange(count), random.normal(size=(count, 3))]
    for step in range(8):
        truth = truth @ F.T + random.multivariate_normal(np.zeros(4), Q, count, method="cholesky")
        seen = truth[random.random(count) < (0.7 if step else 1), :2]
        tracks = tracker.update("lidar", step * DT, xy(random.normal(seen, 0.1)))
    errors = tracks.means - truth[np.rint(tracks["x"] / 1e3).astype(int)]
    whitened = np.linalg.solve(np.linalg.cholesky(tracks.covariances), errors[..., None])[..., 0]
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(4), atol=0.1)


@pytest.mark.parametrize("own", [ALPHA_BETA, STEADY])
def test_a_prior_and_a_detection_of_one_stamp_meet_in_a_kalman_update(own):
    tracks = single(0, 0.03, own).update("s", 0.0, xy([1, 2]))
    assert_state(tracks, [0.75, 1.5, 0, 0], np.diag([0.0075, 0.0075, 0.03, 0.03]))


def test_a_scan_with_some_fields_takes_their_columns_of_the_gain():
    engine = lidar_engine(ALPHA_BETA | {"filter.beta": 0.2, "targets": "single"})
    engine.process(scan("lidar", 0.0, [0, 0]))
    engine.process(scan("lidar", 0.1, [9, 1], measured=np.array([False, True])))
    np.testing.assert_allclose(engine.tracks().means, [[0, 0.5, 0, 2]])
