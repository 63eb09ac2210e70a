"""The `tune` command."""

from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from kalman_tracker.offline.commands.options import add_parameter_options, settings_from
from kalman_tracker.offline.console import StageBar, warn
from kalman_tracker.offline.destination import whole_or_nothing
from kalman_tracker.offline.recording import source_of
from kalman_tracker.offline.tuning import summary
from kalman_tracker.offline.tuning.rewriting import rewritten
from kalman_tracker.offline.tuning.tunables import Pins
from kalman_tracker.offline.tuning.tuner import STAGES, Tuner
from kalman_tracker.offline.tuning.workers import Workers, available_cores
from kalman_tracker.parameters.files import locate
from kalman_tracker.parameters.text import decode
from kalman_tracker.tracking.requirements import dead_ends


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs", type=Path, nargs="+", metavar="INPUT", help="detections CSVs or bags"
    )
    add_parameter_options(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="TUNED.yaml", help="P with the new values"
    )
    parser.add_argument(
        "--truth",
        type=Path,
        action="extend",
        nargs="+",
        default=[],
        metavar="TRUTH.csv",
        help="one file for each input: a single target's true states, or labels of many",
    )
    parser.add_argument(
        "--pin",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY",
        help="leave as it is: sensors.radar.R, one field as sensors.radar.R.range, or a section",
    )


def run(arguments: Namespace) -> None:
    settings, source = settings_from(arguments), locate(arguments.params)
    for advice in dead_ends(settings):
        warn(advice)
    text = decode(source.read_bytes())
    inputs = [source, *map(source_of, arguments.inputs), *arguments.truth]
    with whole_or_nothing(arguments.out, inputs) as draft:
        with closing(Workers(available_cores())) as workers, closing(StageBar(STAGES)) as bar:
            tuner = Tuner(arguments.inputs, settings, Pins(arguments.pin), workers, arguments.truth)
            result = tuner.run(bar.begin)
        draft.write_bytes(rewritten(text, arguments.node, result.values).encode())
    print(*summary.text(result), sep="\n")
    for warning in summary.warnings(result):
        warn(warning)
    print(f"Wrote {arguments.out}.")
