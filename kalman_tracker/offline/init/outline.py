"""What `init` prints: its choice, what it passed over, and the next command."""

import shlex
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from kalman_tracker.offline.init.groups import Group
from kalman_tracker.offline.init.streams import Stream, Survey

_MOST_ALIKE = 3


def table(rows: Mapping[str, str], above: Sequence[str] = ()) -> Iterator[str]:
    """Labels beside texts of one or more lines, in line with the labels `above`."""
    width = min(max(map(len, [*rows, *above]), default=0), 40)
    for label, text in rows.items():
        for number, line in enumerate(text.split("\n")):
            yield f"  {'' if number else label:{width}}  {line}"


def _option(streams: Sequence[Stream]) -> str:
    return shlex.join(["--topic", *(stream.name for stream in streams)])


def passed_over(survey: Survey, groups: Sequence[Group]) -> dict[str, str]:
    """Why each topic is not in the first group, and how to get it where that is possible."""
    used = {stream.name for stream in groups[0].streams} if groups else set()
    reasons: dict[str, str] = {}
    for group in groups[1:]:
        how = f"{group.subject}. For that instead: {_option(group.streams)}"
        if not (group.is_robot or groups[0].is_robot or groups[0].leader.in_pixels):
            both = _option([*groups[0].streams, *group.streams])
            how += f"\nIf both see the same targets, fuse them: {both}"
        for stream in group.streams:
            reasons.setdefault(stream.name, how)
    for stream in survey.streams:
        if stream.doubt:
            insist = f". To track it all the same: {_option([stream])}" * bool(stream.located_by)
            reasons.setdefault(stream.name, stream.doubt + insist)
        else:
            why = "it gives motion but no position, and no topic was seen to share that motion"
            if robot := next((group for group in groups if not group.has_many), None):
                why += f"\nTo fuse it all the same: {_option([*robot.streams, stream])}"
            reasons.setdefault(stream.name, why)
    by_reason: dict[str, list[str]] = {}
    for name, why in sorted(survey.passed_over.items()):
        by_reason.setdefault(why, []).append(name)
    for why, names in by_reason.items():
        if len(names) > _MOST_ALIKE:  # a robot has hundreds
            rest = textwrap.wrap(
                " ".join(names[1:]), break_long_words=False, break_on_hyphens=False
            )
            why, names = "\n".join([f"{why}. Likewise:", *rest]), names[:1]
        reasons |= dict.fromkeys(names, why)
    return {name: why for name, why in reasons.items() if name not in used}


def next_commands(out: Path, source: Path | None, is_bag: bool, namespace: str) -> Iterator[str]:
    """`source` is None for the running graph."""
    if source is None or is_bag:
        launch = ["ros2", "launch", "kalman_tracker", "tracker.launch.py", f"params_file:={out}"]
        launch.append("rviz:=true")
        if namespace:
            launch += [f"namespace:={namespace}", "namespaced_tf:=true"]
        yield shlex.join(launch)
        if source and ".bag" not in source.suffixes and not any(source.glob("*.bag")):
            yield shlex.join([*launch, f"bag:={source}"]) + "    # on the recording"
    if source:
        for command, result in (("replay", "tracks.csv"), ("report", "report.html")):
            words = [command, str(source), "--params", str(out), "--out", result]
            yield shlex.join(["kalman_tracker", *words])
