"""A track's id, class and speed as text, placed so that those of a crowd stay legible."""

from functools import lru_cache

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.outputs.markers import shapes

LABEL_SIZE = 0.7  # of the letters of an id

_SMALLEST_ID = 0.7
# In letters: the room that a label needs along y, and along x for each character.
_LINE, _CHARACTER = 1.8, 0.34
_NEIGHBOURS = 6  # are enough, and bound the work where all tracks are in one place

_class_name = lru_cache(maxsize=256)(shapes.legible)


def label(name: str, speed: float | None) -> str:
    """A class and a speed, of which either may be missing."""
    return (_class_name(name) + ("" if speed is None else f" {speed:.1f} m/s")).strip()


def make_room(places: Floats, labels: list[str], letter: float) -> tuple[Floats, list[str]]:
    """Each id's share of its full size; and the labels, but for those that cover an older one."""
    shares, is_free = np.ones(len(places)), np.ones(len(places), bool)
    if len(places) > 1:
        from scipy.spatial import cKDTree  # slow to import, and one target never needs it

        spots = np.nan_to_num(places[:, :2] / letter).clip(-shapes.FURTHEST, shapes.FURTHEST)
        _, near = cKDTree(spots).query(spots, min(_NEIGHBOURS, len(spots)))
        gaps, widths = (
            np.abs(spots[near] - spots[:, None]),
            _CHARACTER * np.array([*map(len, labels)]),
        )
        covers = (gaps[..., 0] < (widths[near] + widths[:, None]) / 2) & (gaps[..., 1] < _LINE)
        is_free = np.where(covers, near, len(spots)).min(axis=1) >= np.arange(len(spots))
        shares = np.clip(0.7 * np.hypot(*gaps[:, 1].T), _SMALLEST_ID, 1.0)
    # Blank lines lift a label over its id, from wherever it is seen.
    rows = zip(labels, is_free.tolist(), strict=True)
    return shares, [f"{text}\n\n" if text and is_shown else "" for text, is_shown in rows]
