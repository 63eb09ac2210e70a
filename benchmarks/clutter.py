"""The tables of docs/clutter.md: python benchmarks/clutter.py [--runs N]."""

import argparse
import time

import numpy as np
from scipy.optimize import linear_sum_assignment

from kalman_tracker import Tracker

DT, SIGMA, NOISE, DETECTED = 0.1, 0.1, 0.1, 0.8
SIDE = 12.0  # m, of the square that holds the clutter
FOUND_WITHIN = 0.5  # m
SETTLING = 30  # scans before scoring starts


def tracker(kind, density=None, **changes):
    """Every association type gets the same true model."""
    sensor = {"fields": "x y", "R": SIGMA**2, "detection_probability": DETECTED, "gate": 0.999}
    sensor |= {"clutter_density": density} if density else {}
    motion = {"noise": NOISE, "P0": [1.0, 1.0, 1.0, 1.0]}
    values = {"association.type": kind, "motion": motion, "sensors.lidar": sensor}
    return Tracker.from_dict(values | changes)


def wandering(rng, scans):
    """Positions (scans, 4, 2) of four targets whose velocity is a random walk."""
    start = np.array([[-3.0, -3.0], [-3.0, 3.0], [3.0, 3.0], [3.0, -3.0]])
    kicks = rng.normal(0, np.sqrt(NOISE * DT), (scans, 4, 2))
    path = start + DT * np.cumsum(kicks.cumsum(axis=0) - start / 12, axis=0)
    return path - np.linspace(0, 1, scans)[:, None, None] * (path[-1] + start[[1, 2, 3, 0]])


def parallel(gap, scans):
    """Two targets that close in from 2 m for 4 s, and go on side by side."""
    t = np.arange(scans) * DT
    half = gap / 2 + (1 - gap / 2) * (1 + np.cos(np.pi * np.minimum(t / 4, 1))) / 2
    x = np.linspace(-4, 4, scans)
    return np.stack([np.c_[x, half], np.c_[x, -half]], axis=1)


def follow(tracker, truth, rng, density):
    """The tracks after each scan."""
    for step, targets in enumerate(truth):
        seen = targets[rng.random(len(targets)) < DETECTED]
        false = rng.uniform(-SIDE / 2, SIDE / 2, (rng.poisson(density * SIDE**2), 2))
        points = rng.permutation(np.r_[seen + rng.normal(0, SIGMA, seen.shape), false])
        yield tracker.update("lidar", step * DT, {"x": points[:, 0], "y": points[:, 1]})


def in_clutter(tracker, seed, density, scans=150):
    """The share of targets found, false tracks per scan, ids per target, and RMSE."""
    rng = np.random.default_rng(seed)
    truth = wandering(rng, scans)
    errors, names, false = [], set(), 0
    history = list(follow(tracker, truth, rng, density))
    for targets, tracks in list(zip(truth, history, strict=True))[SETTLING:]:
        distances = np.linalg.norm(targets[:, None] - tracks.means[:, :2], axis=2)
        rows, columns = linear_sum_assignment(np.minimum(distances, FOUND_WITHIN))
        near = distances[rows, columns] < FOUND_WITHIN
        errors += distances[rows, columns][near].tolist()
        names |= set(zip(rows[near], tracks.ids[columns[near]], strict=True))
        false += len(tracks) - near.sum()
    scored = scans - SETTLING
    rmse = np.sqrt(np.mean(np.square(errors)))
    return len(errors) / (4 * scored), false / scored, len(names) / 4, rmse


def side_by_side(tracker, seed, gap, density=0.05, scans=200):
    """The mean distance between the two tracks nearest to the pair, over the second half."""
    truth = parallel(gap, scans)
    history = list(follow(tracker, truth, np.random.default_rng(seed), density))
    gaps = []
    for targets, tracks in list(zip(truth, history, strict=True))[scans // 2 :]:
        distances = np.linalg.norm(tracks.means[:, :2] - targets.mean(axis=0), axis=1)
        pair = tracks.means[distances.argsort()[:2], :2]
        both = len(pair) == 2 and np.sort(distances)[1] < 1.0
        gaps.append(np.linalg.norm(pair[0] - pair[1]) if both else 0.0)
    return np.mean(gaps)


def lattice_cost(kind, count):
    """Milliseconds per scan for a lattice so tight that gates overlap."""
    rng, side = np.random.default_rng(0), round(count**0.5)
    lattice = 0.45 * np.indices((side, side)).reshape(2, -1)
    crowd, times = tracker(kind, 0.01), []
    for step in range(50):
        x, y = lattice + rng.normal(0, SIGMA, lattice.shape)
        start = time.process_time()
        tracks = crowd.update("lidar", step * DT, {"x": x, "y": y})
        times.append(time.process_time() - start)
    return 1e3 * np.median(times[-20:]), len(tracks)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    seeds = range(parser.parse_args().runs)
    print("| Clutter per scan | Association | Found | False tracks | Ids per target | RMSE, m |")
    for density in (0.2, 1.0):
        rivals = {
            "optimal": ("optimal", density, {}),
            "optimal, by evidence": ("optimal", density, {"tracks.confirm_evidence": 3.0}),
            "pda": ("pda", density, {}),
            "jpda": ("jpda", density, {}),
            "jpda, density not stated": ("jpda", None, {}),
        }
        for name, (kind, stated, more) in rivals.items():
            runs = [in_clutter(tracker(kind, stated, **more), seed, density) for seed in seeds]
            found, false, ids, rmse = np.mean(runs, axis=0)
            cells = f"{found:.1%} | {false:.2f} | {ids:.2f} | {rmse:.3f}"
            print(f"| {density * SIDE**2:.0f} | {name} | {cells} |")
    kinds = ("optimal", "pda", "jpda")
    print("\n| True gap, m |", " | ".join(kinds), "|")
    for gap in (0.2, 0.3, 0.5):
        gaps = [np.mean([side_by_side(tracker(k, 0.05), s, gap) for s in seeds]) for k in kinds]
        print(f"| {gap} |", " | ".join(f"{value:.2f}" for value in gaps), "|")
    print("\n| Targets | optimal | jpda |")
    for count in (25, 100, 400):
        costs = [lattice_cost(kind, count) for kind in ("optimal", "jpda")]
        print(f"| {count} |", " | ".join(f"{ms:.1f} ms, {n} tracks" for ms, n in costs), "|")


if __name__ == "__main__":
    main()
