"""The rows of the table of old and new values."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from kalman_tracker.arrays import Floats
from kalman_tracker.offline.tuning.conclusion import Conclusion
from kalman_tracker.offline.tuning.maximum_likelihood import WEAK, WEAK_OFFSET, Measured
from kalman_tracker.offline.tuning.tunables import TAILS, Tunable, Tunables, offset_key
from kalman_tracker.offline.tuning.unknowns import Unknowns

PINNED = "pinned"
UNDETERMINED = "the data cannot determine it: left alone"
_BOUNDED = "poorly determined, but the data rule out the old value"
_NOT_LOWERED = "not lowered: see below"
_NOT_UPHELD = "did not hold up: left alone"
_KEPT = "keeps the file's total variance"
_NO_OFFSET = "no offset shows: left alone"


class Line(NamedTuple):
    """One row of the table of values."""

    label: str
    old: str
    new: str = ""  # empty if it is left alone
    error: str = ""
    note: str = ""


def _tunable_line(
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


def _share(error: float) -> str:
    return f"over {WEAK:.0%}" if error > WEAK else f"{error:.1%}"


def _bias_lines(u: Unknowns, found: Conclusion, guess: Floats) -> Iterator[Line]:
    def shown(value: float) -> str:
        return f"{value:.3g}" if value and math.isfinite(value) else "-"

    for part, indices in (("mean", u.mean), ("variance", u.variance), ("time", u.time)):
        for (name, field), index, is_kept in zip(u.fields, indices, found.kept, strict=True):
            if guess[index] == u.stated[index]:
                continue
            label = f"sensors.{name}.bias.{part}" + f".{field}" * bool(u.of(name).sum() > 1)
            error, pair = found.errors[index], (u.stated[index], guess[index])
            if part == "mean":
                yield Line(label, shown(pair[0]), shown(pair[1]), f"{error:.2g}")
            else:
                old, new = (shown(math.exp(value)) for value in pair)
                yield Line(label, old, new, *(("", _KEPT) if is_kept else (_share(error), "")))


def fitted_lines(u: Unknowns, found: Conclusion, guess: Floats) -> Iterator[Line]:
    """A line on each noise and clock, and on what else changes. `guess` is what is written."""
    tunables, values = u.tunables, u.values(guess, tidy=True)
    for index, tunable in enumerate(tunables.free):
        line = _tunable_line(
            tunables, tunable, values, found.errors[index], found.determined[index]
        )
        if line.new and not guess[index]:
            note = _NOT_UPHELD if found.guess[index] else _NOT_LOWERED
            line = Line(line.label, line.old, note=note)
        if not (tunable.is_offset and guess[u.truth_offset]):
            yield line
    for key in map(offset_key, u.settings.inputs) if guess[u.truth_offset] else ():
        old, error = u.settings.given.get(key, 0.0), f"{found.errors[u.truth_offset]:.2g} s"
        yield Line(key, str(old), str(values[key]), error, "against the truth's clock")
    yield from (Line(own.label, tunables.shown(own, {}), note=PINNED) for own in tunables.pinned)
    yield from _bias_lines(u, found, guess)
    if TAILS in values:
        yield Line(TAILS, f"{u.settings.filter.degrees_of_freedom or '-'}", str(values[TAILS]))


def gate_line(key: str, old: float, new: float) -> Line:
    return Line(key, f"{old:g}", f"{new:g}", note="the old one would shut the track out")


def count_line(key: str, old: float, rate: Measured | None, pinned: bool) -> Line:
    """For a detection probability or a clutter density."""
    if rate is None:
        return Line(key, f"{old:g}", note=PINNED if pinned else UNDETERMINED)
    return Line(key, f"{old:g}", f"{rate.value:.3g}", f"{rate.error:.2g}")
