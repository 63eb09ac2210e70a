"""Measure `tune` on the public sets of boxes, with the official scorers.

    tuning_boxes.py DATA            the presets, and what tune makes of them without labels
    tuning_boxes.py DATA --truth    with labels, scored on the sequences that it was not given

Run it with PYTHONPATH=. in the environment that `make accuracy` makes.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import scorers
from accuracy_check import DataSet, find_sets, measure, select
from tuning_truth import truth_of

PRESETS = ("camera_boxes", "lidar_boxes")


def command(*words: object) -> str:
    line = [sys.executable, "-m", "kalman_tracker", *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def folds(recordings: list[Path], with_truth: bool) -> list[tuple[list[Path], list[Path]]]:
    """The recordings to tune on, and those to score. A lone one has to serve as both."""
    if not with_truth or len(recordings) == 1:
        return [(recordings, recordings)]
    return [(recordings[::2], recordings[1::2]), (recordings[1::2], recordings[::2])]


def rows(data_set: DataSet, with_truth: bool, folder: Path) -> dict[str, list[float]]:
    """By class: HOTA before and after, and the seconds of the slowest `tune`, and of processor."""
    before, tracks, times = measure(data_set, folder / "before"), folder / "after", []
    for number, (given, scored) in enumerate(folds(data_set.recordings, with_truth)):
        out = folder / f"{number}.yaml"
        words = ["tune", *given, "--params", data_set.params, "--out", out]
        if with_truth:
            words += ["--truth", *(truth_of(p, folder / f"{p.parent.name}.csv") for p in given)]
        began, used = time.perf_counter(), sum(os.times()[2:4])
        print(command(*words), file=sys.stderr)
        times.append((time.perf_counter() - began, sum(os.times()[2:4]) - used))
        measure(data_set._replace(recordings=scored, params=str(out), scorers=()), tracks)
    after = scorers.load(data_set.scorers[0])(data_set.folder, tracks)
    labels = ["combined"] if "combined" in before else sorted(before.keys() & after.keys())
    return {name: [before[name]["HOTA"], after[name]["HOTA"], *max(times)] for name in labels}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--truth", action="store_true")
    parser.add_argument("--only", nargs="+", default=["boxes", "kitti", "mot17"], metavar="SET")
    for preset in PRESETS:
        parser.add_argument(f"--{preset}", default=preset, metavar="FILE", help="to start from")
    arguments = parser.parse_args()
    sets, pooled = find_sets(arguments.data), {}
    print("| Set | Given | Tuned | Seconds | Of processor |\n|---|---|---|---|---|")
    for name in sorted(select(set(sets), arguments.only)):
        given = getattr(arguments, sets[name].params)
        data_set = sets[name]._replace(params=given, scorers=sets[name].scorers[:1])
        with tempfile.TemporaryDirectory() as folder:
            found = rows(data_set, arguments.truth, Path(folder))
        for label, (old, new, wall, processor) in found.items():
            title = name if label == "combined" else f"{name}, {label}"
            print(f"| {title} | {old:.2f} | {new:.2f} | {wall:.0f} | {processor:.0f} |", flush=True)
            if name.startswith("boxes/"):
                pooled.setdefault(data_set.params, []).append((old, new))
    for preset, pairs in pooled.items():
        old, new = map(statistics.mean, zip(*pairs, strict=True))
        print(f"| Mean of {len(pairs)} rows of boxes/, {preset} | {old:.2f} | {new:.2f} | | |")


if __name__ == "__main__":
    main()
