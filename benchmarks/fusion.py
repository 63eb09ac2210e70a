"""Score lidar_radar on lidar and radar runs with the official scorer, beside simpler models.

    fusion.py DATA SCORERS

DATA holds fusion/, with measurements.csv and truth.csv in a folder per run. SCORERS holds
score_fusion.py. The tracker reads measurements.csv only.
"""

import argparse
import runpy
import tempfile
from pathlib import Path

from kalman_tracker.offline.replay import Replay
from kalman_tracker.parameters.files import load_settings
from kalman_tracker.parameters.settings import Settings

STATE = ("x", "y", "vx", "vy")


def trials() -> dict[str, tuple[Settings, bool]]:
    """The settings of each row, and whether it is smoothed."""
    preset = load_settings("lidar_radar")
    no_motion = {key: None for key in preset.given if key.startswith("motion.")}
    return {
        "default motion": (preset.changed(no_motion), False),
        "coordinated_turn": (
            preset.changed(no_motion | {"motion.model": "coordinated_turn"}),
            False,
        ),
        "lidar_radar, default P0": (preset.changed({"motion.P0": None}), False),
        "lidar_radar": (preset, False),
        "lidar_radar --smooth": (preset, True),
    }


def main() -> None:
    """Print the RMSE of each trial on each run."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("scorers", type=Path)
    arguments = parser.parse_args()
    data, scorer = arguments.data / "fusion", arguments.scorers / "score_fusion.py"
    if not (runs := sorted(data.glob("*/measurements.csv"))):
        raise SystemExit(f"{data} has no RUN/measurements.csv.")
    if not scorer.is_file():
        raise SystemExit(f"{scorer} is missing.")
    score = runpy.run_path(str(scorer))["score"]
    print(f"| Run | RMSE of | {' | '.join(STATE)} |\n{'|---' * (2 + len(STATE))}|")
    for label, (settings, smooth) in trials().items():
        with tempfile.TemporaryDirectory() as out:
            for run in runs:
                Replay(run, settings, smooth=smooth).write(Path(out) / f"{run.parent.name}.csv")
            for name, errors in score(data, Path(out)).items():
                print(f"| {name} | {label} | {' | '.join(f'{errors[k]:.4f}' for k in STATE)} |")


if __name__ == "__main__":
    main()
