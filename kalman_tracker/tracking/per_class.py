"""A setting that `classes.NAME` may replace, looked up for many tracks or detections at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kalman_tracker.arrays import Texts
from kalman_tracker.parameters.settings import Settings


class PerClass:
    """One key of the `classes` sections, and the value for every other class."""

    def __init__(
        self, settings: Settings, key: str, usual: float, convert: Callable[[float], float] = float
    ):
        values = {name: getattr(own, key) for name, own in settings.classes.items()}
        self.usual = convert(usual)
        self.own = {name: convert(value) for name, value in values.items() if value is not None}
        # As arrays, since NumPy would otherwise convert them anew in each comparison.
        self._cases = [(np.array(n, dtype=object), np.array(v)) for n, v in self.own.items()]

    def of(self, classes: Texts | None) -> Any:
        """A value per row, or one number if all rows share it."""
        values: Any = self.usual
        if classes is not None:
            for name, value in self._cases:
                values = np.where(classes == name, value, values)
        return values
