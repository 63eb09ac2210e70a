"""What a filter knows of N tracks: a named tuple of arrays whose first axis is the track."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask

# Each filter has its own named tuple. Its first member is `means`, with the state as last axis.
Belief = Any
Columns = TypeVar("Columns", bound=tuple[Any, ...])


class Gaussians(NamedTuple):
    """A batch of normal distributions."""

    means: Floats  # (N, n)
    covariances: Floats  # (N, n, n)

    def are_finite(self) -> Mask:
        """The rows that hold nothing but numbers."""
        finite: Mask = np.isfinite(self.covariances.sum(axis=(1, 2)) + self.means.sum(axis=1))
        return finite

    def first(self, size: int) -> "Gaussians":
        """The marginal of the first states."""
        return Gaussians(self.means[:, :size], self.covariances[:, :size, :size])


def take(columns: Columns, rows: Ints) -> Columns:
    return tuple.__new__(type(columns), [column.take(rows, 0) for column in columns])


def join(first: Columns, second: Columns) -> Columns:
    return tuple.__new__(type(first), map(np.concatenate, zip(first, second, strict=True)))


def put(columns: Columns, rows: Ints, values: Columns) -> Columns:
    """A copy with the given tracks replaced."""
    copies = [column.copy() for column in columns]
    for copy, value in zip(copies, values, strict=True):
        copy[rows] = value
    return tuple.__new__(type(columns), copies)
