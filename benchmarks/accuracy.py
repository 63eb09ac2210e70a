"""Score changed box presets on all public sets, with the official metrics.

    accuracy.py mechanisms DATA    each mechanism switched off in turn
    accuracy.py held-out   DATA    each set with the settings that were chosen without it

Each command takes its changes from the YAML file of its name beside this one.
Run it with PYTHONPATH=. in the environment that `make accuracy` makes.
"""

import argparse
import tempfile
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any

import yaml
from accuracy_check import DataSet, find_sets, measure_all

from kalman_tracker.parameters.files import load_settings

ROWS = ("car", "pedestrian", "combined")

Changes = dict[str, Any]  # by dotted key; None takes a key away
Hotas = dict[str, float]  # by set and class


def hotas(sets: dict[str, DataSet], changes: dict[str, Changes]) -> Hotas:
    """Replay each set with its preset, changed as is given under the set's name."""
    with tempfile.TemporaryDirectory() as scratch:
        changed = {}
        for number, (name, own) in enumerate(sets.items()):
            values = dict(load_settings(own.params).changed(changes.get(name, {})).given)
            path = Path(scratch, f"{number}.yaml")
            path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}), "utf-8")
            changed[name] = own._replace(params=str(path), scorers=own.scorers[:1])
        results = dict(measure_all(changed, Path(scratch)))
    found = {}
    for name in sets:
        if isinstance(result := results[name], str):
            raise SystemExit(f"{name}: {result}")
        for row in filter(result.__contains__, ROWS):
            title = name.removeprefix("boxes/") + ("" if row == "combined" else f", {row}")
            found[title] = result[row]["HOTA"]
    return found


def print_row(cells: Iterable[str]) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*names: str) -> None:
    """Start a Markdown table."""
    print_row(names)
    print("|---" * len(names) + "|")


def mechanisms(sets: dict[str, DataSet], trials: dict[str, Any]) -> None:
    """The change in HOTA without each mechanism: its mean, and the rows at either end."""
    whole = hotas(sets, {})
    print_header("Without", f"Mean of {len(whole)} rows", "Lowest", "Highest")
    for name, changes in trials.items():
        gains = {k: v - whole[k] for k, v in hotas(sets, dict.fromkeys(sets, changes)).items()}
        ends = (end(gains, key=gains.__getitem__) for end in (min, max))
        cells = (f"{gains[row]:+.1f} ({row})" for row in ends)
        print_row([name, f"{fmean(gains.values()):+.2f}", *cells])


def held_out(sets: dict[str, DataSet], trials: dict[str, Any]) -> None:
    """Each row's HOTA from where the search started, and from where it ended without that set."""
    chosen = {name: fold["chosen"] for fold in trials["folds"] for name in fold["without"].split()}
    if unchosen := sets.keys() - chosen.keys():
        raise SystemExit(f"No settings were chosen without {', '.join(sorted(unchosen))}.")
    columns = [hotas(sets, own) for own in (dict.fromkeys(sets, trials["start"]), chosen)]
    print_header("Set", "The start", "Chosen without it")
    for row in columns[0]:
        print_row([row, *(f"{column[row]:.1f}" for column in columns)])
    print_row(["Mean", *(f"{fmean(column.values()):.1f}" for column in columns)])


def main() -> None:
    """Run the command line."""
    commands = {"mechanisms": mechanisms, "held-out": held_out}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=commands)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", metavar="PRESET", help="one instead of all")
    arguments = parser.parse_args()
    path = Path(__file__).with_name(f"accuracy_{arguments.command.replace('-', '_')}.yaml")
    trials = yaml.safe_load(path.read_text("utf-8"))
    if arguments.only not in (None, *trials):
        parser.error(f"--only must be one of {', '.join(trials)}")
    sets = dict(sorted(find_sets(arguments.data).items()))
    for name in [arguments.only] if arguments.only else trials:
        preset, _, smooth = name.partition("-")
        own = {k: v for k, v in sets.items() if (v.params, v.smooth) == (preset, bool(smooth))}
        if not own:
            raise SystemExit(f"{arguments.data} holds no set for {name}. See docs/accuracy.md.")
        print(f"\n## {name}\n")
        commands[arguments.command](own, trials[name])


if __name__ == "__main__":
    main()
