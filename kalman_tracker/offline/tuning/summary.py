"""What `tune` found, and how it is printed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from kalman_tracker.offline.tuning.caveats import caveats
from kalman_tracker.offline.tuning.matrix_text import entries_of
from kalman_tracker.offline.tuning.noise_tuning import NoiseFit
from kalman_tracker.offline.tuning.track_keys import value_of
from kalman_tracker.offline.tuning.track_tuning import TrackResult
from kalman_tracker.offline.tuning.tunables import TAILS
from kalman_tracker.offline.tuning.validation import Accuracy, Validation
from kalman_tracker.parameters.settings import Settings

_MISFIT = 1.25  # a factor on the NIS that is worth a warning
_VALUE_HEADS = ("parameter", "old", "new", "standard error", "")


class Result(NamedTuple):
    settings: Settings  # the old ones
    values: dict[str, Any]  # the keys that change
    fit: NoiseFit | None
    failure: str  # why there is no fit
    tracks: TrackResult | None  # None if HOTA had no say
    total_scans: int

    @property
    def kept_fit(self) -> NoiseFit | None:
        return self.fit if self.tracks is None or self.tracks.keeps_noise else None


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _validation_row(sensor: str, when: str, sums: Validation, has_tails: bool) -> tuple[str, ...]:
    nis = bounds = "-"
    if sums.tracked and not has_tails:
        nis = f"{sums.nis / sums.tracked:.2f}"
        bounds = "{:.2f} to {:.2f}".format(*sums.bounds())
    tracked = f"{sums.tracked} of {sums.detections}"
    return sensor, when, tracked, nis, bounds, f"{sums.score / sums.detections:.2f}"


def _accuracy_row(when: str, sums: Accuracy) -> tuple[str, ...]:
    shares = (f"{inside / sums.truths:.0%}" for inside in (sums.inside_95, sums.inside_50))
    return when, str(sums.truths), f"{sums.rmse:.3g}", *shares


def _has_tails(settings: Settings, values: Mapping[str, Any]) -> bool:
    """The mean NIS then rests on a few outliers, and has no bounds."""
    return TAILS in values or settings.filter.degrees_of_freedom is not None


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
    yield from caveats(fit.estimate, fit.values)
    yield ""
    yield f"Fitted to {fit.scans} of {result.total_scans} scans. On held-out data:"
    checks = (("old", fit.before, dict[str, Any]()), ("new", fit.after, fit.values))
    rows = [
        _validation_row(sensor, when, check.sensors[sensor], _has_tails(result.settings, values))
        for sensor in fit.after.sensors
        for when, check, values in checks
        if check.sensors[sensor].detections
    ]
    heads = ("sensor", "values", "tracked", "mean NIS", "95% bounds", "evidence")
    yield from _table([heads, *rows])
    if rows := [
        _accuracy_row(when, own.accuracy) for when, own, _ in checks if own.accuracy.truths
    ]:
        yield ""
        yield from _table([("values", "truths", "RMSE", "inside 95%", "inside 50%"), *rows])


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
    if fit.retreat:
        yield fit.retreat
    elif result.tracks and (harm := fit.after.harm(fit.before)):
        yield f"The fitted noise was kept for its HOTA, but on the held-out data {harm}."
    unfitted = fit.estimate.found.is_held
    if fit.has_truth and not fit.after.accuracy.truths:
        yield "The last fifth of the recording has no truth, so the new values are unchecked by it."
    for name, sums in fit.after.sensors.items():
        if not sums.tracked:
            yield f"{name} updated no track in the held-out data, so its values are unchecked."
            continue
        if unfitted or fit.has_truth or _has_tails(result.settings, fit.values):
            continue
        low, high = sums.bounds(0.999)
        low = 0.0 if name in fit.estimate.constant else low
        mean, expected = sums.nis / sums.tracked, sums.expected_nis / sums.tracked
        if not min(low, expected / _MISFIT) <= mean <= max(high, expected * _MISFIT):
            yield (
                f"{name} has a mean NIS of {mean:.2f} on the held-out data, where {expected:.2f} "
                "is expected: its noise changes with time, is not Gaussian, or the model misfits."
            )
