"""All that the likelihood depends on, as one vector.

It starts with the file's `Tunables`. Each field's `bias` and the tails follow. Their variances,
times and degrees of freedom are logarithms, so that an infinity stands for what a file leaves out.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.models.expressions.matrices import Axis, MatrixReader
from kalman_tracker.offline.tuning.matrix_text import EXACT, number_text, rounded
from kalman_tracker.offline.tuning.tunables import TAILS, Tunables

_FOR_EVER = 1e6  # seconds: the time of a constant error, where other fields need one


def _written(numbers: Floats, digits: int) -> float | str:
    """One number if all fields agree."""
    entries = [rounded(number, digits) for number in numbers.tolist()]
    return entries[0] if len(set(entries)) == 1 else " ".join(map(number_text, entries))


class Unknowns:
    """The vector's layout. The attributes that name its parts are indices."""

    def __init__(self, tunables: Tunables):
        self.tunables, self.settings, free = tunables, tunables.settings, tunables.free
        sensors = self.settings.sensors
        self.sensors = list(sensors)
        self.fields = [(name, field) for name, own in sensors.items() for field in own.fields]
        count, width = len(free), len(self.fields)
        self.process = np.flatnonzero([u.process for u in free])
        self.sensing = np.flatnonzero([bool(u.sensors) and not u.is_offset for u in free])
        self.offsets = np.flatnonzero(tunables.is_offset)
        self.noises = np.flatnonzero(~tunables.is_offset)
        # An offset of all sensors takes up the lag or lead of a poor motion model, which would
        # otherwise be blamed on one sensor's clock. It is never written.
        self.common_offset = count
        self.smoothness = count + 1  # the factor on a Gauss-Markov acceleration; nor is that
        self.truth_offset = count + 2  # of all inputs, against the truth's clock
        self.tails = count + 3
        biases = count + 4 + np.arange(3 * width).reshape(3, width)
        self.variance, self.time, self.mean = biases
        self.size = count + 4 + 3 * width
        self.stated = np.zeros(self.size)  # the file as it stands
        self.stated[biases] = np.hstack([*self._stated_biases()])
        self.stated[self.tails] = math.log(self.settings.filter.degrees_of_freedom or math.inf)

    def _stated_biases(self) -> Iterator[Floats]:
        reader = MatrixReader(self.settings.constants)
        for name, sensor in self.settings.sensors.items():
            key, own, axis = f"sensors.{name}.bias", sensor.bias, Axis(name, sensor.fields)
            variance = reader.densities(f"{key}.variance", own.variance, axis, 0.0)
            time = reader.densities(f"{key}.time", own.time, axis, np.inf)
            mean = reader.vector(f"{key}.mean", own.mean, axis) if own.mean else 0 * variance
            with np.errstate(divide="ignore"):
                logs = np.log([variance, time])
            yield np.vstack([logs, mean])

    def mask(self, *parts: Any) -> Mask:
        """True at these indices."""
        chosen = np.zeros(self.size, dtype=bool)
        for part in parts:
            chosen[part] = True
        return chosen

    def of(self, sensor: str) -> Mask:
        """A sensor's among `fields`."""
        return np.array([name == sensor for name, _ in self.fields])

    def unpinned(self, part: str) -> Mask:
        """The fields whose `bias.variance`, `.time` or `.mean` may change."""
        hold = self.tunables.pins.hold
        return ~np.array([hold(f"sensors.{name}.bias.{part}.{f}") for name, f in self.fields])

    def biased(self, guess: Floats) -> Mask:
        """The fields that have an error that persists."""
        return np.isfinite(guess[self.variance])

    def scaled(self, guess: Floats, factor: float) -> Floats:
        """With all variances that much larger, which leaves a filter's gains as they are."""
        noises = [i for i in self.noises if not self.tunables.free[i].key.endswith(".Q_scale")]
        chosen = self.mask(noises, self.variance[self.unpinned("variance")])
        return guess + math.log(factor) * chosen

    def values(self, guess: Floats, *, tidy: bool = False) -> dict[str, Any]:
        """The keys that a guess changes. `tidy` rounds them for people."""
        own = guess[: self.common_offset]
        values = self.tunables.values(own, tidy=tidy, common_offset=guess[self.truth_offset])
        digits, moved = 3 if tidy else EXACT, guess != self.stated
        times = np.minimum(np.exp(guess[self.time]), _FOR_EVER)
        for name in self.sensors:
            mine = self.of(name)
            times[mine & ~self.biased(guess)] = times[mine & self.biased(guess)].max(initial=1.0)
            for part, indices, numbers in (
                ("variance", self.variance, np.exp(guess[self.variance])),
                ("time", self.time, times),
                ("mean", self.mean, guess[self.mean]),
            ):
                if moved[indices[mine]].any():
                    values[f"sensors.{name}.bias.{part}"] = _written(numbers[mine], digits)
        if moved[self.tails]:
            values[TAILS] = rounded(math.exp(guess[self.tails]), 3)
        return values
