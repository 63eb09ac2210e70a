"""A setting that `classes.NAME` may replace, looked up for many tracks or detections at once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kalman_tracker.arrays import Floats, Texts
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.class_names import ClassNames


class PerClass:
    """One key of the `classes` sections, and the value for every other class.

    `own` is by the section's name. `of` takes labels in any spelling.
    """

    def __init__(
        self, settings: Settings, key: str, usual: float, convert: Callable[[float], float] = float
    ):
        values = {name: getattr(own, key) for name, own in settings.classes.items()}
        self.usual = convert(usual)
        self.own = {name: convert(value) for name, value in values.items() if value is not None}
        self._by_label = ClassNames(settings.classes).lookup(self.own, self.usual)

    def of(self, classes: Texts | None) -> Any:
        """A value per row, or one number if all rows share it."""
        if classes is None or not self.own:
            return self.usual
        return np.fromiter(self._by_label.of(classes), type(self.usual), len(classes))


class MatricesByClass:
    """A matrix that some classes replace."""

    def __init__(self, settings: Settings, usual: Floats, own: Mapping[str, Floats]):
        self.usual, self.own = usual, own
        places = {name: place for place, name in enumerate(own, start=1)}
        self._places = ClassNames(settings.classes).lookup(places, 0)
        self._stack = np.array([usual, *own.values()])

    def of(self, classes: Texts | None) -> Floats:
        """A matrix per row, or one if all rows share it."""
        if classes is None or not self.own:
            return self.usual
        matrices: Floats = self._stack.take(self.places(classes), 0)
        return matrices

    def places(self, classes: Texts) -> list[int]:
        """For each row, which of `own` it has, counted from 1; 0 for the usual matrix."""
        return self._places.of(classes)
