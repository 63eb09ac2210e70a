"""Scans a second of `replay` with `lidar_boxes`, reading and writing included, and its memory.

python benchmarks/speed_replay.py KITTI_DIR

Where norfair is installed, its tracking step alone is timed on the same detections.
"""

import argparse
import csv
import importlib.util
import itertools
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

import numpy as np

from kalman_tracker.cli import main as command


def scans_of(path):
    with path.open(newline="") as file:
        rows = itertools.groupby(csv.DictReader(file), key=lambda row: row["stamp"])
        return [list(scan) for _, scan in rows]


def replay_arguments(source, out):
    return ["replay", str(source), "--params", "lidar_boxes", "--out", str(out)]


def replay_seconds(sources, folder):
    start = time.perf_counter()
    for source in sources:
        if command(replay_arguments(source, folder / "tracks.csv")):
            sys.exit(1)
    return time.perf_counter() - start


def norfair_seconds(sequences):
    import norfair

    total = 0.0
    for scans in sequences:
        tracker = norfair.Tracker("euclidean", 2.0, hit_counter_max=10, initialization_delay=2)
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
    count = sum(map(len, sequences))
    with tempfile.TemporaryDirectory() as name:
        seconds = min(replay_seconds(sources, Path(name)) for _ in range(3))
        peaks = [peak_megabytes(max(sequences, key=len), times, Path(name)) for times in (1, 10)]
    print(f"replay: {count} scans at {count / seconds:.0f} a second (best of 3)")
    if importlib.util.find_spec("norfair"):
        seconds = min(norfair_seconds(sequences) for _ in range(3))
        print(f"norfair, its step alone: {count / seconds:.0f} a second (best of 3)")
    print("peak memory: {:.0f} MB, and {:.0f} MB at ten times the length".format(*peaks))


if __name__ == "__main__":
    main()
