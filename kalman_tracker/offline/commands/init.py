"""The `init` command."""

import math
import os
import sys
import tempfile
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kalman_tracker.errors import InputError
from kalman_tracker.offline.bags.names import CLOCK
from kalman_tracker.offline.bags.topic import absolute
from kalman_tracker.offline.console import warn
from kalman_tracker.offline.destination import whole_or_nothing
from kalman_tracker.offline.init import fitting, outline
from kalman_tracker.offline.init.csv_survey import survey_csv
from kalman_tracker.offline.init.draft import printable
from kalman_tracker.offline.init.groups import Group, groups_of
from kalman_tracker.offline.init.recipe import Recipe
from kalman_tracker.offline.init.repeats import warning_once
from kalman_tracker.offline.init.streams import Survey
from kalman_tracker.offline.recording import is_bag, source_of
from kalman_tracker.offline.tally import counted
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.files import load_settings

_LIVE_SECONDS = 15.0
_GRAPH = "the running graph"
_SILENT_GRAPH = "No publisher was found: is the detector running, with this ROS_DOMAIN_ID?"


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number of seconds above 0")


def add_arguments(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "inputs", type=Path, nargs="*", default=[], metavar="INPUT", help="bags or detections CSVs"
    )
    source.add_argument(
        "--live",
        type=_seconds,
        nargs="?",
        const=_LIVE_SECONDS,
        metavar="SECONDS",
        help=f"listen to the running graph instead, by default for {_LIVE_SECONDS:g} s",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("tracker.yaml"),
        metavar="FILE",
        help="default: %(default)s",
    )
    parser.add_argument(
        "--topic",
        type=absolute,
        action="extend",
        nargs="+",
        default=[],
        help="use only these topics, and fuse them",
    )
    parser.add_argument("--force", action="store_true", help="overwrite FILE if it exists")


def run(arguments: Namespace) -> None:
    inputs = list(dict.fromkeys(map(source_of, arguments.inputs)))
    _refuse_to_overwrite(arguments)
    with (
        warning_once(),
        whole_or_nothing(arguments.out, inputs) as file,
        tempfile.TemporaryDirectory() as scratch,
    ):
        is_csv = _are_csv(inputs, arguments.topic)
        where = ", ".join(map(str, inputs)) or _GRAPH
        with np.errstate(all="ignore"):  # the trial run reports NaN and infinities
            survey = (
                survey_csv(inputs) if is_csv else _survey_topics(arguments, inputs, Path(scratch))
            )
            group = _choose(survey, arguments.topic, is_csv, where)
            recipe = Recipe(group, survey)
        _write(file, recipe, group, survey, where)
        _refuse_to_overwrite(arguments)
    source = group.leader.inputs[0] if inputs else None
    namespace = survey.tf_namespace(group.leader)
    commands = outline.next_commands(arguments.out, source, not is_csv, namespace)
    _say("", f"Wrote {arguments.out}. Next:", *(f"  {line}" for line in commands))


def _say(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", flush=True)


def _refuse_to_overwrite(arguments: Namespace) -> None:
    if os.path.lexists(arguments.out) and not arguments.force:
        raise InputError(f"{arguments.out} exists: name another with --out, or add --force.")


def _are_csv(inputs: Sequence[Path], named: Sequence[str]) -> bool:
    if pipes := [path for path in inputs if not (path.is_file() or path.is_dir())]:
        raise InputError(f"{pipes[0]} can be read only once: save it to a file.")
    kinds = set(map(is_bag, inputs))
    if len(kinds) > 1:
        raise InputError("Give either bags or CSV files, not both.")
    if kinds == {False} and named:
        raise InputError("--topic is for bags and --live: all sensors of a CSV file are used.")
    return kinds == {False}


def _survey_topics(arguments: Namespace, inputs: Sequence[Path], scratch: Path) -> Survey:
    from kalman_tracker.offline.init import live  # only these need rosbags
    from kalman_tracker.offline.init.bag_survey import survey_bags

    if inputs:
        return survey_bags(inputs, arguments.topic)
    print(f"Listening for {arguments.live:g} s.", file=sys.stderr)
    unheard = live.record(arguments.listen, arguments.live, arguments.topic, scratch / "live")
    survey = survey_bags([scratch / "live"], arguments.topic)
    survey.passed_over.update(unheard)
    return survey


def _choose(survey: Survey, named: Sequence[str], is_csv: bool, where: str) -> Group:
    usable = [stream.name for stream in survey.streams]
    for topic in (topic for topic in named if topic not in usable):
        if topic in survey.passed_over:
            reason = survey.passed_over[topic].rstrip(".")
            raise InputError(printable(f"{topic} cannot be tracked: {reason}."))
        known = {*usable, *survey.passed_over}
        raise InputError(printable(f"{where} has no topic {topic}. {suggestion(topic, known)}"))
    groups = groups_of(survey, is_csv or bool(named))
    others = list(outline.table(outline.passed_over(survey, groups)))
    if not groups:
        silence = _SILENT_GRAPH if where == _GRAPH else "It has no messages."
        lines = [f"There is nothing to track in {where}.", *(others or [silence])]
        raise InputError("\n".join(map(printable, lines)))
    if others:
        _say("Passed over:", *others, "")
    return groups[0]


def _write(file: Path, recipe: Recipe, group: Group, survey: Survey, where: str) -> None:
    draft = recipe.draft
    if CLOCK in survey.types:
        draft.put("use_sim_time", True, f"there is a {CLOCK}; remove this for a real robot")
    _say(
        f"Chose {group.subject}, from the preset {recipe.preset.name}:",
        *outline.table(recipe.facts),
    )
    noise, doubts = fitting.fit(draft, group.leader.inputs)
    draft.heading = [
        f"Written by `kalman_tracker init` from {where}.",
        f"It tracks {group.subject}. Each comment says where a value came from.",
    ]
    file.write_text(draft.text(), encoding="utf-8")
    count, problems = fitting.trial(load_settings(file), group.leader.inputs[0])
    _say(*outline.table({"noise": noise, "trial run": counted(count, "track")}, [*recipe.facts]))
    if not count:
        problems.append("The trial run published no track: see docs/troubleshooting.md.")
    for text in (*recipe.notes, *doubts, *problems):
        warn(printable(text))
