"""The array types, and the unit of time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Texts = NDArray[Any]  # dtype object, holding str

NANOSECONDS = 1_000_000_000


def all_true(count: int) -> Mask:
    """A new mask. `np.ones` is written in Python, and takes twice as long."""
    return ~np.zeros(count, bool)


def to_nanoseconds(seconds: float) -> int:
    """Round to whole nanoseconds; the split keeps a Unix time's fraction exact."""
    whole, fraction = divmod(seconds, 1.0)
    return int(whole) * NANOSECONDS + round(fraction * NANOSECONDS)
