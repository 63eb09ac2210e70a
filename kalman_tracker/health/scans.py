"""What is wrong with an input's scans themselves: with their stamps, or their values."""

from collections.abc import Iterator

import numpy as np

from kalman_tracker.health.counters import InputCounters
from kalman_tracker.health.problem import ERROR, MIN_SAMPLES, WARN, Problem, input_key
from kalman_tracker.parameters.settings import Settings

_BUNCHED = 0.2  # of the scans; stamps at random times come so close far more rarely


def scan_problems(
    name: str, counters: InputCounters, settings: Settings, over: bool
) -> Iterator[Problem]:
    """`over` says that no more scans will come."""
    yield from _stamps(name, counters)
    yield from _values(name, counters)
    total, scans = counters.counts["detections"], counters.counts["scans"]
    if counters.counts["excluded"] == total >= (1 if over else MIN_SAMPLES):
        text = f"None of its {total:.0f} detections meets sensors.{name}.where."
        yield Problem(WARN, "where", text)
    elif over and scans and not total and name in settings.sensors:
        yield Problem(WARN, "empty", "Every scan is empty: check the detector.")


def _stamps(name: str, counters: InputCounters) -> Iterator[Problem]:
    recent, key = counters.recent(), input_key(name)
    if recent["stuck"]:
        cure = f"give each scan its own, or for messages set {key}.stamp to arrival"
        yield Problem(WARN, "same_stamp", f"The stamp does not change: {cure}.")
        return
    cure = "Stamp each scan with the time at which it was taken."
    if recent["jittered"]:
        error = np.format_float_positional(1e3 * counters.jitter, 2, fractional=False, trim="-")
        yield Problem(
            WARN,
            "jitter",
            f"Stamps are bunched or jittered by about {error} ms, while the "
            f"detections move evenly, so that error is added to their noise. {cure} If they "
            "are true, raise the motion's noise.",
        )
    elif recent["bunched"] >= max(MIN_SAMPLES, _BUNCHED * recent["scans"]):
        yield Problem(
            WARN,
            "jitter",
            f"Stamps are bunched: {recent['bunched']:.0f} of {recent['scans']:.0f} follow the "
            f"last far sooner than the mean period. {cure}",
        )
    if recent["history_cut"]:
        yield Problem(
            WARN,
            "history",
            "The history is full, so late scans may be dropped and smoothing cut short: check that "
            "the stamps advance, or lower timing.window and output.lag.",
        )


def _values(name: str, counters: InputCounters) -> Iterator[Problem]:
    recent, key, causes = counters.recent(), input_key(name), counters.causes
    if recent["shared_id"]:
        yield Problem(
            WARN,
            "shared_id",
            f"Several detections of one scan have the id {causes['shared_id']!r}, so all but one "
            f"are left out: give each target its own, or set {key}.associate_by_id to false.",
        )
    if recent["filter"]:
        yield Problem(WARN, "filter", causes["filter"])
    if recent["invalid"]:
        yield Problem(
            ERROR if recent["invalid"] >= 0.9 * recent["detections"] else WARN,
            "invalid",
            f"Invalid detections: {recent['invalid']:.0f} of {recent['detections']:.0f}. Look "
            "for NaN, infinity, a zero quaternion, a bad covariance or no fix at the source.",
        )
    if recent["over_limit"]:
        text = f"No more tracks can start: raise limits.tracks or {key}.min_score."
        yield Problem(WARN, "over_limit", text)
