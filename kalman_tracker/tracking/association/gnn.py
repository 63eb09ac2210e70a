"""Global nearest neighbour (GNN) association: the assignment with the largest total gain.

A pair's gain is the log of how much likelier it is than its track missed and its detection false.
With Pd and Pg the probabilities of detection and of the gate:

    gain = log(Pd N(y; S) / clutter_density) - log(1 - Pd Pg) + overlap_weight IoU + log(r)

r = 1 / (1 + exp(-evidence)) is the probability that a tentative track is real. It is 1 for a
confirmed one, and without track scores. Where scores are learned, it is the detection's own score:
a track that what was learned keeps from lasting could never put that right.

The likelihood ratio is PDA's, from Bar-Shalom, Daum and Huang, "The probabilistic data association
filter", IEEE Control Systems Magazine, 2009.
"""

import math
from collections.abc import Callable

import numpy as np

from kalman_tracker.arrays import Floats, Mask, all_true, is_any
from kalman_tracker.filters import linalg
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.assignment import cascade, greedy, has_contest, optimal
from kalman_tracker.tracking.association.base import Association
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.image.boxes import boxes_in, overlaps
from kalman_tracker.tracking.table import TrackTable

_FAR_BETTER = math.log(100.0)
_FAR_WIDER = 2.0  # sigmas, as a ratio


class _Gains:
    """Those of some pairs, worked out when they are first needed."""

    def __init__(self, table: TrackTable, pairs: Pairs, detections: Detections, by_evidence: bool):
        self._table, self._pairs, self._detections = table, pairs, detections
        self._by_evidence, self.iou = by_evidence, _overlaps(pairs, detections)
        self._plain: Floats | None = None

    def plain(self) -> Floats:
        if self._plain is not None:
            return self._plain
        table, pairs, detections = self._table, self._pairs, self._detections
        sensor = detections.sensor.settings
        missed = max(1 - sensor.detection_probability * sensor.gate, 1e-9)
        self._plain = gains = pairs.log_ratios(detections) - math.log(missed)
        if self.iou is not None:
            gains += sensor.overlap_weight * self.iou
        if self._by_evidence:
            is_learned, tracks = detections.evidence is not None, pairs.tracks
            odds = detections.logits()[pairs.detections] if is_learned else table.evidence[tracks]
            gains -= ~table.confirmed[tracks] * np.logaddexp(0.0, -odds)
        return gains

    def positive(self) -> Floats:
        """Without track scores nothing says that clutter_density fits, so any pair beats none."""
        gains = self.plain()
        surplus = np.maximum(gains, 0.0)
        return surplus + 1e-3 / (1.0 + (surplus - gains))


class Gnn:
    """`association.type: optimal`, and `greedy`, which takes the best pair first."""

    def __init__(self, settings: Settings):
        self.assign = greedy if settings.association.type == "greedy" else optimal
        self._by_evidence = settings.tracks.confirm_evidence is not None

    def associate(
        self, table: TrackTable, pairs: Pairs, visible: Mask, detections: Detections
    ) -> Association:
        """See `Associator`."""
        hits, may_refuse = pairs, self._by_evidence or detections.sensor.settings.min_overlap
        if may_refuse or has_contest(pairs.tracks, pairs.detections):
            hits = pairs.where(self.choose(table, pairs, detections))
        return Association(hits, hits.detections)

    def choose(
        self, table: TrackTable, pairs: Pairs, detections: Detections, must_overlap: bool = True
    ) -> Mask:
        """The pairs that count as hits."""
        tracks, rows, sensor = pairs.tracks, pairs.detections, detections.sensor.settings
        gains = _Gains(table, pairs, detections, self._by_evidence)
        tentative, iou = ~table.confirmed[tracks], gains.iou
        allowed = gains.plain() > 0.0 if self._by_evidence else all_true(len(tracks))
        if iou is not None and must_overlap:
            allowed = allowed & (iou >= sensor.min_overlap)
        # Confirmed tracks go first, so that a track started by an outlier cannot starve its parent,
        # and so do confident detections.
        later = tentative
        # Without `must_overlap` all gates are widened alike, to find the camera's motion.
        outbid = _outbid(table, pairs, gains.plain, tentative & allowed) if must_overlap else None
        if outbid is not None:
            # A box that overlaps is where its track expects it, however vague that has grown.
            later = later | (outbid if iou is None else outbid & (iou == 0))
        rounds = [~later, later]
        if detections.scores is not None:
            weak = detections.weak[rows]
            if detections.evidence is not None:
                weak |= detections.evidence[rows] < 0.0
            rounds = [~(later | weak), later ^ weak, later & weak]
        weights = gains.plain if self._by_evidence else gains.positive
        return cascade(self.assign, tracks, rows, weights, [allowed & each for each in rounds])


def _outbid(
    table: TrackTable, pairs: Pairs, weigh: Callable[[], Floats], tentative: Mask
) -> Mask | None:
    """The pairs of lost tracks whose detection fits a tentative track far better, if any.

    That one must have had a second hit, or it would fit anything near. And the lost one must have
    grown vague: a sharp track at the edge of its gate has more likely found its target again.
    """
    tracks, rows = pairs.tracks, pairs.detections
    rivals = (tentative & (table.hits[tracks] > 1)).nonzero()[0]
    if not len(rivals):
        return None
    gains = weigh()
    rivals = rivals[gains[rivals].argsort()]
    best = np.full(rows.max() + 1, -1)
    best[rows[rivals]] = rivals  # of several, the last stands
    rival, variances = best[rows], linalg.diagonals(pairs.S)
    outbid: Mask = (rival >= 0) & (gains[rival] > gains + _FAR_BETTER)
    if not is_any(outbid):
        return None
    outbid &= table.seen[tracks] < table.seen[tracks[rival]]
    outbid &= (variances > _FAR_WIDER**2 * variances[rival]).any(axis=1)
    return outbid


def _overlaps(pairs: Pairs, detections: Detections) -> Floats | None:
    sensor, space = detections.sensor.settings, detections.h.space
    if not (sensor.overlap_weight or sensor.min_overlap):
        return None
    seen, expected = boxes_in(space, pairs.z), boxes_in(space, pairs.z - pairs.innovations)
    return None if seen is None or expected is None else overlaps(seen, expected)
