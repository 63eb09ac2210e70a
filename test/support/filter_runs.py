"""Feed one target to a tracker that starts from a known prior, and the matrices to check it by."""

import numpy as np

from kalman_tracker import Tracker

DT = 0.1
H = np.eye(2, 4)
R = 0.01 * np.eye(2)


def velocity_model(dt=DT, density=1.0):
    """F and Q over x y vx vy."""
    F = np.kron([[1, dt], [0, 1]], np.eye(2))
    return F, density * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))


def single(x0, P0, changes=None, sensor=None):
    """A tracker at its prior at stamp 0, with the one ungated sensor `s`."""
    sensor = {"gate": 1.0, **(sensor or {"fields": "x y", "R": 0.01})}
    values = {"targets": "single", "motion.x0": x0, "motion.P0": P0, "sensors.s": sensor}
    tracker = Tracker.from_dict(values | {"tracks.timeout": 1e6} | (changes or {}))
    tracker.update("s", 0.0, {})
    return tracker


def feed(tracker, zs, fields="x y", dt=DT):
    """Yield each z, and the tracks after it. The first comes one step after the prior."""
    for step, z in enumerate(zs, 1):
        yield z, tracker.update("s", step * dt, dict(zip(fields.split(), z, strict=True)))


def path(count, seed=0):
    """Noisy positions along a curve."""
    t = DT * np.arange(1, count + 1)
    return np.c_[t, np.sin(t)] + np.random.default_rng(seed).normal(0, 0.1, (count, 2))


def assert_state(tracks, x, P, tolerance=1e-9):
    np.testing.assert_allclose(tracks.means[0], np.ravel(x), rtol=0, atol=tolerance)
    np.testing.assert_allclose(tracks.covariances[0], P, rtol=0, atol=tolerance)


def kalman_update(x, P, y, H, R):
    """The textbook's, with the likelihood of the innovation y."""
    S = H @ P @ H.T + R
    K = P @ H.T @ np.linalg.inv(S)
    likelihood = np.exp(-y @ np.linalg.inv(S) @ y / 2) / np.sqrt(np.linalg.det(2 * np.pi * S))
    return x + K @ y, P - K @ S @ K.T, likelihood
