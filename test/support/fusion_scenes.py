"""One turning target before a lidar and a radar at the origin."""

import numpy as np

SIGMAS = {"lidar": np.array([0.15, 0.15]), "radar": np.array([0.3, 0.03, 0.3])}
FIELDS = {"lidar": ("x", "y"), "radar": ("range", "bearing", "range_rate")}
STATE = ("x", "y", "vx", "vy")


def path(stamps, start=(3.0, 2.0), heading=0.0, speed=5.0, turn=0.55, period=25.0, abrupt=False):
    """x y vx vy at the stamps. The turn rate swings between +-turn, as a sine or in steps."""
    fine = np.linspace(0, stamps[-1], 20_001)
    step, swing = fine[1], np.sin(2 * np.pi * fine / period)
    yaw = heading + np.cumsum(turn * (np.sign(swing) if abrupt else swing)) * step
    velocity = speed * (1 + 0.04 * np.cos(0.5 * fine)) * np.array([np.cos(yaw), np.sin(yaw)])
    position = np.array(start)[:, None] + (np.cumsum(velocity, axis=1) - velocity[:, :1]) * step
    return np.stack([np.interp(stamps, fine, row) for row in (*position, *velocity)], axis=1)


def seen_by(sensor, state):
    x, y, vx, vy = state
    if sensor == "lidar":
        return np.array([x, y])
    distance = np.hypot(x, y)
    return np.array([distance, np.arctan2(y, x), (x * vx + y * vy) / distance if distance else 0])


def run(
    tracker,
    seed,
    dt=0.05,
    count=200,
    sensors=("lidar", "radar"),
    together=False,
    noise=1.0,
    exact_first=False,
    **shape,
):
    """The errors in x y vx vy (count, 4), their NEES (count,), and the ids that were published."""
    random, stamps = np.random.default_rng(seed), np.arange(count) * dt
    errors, nees, ids = [], [], set()
    for step, (stamp, state) in enumerate(zip(stamps, path(stamps, **shape), strict=True)):
        for sensor in sensors if together else [sensors[step % len(sensors)]]:
            scale = 0 if exact_first and step == 0 else noise
            z = seen_by(sensor, state) + random.normal(0, SIGMAS[sensor]) * scale
            tracks = tracker.update(sensor, stamp, dict(zip(FIELDS[sensor], z, strict=True)))
        [error] = np.stack([tracks[name] for name in STATE], axis=1) - state
        known = [i for i, name in enumerate(STATE) if name in tracks.names]
        rows = [tracks.names.index(STATE[i]) for i in known]
        errors.append(error)
        nees.append(
            error[known] @ np.linalg.solve(tracks.covariances[0][np.ix_(rows, rows)], error[known])
        )
        ids.update(tracks.ids.tolist())
    return np.array(errors), np.array(nees), ids


def rms(errors):
    return np.sqrt((errors**2).mean(axis=0))
