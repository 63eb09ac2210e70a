"""A setting that `classes.NAME` may replace, looked up for many tracks or detections at once."""

from collections.abc import Callable, Mapping
from itertools import repeat
from typing import Any

import numpy as np

from kalman_tracker.arrays import Floats, Texts
from kalman_tracker.parameters.settings import Settings


class PerClass:
    """One key of the `classes` sections, and the value for every other class."""

    def __init__(
        self, settings: Settings, key: str, usual: float, convert: Callable[[float], float] = float
    ):
        values = {name: getattr(own, key) for name, own in settings.classes.items()}
        self.usual = convert(usual)
        self.own = {name: convert(value) for name, value in values.items() if value is not None}

    def of(self, classes: Texts | None) -> Any:
        """A value per row, or one number if all rows share it."""
        if classes is None or not self.own:
            return self.usual
        values = map(self.own.get, classes.tolist(), repeat(self.usual))
        return np.fromiter(values, type(self.usual), len(classes))


class MatricesByClass:
    """A matrix that some classes replace."""

    def __init__(self, usual: Floats, own: Mapping[str, Floats]):
        self.usual, self.own = usual, own
        self._places = {name: place for place, name in enumerate(own, start=1)}
        self._stack = np.array([usual, *own.values()])

    def of(self, classes: Texts | None) -> Floats:
        """A matrix per row, or one if all rows share it."""
        if classes is None or not self.own:
            return self.usual
        matrices: Floats = self._stack.take([self._places.get(c, 0) for c in classes.tolist()], 0)
        return matrices
