"""Recordings with the errors of real sensors planted in them: persistent, offset and far out."""

from dataclasses import replace

import numpy as np

from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Scan
from support.noisy_runs import PERIOD, Run, Source, noisy_run

ALL_ROUND = {"a": (-6, -6), "b": (6, -6), "c": (6, 6), "d": (-6, 6)}
BUNCHED = {"a": (30, -1), "b": (31, -1), "c": (31, 1), "d": (30, 1)}


def gauss_markov(rng, count, width, variance, time, period=PERIOD):
    kept, errors = np.exp(-period / time), [rng.normal(0, variance**0.5, width)]
    for _ in range(count - 1):
        errors.append(kept * errors[-1] + rng.normal(0, (variance * (1 - kept**2)) ** 0.5, width))
    return np.array(errors)


def with_errors(run, sensor, errors):
    """Add a row of errors to each scan of a sensor that sees one target."""
    rows = iter(errors)

    def spoilt(scan):
        return replace(
            scan,
            columns={k: v + e for (k, v), e in zip(scan.columns.items(), next(rows), strict=True)},
        )

    return run._replace(scans=[spoilt(s) if s.sensor == sensor else s for s in run.scans])


def drifting(periods, white, variance, time, density, seed=0):
    """One target, and a sensor `gps` of x and y."""
    run = noisy_run({"gps": Source((white, white))}, periods, seed=seed, density=density)
    return with_errors(
        run, "gps", gauss_markov(np.random.default_rng(seed + 1), periods, 2, variance, time)
    )


def gps_values(R, density, **more):
    return {
        "targets": "single",
        "motion.noise": density,
        "sensors.gps": {"fields": "x y", "R": R},
        **more,
    }


def ranging(anchors, periods, offset=0.0, seed=0):
    """A tag on a figure of eight. Ranges have 0.03 of white noise, and 0.1 that lasts for 3 s."""
    rng, times = np.random.default_rng(seed), PERIOD * np.arange(periods)
    x, y = 4 * np.sin(0.2 * times), 3 * np.sin(0.4 * times)
    states = np.c_[x, y, 0.8 * np.cos(0.2 * times), 1.2 * np.cos(0.4 * times)]
    ranges = np.linalg.norm(states[:, None, :2] - list(anchors.values()), axis=2) + offset
    ranges = rng.normal(ranges + gauss_markov(rng, periods, len(anchors), 0.01, 3.0), 0.03)
    names = np.array(list(anchors), dtype=object)
    scans = [
        Scan("uwb", round((1 + time) * 1e9), {"range": own}, identities=names)
        for time, own in zip(times, ranges, strict=True)
    ]
    return Run(scans, list(states[:, None]))


def ranging_values(anchors):
    places = {name: [*map(float, place)] for name, place in anchors.items()}
    uwb = {"model": "anchors", "fields": "range", "associate_by_id": True, "R": 0.01, "map": places}
    return {"targets": "single", "motion": {"axes": "x y", "noise": 0.5}, "sensors.uwb": uwb}


def write_truth(path, run, lag=0.0):
    rows = (f"{s.stamp / 1e9 - lag:.9f},{t[0, 0]},{t[0, 1]}" for s, t in zip(*run, strict=True))
    path.write_text("\n".join(["stamp,x,y", *rows]) + "\n")
    return path


def accuracy(settings, run, skipped=50):
    """The position's RMSE, and the shares of truths inside its 95% and 50% ellipses."""
    engine, errors, distances = Engine(settings), [], []
    for index, (scan, truth) in enumerate(zip(*run, strict=True)):
        engine.process(scan)
        if index >= skipped:
            tracks = engine.tracks()
            errors.append(error := tracks.means[0, :2] - truth[0, :2])
            distances.append(error @ np.linalg.solve(tracks.covariances[0, :2, :2], error))
    inside = (np.mean(np.array(distances) < -2 * np.log(1 - share)) for share in (0.95, 0.5))
    return np.sqrt(np.square(errors).sum(axis=1).mean()), *inside
