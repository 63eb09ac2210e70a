"""Public track ids. Nothing else gives one out or moves one.

Once published, an id stays with its target: through reacquisition, and whatever comes late.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from kalman_tracker.arrays import Ints, Mask, is_all, is_any
from kalman_tracker.tracking.scan import Outcome
from kalman_tracker.tracking.table import TrackTable


class IdCounter:
    """Hands out 1, 2, 3 to confirmed tracks, so clutter leaves no gaps. A single target is 1."""

    def __init__(self, single: bool):
        self.first = self._next = 1  # since time last started
        self._stride = 0 if single else 1
        self._inherited: dict[str, int] = {}

    def numbered(self, table: TrackTable) -> TrackTable:
        """The table with an id for every confirmed track; the same object if none was missing."""
        is_missing = table.confirmed > table.ids.astype(bool)
        if not is_any(is_missing):
            return table
        rows = is_missing.nonzero()[0]
        known = [self._inherited.pop(name, 0) for name in table.identities[rows].tolist()]
        return table.with_rows(rows, ids=[id_ or self._take() for id_ in known])

    def _take(self) -> int:
        self._next += self._stride
        return self._next - self._stride

    def after_jump(self, last: TrackTable) -> None:
        """Time starts again. Ids go on, or other targets would get them; an identity keeps its."""
        self.first = self._next
        named = last.confirmed & (last.identities != "")
        self._inherited = dict(zip(last.identities[named], last.ids[named].tolist(), strict=True))

    def repeat_from(self, first: int) -> None:
        """A recording starts over, so its targets get the ids that they had."""
        self.first = self._next = first
        self._inherited = {name: id_ for name, id_ in self._inherited.items() if id_ < first}

    def for_chains(self, chains: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
        """The rows of smoothed tracks, each a chain of rows in order of birth, and their ids."""
        ordered = sorted(chains, key=lambda chain: chain[0])
        rows = np.array([row for chain in ordered for row in chain], dtype=np.int64)
        self._next = self.first
        ids = np.array([self._take() for _ in ordered], dtype=np.int64)
        return rows, ids.repeat([len(chain) for chain in ordered])


def hand_over(table: TrackTable, heirs: Ints, lost: Ints) -> TrackTable:
    """Each row that reacquired a target takes the id of the row that had lost it."""
    return table.with_rows(heirs, ids=table.ids[lost])


def holders(ids: Ints, born: Ints, among: Mask) -> Ints:
    """A row for each id, in its order. Of two with one id, the younger has taken it over."""
    rows = (among & (ids != 0)).nonzero()[0]
    rows = rows[np.argsort(-born[rows], kind="stable")]
    youngest: Ints = rows[np.unique(ids[rows], return_index=True)[1]]
    return youngest


def lineages(table: TrackTable) -> list[list[int]]:
    """The rows that have held each id."""
    by_id = defaultdict(list)
    for row in table.ids.nonzero()[0].tolist():
        by_id[table.ids[row]].append(row)
    return list(by_id.values())


def restored(
    shown: TrackTable, table: TrackTable, outcomes: Sequence[tuple[Outcome, Outcome]]
) -> TrackTable:
    """`table` with the ids of `shown`, which it replaces now that some steps were taken again.

    `outcomes` has each of those scans' outcome before and after.
    """
    is_unchanged = len(shown.keys) == len(table.keys) and is_all(shown.keys == table.keys)
    if is_unchanged and not any(shown.identities) and not is_any(table.ids[shown.ids == 0] != 0):
        return table.with_columns(ids=shown.ids)
    _, old, new = np.intersect1d(shown.keys, table.keys, assume_unique=True, return_indices=True)
    ids = np.zeros_like(table.ids)
    ids[new] = shown.ids[old]
    if (named := shown.confirmed & (shown.identities != "")).any():
        ids = _by_identity(
            dict(zip(shown.identities[named], shown.ids[named], strict=True)), table, ids
        )
    revived = (ids == 0) & ~np.isin(table.ids, ids)
    ids[revived] = table.ids[revived]
    orphans = (shown.ids != 0) & ~np.isin(shown.ids, ids)
    if not orphans.any():
        return table._replace(ids=ids)

    # The late scan started the target's track earlier: its heir is the one with its detections.
    id_of = dict(zip(shown.keys[orphans].tolist(), shown.ids[orphans].tolist(), strict=True))
    row_of = {key: row for row, key in enumerate(table.keys.tolist()) if ids[row] == 0}
    votes: Counter[tuple[int, int]] = Counter()
    for before, after in outcomes:
        owners = dict(zip(*after.owners(), strict=True))
        votes.update((key, owners.get(row, 0)) for row, key in zip(*before.owners(), strict=True))
    for (orphan, heir), _ in votes.most_common():
        if orphan in id_of and heir in row_of:
            ids[row_of.pop(heir)] = id_of.pop(orphan)
    return table._replace(ids=ids)


def _by_identity(id_of: Mapping[str, int], table: TrackTable, ids: Ints) -> Ints:
    """An id that was published for an identity goes to whichever track now holds that."""
    own = np.array([id_of.get(name, 0) for name in table.identities], np.int64) * table.confirmed
    return np.where(own != 0, own, np.where(np.isin(ids, own), 0, ids))
