"""One target's truth at any stamp, between the stamps of its own."""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints
from kalman_tracker.errors import InputError
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.offline.csv.cells import write_stamp
from kalman_tracker.offline.evaluation.truth import Truth

_LONGEST_GAP = NANOSECONDS * 21 // 20  # that is interpolated: a receiver at 1 Hz, with jitter
_NEAR = NANOSECONDS // 50  # beside a longer gap, a truth holds for this long
_RATE_SPAN = NANOSECONDS // 10  # either way; a shorter one would give the truth's noise


class Trajectory(NamedTuple):
    """The states that the truth has, in order of time."""

    space: Space  # of all states
    columns: list[int]
    stamps: Ints
    values: Floats

    @staticmethod
    def of(truth: Truth, space: Space, first: int, last: int) -> "Trajectory":
        """The rows between two stamps that have all values."""
        stamps, rows = [], []
        for objects in truth:
            if len(objects.ids) > 1:
                raise InputError(
                    f"{truth.path} has {len(objects.ids)} objects at stamp "
                    f"{write_stamp(int(objects.stamps[0]))}, but targets is single: keep one."
                )
            if first - _LONGEST_GAP <= objects.stamps[0] <= last + _LONGEST_GAP:
                stamps.append(objects.stamps[0])
                rows.append(objects.values[0, : len(truth.names)])
        values = np.reshape(rows, (len(rows), len(truth.names)))
        given = np.isfinite(values).any(axis=0)  # an empty column is as good as none
        whole = np.isfinite(values[:, given]).all(axis=1) & given.any()
        columns = space.indices(np.array(truth.names)[given])
        return Trajectory(
            space, columns, np.array(stamps, np.int64)[whole], values[whole][:, given]
        )

    def _at(self, stamps: Ints) -> Floats:
        own = self.space.alike(self.space.names[column] for column in self.columns)
        after = np.clip(np.searchsorted(self.stamps, stamps), 1, len(self.stamps) - 1)
        since, until = stamps - self.stamps[after - 1], self.stamps[after] - stamps
        is_between = (since >= 0) & (until >= 0) & (since + until <= _LONGEST_GAP)
        shares = np.where(is_between, since / (since + until), since > until)
        changes = own.subtract(self.values[after], self.values[after - 1])
        values = own.add(self.values[after - 1], shares[:, None] * changes)
        is_known = is_between | (np.minimum(np.abs(since), np.abs(until)) <= _NEAR)
        return np.where(is_known[:, None], values, np.nan)

    def about(self, stamps: Ints, estimates: Floats) -> Floats:
        """(N, 2, n): the truth less each estimate, and its rate. NaN where it is not known.

        Of several estimates at one stamp, only the last is compared.
        """
        result = np.full((len(stamps), 2, self.space.size), np.nan)
        if len(self.stamps) < 2:
            return result
        errors = []
        for shift in (0, -_RATE_SPAN, _RATE_SPAN):
            true = estimates.copy()
            true[:, self.columns] = self._at(stamps + shift)
            errors.append(self.space.subtract(true, estimates)[:, self.columns])
        result[:, 0, self.columns] = errors[0]
        rates = (errors[2] - errors[1]) * NANOSECONDS / (2 * _RATE_SPAN)
        result[:, 1, self.columns] = np.nan_to_num(rates)
        result[np.append(np.diff(stamps) == 0, False)] = np.nan
        return result
