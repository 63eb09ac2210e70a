"""All findings. Those made here rest on the whole recording, as the user's settings track it."""

import math
from collections.abc import Iterator

import numpy as np

from kalman_tracker.health.problem import input_key
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.offline.report.biases import SURE
from kalman_tracker.offline.report.finding import ReportFinding, duration, figure, listed
from kalman_tracker.offline.report.fit_findings import fit_findings
from kalman_tracker.offline.report.run_log import RunLog
from kalman_tracker.offline.report.sample_fit import SampleFit
from kalman_tracker.offline.report.sensor_log import SensorLog
from kalman_tracker.offline.report.truth_findings import judged_by_truth
from kalman_tracker.offline.tally import UNDELIVERED

OTHER_CLOCK = 60.0  # seconds of delay that mean simulated time, not latency
_FALSE_ALARM = 1e-4  # of one test
_ENOUGH = 50  # detections or pairs, before they are judged
_SLOW, _AHEAD = 0.2, 0.02  # seconds
_MORE_REFUSALS = 0.1  # than `detection_probability` explains
_MOSTLY = 0.8
_NIS_MARGIN, _NIS_SPANS = 1.5, 8
_BIASED = 0.4  # sigmas


def _losses(run: RunLog, log: SensorLog) -> Iterator[ReportFinding]:
    name, total = log.name, log.count("detections")
    status = next((status for status in run.statuses if status.name == name), None)
    values = status.values if status else {}
    lost = [
        f"{values[kind]} {words}" for kind, words in UNDELIVERED.items() if int(values.get(kind, 0))
    ]
    if status and lost:
        claim = f"of {values['messages']} messages, {listed(lost)}"
        yield ReportFinding("lost", name, claim, status.message)
    elif not log.count("scans"):
        cure = "Check its topic, or the column named sensor."
        yield ReportFinding("silent", name, "the recording has no scan of it", cure)
    elif status and status.level:
        claim = "not all messages could be used as they came"
        yield ReportFinding("lost", name, claim, status.message)
    if invalid := log.count("invalid"):
        yield ReportFinding(
            "invalid",
            name,
            f"{invalid:,} of {total:,} detections {'is' if invalid == 1 else 'are'} invalid",
            "Such a detection is left out. Look for an empty value, NaN, infinity, a zero "
            "quaternion or a bad covariance at the source.",
        )
    if log.count("below_score") == total - log.count("excluded") > 0:
        yield ReportFinding("score", name, "every detection scores too low", "Lower its min_score.")
    if over := log.count("over_limit"):
        claim = f"{over:,} of {total:,} detections could not start a track"
        yield ReportFinding("limit", name, claim, "Raise limits.tracks.")
    if log.warnings:
        claim = f"the filter warned at {log.warnings:,} scans"
        yield ReportFinding("filter", name, claim, log.warning)


def _delay(run: RunLog, log: SensorLog) -> Iterator[ReportFinding]:
    if not log.delays.items:
        return
    usual, high = np.percentile([delay for _, delay in log.delays.items], [50, 95]).tolist()
    window, key = run.settings.timing.window, input_key(log.name)
    if abs(usual) > OTHER_CLOCK:
        return
    if usual < -_AHEAD:
        yield ReportFinding(
            "delay",
            log.name,
            f"messages arrive {duration(-usual)} before their stamps",
            f"Its clock is ahead of the recorder's: synchronise them, or set {key}.time_offset.",
        )
    elif usual > _SLOW or high > 2 * _SLOW:
        share = "messages arrive" if usual > _SLOW else "one message in 20 arrives over"
        yield ReportFinding(
            "delay",
            log.name,
            f"{share} {duration(usual if usual > _SLOW else high)} after "
            f"{'their stamps' if usual > _SLOW else 'its stamp'}",
            f"The median is {duration(usual)} and the 95th percentile {duration(high)}. Tracks are "
            f"that much older, and a message is dropped if it is more than timing.window, "
            f"{duration(window)}, behind the others. Look for a slow detector, a long queue or a "
            "clock that is behind.",
        )


def _rejections(run: RunLog, log: SensorLog, fit: SampleFit | None) -> Iterator[ReportFinding]:
    """Clutter is rejected too, so only detections of targets count."""
    name, usable, tracked = log.name, log.usable, log.count("tracked")
    sensor, key = run.engine.sensors[name], input_key(name)
    if usable < _ENOUGH:
        return
    cure = f"Mend any other finding first; then widen {key}.gate, or look for outliers."
    if fit and tracked < _MOSTLY * usable:
        real = sum(fit.fitted.hits(name).values())
        taken = fit.as_stated().log(name).count("tracked")
        if real >= _ENOUGH and taken < _MOSTLY * real:
            claim = f"{1 - taken / real:.0%} of its detections of targets are rejected"
            evidence = f"In the sample, {real:,} detections follow targets once the noise is fitted"
            detail = f"{evidence}, but only {taken:,} update a confirmed track. {cure}"
            yield ReportFinding("rejections", name, claim, detail)
            return
    usual = 1 - sensor.settings.detection_probability * log.gate
    spread = math.sqrt(usual * (1 - usual) / max(log.chances, 1))
    share = log.refusals / max(log.chances, 1)
    is_map = isinstance(sensor.measurement, Mapped)
    if log.chances >= _ENOUGH and share > usual + max(_MORE_REFUSALS, SURE * spread) and not is_map:
        yield ReportFinding(
            "rejections",
            name,
            f"in {share:.0%} of scans a track gets nothing while detections are rejected",
            f"{key}.detection_probability and the gate explain {usual:.0%}. {cure} If it often "
            "misses targets among clutter, lower its detection_probability.",
        )
    elif tracked < usable / 100 and run.tracks.count:
        yield ReportFinding(
            "rejections",
            name,
            f"{usable - tracked:,} of {usable:,} detections fit no track",
            "Unless they are all clutter, check its frame, its units and its R.",
        )


def _nis(log: SensorLog) -> Iterator[ReportFinding]:
    """A misfit that the fit has not explained, as one that lasts for a part of the recording."""
    for count in (1, _NIS_SPANS):
        spans = log.sums.split(count)
        mean, low, high, expected = log.nis(spans, 1 - _FALSE_ALARM / count)
        above = mean > np.maximum(high, expected * _NIS_MARGIN)
        below = mean < np.minimum(low, expected / _NIS_MARGIN)
        wrong = (above if above.any() else below) & (spans["tracked"] >= _ENOUGH / 2)
        if not wrong.any():
            continue
        first, last = np.flatnonzero(wrong)[[0, -1]]
        start, end = spans.edges[first], spans.edges[last + 1]
        when = f" between {start:.0f} s and {end:.0f} s" if count > 1 else ""
        seen, due = (
            spans[name][wrong].sum() / spans["tracked"][wrong].sum() for name in ("nis", "expected")
        )
        yield ReportFinding(
            "larger" if above.any() else "smaller",
            log.name,
            f"errors are {'larger' if above.any() else 'smaller'} than the filter expects{when}",
            f"The mean NIS is {figure(seen)}, where {figure(due)} is right. The fit found no "
            "constant R or Q to blame. For noise that changes, see adaptive_noise; for "
            "manoeuvres, an IMM.",
        )
        return


def _mean_innovation(log: SensorLog) -> Iterator[ReportFinding]:
    for field, mean in zip(log.fields, log.moment("sum").tolist(), strict=True):
        is_large = abs(mean) > _BIASED and log.count(f"count {field}") >= _ENOUGH
        if is_large and log.sums.mean_differs(f"sum {field}", f"count {field}", 0.0, _FALSE_ALARM):
            yield ReportFinding(
                "bias",
                log.name,
                f"{field} reads {figure(abs(mean))} sigma {'above' if mean > 0 else 'below'} the "
                "prediction on average",
                "Either the sensor or the control input is biased, or targets keep accelerating "
                "in a way that the motion model lacks.",
            )


def _why_no_track(run: RunLog) -> str:
    if warnings := run.engine.warnings():
        return " ".join(warnings)
    causes = [
        f"{name}: {problem.text}"
        for name in run.settings.sensors
        for problem in run.monitor.problems(name, over=True)
        if problem.level
    ]
    return " ".join(causes) or "No detection could be used."


def findings(run: RunLog, fit: SampleFit | None) -> list[ReportFinding]:
    """Faults of the input first, then those of the settings, then their effects."""
    inputs = run.inputs.values()
    sensors = [run.inputs[name] for name in run.settings.sensors]
    found = [finding for log in inputs for finding in _losses(run, log)]
    if not run.tracks.count:
        found.append(
            ReportFinding("no_track", "tracks", "no track was published", _why_no_track(run))
        )
    causes = fit_findings(fit, run) if fit else []
    found += causes
    found += [finding for log in inputs for finding in _delay(run, log)]
    # One sensor's fault shows in every sensor's innovations.
    if not any(cause.kind in ("bias", "lag") for cause in causes):
        found += [finding for log in sensors for finding in _mean_innovation(log)]
    if not causes:
        found += [finding for log in sensors for finding in _nis(log)]
    found += [finding for log in sensors for finding in _rejections(run, log, fit)]
    return judged_by_truth(found, run.metrics) if run.metrics else found
