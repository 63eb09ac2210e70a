"""Measure the findings of `report` over many seeds.

python benchmarks/report.py [--seeds 20]
"""

import argparse
import io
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    findings(parser.parse_args().seeds)
