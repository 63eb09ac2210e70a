"""Cut a run of one target in two, to fit on its first half and score the second."""

import csv
from collections.abc import Callable
from pathlib import Path

from scorers.reading import read_array


def _copy(source: Path, target: Path, keeps: Callable[[float], bool]) -> Path:
    """Copy the rows whose stamps are wanted."""
    with source.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    stamp = header.index("stamp")
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *(row for row in rows if keeps(float(row[stamp])))])
    return target


def halves(recording: Path, scratch: Path) -> tuple[Path, Path, Path]:
    """The first half's measurements and truth, and a data folder with the second half's truth."""
    stamps, truth = read_array(recording, ["stamp"]), recording.with_name("truth.csv")
    middle, scored = (stamps.min() + stamps.max()) / 2, scratch / "second" / recording.parent.name
    for path in (recording, truth):
        _copy(path, scratch / path.name, lambda stamp: stamp < middle)
    _copy(recording, scored / recording.name, lambda _: True)
    _copy(truth, scored / truth.name, lambda stamp: stamp >= middle)
    return scratch / recording.name, scratch / truth.name, scored.parent
