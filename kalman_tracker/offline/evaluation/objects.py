"""Labels and tracks in one form: a row for each object at each stamp."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Texts
from kalman_tracker.tracking.tracks import Tracks


class Objects(NamedTuple):
    """N rows, in order of stamp."""

    stamps: Ints
    ids: Ints  # not negative
    classes: Texts  # "" where there is none
    values: Floats  # (N, k); NaN where unknown

    @staticmethod
    def of(tracks: Tracks, names: Sequence[str], stamp: int) -> "Objects":
        """These columns of the tracks, filed under a stamp."""
        values = np.full((len(tracks), len(names)), np.nan)
        for column, name in enumerate(names):
            if name in tracks:
                values[:, column] = tracks[name]
        return Objects(np.full(len(tracks), stamp), tracks.ids, tracks.classes, values)

    @staticmethod
    def joined(parts: Sequence["Objects"], width: int) -> "Objects":
        """The rows of all parts, which have `width` values each."""
        none = np.empty(0, np.int64)
        empty = Objects(none, none, np.empty(0, object), np.empty((0, width)))
        return Objects(*map(np.concatenate, zip(empty, *parts, strict=True)))
