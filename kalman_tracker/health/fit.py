"""How a sensor's detections fit the tracks, and what to change if they do not."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.filters import chi_square
from kalman_tracker.health.counters import Counts, InputCounters, Streak
from kalman_tracker.health.problem import MIN_SAMPLES, OK, WARN, Problem
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.jipda import is_probabilistic

NIS_MARGIN = 1.5  # a smaller misfit is not worth retuning, however certain it is
_SHUT_OUT = 10  # scans in a row


class Consistency(NamedTuple):
    """The recent mean NIS, and where it should be."""

    mean: float
    expected: float
    low: float
    high: float


def consistency(counts: Counts, gate: float, confidence: float) -> Consistency | None:
    """Chi-square bounds on a mean NIS. The gate cuts off the tail, which lowers them."""
    count, freedom = counts["nis_count"], counts["nis_freedom"]
    if not freedom:
        return None
    size = round(freedom / count)
    expected = chi_square.gated_mean(gate, size) / size * freedom / count
    tails = (1 - confidence) / 2, (1 + confidence) / 2
    low, high = (chi_square.quantile(p, int(freedom)) / freedom * expected for p in tails)
    return Consistency(counts["nis_sum"] / count, expected, low, high)


def noise_key(settings: Settings, name: str) -> str:
    """Where a sensor's R comes from."""
    own = settings.sensors[name]
    return (
        f"sensors.{name}.R" if own.covariance == "yaml" and own.R else "the detections' covariance"
    )


def misfit_cure(settings: Settings, name: str) -> str:
    """The end of a sentence on detections that fit no track."""
    return (
        f"raise {noise_key(settings, name)} or the motion's noise, raise motion.P0 for fast "
        f"targets, or check the sensor's frame and units."
    )


def slowness(counts: Counts, settings: Settings) -> str:
    """A sentence if a new track times out between two scans; else ""."""
    rules, period = settings.tracks, counts["gap_sum"] / max(counts["gaps"], 1) / NANOSECONDS
    needs_proof = (
        rules.confirm_hits > 1 or rules.confirm_evidence is not None or is_probabilistic(settings)
    )
    limits = {"tentative_timeout": rules.tentative_timeout} if needs_proof else {}
    limits["timeout"] = rules.timeout
    keys = [f"tracks.{key} from {limit:g} s" for key, limit in limits.items() if period > limit]
    if not keys or settings.targets == "single":
        return ""
    return (
        f"Scans come {period:.3g} s apart, so each new track ends before its second detection: "
        f"raise {' and '.join(keys)} to above that, or check that the stamps are in seconds."
    )


def disagreement(name: str, counters: InputCounters, settings: Settings) -> Problem | None:
    """A sensor that keeps missing the tracks which others keep hitting."""
    lockout, single = counters.lockout(), settings.targets == "single"
    others = sorted(lockout.others - {name})
    # Among many targets, a sensor may have tracks of its own.
    has_own = not (single or settings.sensors[name].associate_by_id)
    if lockout.scans < _SHUT_OUT or not others or (has_own and counters.recent()["accepted"]):
        return None
    noise = noise_key(settings, name)
    text = (
        f"It disagrees with {' and '.join(others)}: {_when(lockout)}, none of its detections fit "
        f"{'the track' if single else 'a track'} that the other side kept up. Either may be wrong: "
        f"check each one's frame, pose, units and time_offset, or raise {noise}."
    )
    if not single:
        text += f" If it cannot see those, set sensors.{name}.field_of_view and max_range."
    return Problem(WARN, "disagrees", text)


def _when(streak: Streak) -> str:
    return f"in {streak.scans} scans in a row from stamp {streak.since / NANOSECONDS:.3f}"


def _misfit(name: str, everyone: Mapping[str, InputCounters], settings: Settings) -> str:
    """A sentence if the sensor's detections fail to keep tracks going; else ""."""
    counters, sensor = everyone[name], settings.sensors[name]
    recent, cure = counters.recent(), misfit_cure(settings, name)
    started, hits = recent["started"], recent["nis_count"]
    if started > max(hits, 1) and (slow := slowness(recent, settings)):
        # A faster sensor may see this one's new tracks through.
        others = (each.recent() for each in everyone.values())
        return "" if any(each["accepted"] > each["nis_count"] for each in others) else slow
    if settings.targets == "single" and (lockout := counters.lockout()).scans >= _SHUT_OUT:
        return f"Its detections fit no track {_when(lockout)}. If the target was in view, {cure}"
    # Clutter is gated out too, but then tracks are not detected half as often as they should be.
    strays = min(started if sensor.starts_tracks else recent["gated_out"], recent["missed"])
    are_lost = strays >= max(MIN_SAMPLES, hits * (1 - sensor.detection_probability / 2))
    if are_lost or (started >= MIN_SAMPLES and recent["gaps"] > 1 and not recent["accepted"]):
        share = f"{recent['gated_out']:.0f} of {recent['detections']:.0f}"
        return f"{share} detections fit no track. Unless they are clutter, {cure}"
    return ""


def _room_for_tails(settings: Settings) -> float:
    """Student's t has a larger mean NIS, and a few of its outliers can double even that."""
    if (freedom := settings.filter.degrees_of_freedom) is None:
        return 1.0
    return (1 + 2 / max(freedom - 2, 1.0)) ** 2


def fit_problems(
    name: str, everyone: Mapping[str, InputCounters], settings: Settings
) -> Iterator[Problem]:
    """How a sensor's detections fit the tracks."""
    if text := _misfit(name, everyone, settings):
        yield Problem(WARN, "gated_out", text)
    recent, sensor = everyone[name].recent(), settings.sensors[name]
    noise = noise_key(settings, name)
    nis = consistency(recent, sensor.gate, 0.999)
    if nis is None or recent["nis_count"] < MIN_SAMPLES:
        return
    text = f"Mean NIS is {nis.mean:.2f} where {nis.expected:.2f} is expected"
    if nis.mean > max(nis.high, nis.expected * math.sqrt(NIS_MARGIN)) * _room_for_tails(settings):
        cure = f"errors are larger than stated, so raise {noise} or the motion's noise"
        yield Problem(WARN, "nis_high", f"{text}: {cure}.")
    elif nis.mean < min(nis.low, nis.expected / NIS_MARGIN):
        # An error that persists is real, but does not show in the innovations.
        cure = f"unless errors persist between scans, lower {noise} or the motion's noise"
        yield Problem(OK, "nis_low", f"({text}: {cure}.)")
