"""Scans a second of `replay` with `lidar_boxes`, reading and writing included, and its memory.

python benchmarks/speed_replay.py KITTI_DIR

Where norfair is installed, its tracking step alone is timed on the same detections.
"""

import argparse
import contextlib
import csv
import importlib.util
import io
import itertools
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

import numpy as np

from kalman_tracker.cli import main as command

ROUNDS = 9


def scans_of(path):
    with path.open(newline="") as file:
        rows = itertools.groupby(csv.DictReader(file), key=lambda row: row["stamp"])
        return [list(scan) for _, scan in rows]


def replay_arguments(source, out):
    return ["replay", str(source), "--params", "lidar_boxes", "--out", str(out)]


def replay_seconds(source, folder):
    start = time.perf_counter()
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as log,
    ):
        code = command(replay_arguments(source, folder / "tracks.csv"))
    if code:
        sys.exit(log.getvalue())
    return time.perf_counter() - start


def norfair_seconds(scans):
    import norfair

    tracker = norfair.Tracker("euclidean", 2.0, hit_counter_max=10, initialization_delay=2)
    total = 0.0
    for scan in scans:
        detections = [
            norfair.Detection(np.array([[float(r["x"]), float(r["y"])]]), label=r["class"])
            for r in scan
            if r["x"]
        ]
        start = time.perf_counter()
        tracker.update(detections)
        total += time.perf_counter() - start
    return total


def peak_megabytes(scans, repeats, folder):
    """Of a process that replays one sequence so many times over."""
    length = Decimal(scans[-1][0]["stamp"]) + 10
    with (folder / "long.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, scans[0][0])
        writer.writeheader()
        for repeat, row in itertools.product(range(repeats), itertools.chain(*scans)):
            writer.writerow(row | {"stamp": Decimal(row["stamp"]) + repeat * length})
    arguments = replay_arguments(folder / "long.csv", folder / "tracks.csv")
    program = (
        "import sys; from kalman_tracker.cli import main; assert not main(sys.argv[1:]); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
    return int(printed.split()[-1]) / 1024


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("kitti_dir", type=Path)
    sources = sorted(parser.parse_args().kitti_dir.glob("*/detections.csv"))
    sequences = [scans_of(source) for source in sources]
    count, has_peer = sum(map(len, sequences)), bool(importlib.util.find_spec("norfair"))
    with tempfile.TemporaryDirectory() as name:
        # In turns, a sequence at a time, so that a machine whose speed drifts treats both alike.
        rounds = np.zeros((ROUNDS, 2))
        for times, (source, scans) in itertools.product(
            rounds, zip(sources, sequences, strict=True)
        ):
            times += replay_seconds(source, Path(name)), norfair_seconds(scans) if has_peer else 0.0
        peaks = [peak_megabytes(max(sequences, key=len), times, Path(name)) for times in (1, 10)]
    print(f"{count} scans. Scans a second, as the median of {ROUNDS} rounds and their range:")
    for title, seconds in zip(
        ["replay", "norfair, its step alone"], rounds.T[: 1 + has_peer], strict=False
    ):
        rates = count / seconds
        print(f"{title}: {np.median(rates):.0f} ({rates.min():.0f} to {rates.max():.0f})")
    print("peak memory: {:.0f} MB, and {:.0f} MB at ten times the length".format(*peaks))


if __name__ == "__main__":
    main()
