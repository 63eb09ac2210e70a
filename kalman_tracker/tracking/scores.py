"""Detection scores as log odds, in which independent pieces of evidence add up."""

import numpy as np

from kalman_tracker.arrays import Floats

# Detectors round to 1.000, and none is really that sure.
_LEAST, _MOST = 0.0005, 0.9995


def log_odds(scores: Floats) -> Floats:
    """log(p / (1 - p)), within 7.6 either way."""
    bounded = np.minimum(np.maximum(scores, _LEAST), _MOST)
    odds: Floats = np.log(bounded / (1 - bounded))
    return odds


def log_odds_of(score: float) -> float:
    """As `log_odds`, for a setting."""
    return float(log_odds(np.array(score)))
