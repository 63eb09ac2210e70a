"""A number for each class that has been detected, so that what is learned fits in arrays."""

from collections.abc import Mapping
from itertools import repeat
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Texts
from kalman_tracker.tracking.class_names import normalised

_MOST_LABELS = 128  # a detector may put something new in every label


class ClassCodes(NamedTuple):
    """Spellings of one class share a code. 0 is for no label, and for those past the limit."""

    names: tuple[str, ...] = ("",)  # by code, as first spelled
    by_label: Mapping[str, int] = {"": 0}

    def including(self, labels: Texts | None) -> "ClassCodes":
        """With a code for each of these too."""
        room = _MOST_LABELS - len(self.by_label)
        if labels is None or not room or not (new := set(labels.tolist()) - self.by_label.keys()):
            return self
        names, by_label = list(self.names), dict(self.by_label)
        codes = {normalised(name): code for code, name in enumerate(names)}
        for label in sorted(new)[:room]:
            by_label[label] = code = codes.setdefault(normalised(label), len(names))
            names += [label] * (code == len(names))
        return ClassCodes(tuple(names), by_label)

    def of(self, labels: Texts | None, count: int) -> Ints:
        """The code of each of `count` rows."""
        if labels is None:
            return np.zeros(count, np.int64)
        return np.fromiter(map(self.by_label.get, labels.tolist(), repeat(0)), np.int64, count)


def grown(rows: Floats, count: int, new: Floats | float = 0.0) -> Floats:
    """An array by code, with `new` for the classes that it has no row for yet."""
    if len(rows) == count:
        return rows
    return np.concatenate([rows, np.broadcast_to(new, (count - len(rows), *rows.shape[1:]))])
