"""The spatial search and the assignment solvers against brute force."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from kalman_tracker import InputError
from kalman_tracker.tracking.association.assignment import cascade, greedy, optimal
from kalman_tracker.tracking.association.spatial_index import nearby_pairs
from support.trackers import lidar_tracker, xy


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


@pytest.mark.parametrize("assign", [optimal, greedy])
@pytest.mark.parametrize("size", [2, 4, 8, 40])
def test_each_round_is_assigned_among_what_the_rounds_before_have_left(assign, size):
    for seed in range(100):
        table = sparse_gains(seed, size, 2)
        tracks, detections = table.nonzero()
        gains = table[tracks, detections]
        turns = np.random.default_rng(seed).integers(0, 1 + seed % 3, len(gains), np.int8)
        expected = np.zeros(len(gains), dtype=bool)
        for turn in range(3):
            taken = np.isin(tracks, tracks[expected]) | np.isin(detections, detections[expected])
            now = (turns == turn) & ~taken
            expected[now] = assign(tracks[now], detections[now], gains[now])
        rounds = [turns == turn for turn in range(3)]
        assert cascade(assign, tracks, detections, gains.copy, rounds).tolist() == expected.tolist()


@pytest.mark.parametrize("count", [5, 25, 60, 200, 700])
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


@pytest.mark.parametrize("spread", [0, 0.01])
def test_a_pile_of_detections_gives_few_pairs_and_leaves_the_rest_exact(spread):
    rng = np.random.default_rng(0)
    rest, pile = rng.uniform(10, 1000, (500, 2)), rng.normal(0, spread, (5000, 2))
    points = np.vstack([rest, pile])
    tracks, detections = nearby_pairs(points, np.ones_like(points), points, np.zeros(2))
    near = (np.abs(rest[:, None] - rest) <= 1).all(axis=2)
    found = set(zip(tracks[tracks < 500], detections[tracks < 500], strict=True))
    assert found == set(zip(*near.nonzero(), strict=True))
    assert len(tracks) < 20 * len(points)
    assert optimal(tracks, detections, np.ones(len(tracks))).sum() > 0.95 * len(points)


def test_too_many_pairs_without_a_gate_are_refused_and_change_nothing():
    tracker = lidar_tracker({"sensors.lidar.gate": 1, "tracks.confirm_hits": 1})
    points = xy(np.arange(4000))
    tracker.update("lidar", 0, points)
    with pytest.raises(InputError, match="set a gate below 1"):
        tracker.update("lidar", 0.1, points)
    assert len(tracker.predict(0)) == 2000


@pytest.mark.parametrize("count", [5, 40])
def test_a_tracks_pairs_come_in_order_of_the_first_axis_as_ties_go_by_it(count):
    points = np.random.default_rng(0).uniform(0, 1, (count, 2))
    tracks, detections = nearby_pairs(points, np.ones_like(points), points, np.zeros(2))
    assert points[detections[tracks == 0], 0].tolist() == sorted(points[:, 0])
