"""The rows of the table of old and new values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from kalman_tracker.offline.tuning.maximum_likelihood import WEAK, WEAK_OFFSET, Measured
from kalman_tracker.offline.tuning.tunables import Tunable, Tunables

PINNED = "pinned"
UNDETERMINED = "the data cannot determine it: left alone"
_BOUNDED = "poorly determined, but the data rule out the old value"
_NO_OFFSET = "no offset shows: left alone"


class Line(NamedTuple):
    """One row of the table of values."""

    label: str
    old: str
    new: str = ""  # empty if it is left alone
    error: str = ""
    note: str = ""


def fitted_line(
    tunables: Tunables, tunable: Tunable, values: Mapping[str, Any], error: float, determined: bool
) -> Line:
    """For a noise or a time offset."""
    line = Line(tunable.label, tunables.shown(tunable, {}), note=UNDETERMINED)
    new = tunables.shown(tunable, values)
    if tunable.is_offset:
        if error > WEAK_OFFSET:
            return line
        line = line._replace(error=f"{error:.2g} s", note=_NO_OFFSET)
        return line._replace(new=new, note="") if tunable.key in values else line
    if not determined:
        return line
    if error > WEAK:
        return line._replace(new=new, error=f"over {WEAK:.0%}", note=_BOUNDED)
    share = error * max(map(abs, tunable.powers.values()))
    return line._replace(new=new, error=f"{share:.1%}", note="")


def count_line(key: str, old: float, rate: Measured | None, pinned: bool) -> Line:
    """For a detection probability or a clutter density."""
    if rate is None:
        return Line(key, f"{old:g}", note=PINNED if pinned else UNDETERMINED)
    return Line(key, f"{old:g}", f"{rate.value:.3g}", f"{rate.error:.2g}")
