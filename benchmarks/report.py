"""Measure `report`: its findings over many seeds, or its cost for an hour's recording.

python benchmarks/report.py findings [--seeds 20]
python benchmarks/report.py hour FOLDER
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))  # the tests run the same scenes

from support.report_scenes import FAULTS, HEALTHY, quoted_figures


def findings(seeds: int) -> None:
    """Count the healthy runs with a finding, and the planted faults that are found."""
    with tempfile.TemporaryDirectory() as name, redirect_stderr(io.StringIO()):
        folder = Path(name)
        for title, scene in HEALTHY.items():
            alarms = [scene.analyse(folder, seed, truth=True).findings for seed in range(seeds)]
            print(f"{title}: {sum(map(bool, alarms))} of {seeds} with a finding", flush=True)
            for seed, found in enumerate(alarms):
                for finding in found:
                    print(f"  seed {seed}: {finding.headline}")
        for title, (scene, kind, subject, true) in FAULTS.items():
            runs = [scene.analyse(folder, seed).findings for seed in range(-(-seeds // 2))]
            figures = [quoted_figures(found, kind, subject) for found in runs]
            every = [figure for own in figures for figure in own] or [float("nan")]
            print(
                f"{title}: found in {sum(map(bool, figures))} of {len(runs)}, as {min(every):g} to "
                f"{max(every):g} for {true:g}",
                flush=True,
            )
            for seed, found in enumerate(runs):
                for finding in [f for f in found if f.kind not in (kind, "rejections")]:
                    print(f"  seed {seed}, also {finding.headline}")


def hour(folder: Path) -> None:
    """Report on 50 targets at 10 Hz, for 10 minutes and for an hour."""
    command = [sys.executable, "-m", "kalman_tracker"]
    for seconds in (600, 3600):
        run, truth, page = (folder / f"{seconds}{end}" for end in (".csv", "-truth.csv", ".html"))
        scene = ["crowd", "--duration", str(seconds), "--out", str(run), "--truth", str(truth)]
        if not run.exists():
            subprocess.run([*command, "simulate", *scene], check=True)
        words = [str(run), "--params", "points_2d", "--truth", str(truth), "--out", str(page)]
        _, status, usage = os.wait4(subprocess.Popen([*command, "report", *words]).pid, 0)
        if status:
            sys.exit("report failed")
        print(
            f"{seconds} s: page {page.stat().st_size / 1e6:.1f} MB, "
            f"peak memory {usage.ru_maxrss / 1024:.0f} MiB, "
            f"CPU {usage.ru_utime + usage.ru_stime:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("findings").add_argument("--seeds", type=int, default=20)
    parts.add_parser("hour").add_argument("folder", type=Path)
    arguments = parser.parse_args()
    findings(arguments.seeds) if arguments.part == "findings" else hour(arguments.folder)
