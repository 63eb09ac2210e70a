"""Recordings whose true noise is known: targets at nearly constant velocity in the plane."""

from typing import NamedTuple

import numpy as np
import yaml

from kalman_tracker.offline.tuning.tunables import Pins
from kalman_tracker.offline.tuning.tuner import Tuner
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Scan

DENSITY = 0.5  # of the white acceleration
PERIOD = 0.1
XY, POLAR = ("x", "y"), ("range", "bearing", "range_rate")
SPACING = 60.0


class Source(NamedTuple):
    variances: tuple
    fields: tuple = XY
    phase: float = 0.0  # of its scans within a period
    lag: float = 0.0  # by which its stamps are late
    detected: float = 1.0
    clutter: float = 0.0  # per scan and square metre


class Run(NamedTuple):
    scans: list
    truths: list  # (N, 4) for each scan


def _seen(truth, fields):
    x, y, vx, vy = truth.T
    distance = np.hypot(x, y)
    polar = (distance, np.arctan2(y, x), (x * vx + y * vy) / distance)
    return np.stack(polar if fields == POLAR else (x, y), axis=1)


def noisy_run(sources, periods, targets=1, seed=0, density=DENSITY, spacing=SPACING):
    """`density` is a number, or a function of the time."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(np.sqrt(targets)))
    places = spacing * (1 + np.c_[np.divmod(np.arange(targets), side)])
    truth, now = np.c_[places, rng.normal(0, 1.5, (targets, 2))], 0.0
    events = [((k + s.phase) * PERIOD, name) for k in range(periods) for name, s in sources.items()]
    scans, truths = [], []
    for time, name in sorted(events):
        if dt := time - now:
            q = density(time) if callable(density) else density
            root = np.linalg.cholesky(q * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]))
            push = (root @ rng.normal(size=(targets, 2, 2))).reshape(targets, 4)
            truth = truth + np.c_[truth[:, 2:] * dt, np.zeros((targets, 2))] + push
        now, source = time, sources[name]
        z = _seen(truth[rng.random(targets) < source.detected], source.fields)
        variances = source.variances(time) if callable(source.variances) else source.variances
        z = rng.normal(z, np.sqrt(variances))
        if source.clutter:
            width = spacing * (side + 1)
            z = np.r_[z, rng.uniform(0, width, (rng.poisson(source.clutter * width**2), 2))]
        columns = dict(zip(source.fields, rng.permutation(z).T, strict=True))
        scans.append(Scan(name, round((1 + time + source.lag) * 1e9), columns))
        truths.append(truth)
    return Run(scans, truths)


def write_csv(path, run):
    fields = list(dict.fromkeys(name for scan in run.scans for name in scan.columns))
    fields += ["id"] * any(scan.identities is not None for scan in run.scans)
    lines = [",".join(["stamp", "sensor", *fields])]
    for scan in sorted(run.scans, key=lambda scan: scan.stamp):
        columns = {**scan.columns, **({} if scan.identities is None else {"id": scan.identities})}
        rows = zip(*columns.values(), strict=True)
        for row in [dict(zip(columns, row, strict=True)) for row in rows] or [{}]:
            cells = [str(row.get(name, "")) for name in fields]
            lines.append(",".join([f"{scan.stamp / 1e9:.9f}", scan.sensor, *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path


def write_parameters(path, values):
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}, sort_keys=False))
    return path


def tuned(folder, run, values, pins=(), truth=None):
    """The result, and the settings that it leads to. `run` may be the path of a recording."""
    path = write_csv(folder / "run.csv", run) if isinstance(run, Run) else run
    settings = Settings.from_values(values)
    tuner = Tuner([path], settings, Pins(pins), Workers(1), [truth] if truth else [])
    result = tuner.run(lambda stage: None)
    return result, settings.changed(result.values)


def noise_ratios(settings, sources, density=DENSITY):
    """Each variance of R, and the velocities' variances in Q, over the true ones."""
    sensors = Engine(settings).sensors
    R = np.concatenate([sensors[n].R.diagonal() / s.variances for n, s in sources.items()])
    motions = [sensor.motion for sensor in sensors.values()]
    Q = [motion.noise(np.ones((1, 4)), PERIOD, np.empty(0)).reshape(4, 4) for motion in motions]
    return R, np.concatenate([each.diagonal()[2:] for each in Q]) / (density * PERIOD)


def nees_samples(settings, run, every=2.0):
    """Of each target's nearest track, at times far enough apart to be nearly independent."""
    engine, samples, due = Engine(settings), [], run.scans[0].stamp + every * 1e9
    for scan, truth in zip(run.scans, run.truths, strict=True):
        engine.process(scan)
        if scan.stamp >= due:
            tracks, due = engine.tracks(), due + every * 1e9
            gaps = truth[:, None] - tracks.means
            nearest = np.linalg.norm(gaps[..., :2], axis=2).argmin(axis=1)
            errors = gaps[np.arange(len(truth)), nearest]
            whitened = np.linalg.solve(tracks.covariances[nearest], errors[..., None])[..., 0]
            samples += list((errors * whitened).sum(axis=1))
    return np.array(samples)


def after_noise_change(factor, targets, seed, **changes):
    """Run with adaptive noise while the variance grows by a factor.

    Returns the NIS of the detections that were tracked after the first 200 since the change, and
    the factor on R at that 200th.
    """
    settled, periods = 40 + 100 // targets, 43 + 500 // targets
    source = Source(lambda time: 0.04 * (factor if time >= (settled - 0.5) * PERIOD else 1.0))
    values = {"sensors.a": {"fields": "x y", "R": 0.04, "adaptive_noise": True, **changes}}
    values |= {"motion.noise": DENSITY, "targets": "single" if targets == 1 else "multiple"}
    engine, run = (
        Engine(Settings.from_values(values)),
        noisy_run({"a": source}, periods, targets, seed),
    )
    late = [engine.process(scan) for scan in run.scans][settled - (-200 // targets) :]
    return np.concatenate([o.matches.nis[o.matches.confirmed] for o in late]), late[0].noise_scale
