"""What `tune` found, and how it is printed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from kalman_tracker.offline.tuning.checking import Check
from kalman_tracker.offline.tuning.detecting import Rate
from kalman_tracker.offline.tuning.estimating import Estimate
from kalman_tracker.offline.tuning.fitting import WEAK, WEAK_OFFSET
from kalman_tracker.offline.tuning.unknowns import Unknown, Unknowns

PINNED = "pinned"
UNDETERMINED = "the data cannot determine it: left alone"
_BOUNDED = "poorly determined, but the data rule out the old value"
_NO_OFFSET = "no offset shows: left alone"
_WORSE = 5.0  # a loss of log likelihood that chance does not explain
_KEPT, _FEW = 0.8, 10  # the share of tracked detections that should remain, less some by chance
_MISFIT = 1.25  # a factor on the NIS that is worth a warning


class Line(NamedTuple):
    """One value."""

    label: str
    old: str
    new: str = ""  # empty if it is left alone
    error: str = ""
    note: str = ""


class Result(NamedTuple):
    """The outcome of tuning."""

    values: dict[str, Any]  # the keys that change
    lines: list[Line]
    estimate: Estimate
    before: Mapping[str, Check]  # on the held-out data
    after: Mapping[str, Check]
    fitted_scans: int
    total_scans: int


def fitted_line(
    unknowns: Unknowns, unknown: Unknown, values: Mapping[str, Any], error: float, determined: bool
) -> Line:
    """For a noise or a time offset."""
    line = Line(unknown.label, unknowns.shown(unknown, {}), note=UNDETERMINED)
    new = unknowns.shown(unknown, values)
    if unknown.is_offset:
        if error > WEAK_OFFSET:
            return line
        line = line._replace(error=f"{error:.2g} s", note=_NO_OFFSET)
        return line._replace(new=new, note="") if unknown.key in values else line
    if not determined:
        return line
    if error > WEAK:
        return line._replace(new=new, error=f"over {WEAK:.0%}", note=_BOUNDED)
    share = error * max(map(abs, unknown.powers.values()))
    return line._replace(new=new, error=f"{share:.1%}", note="")


def count_line(key: str, old: float, rate: Rate | None, pinned: bool) -> Line:
    """For a detection probability or a clutter density."""
    if rate is None:
        return Line(key, f"{old:g}", note=PINNED if pinned else UNDETERMINED)
    return Line(key, f"{old:g}", f"{rate.value:.3g}", f"{rate.error:.2g}")


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _check_row(sensor: str, when: str, check: Check) -> tuple[str, ...]:
    nis = bounds = "-"
    if check.tracked:
        nis = f"{check.nis / check.tracked:.2f}"
        bounds = "{:.2f} to {:.2f}".format(*check.bounds())
    tracked = f"{check.tracked} of {check.detections}"
    return sensor, when, tracked, nis, bounds, f"{check.score / check.detections:.2f}"


def text(result: Result) -> Iterator[str]:
    """The lines to print."""
    yield from _table([("parameter", "old", "new", "standard error", ""), *result.lines])
    if result.estimate.reference:
        yield f"Time offsets are against {result.estimate.reference}."
    for sensor, fields in result.estimate.constant.items():
        yield f"{sensor} always has the same {' and '.join(fields)}, which the fit left out."
    if result.estimate.is_smooth:
        yield (
            "Targets keep turning or speeding up for longer than the motion model allows. R was "
            "fitted with room for that; a model with acceleration or turn rate may track better."
        )
    yield ""
    yield f"Fitted to {result.fitted_scans} of {result.total_scans} scans. On held-out data:"
    rows = [
        _check_row(sensor, when, checks[sensor])
        for sensor in result.after
        for when, checks in (("old", result.before), ("new", result.after))
        if checks[sensor].detections
    ]
    heads = ("sensor", "values", "tracked", "mean NIS", "95% bounds", "evidence")
    yield from _table([heads, *rows])


def warnings(result: Result) -> Iterator[str]:
    """Reasons not to trust the new values."""
    if not result.estimate.settled:
        yield "The association and the fit had not settled: tune again from the new file."
    old, new = (sum(c.score for c in checks.values()) for checks in (result.before, result.after))
    if new < old - _WORSE:
        yield (
            "The new values do worse than the old on the held-out data: the recording may change "
            "near its end, or be too short."
        )
    for name, check in result.after.items():
        if not check.tracked:
            yield f"{name} updated no track in the held-out data, so its values are unchecked."
            continue
        if check.tracked < (before := result.before[name].tracked) * _KEPT - _FEW:
            yield (
                f"{name} has {check.tracked} tracked detections in the held-out data, where the "
                f"old values had {before}. Its errors are at times far larger than usual: widen "
                "its gate, or pin its R."
            )
        low, high = check.bounds(0.999)
        low = 0.0 if name in result.estimate.constant else low
        mean, expected = check.nis / check.tracked, check.expected_nis / check.tracked
        if not min(low, expected / _MISFIT) <= mean <= max(high, expected * _MISFIT):
            yield (
                f"{name} has a mean NIS of {mean:.2f} on the held-out data, where {expected:.2f} "
                "is expected: its noise changes with time, is not Gaussian, or the model misfits."
            )
