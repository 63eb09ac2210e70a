"""Ways to write one model, for `noisy_runs`. q and r are the factors by which Q and R are off."""

from collections.abc import Callable
from typing import NamedTuple

from support.noisy_runs import DENSITY, POLAR, Source, noisy_run

MEASUREMENTS = 2000  # of each sensor
STATE, F = "x y vx vy", "1 0 dt 0; 0 1 0 dt; 0 0 1 0; 0 0 0 1"
LIDAR, RADAR = Source((0.04, 0.01)), Source((0.09, 1e-5, 0.04), POLAR, phase=0.5)


def white_acceleration(q):
    a, b, c = f"{q}*dt^3/3", f"{q}*dt^2/2", f"{q}*dt"
    return f"{a} 0 {b} 0; 0 {a} 0 {b}; {b} 0 {c} 0; 0 {b} 0 {c}"


def sensor(source, r, **more):
    return {"fields": " ".join(source.fields), "R": [r * v for v in source.variances], **more}


def named(q, r):
    return {"motion": {"noise": q * DENSITY}, "sensors": {"lidar": sensor(LIDAR, r)}}


def matrices(q, r):
    motion = {"state": STATE, "F": F, "Q": white_acceleration(q * DENSITY)}
    return {"motion": motion, "sensors": {"lidar": sensor(LIDAR, r, H="1 0 0 0; 0 1 0 0")}}


def continuous(q, r):
    A = "0 0 1 0; 0 0 0 1; 0 0 0 0; 0 0 0 0"
    motion = {"state": STATE, "A": A, "Qc": [0.0, 0.0, q * DENSITY, q * DENSITY]}
    return {**named(q, r), "motion": motion}


def expressions(q, r):
    f, Q = "x + vx*dt; y + vy*dt; vx; vy", white_acceleration("sigma^2")
    h = "hypot(x, y); atan2(y, x); (x*vx + y*vy) / hypot(x, y)"
    return {
        "constants": {"sigma": (q * DENSITY) ** 0.5},
        "motion": {"state": STATE, "f": f, "Q": Q},
        "sensors": {"lidar": sensor(LIDAR, r), "radar": sensor(RADAR, r, h=h)},
    }


def unscented(q, r):
    sensors = {"lidar": sensor(LIDAR, r), "radar": sensor(RADAR, 1 / r)}
    return {**named(q, r), "filter": {"type": "ukf"}, "sensors": sensors}


def single(q, r):
    return {**named(q, r), "targets": "single"}


class Case(NamedTuple):
    values: Callable
    sources: dict
    targets: int = 20
    spacing: float = 60.0

    def run(self, seed):
        periods = round(MEASUREMENTS / self.targets / self.sources["lidar"].detected)
        return noisy_run(self.sources, periods, self.targets, seed, spacing=self.spacing)


CASES = {
    "named": Case(named, {"lidar": LIDAR}),
    "matrices": Case(matrices, {"lidar": LIDAR}),
    "continuous": Case(continuous, {"lidar": LIDAR}),
    "expressions": Case(expressions, {"lidar": LIDAR, "radar": RADAR}),
    "unscented": Case(unscented, {"lidar": LIDAR, "radar": RADAR}),
    "single": Case(single, {"lidar": LIDAR}, targets=1),
    "clutter": Case(named, {"lidar": LIDAR._replace(detected=0.8, clutter=0.003)}, spacing=15.0),
    "dense clutter": Case(named, {"lidar": LIDAR._replace(detected=0.8, clutter=0.05)}, 9, 8.0),
}
STARTS = [(0.01, 0.01), (100, 100), (100, 0.01), (0.01, 100)]
