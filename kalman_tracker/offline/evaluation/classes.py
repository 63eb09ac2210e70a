"""Which tracks are scored against which labels."""

from collections.abc import Collection, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Mask
from kalman_tracker.offline.evaluation.hota import Comparison
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.tracking.class_names import normalised

ALL = ""  # in place of a class: every object, whatever its class


def is_of(name: str, objects: Objects) -> Mask:
    """The rows of a class, however it is spelled."""
    classes = objects.classes.tolist()
    same = {own: name == ALL or normalised(own) == normalised(name) for own in set(classes)}
    return np.fromiter(map(same.__getitem__, classes), bool, len(classes))


def of_class(name: str, parts: Iterable[Comparison]) -> Iterable[Comparison]:
    return (part.where(partial(is_of, name)) for part in parts)


class Classes(NamedTuple):
    """The classes to score. Tracks of a class that nobody labelled are not held to be false."""

    scored: list[str]  # as the tracks spell them; ALL if the two sides have none in common
    untracked: list[str]  # in the labels only
    unlabelled: list[str]  # in the tracks only

    @staticmethod
    def between(labelled: Collection[str], tracked: Collection[str]) -> "Classes":
        labels, tracks = (
            {normalised(name): name for name in sorted(own) if name} for own in (labelled, tracked)
        )
        return Classes(
            [name for key, name in tracks.items() if key in labels] or [ALL],
            [name for key, name in labels.items() if key not in tracks],
            [name for key, name in tracks.items() if key not in labels],
        )

    def notes(self) -> list[str]:
        """What the figures leave out."""
        labelled, tracked = ", ".join(self.untracked), ", ".join(self.unlabelled)
        if self.scored == [ALL]:
            text = f"HOTA ignores classes, as the labels have {labelled} and the tracks {tracked}."
            return [text] if labelled and tracked else []
        return [
            f"HOTA leaves out the {side}s of {names}, as no {other} has that class."
            for side, names, other in (("label", labelled, "track"), ("track", tracked, "label"))
            if names
        ]
