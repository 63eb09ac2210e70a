"""The spatial search and the assignment solvers against brute force."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from kalman_tracker.tracking.assignment import greedy, optimal
from kalman_tracker.tracking.candidates import nearby_pairs


def sparse_gains(seed, size, per_track):
    rng = np.random.default_rng(seed)
    present = rng.random((size, size + 3)) < per_track / size
    return present * rng.uniform(0.1, 10, present.shape)


@pytest.mark.parametrize("size", [3, 20, 600])
@pytest.mark.parametrize("seed", range(5))
def test_optimal_has_the_largest_total_gain(seed, size):
    gains = sparse_gains(seed, size, 2)
    tracks, detections = gains.nonzero()
    chosen = optimal(tracks, detections, gains[tracks, detections])
    assert len(set(tracks[chosen])) == len(set(detections[chosen])) == chosen.sum()
    best = gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert gains[tracks, detections][chosen].sum() == pytest.approx(best)


@pytest.mark.parametrize("seed", range(5))
def test_greedy_takes_the_best_pair_left_again_and_again(seed):
    gains = sparse_gains(seed, 40, 4)
    tracks, detections = gains.nonzero()
    chosen = greedy(tracks, detections, gains[tracks, detections])
    expected = set()
    while gains.any():
        track, detection = np.unravel_index(gains.argmax(), gains.shape)
        expected.add((track, detection))
        gains[track] = gains[:, detection] = 0
    assert set(zip(tracks[chosen], detections[chosen], strict=True)) == expected


@pytest.mark.parametrize("count", [5, 60, 700])
@pytest.mark.parametrize("axes", [1, 2, 5])
@pytest.mark.parametrize("own_noise", [False, True])
def test_the_search_finds_every_pair_in_reach_and_few_others(count, axes, own_noise):
    rng = np.random.default_rng(count + axes)
    centres = rng.uniform(0, 1000, (count, axes))
    points = rng.normal(centres, 1.0)
    reach = rng.lognormal(0, 1, (count, axes))
    noise = rng.lognormal(0, 1, (count, axes) if own_noise else axes)
    reach[0], centres[1] = 1e12, np.nan
    if own_noise:
        noise[2] = 1e12
    near = ((centres[:, None] - points) ** 2 <= reach[:, None] + noise).all(axis=2)
    tracks, detections = nearby_pairs(centres, reach, points, noise)
    found = set(zip(tracks, detections, strict=True))
    assert found >= set(zip(*near.nonzero(), strict=True))
    assert len(found) == len(tracks) <= 64 + 3 * near.sum()
    assert (np.diff(tracks) >= 0).all()
