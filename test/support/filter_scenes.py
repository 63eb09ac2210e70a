"""Seeded scenes that each break one assumption of the default filter, and how to score them."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from kalman_tracker import Tracker

PAGES = [Path(__file__).parents[2] / "docs" / name for name in ("filters.md", "bias.md")]
LIDAR = {"sensors.lidar.fields": "x y", "sensors.lidar.R": 0.01}
SIGMA = 0.1
SPACING = 1e4  # between targets, so that association plays no part
ANCHORS = {"a": -4, "b": 4, "c": 9j}


def documented(heading):
    """The first YAML under a heading of these pages, so that what is run is what is shown."""
    section = "".join(page.read_text() for page in PAGES).split(f"# {heading}\n")[1]
    return yaml.safe_load(re.search(r"```yaml\n(.*?)```", section, re.S)[1])


class Scene(NamedTuple):
    """`play(random, targets)` yields sensor, stamp, columns, and true places as complex numbers."""

    play: Callable
    values: dict
    filters: dict  # by label: changes to the values, or a heading whose YAML replaces them
    alone: bool = False  # each target needs a run of its own
    settling: int = 10  # scans that are not scored

    def tracker(self, label):
        own = self.filters.get(label, {})
        return Tracker.from_dict(documented(own) if isinstance(own, str) else self.values | own)


class Score(NamedTuple):
    """Of position. `nees` is 1 for a covariance that is honest."""

    rmse: float
    nees: float
    tracks: float  # ids per target
    seconds: float  # of processor time: the median for one scan


def score(scene, label, targets, seed=0):
    errors, nees, seconds, ids = [], [], [], 0
    for run in range(targets if scene.alone else 1):
        tracker, highest = scene.tracker(label), 0
        scans = scene.play(np.random.default_rng([seed, run]), 1 if scene.alone else targets)
        for step, (sensor, stamp, columns, places) in enumerate(scans):
            begun = time.process_time()
            tracks = tracker.update(sensor, stamp, columns)
            seconds.append(time.process_time() - begun)
            highest = tracks.ids.max(initial=highest)
            if step >= scene.settling:
                misses = (tracks["x"] + 1j * tracks["y"])[None] - places[:, None]
                nearest = np.abs(misses).argmin(axis=1)
                miss = misses[np.arange(len(places)), nearest]
                error, P = np.c_[miss.real, miss.imag], tracks.covariances[nearest, :2, :2]
                errors.append(np.abs(miss))
                nees.append((error * np.linalg.solve(P, error[..., None])[..., 0]).mean(axis=1))
        ids += highest
    rmse = np.sqrt(np.mean(np.square(errors)))
    return Score(rmse, np.mean(nees), ids / targets, np.median(seconds))


def _normal(random, count):
    return random.normal(size=count) + 1j * random.normal(size=count)


def _xy(places):
    return {"x": places.real, "y": places.imag}


def _wander(random, places, velocities, density, steps, dt=0.1):
    """Constant velocity under white acceleration, sampled exactly."""
    for step in range(steps):
        yield step * dt, places
        push, rest = (np.sqrt(density * dt) * _normal(random, len(places)) for _ in range(2))
        places = places + (velocities + push / 2 + rest / np.sqrt(12)) * dt
        velocities = velocities + push


def _row(random, count, density=1.0, steps=100, speed=1.0):
    return _wander(
        random, SPACING * np.arange(count) + 0j, speed * _normal(random, count), density, steps
    )


def cruise(random, count, **how):
    for stamp, places in _row(random, count, **how):
        yield "lidar", stamp, _xy(places + SIGMA * _normal(random, count)), places


def turns(random, count):
    """5 m/s. After each 5 s straight ahead come 2.5 s of turning at 1 rad/s."""
    places, velocities = SPACING * np.arange(count), 5 * np.exp(7j * random.random(count))
    for step in range(150):
        velocities = velocities * np.exp(0.1j * (step % 75 >= 50) * (-1) ** (step // 75))
        places = places + 0.1 * velocities
        yield "lidar", step / 10, _xy(places + SIGMA * _normal(random, count)), places


def outliers(random, count):
    """The sensor's noise is Student's t with 2 degrees of freedom."""
    for stamp, places in _row(random, count):
        noise = SIGMA * _normal(random, count) / np.sqrt(random.chisquare(2, count) / 2)
        yield "lidar", stamp, _xy(places + noise), places


def weaving(random, count):
    """A slalom of 0.5 m at 3 rad/s, which the process noise does not allow for."""
    phases = 7 * random.random(count)
    for step in range(100):
        places = SPACING * np.arange(count) + 0.2 * step + 0.5j * np.sin(0.3 * step + phases)
        yield "lidar", step / 10, _xy(places + SIGMA * _normal(random, count)), places


def close_pass(random, count):
    """A sharp radar that looks once a second, at a target that strays by metres in that time."""
    start, velocity = np.array([-20 + 8j]), np.array([4 + 0j])
    for stamp, places in _wander(random, start, velocity, 2.0, steps=12, dt=1.0):
        noise = 0.01 * _normal(random, 1)
        seen = {"range": np.abs(places) + noise.real, "bearing": np.angle(places) + noise.imag / 10}
        yield "radar", stamp, seen, places


def blind_start(random, count):
    """A cart at 2 m/s, whose heading is known to 1 rad at first, gets a fix every 2 s."""
    places, yaw = np.zeros(1, complex), random.normal()
    yield "gps", 0.0, {}, places
    for step in range(1, 7):
        places = places + 4 * np.exp(1j * yaw) + 0.1 * _normal(random, 1)
        yaw += 0.1 * random.normal()
        yield "gps", 2.0 * step, _xy(places + 0.5 * _normal(random, 1)), places


def two_anchors(random, count):
    """Two ranges fit the target and its mirror image. After 2 s, a third anchor is heard."""
    start = np.array([random.uniform(-3, 3) + 5j * random.choice([-1, 1])])
    for stamp, places in _wander(random, start, 0.3 * _normal(random, 1), 0.05, steps=30):
        ranges = {n: np.abs(places - at) + SIGMA * random.normal() for n, at in ANCHORS.items()}
        yield "pair", stamp, ranges, places
        if stamp >= 2:
            yield "third", stamp, ranges, places


def biased(random, count):
    """A 10 Hz camera with an unknown offset, and a 1 Hz lidar without one."""
    offset = 0.3 * _normal(random, 1)
    for step, (stamp, places) in enumerate(_row(random, 1, density=0.1)):
        if step % 10 == 0:
            yield "lidar", stamp, _xy(places + SIGMA * _normal(random, 1)), places
        yield "camera", stamp, _xy(places + offset + SIGMA * _normal(random, 1)), places


def wandering_error(random, count):
    """The sensor's error is 0.1 m of white noise, and 1 m that takes 2 s to change."""
    error, kept = _normal(random, count), np.exp(-0.1 / 2)
    for stamp, places in _row(random, count, density=0.01, steps=300):
        yield "gps", stamp, _xy(places + error + SIGMA * _normal(random, count)), places
        error = kept * error + np.sqrt(1 - kept**2) * _normal(random, count)


def _of_type(*names):
    return {name: {"filter.type": name} for name in names}


_UNGATED = LIDAR | {"sensors.lidar.gate": 1.0}
_ACCELERATING = {"motion.model": "constant_acceleration"}
_PAIR = {"fields": "a b", "h": "hypot(x + 4, y); hypot(x - 4, y)", "R": 0.01}

SCENES = {
    "cruise": Scene(
        cruise,
        LIDAR,
        _of_type("alpha_beta", "steady_state", "imm", "particle", "rao_blackwell")
        | {
            "h_infinity": {"filter.type": "h_infinity", "filter.bound": 0.15},
            "student": {"filter.degrees_of_freedom": 4},
        },
    ),
    "turns": Scene(
        turns,
        LIDAR,
        {"noise 10": {"motion.noise": 10}, **_of_type("imm"), "imm, listed": "Several models"},
    ),
    "blind start": Scene(
        blind_start,
        {
            "targets": "single",
            "motion.state": "x y yaw",
            "motion.f": "x + 2*dt*cos(yaw); y + 2*dt*sin(yaw); yaw",
            "motion.Q": "0.005*dt",
            "motion.x0": 0,
            "motion.P0": "0 0 1",
            "sensors.gps": {"fields": "x y", "R": 0.25, "gate": 1.0},
        },
        _of_type("ukf", "particle"),
        alone=True,
        settling=1,
    ),
    "close pass": Scene(
        close_pass,
        {
            "targets": "single",
            "motion.noise": 2,
            "sensors.radar": {"fields": "range bearing", "R": "1e-4 1e-6", "gate": 1.0},
            "sensors.radar.h": "hypot(x, y); atan2(y, x)",
        },
        {
            "iterated": {"filter.iterations": 10},
            **_of_type("ukf"),
            "ukf, iterated": {"filter.type": "ukf", "filter.iterations": 10},
        },
        alone=True,
        settling=2,
    ),
    "outliers": Scene(
        outliers,
        LIDAR,
        {"no gate": _UNGATED, "student": {"filter.degrees_of_freedom": 2}},
    ),
    "weaving": Scene(
        weaving,
        _UNGATED | {"motion.noise": 0.1},
        {"h_infinity": {"filter.type": "h_infinity", "filter.bound": 0.105}},
    ),
    "wrong Q": Scene(
        cruise,
        _UNGATED | {"motion.noise": 0.001},
        _of_type("alpha_beta")
        | {"alpha_beta_gamma": {"filter.type": "alpha_beta_gamma"} | _ACCELERATING},
    ),
    "wrong P0": Scene(
        lambda random, count: cruise(random, count, density=0.01, steps=40),
        _UNGATED | {"motion.noise": 0.01, "motion.P0": 1e-6},
        _of_type("steady_state"),
        settling=2,
    ),
    "two anchors": Scene(
        two_anchors,
        {
            "targets": "single",
            "motion": {"axes": "x y", "noise": 0.05, "x0": "0 0.1 0 0", "P0": "25 25 0.1 0.1"},
            "sensors.pair": _PAIR,
            "sensors.third": {"fields": "c", "h": "hypot(x, y - 9)", "R": 0.01},
        },
        _of_type("ukf", "particle")
        | {
            "particle, 4000": {"filter.type": "particle", "filter.particles": 4000},
            "rao_blackwell, 300": {"filter.type": "rao_blackwell", "filter.particles": 300},
        },
        alone=True,
        settling=5,
    ),
    "bias": Scene(
        biased,
        LIDAR
        | {
            "targets": "single",
            "motion.noise": 0.1,
            "sensors.camera": {"fields": "x y", "R": 0.01},
        },
        {"bias": "An unknown offset"},
        alone=True,
        settling=22,
    ),
    "correlated": Scene(
        wandering_error,
        {"motion.noise": 0.01, "sensors.gps": {"fields": "x y", "R": 1.01}},
        {"bias": "An error that drifts"},
        settling=50,
    ),
}
