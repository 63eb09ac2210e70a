"""The array types, quick tests of masks, and the unit of time."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Texts = NDArray[Any]  # dtype object, holding str

NANOSECONDS = 1_000_000_000
NO_ROWS = np.empty(0, np.int64)


@lru_cache(maxsize=64)
def all_true(count: int) -> Mask:
    """A shared mask, which cannot be written to."""
    mask = np.ones(count, bool)
    mask.flags.writeable = False
    return mask


def is_all(mask: Mask) -> bool:
    """`mask.all()`, which on a short mask takes ten times as long."""
    return 0 not in mask.tobytes()


def is_any(mask: Mask) -> bool:
    """`mask.any()`, likewise."""
    return 1 in mask.tobytes()


def to_nanoseconds(seconds: float) -> int:
    """Round to whole nanoseconds; the split keeps a Unix time's fraction exact."""
    whole, fraction = divmod(seconds, 1.0)
    return int(whole) * NANOSECONDS + round(fraction * NANOSECONDS)
