"""What `tune` found, and how it is printed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from kalman_tracker.offline.tuning.matrix_text import entries_of
from kalman_tracker.offline.tuning.noise_tuning import NoiseFit
from kalman_tracker.offline.tuning.track_keys import value_of
from kalman_tracker.offline.tuning.track_tuning import TrackResult
from kalman_tracker.offline.tuning.validation import Validation
from kalman_tracker.parameters.settings import Settings

_WORSE = 5.0  # a loss of log likelihood that chance does not explain
_MISFIT = 1.25  # a factor on the NIS that is worth a warning
_VALUE_HEADS = ("parameter", "old", "new", "standard error", "")


class Result(NamedTuple):
    settings: Settings  # the old ones
    values: dict[str, Any]  # the keys that change
    fit: NoiseFit | None
    failure: str  # why there is no fit
    after: Mapping[str, Validation]  # the new values, on the fit's held-out data
    tracks: TrackResult | None  # None if HOTA had no say
    total_scans: int

    @property
    def kept_fit(self) -> NoiseFit | None:
        return self.fit if self.tracks is None or self.tracks.keeps_noise else None


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _validation_row(sensor: str, when: str, sums: Validation) -> tuple[str, ...]:
    nis = bounds = "-"
    if sums.tracked:
        nis = f"{sums.nis / sums.tracked:.2f}"
        bounds = "{:.2f} to {:.2f}".format(*sums.bounds())
    tracked = f"{sums.tracked} of {sums.detections}"
    return sensor, when, tracked, nis, bounds, f"{sums.score / sums.detections:.2f}"


def text(result: Result) -> Iterator[str]:
    if fit := result.kept_fit:
        yield from _noise(fit, result)
    elif result.fit:
        yield "The noise that the likelihood gives does not clearly raise HOTA, so it is not used."
        if offsets := [o for o in result.fit.lines if o.new and o.label.endswith(".time_offset")]:
            yield from _table([_VALUE_HEADS, *offsets])
    if result.tracks and result.tracks.before:
        yield from [""] * bool(result.fit)
        yield from _tracks(result.tracks, result)


def _noise(fit: NoiseFit, result: Result) -> Iterator[str]:
    yield from _table([_VALUE_HEADS, *fit.lines])
    if fit.estimate.reference:
        yield f"Time offsets are against {fit.estimate.reference}."
    for sensor, fields in fit.estimate.constant.items():
        yield f"{sensor} always has the same {' and '.join(fields)}, which the fit left out."
    if fit.estimate.is_gauss_markov:
        yield (
            "Targets keep turning or speeding up for longer than the motion model allows. R was "
            "fitted with room for that; a model with acceleration or turn rate may track better."
        )
    yield ""
    yield f"Fitted to {fit.scans} of {result.total_scans} scans. On held-out data:"
    rows = [
        _validation_row(sensor, when, by_sensor[sensor])
        for sensor in result.after
        for when, by_sensor in (("old", fit.before), ("new", result.after))
        if by_sensor[sensor].detections
    ]
    heads = ("sensor", "values", "tracked", "mean NIS", "95% bounds", "evidence")
    yield from _table([heads, *rows])


def _tracks(tracks: TrackResult, result: Result) -> Iterator[str]:
    def shown(value: Any) -> str:
        return "-" if value is None else " ".join(entries_of(value))

    changes = [
        (key, shown(value_of(result.settings, key)), shown(value))
        for key, value in sorted(tracks.values.items())
    ]
    if changes:
        yield from _table([("parameter, chosen by HOTA", "old", "new"), *changes])
    else:
        yield "No other value clearly raises HOTA."
    against = "the labels" if tracks.has_labels else "the smoothed tracks, for want of labels"
    yield ""
    yield f"HOTA against {against}, on {tracks.scans} of {result.total_scans} scans:"
    rows = [
        (name or "(all)", when, *(f"{part[0]:.1f}" for part in scores[name]))
        for name in tracks.before
        for when, scores in (("old", tracks.before), ("new", tracks.after))
    ]
    yield from _table([("class", "values", "fitted", "held out"), *rows])
    yield f"The similarity is {tracks.similarity.description}."
    yield from tracks.notes


def warnings(result: Result) -> Iterator[str]:
    """Reasons not to trust the new values."""
    if result.failure:
        yield f"The noise could not be fitted. {result.failure}"
    if result.tracks and not result.tracks.before:
        yield (
            "Too few detections form tracks to tune scores, confirmation, coasting and timeouts, "
            "or to check the noise by HOTA. Record for longer."
        )
    if result.kept_fit:
        yield from _noise_warnings(result.kept_fit, result)


def _noise_warnings(fit: NoiseFit, result: Result) -> Iterator[str]:
    if not fit.estimate.settled:
        yield "The association and the fit had not settled: tune again from the new file."
    old, new = (sum(v.score for v in each.values()) for each in (fit.before, result.after))
    if new < old - _WORSE:
        yield (
            "The new values do worse than the old on the held-out data: the recording may change "
            "near its end, or be too short."
        )
    for name, sums in result.after.items():
        if not sums.tracked:
            yield f"{name} updated no track in the held-out data, so its values are unchecked."
            continue
        if sums.tracks_far_fewer(before := fit.before[name]):
            yield (
                f"{name} has {sums.tracked} tracked detections in the held-out data, where the "
                f"old values had {before.tracked}. Its errors are at times far larger than "
                "usual: widen its gate, or pin its R."
            )
        low, high = sums.bounds(0.999)
        low = 0.0 if name in fit.estimate.constant else low
        mean, expected = sums.nis / sums.tracked, sums.expected_nis / sums.tracked
        if not min(low, expected / _MISFIT) <= mean <= max(high, expected * _MISFIT):
            yield (
                f"{name} has a mean NIS of {mean:.2f} on the held-out data, where {expected:.2f} "
                "is expected: its noise changes with time, is not Gaussian, or the model misfits."
            )
