"""The fixed cost of a step, and what a late sensor and BLAS's threads add to it.

PYTHONPATH=. python benchmarks/speed_costs.py     (it needs filterpy)

Each case runs in turns with what it is compared to. Times are processor time, of all threads.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from crowd import crowd
from speed_step import run
from speed_trackers import SIGMA, Ours

from kalman_tracker import Tracker
from kalman_tracker.threads import BLAS_LIMITS

PERIOD = 0.01  # s
LATE_BY = 30  # periods
SCANS = 300  # in a round


def target():
    """The measured places of a target that moves at 1 m/s."""
    rng = np.random.default_rng(0)
    return [rng.normal([index * PERIOD, 0.0], SIGMA) for index in range(10_000)]


def filterpy_steps():
    from filterpy.common import Q_continuous_white_noise
    from filterpy.kalman import KalmanFilter

    kf = KalmanFilter(4, 2)
    kf.F[:2, 2:], kf.H, kf.R = PERIOD * np.eye(2), np.eye(2, 4), SIGMA**2 * np.eye(2)
    kf.Q = Q_continuous_white_noise(2, PERIOD, block_size=2, order_by_dim=False)
    for z in target():
        kf.predict()
        kf.update(z)
        yield


def our_steps(delays):
    """One target, and a sensor for each delay in periods. A step has a scan of each."""
    sensors = {f"sensor_{number}": delay for number, delay in enumerate(delays)}
    own = {f"sensors.{name}": {"fields": "x y", "R": SIGMA**2} for name in sensors}
    tracker = Tracker.from_dict({"targets": "single", **own})
    scans = [{"x": z[:1], "y": z[1:]} for z in target()]
    for index in range(LATE_BY, len(scans)):
        for number, (name, delay) in enumerate(sensors.items()):
            tracker.update(name, (index - delay + number / 2) * PERIOD, scans[index - delay])
        yield


def in_turns(title, measure, ours, theirs, rounds):
    """Print the median times in ms, and the median and range of their ratio."""
    times = np.array([(measure(ours), measure(theirs)) for _ in range(rounds)])
    ratios, (first, second) = times[:, 0] / times[:, 1], np.median(times, axis=0)
    print(f"{title:<52}{first:>9.3f}{second:>9.3f}{np.median(ratios):>7.2f}", end="")
    print(f"  {ratios.min():.2f} to {ratios.max():.2f}", flush=True)


def step_time(steps):
    start = time.process_time()
    count = len(list(itertools.islice(steps, SCANS)))
    return 1e3 * (time.process_time() - start) / count


def warm(steps):
    """Past the start, and past the budget that lets the first late scans show at once."""
    step_time(steps)
    return steps


def one_target():
    steps = warm(our_steps([0])), warm(filterpy_steps())
    in_turns("one target, over filterpy", step_time, *steps, rounds=25)


def late_sensor():
    steps = warm(our_steps([0, LATE_BY])), warm(our_steps([0, 0]))
    in_turns("two sensors, one 0.3 s late, over both prompt", step_time, *steps, rounds=9)


def crowd_time():
    """Run in a process of its own, as NumPy reads the limit when it loads."""
    frames = list(crowd(1000, 100))
    run(Ours, frames[:20])
    start = time.process_time()
    run(Ours, frames)
    print(1e3 * (time.process_time() - start) / len(frames))


def threads():
    default = {name: value for name, value in os.environ.items() if name not in BLAS_LIMITS}
    settings = default, default | dict.fromkeys(BLAS_LIMITS, "1")

    def python(*words, env):
        return subprocess.run([sys.executable, *words], env=env, capture_output=True, check=True)

    def in_python(env):
        return float(python(__file__, "--crowd-only", env=env).stdout)

    in_turns("1,000 targets, default BLAS threads over one", in_python, *settings, rounds=7)
    with tempfile.TemporaryDirectory() as name:
        source, command = Path(name, "in.csv"), ("-m", "kalman_tracker", "replay")
        rows = [(f.stamp, *point) for f in crowd(1000, 50) for point in f.detections]
        np.savetxt(source, rows, "%.3f", ",", header="stamp,x,y", comments="")

        def replay(env):
            before = sum(os.times()[2:4])
            python(
                *command, source, "--params", "points_2d", "--out", Path(name, "out.csv"), env=env
            )
            return 1e3 * (sum(os.times()[2:4]) - before)

        in_turns("    the whole of `replay`", replay, *settings, rounds=7)


CASES = {"one": one_target, "late": late_sensor, "threads": threads}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--crowd-only", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    if arguments.crowd_only:
        return crowd_time()
    print(f"{'':<52}{'ms':>9}{'over ms':>9}{'ratio':>7}  range")
    for name in arguments.cases:
        CASES[name]()
    return None


if __name__ == "__main__":
    main()
