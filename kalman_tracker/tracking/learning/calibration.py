"""Score calibration without labels: a detection counts as true if its track goes on unbroken.

Every detection is a trial, which succeeds if its track lasts for a time drawn from an exponential
distribution. That time has no memory, so a track need only hold the weight of its open trials by
score: each hit settles a share of it as successes, and a break settles the rest as failures. Per
class, Platt scaling turns the settled trials into

    logit P(lasts) = slope logit(score) + intercept

with a prior that takes scores at their word. True targets leave and are hidden too, so the sensor's
best detections set the standard: the neutral score is the one that lasts half as often as they do,
and a break is a run of misses that they seldom have by chance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints
from kalman_tracker.filters.beliefs import take
from kalman_tracker.tracking.learning.class_codes import grown
from kalman_tracker.tracking.learning.episode import Episode
from kalman_tracker.tracking.scores import Scale
from kalman_tracker.tracking.table import NO_KEYS, rows_of

_LASTING = 1.0  # seconds, on average
_MOST_SETTLED = 0.5  # by one hit, so that lasting takes a slow sensor two scans on average
_PRIOR, _PRIOR_PRECISION = np.array([1.0, 0.0]), np.array([8.0, 3.0])  # slope and intercept
_LEAST_SLOPE = 0.05
_KNOTS = np.linspace(-8.0, 8.0, 33)  # of logit(score); a trial is shared between the nearest two
_POWERS = _KNOTS[:, None] ** np.arange(3)
_BEST, _WORST = 0.25, 0.05  # shares of a sensor's detections
_PRIOR_HITS, _PRIOR_LASTED, _PRIOR_BROKE = 20.0, 8.0, 2.0  # of the best
_EVEN = float(logit(_PRIOR_LASTED / (_PRIOR_LASTED + _PRIOR_BROKE) / 2))
_CHANCE_BREAKS = 0.3  # allowed in a lasting time
_MOST_PATIENCE = 10


class Trials(NamedTuple):
    """The open trials of the tracks that a sensor has detected."""

    keys: Ints = NO_KEYS
    weights: Floats = np.empty((0, len(_KNOTS)))
    stamps: Ints = NO_KEYS  # of the last detection
    knots: Ints = NO_KEYS  # the nearest to its score
    misses: Ints = NO_KEYS  # since then

    def of(self, keys: Ints) -> tuple["Trials", Ints]:
        """A copy with a row for each of these tracks, and their rows here, or -1."""
        rows = rows_of(keys, self.keys)
        if not len(self.keys):
            zeros = np.zeros((3, len(keys)), np.int64)
            return Trials(keys, np.zeros((len(keys), len(_KNOTS))), *zeros), rows
        weights = self.weights.take(rows, axis=0)
        weights[rows < 0] = 0.0
        return Trials(keys, weights, self.stamps[rows], self.knots[rows], self.misses[rows]), rows


class Calibration(NamedTuple):
    """What one sensor's scores mean. C is the number of classes, and K that of knots."""

    scale: Scale
    stamp: int
    neutrals: Floats = np.array([_EVEN])  # (C,): logits
    lines: Floats = _PRIOR[None]  # (C, 2): slope and intercept
    lasted: Floats = np.zeros((1, len(_KNOTS)))  # (C, K)
    broke: Floats = np.zeros((1, len(_KNOTS)))
    next_scans: Floats = np.zeros((2, len(_KNOTS)))  # the hits and the misses right after a score
    patience: int = 1  # misses in a row that break a track
    trials: Trials = Trials()

    def neutrals_of(self, codes: Ints) -> Floats:
        """The logit of the neutral score, for detections of these classes."""
        neutrals: Floats = np.append(self.neutrals, _EVEN).take(codes, mode="clip")
        return neutrals

    def known(self) -> dict[int, float]:
        """The neutral scores, as probabilities, of the classes that have settled trials."""
        settled = np.flatnonzero((self.lasted + self.broke).sum(axis=1)).tolist()
        return {code: float(expit(self.neutrals[code])) for code in settled}

    def after(self, episode: Episode, logits: Floats) -> "Calibration":
        """Settle trials by this scan, and open one for each of its detections that has a track."""
        stamp, kept = episode.scan.stamp, episode.kept(self.stamp)
        trials, rows = self.trials.of(episode.table.keys)
        hit, missed = (each[rows[each] >= 0] for each in (episode.hit, episode.missed))
        ages = (stamp - trials.stamps[hit]) / NANOSECONDS
        shares = np.minimum(-np.expm1(-ages / _LASTING), _MOST_SETTLED)

        fresh = (trials.knots[each[trials.misses[each] == 0]] for each in (hit, missed))
        next_scans = kept * self.next_scans + [np.bincount(k, minlength=len(_KNOTS)) for k in fresh]
        trials.misses[missed] += 1
        is_over = stamp - trials.stamps[missed] >= _LASTING * NANOSECONDS  # before it times out
        broken = missed[is_over | (trials.misses[missed] >= self.patience)]

        settled = np.zeros((2, episode.classes, len(rows)))
        settled[0, episode.codes[hit], hit] = shares
        settled[1, episode.codes[broken], broken] = 1.0
        lasted, broke = np.einsum("scn,nk->sck", settled, trials.weights)  # see `small_blas`
        lasted += kept * grown(self.lasted, episode.classes)
        broke += kept * grown(self.broke, episode.classes)
        trials.weights[hit] *= 1 - shares[:, None]
        trials.weights[broken] = 0.0

        _open(trials, episode.seen, logits[episode.detections], stamp)
        rows[episode.seen] = 0
        if len(held := (rows >= 0).nonzero()[0]) < len(rows):
            trials = take(trials, held)
        lines = _refitted(grown(self.lines, episode.classes, _PRIOR), lasted, lasted + broke)
        best = _best(next_scans)
        patience = _patience(next_scans[:, best], shares.min()) if len(hit) else self.patience
        neutrals = _neutrals(lines, lasted[:, best].sum(), broke[:, best].sum(), next_scans)
        return Calibration(
            self.scale, stamp, neutrals, lines, lasted, broke, next_scans, patience, trials
        )


def _open(trials: Trials, rows: Ints, logits: Floats, stamp: int) -> None:
    places = (logits - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])
    below = places.astype(np.int64)
    trials.weights[rows, below] += below + 1 - places
    trials.weights[rows, below + 1] += places - below
    trials.stamps[rows], trials.knots[rows], trials.misses[rows] = stamp, places + 0.5, 0


def _refitted(lines: Floats, successes: Floats, trials: Floats) -> Floats:
    """One step of logistic regression, as the trials change little from scan to scan.

    Newton's step can overshoot. With tanh(x / 2) / 2x for p (1 - p), the quadratic is a bound on
    the log likelihood, so every step improves it.
    """
    logits = lines[:, :1] * _KNOTS + lines[:, 1:]
    halves = np.maximum(np.abs(logits), 1e-6) / 2
    bb, ab, aa = ((trials * np.tanh(halves) / (4 * halves)) @ _POWERS).T
    aa, bb = aa + _PRIOR_PRECISION[0], bb + _PRIOR_PRECISION[1]
    errors = successes - trials * expit(logits)
    a, b = (errors @ _POWERS[:, 1::-1] + _PRIOR_PRECISION * (_PRIOR - lines)).T
    slope = np.maximum((bb * a - ab * b) / (aa * bb - ab * ab), _LEAST_SLOPE - lines[:, 0])
    refitted: Floats = lines + np.array([slope, (b - ab * slope) / bb]).T
    return refitted


def _best(next_scans: Floats) -> slice:
    """The knots of the best. Each counts by its score, or a flood of junk would be among them."""
    hits = (next_scans[0] * expit(_KNOTS))[::-1].cumsum()
    return slice(-1 - int(hits.searchsorted(_BEST * hits[-1])), None)


def _neutrals(lines: Floats, lasted: float, broke: float, next_scans: Floats) -> Floats:
    """Where each line gives half the rate at which the best detections have lasted."""
    rate = (lasted + _PRIOR_LASTED) / (lasted + broke + _PRIOR_LASTED + _PRIOR_BROKE)
    # A line that is nearly flat gets there far below any score, which would make all of them proof.
    counts = next_scans.sum(axis=0).cumsum()
    lowest = min(_KNOTS[counts.searchsorted(_WORST * counts[-1])] - 1.0, 0.0)
    neutrals: Floats = ((logit(rate / 2) - lines[:, 1]) / lines[:, 0]).clip(lowest, _KNOTS[-1])
    return neutrals


def _patience(next_scans: Floats, share: float) -> int:
    """The fewest misses in a row that chance seldom gives. `share` is what one hit settles."""
    hits, misses = next_scans.sum(axis=1).tolist()
    miss_rate = misses / (hits + misses + _PRIOR_HITS)
    if not (miss_rate and share):
        return 1
    return min(math.ceil(math.log(_CHANCE_BREAKS * share) / math.log(miss_rate)), _MOST_PATIENCE)
