"""Detection scores as probabilities, and as log odds, in which independent evidence adds up."""

from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from kalman_tracker.arrays import Floats

# Detectors round to 1.000, and none is really that sure.
_LEAST, _MOST = 0.0005, 0.9995
_LARGEST_LOGIT = 20.0  # that a network gives
_FEW = 10  # scores above that, after which a long time of low ones counts for nothing
_STRAYS = 0.02  # of the scores: so few out of range are faults, and do not change the scale


def log_odds(scores: Floats) -> Floats:
    """log(p / (1 - p)), within 7.6 either way."""
    bounded = np.minimum(np.maximum(scores, _LEAST), _MOST)
    odds: Floats = np.log(bounded / (1 - bounded))
    return odds


def log_odds_of(score: float) -> float:
    """As `log_odds`, for a setting."""
    return float(log_odds(np.array(score)))


class Scale(Enum):
    """How a detector writes its scores."""

    CONSTANT = "constant"  # or absent: they say nothing
    PROBABILITY = "probability"
    PERCENT = "percent"
    LOGIT = "logit"

    def probabilities(self, scores: Floats) -> Floats:
        """The scores, from 0 to 1."""
        if self is Scale.LOGIT:
            return np.asarray(expit(scores))
        return scores / 100 if self is Scale.PERCENT else scores


class ScoreRange(NamedTuple):
    """Where a sensor's scores have been so far."""

    total: int = 0
    outside: int = 0  # of 0 to 1
    large: int = 0  # for a logit
    least: float = np.inf
    most: float = -np.inf

    def including(self, scores: Floats) -> "ScoreRange":
        """With these too. NaN is no score."""
        if not len(scores := scores[np.isfinite(scores)]):
            return self
        least, most = float(scores.min()), float(scores.max())
        outside = large = 0
        if least < 0.0 or most > 1.0:
            outside = int(np.count_nonzero(np.abs(scores - 0.5) > 0.501))
            large = int(np.count_nonzero(scores > _LARGEST_LOGIT))
        counts = self.total + len(scores), self.outside + outside, self.large + large
        return ScoreRange(*counts, min(least, self.least), max(most, self.most))

    @property
    def scale(self) -> Scale:
        """The plainest that explains them."""
        if self.least >= self.most:
            return Scale.CONSTANT
        if self.outside <= _STRAYS * self.total:
            return Scale.PROBABILITY
        return Scale.PERCENT if self.large > min(_STRAYS * self.total, _FEW) else Scale.LOGIT
