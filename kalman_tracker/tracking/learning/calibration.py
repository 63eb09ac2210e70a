"""Score calibration without labels: a detection counts as true if its track goes on unbroken.

Every detection is a trial, which succeeds if its track lasts for a time drawn from an exponential
distribution. That time has no memory, so a track need only hold the weight of its open trials by
score: each hit settles a share of it as successes, and a break settles the rest as failures. Per
class, Platt scaling turns the settled trials into

    logit P(lasts) = slope logit(score) + intercept

with a prior that takes scores at their word. A break is a run of misses too long for chance, going
by how often the sensor misses the targets that it scores best.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints
from kalman_tracker.filters.beliefs import take
from kalman_tracker.tracking.learning.class_codes import grown
from kalman_tracker.tracking.learning.episode import Episode
from kalman_tracker.tracking.scores import Scale
from kalman_tracker.tracking.table import NO_KEYS, rows_of

_LASTING = 1.5  # seconds, on average
_MOST_SETTLED = 0.5  # by one hit, so that lasting takes a slow sensor two scans on average
# True targets leave and are hidden too: about 0.8 of them last. Half of that is even odds.
NEUTRAL = math.log(0.4 / 0.6)
_PRIOR, _PRIOR_PRECISION = np.array([1.0, 0.0]), np.array([8.0, 3.0])  # slope and intercept
_LEAST_SLOPE = 0.05
_KNOTS = np.linspace(-8.0, 8.0, 33)  # of logit(score); a trial is shared between the nearest two
_POWERS = _KNOTS[:, None] ** np.arange(3)
_BEST = 0.25  # the share of detections that count as the best
_PRIOR_HITS = 20.0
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
    lines: Floats = _PRIOR[None]  # (C, 2): slope and intercept
    lasted: Floats = np.zeros((1, len(_KNOTS)))  # (C, K)
    broke: Floats = np.zeros((1, len(_KNOTS)))
    next_scans: Floats = np.zeros((2, len(_KNOTS)))  # the hits and the misses right after a score
    patience: int = 1  # misses in a row that break a track
    trials: Trials = Trials()

    def evidence(self, logits: Floats, codes: Ints, classes: int) -> Floats:
        """The log odds that each detection is true."""
        slopes, intercepts = grown(self.lines, classes, _PRIOR).take(codes, axis=0).T
        evidence: Floats = slopes * logits + (intercepts - NEUTRAL)
        return evidence

    def neutral_scores(self) -> dict[int, float]:
        """As probabilities, for the classes that have settled trials."""
        if self.scale is Scale.CONSTANT:
            return {}
        slopes, intercepts = self.lines.T
        scores = expit((NEUTRAL - intercepts) / slopes).tolist()
        settled = np.flatnonzero((self.lasted + self.broke).sum(axis=1)).tolist()
        return {code: scores[code] for code in settled}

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
        broken = missed[trials.misses[missed] >= self.patience]

        settled = np.zeros((2, episode.classes, len(rows)))
        settled[0, episode.codes[hit], hit] = shares
        settled[1, episode.codes[broken], broken] = 1.0
        lasted, broke = settled @ trials.weights
        lasted += kept * grown(self.lasted, episode.classes)
        broke += kept * grown(self.broke, episode.classes)
        trials.weights[hit] *= 1 - shares[:, None]
        trials.weights[broken] = 0.0

        _open(trials, episode.seen, logits[episode.detections], stamp)
        rows[episode.seen] = 0
        if len(held := (rows >= 0).nonzero()[0]) < len(rows):
            trials = take(trials, held)
        lines = _refitted(grown(self.lines, episode.classes, _PRIOR), lasted, lasted + broke)
        patience = _patience(next_scans, shares.min()) if len(hit) else self.patience
        return Calibration(self.scale, stamp, lines, lasted, broke, next_scans, patience, trials)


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


def _patience(next_scans: Floats, share: float) -> int:
    """The fewest misses in a row that chance seldom gives. `share` is what one hit settles."""
    hits, misses = next_scans[:, ::-1].cumsum(axis=1)
    best = hits.searchsorted(_BEST * hits[-1])
    miss_rate = misses[best] / (hits[best] + misses[best] + _PRIOR_HITS)
    if not (miss_rate and share):
        return 1
    return min(math.ceil(math.log(_CHANCE_BREAKS * share) / math.log(miss_rate)), _MOST_PATIENCE)
