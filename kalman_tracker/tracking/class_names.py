"""Which `classes.NAME` section a detector's label means, however it is spelled."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from kalman_tracker.arrays import Texts

_MOST_REMEMBERED = 4096  # a detector may put something new in every label

# In a number they mean something: -1 is not 1, and 1.2 is not 12.
_SEPARATORS = re.compile(r"(?<=[^\W\d_])[\s_./-]+|[\s_./-]+(?=[^\W\d_])")


def normalised(label: str) -> str:
    """The label without case, and without separators beside its words."""
    return _SEPARATORS.sub("", label.strip().casefold())


class ClassNames:
    """The names of the `classes` sections."""

    def __init__(self, names: Collection[str]):
        self._exact = frozenset(names)
        self._by_spelling: dict[str, str | None] = {}
        for name in names:
            # A file that tells `a` from `A` means its spellings, so neither takes a third.
            spelling = normalised(name)
            self._by_spelling[spelling] = None if spelling in self._by_spelling else name

    def section_of(self, label: str) -> str | None:
        """The section of exactly this name, or else the only one that is spelled like it."""
        return label if label in self._exact else self._by_spelling.get(normalised(label))

    def lookup(self, own: Mapping[str, Any], usual: Any) -> "ByLabel":
        """For any label, its section's value in `own`, or else the usual one."""
        return ByLabel(partial(self._value, own, usual))

    def _value(self, own: Mapping[str, Any], usual: Any, label: str) -> Any:
        section = self.section_of(label)
        return usual if section is None else own.get(section, usual)


class ByLabel:
    """A function of the label, cached so that a row costs one dictionary lookup."""

    def __init__(self, find: Callable[[str], Any]):
        self._find = find
        self._known: dict[str, Any] = {}

    def of(self, classes: Texts) -> list[Any]:
        """A value per row."""
        labels = classes.tolist()
        try:
            return list(map(self._known.__getitem__, labels))
        except KeyError:
            if len(self._known) > _MOST_REMEMBERED:
                self._known = {}
            self._known |= {new: self._find(new) for new in set(labels).difference(self._known)}
            return self.of(classes)
