"""The lean likelihood beside filterpy's, and beside SciPy's integral for Student's t."""

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter
from scipy import integrate, stats
from scipy.linalg import block_diag

from kalman_tracker.filters.beliefs import take
from kalman_tracker.offline.tuning import segments, trial_filter
from kalman_tracker.offline.tuning.estimation import associate
from kalman_tracker.offline.tuning.excerpts import Excerpt
from kalman_tracker.offline.tuning.likelihood import Likelihood
from kalman_tracker.offline.tuning.tunables import Pins, Tunables
from kalman_tracker.offline.tuning.unknowns import Unknowns
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import Scan
from support.noisy_runs import DENSITY, PERIOD, noisy_run
from support.tuning_cases import LIDAR, single

SCANS = noisy_run({"lidar": LIDAR}, 60).scans
START = np.array([60.0, 60.0, 0.0, 0.0])
PRIOR = {"motion.x0": START, "motion.P0": 1.0, "sensors.lidar.gate": 1.0}


def likelihood(scans=SCANS, **changes):
    settings = Settings.from_values({**single(1, 1), **PRIOR, **changes})
    u = Unknowns(Tunables(settings, Pins([])))
    return u, Likelihood(
        [associate(u, u.stated, True, Excerpt(scans)).rows], u, u.stated, Workers(1)
    )


def by_filterpy(logs, first):
    """Of Q, R, and the bias's variances, times and means. `first` is the engine's first belief."""
    (q, *R), (variances, times) = (
        np.exp(logs[:3]) * [DENSITY, *LIDAR.variances],
        np.exp(logs[3:7]).reshape(2, 2),
    )
    kept, peer = np.exp(-PERIOD / times), KalmanFilter(6, 2)
    peer.F = block_diag(np.eye(4) + PERIOD * np.eye(4, k=2), np.diag(kept))
    peer.H = np.eye(2, 6) + np.eye(2, 6, 4)
    Q = Q_continuous_white_noise(2, PERIOD, q, block_size=2, order_by_dim=False)
    peer.Q = block_diag(Q, np.diag(variances * (1 - kept**2)))
    # A segment starts loosely from that belief, and its first two detections are not counted.
    peer.x, peer.P = np.r_[first[0], 0, 0], block_diag(100 * first[1], np.diag(variances))
    cost = 0.0
    for index, scan in enumerate(SCANS[1:]):
        peer.predict()
        peer.update(np.concatenate([*scan.columns.values()]) - logs[7:], np.diag(R))
        cost -= (peer.log_likelihood + np.log(2 * np.pi)) * (index >= 2)
    return cost


@pytest.mark.parametrize("stated", [0.0, 0.05])
@pytest.mark.parametrize("variances", [[-40.0, -40.0], [-3.0, -2.0]])
def test_cost_and_gradient_are_those_of_a_filter_with_the_other_errors(stated, variances):
    """Whatever bias the engine had when the rows were made."""
    bias = {"sensors.lidar.bias": {"variance": stated, "mean": stated}} if stated else {}
    u, cost = likelihood(**bias)
    z, S = (
        np.concatenate([*SCANS[0].columns.values()]) - stated,
        1 + stated + np.array(LIDAR.variances),
    )
    first = np.r_[60 + (z - 60) / S, 0, 0], np.diag(np.r_[1 - 1 / S, 1, 1])
    logs, guess = np.array([2.0, -1.0, 0.5, *variances, 0.0, 1.0, 0.1, -0.2]), u.stated.copy()
    free = u.mask(u.noises, u.variance, u.time, u.mean)
    guess[free] = logs
    found = cost(guess, free, np.ones(u.size))
    assert found.cost == pytest.approx(by_filterpy(logs, first), abs=1e-6)
    slopes = [
        (by_filterpy(logs + d, first) - by_filterpy(logs - d, first)) / 2e-4
        for d in 1e-4 * np.eye(9)
    ]
    assert found.gradient == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize("freedom", [4.0, 16.0])
@pytest.mark.parametrize("offset", [0.0, 0.5, 3.0])
def test_with_tails_a_density_is_that_of_a_gaussian_plus_students_t(freedom, offset):
    last = Scan("lidar", SCANS[-1].stamp, {k: v + offset for k, v in SCANS[-1].columns.items()})
    u, cost = likelihood([*SCANS[:-1], last])
    guess = np.where(u.mask(u.tails), np.log(freedom), u.stated)
    found = trial_filter.run_filter(cost.batches(guess)[0], u, guess[None], u.stated)[0]
    y, R = found.errors[-1, 0, 0], np.diag(LIDAR.variances)
    spread = found.covariances[-1, 0, 0] - R

    def given(log_u):
        prior = stats.gamma.pdf(np.exp(log_u), freedom / 2, scale=2 / freedom) * np.exp(log_u)
        return prior * stats.multivariate_normal.pdf(y, cov=spread + R * np.exp(-log_u))

    exact = np.log(2 * np.pi * integrate.quad(given, -12, 3, epsabs=0, points=[-5, -2, 0])[0])
    # Far out the grid is coarse, which matters little to a detection that is all but ignored.
    assert found.log_densities[-1, 0] == pytest.approx(exact, abs=0.02 if offset < 1 else 1.0)


def test_steps_without_a_detection_are_folded_without_changing_the_cost(monkeypatch):
    empty = {"x": np.empty(0), "y": np.empty(0)}
    scans = [
        Scan("lidar", s.stamp, empty) if i % 7 > 1 and i < 56 else s for i, s in enumerate(SCANS)
    ]
    u, folded = likelihood(scans, **{"sensors.lidar.bias": {"variance": 0.1, "time": 1.0}})
    monkeypatch.setattr(
        segments, "_without_idle_rows", lambda rows: take(rows, np.arange(len(rows.hit)))
    )
    whole = Likelihood(folded.parts, u, u.stated, Workers(1))
    assert [len(own.segments[0].hit) for own in (folded, whole)] == [19, 59]
    guess = u.stated + u.mask(u.noises)
    costs = [own(guess, u.mask(), np.ones(u.size)).cost for own in (folded, whole)]
    assert costs[0] == pytest.approx(costs[1], abs=1e-9)
