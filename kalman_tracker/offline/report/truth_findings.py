"""What the truth says of the covariance. It overrules what the innovations suggest."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kalman_tracker.offline.report.finding import ReportFinding, figure, listed
from kalman_tracker.offline.report.truth_metrics import BAND, WHOLE, TruthMetrics

_FALSE_ALARM = 1e-3
_ENOUGH = 50  # pairs
_TOO_OFTEN_OUTSIDE = 0.12  # of BAND: the errors are then 1.7 times what the covariance says
_FAR_TOO_LARGE, _OFTEN_OUTSIDE = 3.0, 0.03  # a mean NEES, unless a few pairs alone make it
_FAR_TOO_SMALL = 1 / 9
_ROOM = 1.4  # by which the NEES must be off, for a change of the noise to be borne out


def _ratio(metrics: TruthMetrics, name: str) -> float:
    """The mean NEES over what it should be. NaN without enough pairs."""
    if metrics.sums.total(f"count {name}") < _ENOUGH:
        return math.nan
    return metrics.mean("nees", name) / (len(metrics.jointly) if name == WHOLE else 1)


def _is_overconfident(metrics: TruthMetrics, name: str) -> bool:
    """Most of the time, or by far for a part of it."""
    outside, ratio = metrics.mean("outside", name), _ratio(metrics, name)
    if ratio > _FAR_TOO_LARGE and outside > _OFTEN_OUTSIDE:
        return True
    is_sure = metrics.sums.mean_differs(f"outside {name}", f"count {name}", 1 - BAND, _FALSE_ALARM)
    return outside > _TOO_OFTEN_OUTSIDE and is_sure and math.isfinite(ratio)


def _overconfidence(metrics: TruthMetrics) -> Iterator[ReportFinding]:
    states = [name for name in metrics.names if _is_overconfident(metrics, name)]
    if not states and not _is_overconfident(metrics, WHOLE):
        return
    sizes = [f"{figure(math.sqrt(metrics.mean('nees', name)))} times in {name}" for name in states]
    whole = metrics.mean("nees", WHOLE)
    worst = max([*states, WHOLE], key=lambda name: np.nan_to_num(metrics.mean("outside", name)))
    detail = f"The truth is outside the {BAND:.0%} region {metrics.mean('outside', worst):.0%} of "
    detail += f"the time, and the mean NEES is {figure(whole)} where "
    detail += f"{len(metrics.jointly)} is right."
    for name in states:
        if (mean := metrics.mean("sum", name)) ** 2 > metrics.mean("squares", name) / 2:
            detail += f" {name} is off by {figure(mean)} on average, which looks like a bias."
    size = listed(sizes or [f"{figure(math.sqrt(whole / len(metrics.jointly)))} times"])
    claim = f"the filter is overconfident: errors exceed its sigma by {size}"
    yield ReportFinding("overconfident", "truth", claim, detail + _cure(metrics))


def _underconfidence(metrics: TruthMetrics) -> Iterator[ReportFinding]:
    states = [name for name in metrics.names if 0 < _ratio(metrics, name) < _FAR_TOO_SMALL]
    if sizes := [f"{figure(_ratio(metrics, name) ** -0.5)} times in {name}" for name in states]:
        claim = f"the filter is underconfident: its sigma exceeds the errors by {listed(sizes)}"
        detail = "Gates are wider than they need be, and so are the margins of whatever reads it."
        yield ReportFinding("underconfident", "truth", claim, detail + _cure(metrics))


def _cure(metrics: TruthMetrics) -> str:
    return " tune --truth fits the covariance to these errors." if metrics.is_single else ""


def judged_by_truth(found: Sequence[ReportFinding], metrics: TruthMetrics) -> list[ReportFinding]:
    """The findings that the truth bears out, and its own."""
    if not metrics.sums.total("pairs"):
        has_stamps = metrics.sums.total("stamps")
        cause = "no track is near it" if has_stamps else "its stamps are not the scans'"
        detail = "Check that it has the recording's clock, frame and units."
        claim = f"nothing could be compared, as {cause}"
        return [*found, ReportFinding("no_truth", "truth", claim, detail)]
    ratios = {n: ratio for n in metrics.names if math.isfinite(ratio := _ratio(metrics, n))}
    if not ratios:
        return list(found)
    place = [ratios[name] for name in "xyz" if name in ratios] or list(ratios.values())
    too_sure = list(_overconfidence(metrics))
    may_rise = bool(too_sure) or max(ratios.values()) > _ROOM
    may_fall = not too_sure and max(place) < _ROOM
    borne_out = {
        **dict.fromkeys(("noisier", "wilder", "larger"), may_rise),
        **dict.fromkeys(("persistent", "correlated"), bool(too_sure) or np.mean(place) > _ROOM),
        **dict.fromkeys(("quieter", "smaller"), may_fall and max(place) < 1 / _ROOM),
        "calmer": may_fall and min(ratios.values()) < 1 / _ROOM,
    }
    kept = [finding for finding in found if borne_out.get(finding.kind, True)]
    return [*kept, *too_sure, *_underconfidence(metrics)]
