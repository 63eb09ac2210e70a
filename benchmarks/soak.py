"""Long runs: covariances stay sound for a million steps, and the node's memory stays flat.

PYTHONPATH=test python benchmarks/soak.py
"""

import argparse
import os
from pathlib import Path

import numpy as np

from kalman_tracker import Tracker
from kalman_tracker.messages.pipeline import Pipeline
from kalman_tracker.offline.simulate import SIGMA, simulate
from kalman_tracker.parameters.settings import Settings
from support import messages


def megabytes():
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def numerics(steps):
    """R = 1e-12 after P0 = 1e6, at coordinates of 5e6 m, with no process noise to hide behind."""
    sensor = {"fields": "x y", "R": 1e-12}
    motion = {"noise": 0, "x0": 0, "P0": 1e6}
    tracker = Tracker.from_dict({"targets": "single", "motion": motion, "sensors.s": sensor})
    rng, asymmetric, least = np.random.default_rng(0), 0, np.inf
    for step in range(steps):
        x, y = rng.normal(5e6 + step / 128, 1e-6, 2)
        tracks = tracker.update("s", step / 128, {"x": x, "y": y})
        [P] = tracks.covariances
        sigmas = np.sqrt(np.diag(P))
        asymmetric += not np.array_equal(P, P.T)
        least = np.minimum(least, np.linalg.eigvalsh(P / np.outer(sigmas, sigmas))[0])
    print(
        f"{steps} steps: {asymmetric} asymmetric covariances, least eigenvalue of the correlations "
        f"{least:.2g}, final error {abs(tracks['x'][0] - 5e6 - step / 128):.1g} m"
    )


def memory(scans):
    """Bytes in and every output out, with transforms, clutter, and ids that never repeat."""
    sensor = {"topic": "/in", "type": "geometry_msgs/PoseArray", "fields": "x y", "R": SIGMA**2}
    pipeline = Pipeline(Settings.from_values({"frame": "odom", "sensors.lidar": sensor}))
    wanted, newest, samples = list(pipeline.outputs.topics), 0, []
    for index, frame in enumerate(simulate("bouncing", targets=10, duration=scans / 10)):
        now = 10**9 + frame.stamp_ns
        points = np.c_[frame.detections, np.zeros(len(frame.detections))]
        pipeline.receive("/tf", messages.tf_message((now, "odom", "base", (0, 0, 0), 0.0)), now)
        pipeline.receive("/in", messages.pose_array(now, points, frame="base"), now)
        for step in pipeline.process(now):
            list(pipeline.encode(step.tracks, wanted))
            newest = step.tracks.ids.max(initial=newest)
        pipeline.tick(now)
        if index % 10 == 0:
            pipeline.diagnostics(now)
        if (index + 1) % (scans // 5) == 0:
            samples.append(f"{megabytes():.1f}")
    print(f"{scans} scans, {newest} ids: {', '.join(samples)} MB after each fifth")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--scans", type=int, default=72_000, help="at 10 Hz")
    arguments = parser.parse_args()
    memory(arguments.scans)
    numerics(arguments.steps)


if __name__ == "__main__":
    main()
