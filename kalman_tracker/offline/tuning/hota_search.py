"""Raise HOTA by coordinate search: the fitted parts choose a value, the held-out ones check it."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.offline.tuning.track_keys import Line, Search, Values
from kalman_tracker.offline.tuning.trials import FITTED, Scores, Trials
from kalman_tracker.parameters.settings import Settings

_NEGLIGIBLE = 0.05  # HOTA
_CAUTION = 3.0  # the weight of a loss against the file's own hindsight


class _Step(NamedTuple):
    values: Values
    worth: Floats  # (classes, parts)


def gains(old: Scores, new: Scores, classes: Sequence[str]) -> Floats:
    """By class, part and reference."""
    return np.array([new[name] - old[name] for name in classes])


def _worth(gains: Floats) -> Floats:
    """The gain against the first reference, less what any other speaks against it."""
    worth: Floats = gains[..., 0] + _CAUTION * np.minimum(gains[..., 1:], 0.0).sum(axis=-1)
    return worth


class HotaSearch:
    """`values` are the changes that have held so far."""

    def __init__(
        self,
        settings: Settings,
        trials: Trials,
        margin: float,
        tick: Callable[[], None],
        is_thorough: bool = False,
    ):
        """A change must be worth `margin` in both parts, and cost no class anything.

        A thorough search goes on over a plateau, which takes more trials.
        """
        self._least_rise = -margin if is_thorough else margin / 4
        self._settings, self._trials, self._margin, self._tick = settings, trials, margin, tick
        self.values: Values = {}

    def scores(self, more: Values | None = None) -> Scores:
        self._tick()
        return self._trials(self._settings.changed(self.values | (more or {})))

    def _holds(self, worth: Floats) -> bool:
        return bool(worth.mean(axis=0).min() >= self._margin and worth.min() > -_NEGLIGIBLE)

    def run(self, searches: Iterable[Search]) -> bool:
        """Go through them once, and return whether anything has changed."""
        before = self.values
        for search in searches:
            self._search(search(self._settings.changed(self.values)))
        return self.values != before

    def _search(self, lines: list[Line]) -> None:
        """Climb each line's ladders while the fitted parts gain, all lines in the same trials."""
        old = self.scores()
        best: dict[int, _Step] = {}

        def fitted_worth(index: int) -> float:
            return best[index].worth[:, FITTED].mean() if index in best else 0.0

        for turn in range(max((len(line.ladders) for line in lines), default=0)):
            climbing = {
                i: list(own.ladders[turn]) for i, own in enumerate(lines) if own.ladders[turn:]
            }
            heights = dict.fromkeys(climbing, 0.0)
            while rungs := {index: own.pop(0) for index, own in climbing.items() if own}:
                new = self.scores({key: v for own in rungs.values() for key, v in own.items()})
                for index, values in rungs.items():
                    own = gains(old, new, lines[index].classes)
                    if _worth(own)[:, FITTED].mean() > fitted_worth(index) + _NEGLIGIBLE:
                        best[index] = _Step(values, _worth(own))
                    if (height := own[:, FITTED, 0].mean()) > heights[index] + self._least_rise:
                        heights[index] = max(height, heights[index])
                    elif any(new[name].any() for name in lines[index].classes):
                        del climbing[index]  # without any track, there is no slope to go by
        held = {index: step for index, step in best.items() if self._holds(step.worth)}
        self._adopt(old, [(lines[index].classes, step.values) for index, step in held.items()])

    def _adopt(self, old: Scores, changes: list[tuple[Sequence[str], Values]]) -> None:
        """Classes share detections, so their changes are checked once more as they will stand."""
        while changes:
            values = {key: value for _, own in changes for key, value in own.items()}
            new = self.scores(values)
            kept = [each for each in changes if self._holds(_worth(gains(old, new, each[0])))]
            if len(kept) == len(changes):
                if gains(old, new, list(old))[..., 0].mean(axis=1).min() > -self._margin / 2:
                    self.values = self.values | values
                return
            changes = kept
