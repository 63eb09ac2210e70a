"""Finds stamps that say when a scan was received, and not when it was taken.

Uneven stamps may be true, so the detections decide. Of three scans in a row, take a target's
positions p0, p1, p2, and let w be the share of the time that passed before the second. True stamps
put p1 at p0 + w (p2 - p0). A sensor that runs evenly puts it half way, whatever the stamps say.
Wald's sequential test adds up which of the two happens.

A source that publishes by distance travelled also puts p1 half way, and its stamps are true. So
half way counts only where the motion model cannot explain p1's distance from the other place.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints, is_any
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import take
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.modes import ModeSet
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.measurement_noise import bend_noise
from kalman_tracker.tracking.step import Stepper
from kalman_tracker.tracking.table import Snapshot

_STAMPS = 64  # from which the period and the jitter are taken
_PAUSE = 50  # periods
_BUNCHED = NANOSECONDS // 1000  # a shorter gap, if also under a tenth of the period
_BRIEF = 5 * _BUNCHED  # a shorter gap is bunched too, if the detections say so
_LONGEST_BURST = 8  # scans
_UNEVEN = 0.05  # of w from one half
_TELLING = 3.0  # sigmas, for a distance not to be chance
_SAMPLE = 8  # targets
_MOST_COMPARED = 64  # values; a larger scan is never a frozen sensor's
# The chance that p1 is nearer to half way: with jitter, and by noise, clutter or a manoeuvre.
_IF_JITTERED, _IF_TRUE = 0.8, 0.25
_CLOSEST = 0.02  # of the distance between the two places; so no one scan is proof
_PROOF = 9.0  # log odds

_Triple = tuple[Detections, Detections, Detections]


class RecentScans(NamedTuple):
    """What one sensor's last scans say of its stamps."""

    stamps: tuple[int, ...] = ()
    scans: tuple[Detections, ...] = ()  # the last two
    log_odds: float = 0.0
    is_jittered: bool = False

    def after(
        self, scan: Detections, stepper: Stepper, now: Snapshot
    ) -> tuple["RecentScans", Detections]:
        """With one more scan; and that scan, with what they say of it."""
        stamps, scans, log_odds, is_jittered = self
        if not stamps:
            return RecentScans((scan.stamp,), (scan,)), scan
        recent, last, gap = self, scans[-1], scan.stamp - stamps[-1]
        if gap >= 0:
            if len(stamps) > 1 and scan.stamp > stamps[-2]:
                ratio = _log_ratio((scans[0], last, scan), stepper, now)
                if ratio:
                    log_odds = min(max(log_odds + ratio, 0.0), 2 * _PROOF)
                    is_jittered = log_odds >= _PROOF or (is_jittered and log_odds > 0)
            has_paused = len(stamps) == _STAMPS and gap > _PAUSE * self.period()
            stamps = (scan.stamp,) if has_paused else (*stamps[1 - _STAMPS :], scan.stamp)
            recent = RecentScans(stamps, (last, scan), log_odds, is_jittered)
        z = last.z
        repeats = z.size == scan.z.size <= _MOST_COMPARED and z.tobytes() == scan.z.tobytes()
        bunched, jitter = self._doubts(recent, scan) if log_odds or 0 < gap < _BRIEF else (0, 0.0)
        if repeats or bunched or jitter:
            scan = scan._replace(repeats=repeats, bunched=bunched, jitter=jitter)
        return recent, scan

    def period(self) -> int:
        """The mean gap between the stamps; 0 if there is none."""
        return (self.stamps[-1] - self.stamps[0]) // (len(self.stamps) - 1 or 1)

    def _doubts(self, recent: "RecentScans", scan: Detections) -> tuple[int, float]:
        """`Detections.bunched` and `jitter`, of the scan that has led to `recent`."""
        stamps, _, log_odds, is_jittered = recent
        gap, period = scan.stamp - self.stamps[-1], self.period()
        is_suspect = log_odds > _PROOF / 3
        is_sudden = 0 < gap < _BUNCHED and gap < period // 10
        is_brief = log_odds > 0 and 0 < gap < min(_BRIEF, period // 2)
        # Until a rate has shown itself, the first burst looks like a very fast sensor.
        is_first_burst = (
            len(stamps) <= _LONGEST_BURST
            and 0 < gap < _BRIEF
            and (gap < _BUNCHED or _has_leapt(self.scans[-1], scan))
        )
        # Tracks from before the proof have trusted the stamps, and must show that they survive it.
        is_uneven = log_odds > self.log_odds or 0 < gap < period // 2
        is_emerging = is_suspect and is_uneven and log_odds < 2 * _PROOF
        is_bunched = is_sudden or is_brief or is_first_burst
        bunched = scan.stamp - stamps[0] if is_emerging else gap * is_bunched
        # The first stall would be over before the proof is complete.
        needs_jitter = is_jittered or (is_suspect and is_bunched)
        return bunched, _jitter(stamps) if needs_jitter else 0.0


def _follow_on(*scans: Detections) -> bool:
    """Whether the scans can be compared. A message per target, or per anchor, cannot."""
    sensor, names = scans[-1].sensor, scans[-1].h.space.names
    if scans[-1].lone or isinstance(sensor.measurement, Mapped) or sensor.settings.noises:
        return False
    return all(len(scan.z) and scan.h.space.names == names for scan in scans)


def _sample(scan: Detections) -> Floats:
    return scan.z[:: len(scan.z) // _SAMPLE + 1]


def _sigmas(scan: Detections) -> Floats:
    variances = linalg.diagonals(scan.R)
    sigmas: Floats = np.sqrt(variances if variances.ndim == 1 else variances.mean(axis=0)) + 1e-150
    return sigmas


def _nearest(points: Floats, others: Floats, space: Space, sigmas: Floats) -> tuple[Ints, Floats]:
    """The row of the nearest other to each point, and the way there in sigmas."""
    if len(others) == 1:
        return np.zeros(len(points), np.int64), space.subtract(others, points) / sigmas
    offsets = space.subtract(others[None], points[:, None]) / sigmas
    rows = np.fmin((offsets**2).sum(axis=2), np.inf).argmin(axis=1)  # NaN is out of view
    return rows, offsets[np.arange(len(points)), rows]


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(linalg.row_sums(vectors * vectors))


def _has_leapt(last: Detections, scan: Detections) -> bool:
    """Whether the targets have moved by more than noise. If not, a short gap does no harm."""
    if not _follow_on(last, scan):
        return False
    steps = _lengths(_nearest(_sample(scan), last.z, scan.h.space, _sigmas(scan))[1])
    return bool(np.median(steps) > _TELLING * math.sqrt(2))


def _is_plausible(
    scans: _Triple, points: Floats, bends: Floats, stepper: Stepper, now: Snapshot
) -> bool:
    """Whether most of the targets at these points can be that far off a straight, even course."""
    if not now.tracks.size:
        return True
    scan, moments = scans[-1], stepper.estimator.moments
    motion, sigmas = scan.sensor.motion, _sigmas(scan)
    expected = scan.h.measure(moments(now.tracks.belief).means)
    rows, _ = _nearest(points, expected, scan.h.space, sigmas)
    belief, table = take(now.tracks.belief, rows), now.tracks.table.taken(rows)
    # The modes' average would rule out what a rare, agile one allows.
    for mode in motion.modes.values() if isinstance(motion, ModeSet) else [motion]:
        first, second = (
            stepper.predictor.time_step(belief, table, mode, (a.stamp, b.stamp), now.control)
            for a, b in pairwise(scans)
        )
        w = first.dt / (first.dt + second.dt)
        S = bend_noise([each.h for each in scans], moments(belief), first, second)
        S = S / np.outer(sigmas, sigmas) + (1 + w**2 + (1 - w) ** 2) * np.eye(len(sigmas))
        if not np.isfinite(S).all():
            return True
        squares = np.einsum("ni,nij,nj->n", bends, np.linalg.pinv(S, hermitian=True), bends)
        if np.median(squares) < _TELLING**2:
            return True
    return False


def _log_ratio(scans: _Triple, stepper: Stepper, now: Snapshot) -> float:
    """What three scans say for jitter against true stamps; mostly nothing."""
    first, second, third = scans
    w = (second.stamp - first.stamp) / (third.stamp - first.stamp)
    if abs(w - 0.5) < _UNEVEN or not _follow_on(*scans):
        return 0.0
    sample, space, sigmas = _sample(second), third.h.space, _sigmas(third)
    _, back = _nearest(sample, first.z, space, sigmas)
    _, ahead = _nearest(sample, third.z, space, sigmas)
    apart = abs(w - 0.5) * _lengths(ahead - back)
    if not is_any(telling := apart > _TELLING):
        return 0.0
    # 0 is half way, and 1 is as far from there as from the other place. Noise allows no less.
    off = np.maximum(_lengths(ahead + back)[telling], 1.0) / apart[telling]
    if (typical := float(np.sort(off)[len(off) // 2])) < 1.0:
        bends = ((1 - w) * back + w * ahead)[telling]
        with np.errstate(all="ignore"):
            if _is_plausible(scans, sample[telling], bends, stepper, now):
                # Slightly against, so that rare hard manoeuvres do not add up to proof.
                return math.log(_IF_JITTERED)
        # Under jitter any order of magnitude is as likely, and by accident any value.
        density = 1 / (max(typical, _CLOSEST) * (1 - math.log(_CLOSEST)))
        return math.log(density * _IF_JITTERED / _IF_TRUE)
    return math.log((1 - _IF_JITTERED) / (1 - _IF_TRUE))


def _jitter(stamps: tuple[int, ...]) -> float:
    """By how many seconds the last stamp may be off; 0 if that is slight.

    That is its distance from an even rate, and at least the usual one. Medians keep a single stall
    from blurring the scans after it.
    """
    if len(stamps) < 3:
        return 0.0
    times, half = (np.array(stamps) - stamps[0]) / NANOSECONDS, len(stamps) // 2
    period = np.median(times[half:] - times[:-half]) / half
    offsets = times - period * np.arange(len(times))
    errors = np.abs(offsets - np.median(offsets))
    sigma = float(max(1.48 * np.median(errors), errors[-1]))  # a Gaussian's sigma over its median
    return sigma if sigma > _UNEVEN * period else 0.0
