"""Read the true states from a CSV file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.errors import InputError
from kalman_tracker.filters.beliefs import join, take
from kalman_tracker.models.geometry.space import ROTATION
from kalman_tracker.offline.csv.cells import write_stamp
from kalman_tracker.offline.csv.orientation import QUATERNION, angles_of
from kalman_tracker.offline.csv.table import Table, open_table
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import SIDES, Similarity
from kalman_tracker.smoothing.spool import Spool
from kalman_tracker.tracking.scan import LARGEST_VALUE

SAME_STAMP = NANOSECONDS // 10_000


def _quaternion(table: Table) -> list[int]:
    """Its columns, if the file has one."""
    found = {name: at for name in QUATERNION if (at := table.find(name)) is not None}
    if found and (missing := [name for name in QUATERNION if name not in found]):
        raise table.error(table.header_line, f"the quaternion lacks {' '.join(missing)}.")
    return list(found.values())


class Truth:
    """The whole file is checked at once and kept on disk, unless it is unsorted.

    Its values are `columns`: the states that it has, `names`, and then any other sides of a box.
    """

    def __init__(self, path: Path, states: tuple[str, ...]):
        if not path.exists() or path.is_dir():
            raise InputError(f"--truth is {path}, but there is no such CSV file.")
        self._blocks: Spool[Objects] = Spool()
        self._sorted, newest = True, None
        numbers: dict[str, int] = {}
        with open_table(path, ["id", "track_id", "class", *states, *SIDES, *QUATERNION]) as table:
            quaternion = _quaternion(table)
            turned = ROTATION if quaternion else ()
            found = {name: table.find(name) for name in states}
            columns = {name: at for name, at in found.items() if at is not None or name in turned}
            if not columns:
                raise table.error(
                    table.header_line,
                    f"no column is named as a state ({' '.join(states)}). The header has: "
                    f"{', '.join(table.header)}.",
                )
            self.names, classed = tuple(columns), table.find("class")
            columns |= {name: at for name in SIDES if (at := table.find(name)) is not None}
            named = [at for at in map(table.find, ("id", "track_id")) if at is not None]
            for block in table.blocks():
                stamps = table.stamps(block)
                blank = np.full(len(stamps), "", object)
                names = table.texts(block, named[0]) if named else blank
                classes = blank if classed is None else table.texts(block, classed)
                ids = np.array([numbers.setdefault(name, len(numbers)) for name in names])
                angles = angles_of(table, block, quaternion) if quaternion else {}
                values = np.column_stack(
                    [
                        angles[n] if at is None else table.numbers(block, at)
                        for n, at in columns.items()
                    ]
                )
                values[np.abs(values) > LARGEST_VALUE] = np.nan
                steps = np.diff(stamps, prepend=stamps[0] if newest is None else newest)
                self._sorted, newest = self._sorted and bool((steps >= 0).all()), stamps[-1]
                self._blocks.append(Objects(stamps, ids, classes, values))
        if newest is None:
            raise InputError(f"{path} has no rows below its header in line {table.header_line}.")
        self.path, self.columns, self.objects = path, tuple(columns), len(numbers)

    def placed(self, rows: Objects, similarity: Similarity) -> Objects:
        """The rows that have a position, with the values that a similarity compares."""
        values = rows.values[:, [self.columns.index(name) for name in similarity.names]]
        needed = values if similarity.is_iou else values[:, : len(similarity.place)]
        return take(rows._replace(values=values), np.flatnonzero(np.isfinite(needed).all(axis=1)))

    def __iter__(self) -> Iterator[Objects]:
        """The objects at each stamp, in order."""
        rest: list[Objects] = []
        for block in self._blocks if self._sorted else [self._in_order()]:
            rows = join(rest[0], block) if rest else block
            cuts = np.flatnonzero(np.diff(rows.stamps)) + 1
            *whole, last = (
                Objects(*p) for p in zip(*(np.split(c, cuts) for c in rows), strict=True)
            )
            for objects in whole:
                yield self._checked(objects)
            rest = [last]
        yield self._checked(rest[0])

    def _in_order(self) -> Objects:
        rows = Objects(*map(np.concatenate, zip(*self._blocks, strict=True)))
        return take(rows, np.argsort(rows.stamps, kind="stable"))

    def _checked(self, objects: Objects) -> Objects:
        """A row may be repeated, as it is where the truth was logged beside each scan."""
        _, firsts, inverse = np.unique(objects.ids, return_index=True, return_inverse=True)
        if len(firsts) == len(objects.ids):
            return objects
        if not np.array_equal(objects.values[firsts[inverse]], objects.values, equal_nan=True):
            raise InputError(
                f"{self.path} has different rows of one object at stamp "
                f"{write_stamp(int(objects.stamps[0]))}: tell objects apart by a column named id."
            )
        return take(objects, firsts)
