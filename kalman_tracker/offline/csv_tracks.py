"""Write the tracks CSV."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.columns import covariance_names, track_columns
from kalman_tracker.offline.console import progress
from kalman_tracker.offline.csv_cells import write_numbers, write_stamp, write_text
from kalman_tracker.tracking.spool import Spool
from kalman_tracker.tracking.tracks import Tracks

_BLOCK_VALUES = 50_000


@dataclass(frozen=True)
class _Block:
    """Consecutive rows that have the same columns."""

    starts: list[str]  # each row's stamp, id and class
    names: tuple[str, ...]
    values: Floats


def _blocks(stream: Iterable[Tracks]) -> Iterator[_Block]:
    names: tuple[str, ...] = ()
    starts: list[str] = []
    tables: list[Floats] = []
    cells: dict[str, str] = {}
    for tracks in filter(len, stream):
        new_names, values = track_columns(tracks)
        if starts and (new_names != names or len(starts) * len(names) > _BLOCK_VALUES):
            yield _Block(starts, names, np.vstack(tables))
            starts, tables, cells = [], [], {}
        names, stamp, classes = new_names, write_stamp(tracks.stamp_ns), tracks.classes.tolist()
        for label in set(classes).difference(cells):
            cells[label] = write_text(label)
        pairs = zip(tracks.ids.tolist(), classes, strict=True)
        starts += [f"{stamp},{number},{cells[label]}," for number, label in pairs]
        tables.append(values)
    if starts:
        yield _Block(starts, names, np.vstack(tables))


def write_tracks(path: Path, stream: Iterable[Tracks], states: tuple[str, ...]) -> None:
    """Write a row for each track of each stamp.

    A carried value may first show up in the last row, so rows wait on disk for the header.
    """
    covariances = covariance_names(states)
    values = dict.fromkeys(("score", *states))
    spool: Spool[_Block] = Spool()
    count = 0
    for block in _blocks(stream):
        values |= dict.fromkeys(block.names[: -len(covariances)])
        spool.append(block)
        count += 1
    places = {name: place for place, name in enumerate((*values, *covariances))}
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(map(write_text, ("stamp", "track_id", "class", *places))) + "\n")
        for block in progress(spool, count, "Writing", "blocks"):
            table = np.full((len(block.starts), len(places)), np.nan)
            table[:, [places[name] for name in block.names]] = block.values
            file.write("\n".join(map(str.__add__, block.starts, write_numbers(table))) + "\n")
