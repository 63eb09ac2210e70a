"""The track score, which the parameters call evidence: the log odds that a track's target is real.

    a hit adds    logit(score) - logit(neutral_score) + fit_weight log(Pd N(y; S) / clutter_density)
    a miss adds   log(1 - Pd)

Held against two thresholds, this sum of log likelihood ratios is Wald's sequential probability
ratio test: see Johnson, "Sequential Hypothesis Testing", Connexions module m11242. `evidence` is
kept within bounds, so that it can turn quickly. `total_evidence` is the plain sum, by whose
value at its last detection a whole track is judged.
"""

import math

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.image.boxes import boxes_in, covered_shares
from kalman_tracker.tracking.per_class import PerClass
from kalman_tracker.tracking.scores import log_odds, log_odds_of
from kalman_tracker.tracking.table import TrackTable

LEAST_EVIDENCE = -6.0  # odds of 1 to 400
_SUREST_DETECTION = 0.999  # so that one miss is never infinite evidence


class TrackScore:
    """Keeps the table's `evidence` and `total_evidence`."""

    def __init__(self, settings: Settings):
        self._most = settings.tracks.max_evidence
        self._fit_weights = PerClass(settings, "fit_weight", settings.tracks.fit_weight)
        self._neutrals = {
            name: PerClass(settings, "neutral_score", sensor.neutral_score, log_odds_of)
            for name, sensor in settings.sensors.items()
        }

    def after_misses(
        self, table: TrackTable, tracks: Ints, expected: Floats, scan: Detections
    ) -> TrackTable:
        """Count against the missed tracks. `expected` are the measurements of all tracks."""
        chance = _detection_chance(scan)
        losses: Floats | float = math.log1p(-chance)
        if scan.sensor.settings.occlusion and len(tracks):
            own, seen = (boxes_in(scan.h.space, z) for z in (expected.take(tracks, 0), scan.z))
            if own is not None and seen is not None:
                losses = np.log1p(-chance * (1 - np.fmin(covered_shares(own, seen), 1.0)))
        evidence = np.maximum(table.evidence[tracks] + losses, LEAST_EVIDENCE)
        total = table.total_evidence[tracks] + math.log1p(-chance)
        return table.with_rows(tracks, evidence=evidence, total_evidence=total)

    def after_hits(
        self,
        table: TrackTable,
        tracks: Ints,
        scan: Detections,
        rows: Ints,
        hits: Pairs,
        counts: Mask,
    ) -> TrackTable:
        """Count the detections `rows` for `tracks`: first the hits, then those of new tracks."""
        classes = None if scan.classes is None else scan.classes.take(rows)
        fits, weights = np.zeros(len(rows)), self._fit_weights.of(classes)
        fits[: len(hits.tracks)] = hits.log_ratios(scan)
        gains = fits * np.where(weights == 0, 1.0, weights)  # or no unscored track could confirm
        if scan.evidence is not None:
            gains = fits * weights + scan.evidence[rows]
        elif scan.scores is not None:
            odds = log_odds(scan.scores[rows]) - self._neutrals[scan.sensor.name].of(classes)
            gains = np.where(np.isnan(odds), gains, fits * weights + odds)
        gains *= counts
        evidence = np.minimum(
            np.maximum(table.evidence[tracks] + gains, LEAST_EVIDENCE), self._most
        )
        total = table.total_evidence[tracks] + gains
        return table.with_rows(tracks, evidence=evidence, total_evidence=total)


def _detection_chance(scan: Detections) -> float:
    return min(scan.sensor.settings.detection_probability, _SUREST_DETECTION)
