"""Score the files that `init` writes for the public sets of boxes, with the official scorers.

    init_boxes.py DATA

tuning_boxes.py gives the tuned presets' figures to compare with. Run both with PYTHONPATH=. in the
environment that `make accuracy` makes.
"""

import argparse
import os
import tempfile
from pathlib import Path

from accuracy_check import find_sets, measure, select
from tuning_boxes import command


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", default=["boxes"], metavar="SET")
    arguments = parser.parse_args()
    sets = find_sets(arguments.data)
    print("| Set | HOTA | Seconds of processor |\n|---|---|---|")
    for name in sorted(select(set(sets), arguments.only)):
        with tempfile.TemporaryDirectory() as folder:
            file, used = Path(folder, "tracker.yaml"), sum(os.times()[2:4])
            command("init", *sets[name].recordings, "--out", file)
            seconds = sum(os.times()[2:4]) - used
            own = sets[name]._replace(params=str(file), scorers=sets[name].scorers[:1])
            scores = measure(own, Path(folder, "tracks"))
        for label in ["combined"] if "combined" in scores else sorted(scores.keys() - {"data"}):
            title = name if label == "combined" else f"{name}, {label}"
            print(f"| {title} | {scores[label]['HOTA']:.2f} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
