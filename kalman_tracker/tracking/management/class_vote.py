"""A track's class is the commonest of its recent labels, and may limit what it is paired with.

Each label is a vote of 1, which fades as exp(-age / _MEMORY). So a new label takes over within
_MEMORY ln 2, however long the old one has held.
"""

from typing import Any

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Ints, Mask, Texts
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.class_names import ByLabel, ClassNames, normalised
from kalman_tracker.tracking.table import Rivals, TrackTable

_MEMORY = 2.0 * NANOSECONDS
_LEAST_KEPT = 0.9  # of the votes, at one hit: a slow sensor's last label must not decide alone
_LEAD = 0.5  # votes, so that a tie keeps the class
_FORGOTTEN = 0.02  # of the leader's votes
_MOST_RIVALS = 8


def vote(table: TrackTable, tracks: Ints, labels: Texts | None, stamp: int) -> dict[str, Any]:
    """The class columns of these tracks after a hit with each label. "" is no vote."""
    kept = np.maximum(np.exp((table.seen[tracks] - stamp) / _MEMORY), _LEAST_KEPT)
    votes = table.class_votes[tracks] * kept
    if labels is None:
        return {"class_votes": votes}
    classes, rivals, named = table.classes[tracks], table.rivals[tracks], labels.astype(bool)
    disputed = named & ((labels != classes) | rivals.astype(bool))
    for row in disputed.nonzero()[0].tolist():
        counted = _recount(classes[row], votes[row], rivals[row], labels[row])
        classes[row], votes[row], rivals[row] = counted
    return {"classes": classes, "class_votes": votes + (named ^ disputed), "rivals": rivals}


def _recount(leader: str, lead: float, rivals: Rivals, label: str) -> tuple[str, float, Rivals]:
    votes = {leader: lead} | {name: share * lead for name, share in rivals or ()}
    votes[label] = votes.get(label, 0.0) + 1.0
    if votes[label] > votes[leader] + _LEAD:
        leader = label
    lead = votes.pop(leader)
    shares = [(name, own / lead) for name, own in votes.items() if own > _FORGOTTEN * lead]
    shares.sort(key=lambda rival: -rival[1])
    return leader, lead, tuple(shares[:_MOST_RIVALS]) or None


class ClassGroups:
    """`association.match_class`: a class goes only with itself and with those of its group."""

    def __init__(self, settings: Settings):
        self._classes, self._names = settings.classes, ClassNames(settings.classes)
        self._kinds = ByLabel(self._kind)

    def _kind(self, label: str) -> str:
        """What labels that go together share. The prefix keeps a group from a class so named."""
        if not label:
            return ""
        if (section := self._names.section_of(label)) is None:
            return f"label {normalised(label)}"
        group = self._classes[section].group
        return f"group {group}" if group else f"class {section}"

    def agree(self, first: Texts, second: Texts) -> Mask:
        """For pairs of classes. No class agrees with any."""
        pairs = zip(self._kinds.of(first), self._kinds.of(second), strict=True)
        return np.fromiter((a == b or not (a and b) for a, b in pairs), bool, len(first))


def class_groups(settings: Settings) -> ClassGroups | None:
    """None if labels do not limit association."""
    return ClassGroups(settings) if settings.association.match_class else None
