"""Peak memory and processor time of `init`, `tune` and `report`, at one length and at ten times it.

python benchmarks/speed_commands.py [--seconds 300]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

TARGETS = 10


def cost(*words: object) -> str:
    """The peak of the command's largest process, and the time of all."""
    line = [sys.executable, "-m", "kalman_tracker", *map(str, words)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(line)}")
    return f"{usage.ru_maxrss / 1024:.0f} MiB, {usage.ru_utime + usage.ru_stime:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300)
    usual = parser.parse_args().seconds
    print("| Recording | `init` | `tune` | `report` |\n|---|---|---|---|")
    for seconds in (usual, 10 * usual):
        with tempfile.TemporaryDirectory() as folder:
            run, first, tuned, page = (
                Path(folder, name) for name in ("run.csv", "first.yaml", "tuned.yaml", "page.html")
            )
            cost("simulate", "bouncing", "--targets", TARGETS, "--duration", seconds, "--out", run)
            cells = [
                cost("init", run, "--out", first),
                cost("tune", run, "--params", "points_2d", "--out", tuned),
                cost("report", run, "--params", "points_2d", "--out", page),
            ]
        print(f"| {seconds / 60:g} minutes | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
