"""The `report` command."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from kalman_tracker.offline.commands.options import add_parameter_options, settings_from
from kalman_tracker.offline.console import warn
from kalman_tracker.offline.destination import whole_or_nothing
from kalman_tracker.offline.recording import source_of
from kalman_tracker.offline.report.analysis import analyse
from kalman_tracker.offline.report.markup import visible
from kalman_tracker.parameters.files import locate
from kalman_tracker.tracking.requirements import dead_ends


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="a detections CSV or a bag")
    add_parameter_options(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="REPORT.html", help="one self-contained page"
    )
    parser.add_argument(
        "--truth", type=Path, metavar="TRUTH.csv", help="true states: stamp, id, class, any states"
    )


def run(arguments: Namespace) -> None:
    from kalman_tracker.offline.report.page import page  # --help needs no matplotlib

    settings, parameters = settings_from(arguments), locate(arguments.params)
    for advice in dead_ends(settings):
        warn(advice)
    source, truth = source_of(arguments.input), arguments.truth
    with whole_or_nothing(arguments.out, filter(None, [source, parameters, truth])) as draft:
        result = analyse(source, settings, truth)
        draft.write_text(page(result, parameters.name), encoding="utf-8")
    for note in result.notes:
        warn(note)
    print(*[visible(found.headline) for found in result.findings] or ["No findings."], sep="\n")
    if result.run.metrics and result.run.metrics.hota:
        for name, sums in result.run.metrics.hota.by_class.items():
            figures = ", ".join(f"{key} {value:.2f}" for key, value in sums.figures.items())
            print(f"{visible(name)}: {figures}" if name else figures)
    print(f"Wrote {arguments.out}.")
