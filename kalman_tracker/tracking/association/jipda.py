"""Joint integrated probabilistic data association (JIPDA), for `pda` and `jpda`.

Every detection in the gate updates a track, as far as it is likely to be its own. Some detection
is nearly always in the gate, so hits cannot tell a target from clutter. Each track has a
probability r that its target exists instead. With Pd and Pg the probabilities of detection and of
the gate, and p the marginals of the ratios w:

    w  = r Pd N(y; S) / (clutter_density (1 - r Pd Pg))
    r' = sum(p) + (1 - sum(p)) r (1 - Pd Pg) / (1 - r Pd Pg)

The new state is the mixture of the updates, weighted p / r', and of the prediction.

PDA: Bar-Shalom, Daum and Huang, "The probabilistic data association filter", IEEE Control Systems
Magazine, 2009. Existence: Williams, "Marginal multi-Bernoulli filters", arXiv:1203.2995.
Coalescence: Kropfreiter et al., "Track coalescence and repulsion", arXiv:2308.06326.
"""

import math
from dataclasses import dataclass

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import join, put, take
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.sensors.base import MeasurementFunction
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association import marginals
from kalman_tracker.tracking.association.assignment import optimal
from kalman_tracker.tracking.association.base import Association
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.table import TrackSet, TrackTable
from kalman_tracker.tracking.visibility import answerable

_SURVIVAL = 0.99  # from one scan to the next
_HIDDEN = 0.01  # a confirmed track's least existence, so that it can return until its timeout
_COUNTABLE = 10  # false detections in a scan, from which their density can be estimated
_NEGLIGIBLE = 1e-12


def is_probabilistic(settings: Settings) -> bool:
    """Whether the settings ask for JIPDA."""
    return settings.association.type in ("pda", "jpda")


@dataclass
class WeightedAssociation(Association):
    """All gated pairs, and their weights given that the target exists."""

    pairs: Pairs
    weights: Floats  # (K,) by pair
    miss_weights: Floats  # (N,) by track
    existence: Floats  # (N,)

    def update(self, estimator: Estimator, tracks: TrackSet, h: MeasurementFunction) -> TrackSet:
        """Reduce each track's mixture of updates to its mean and covariance."""
        table, belief = tracks.table._replace(existence=self.existence), tracks.belief
        weighty = self.weights > _NEGLIGIBLE
        pairs = self.pairs.where(weighty)
        if not len(pairs.tracks):
            return TrackSet(table, belief)
        updated = estimator.update(take(belief, pairs.tracks), h, pairs.z, pairs.R)
        rows = np.unique(pairs.tracks)
        owners = np.concatenate([pairs.tracks, rows])
        weights = np.concatenate([self.weights[weighty], self.miss_weights[rows]])
        weights /= np.bincount(owners, weights)[owners]
        order = np.lexsort((-weights, owners))  # angles are unwrapped about the heaviest part
        parts = take(join(updated, take(belief, rows)), order)
        starts = owners[order].searchsorted(rows)
        return TrackSet(table, put(belief, rows, estimator.blend(parts, weights[order], starts)))


class Jipda:
    """Under `pda`, existence is joint all the same, or two tracks could share a target for ever."""

    def __init__(self, settings: Settings):
        self._joint = settings.association.type == "jpda"
        self._given, self._single = settings.given, settings.targets == "single"

    def associate(
        self, table: TrackTable, pairs: Pairs, visible: Mask, detections: Detections
    ) -> Association:
        """Weigh the gated pairs. One that is likelier than a miss may count as a hit."""
        sensor = detections.sensor.settings
        known = np.nan_to_num(table.existence, nan=1.0)
        prior = _SURVIVAL * np.maximum(known, _HIDDEN * table.confirmed)
        found = min(sensor.detection_probability * sensor.gate, 1 - 1e-9)
        unseen = 1 - prior * found
        log_ratios = pairs.log_ratios(detections)
        is_stated = f"sensors.{detections.sensor.name}.clutter_density" in self._given
        if not is_stated and (seen := _seen_density(detections, found * prior[visible].sum())):
            most = pairs.log_densities() + math.log(sensor.detection_probability / seen)
            log_ratios = np.minimum(log_ratios, most)
        log_ratios += np.log(prior / unseen)[pairs.tracks]
        ratios = np.exp(np.minimum(log_ratios, marginals.LARGEST_LOG_RATIO))
        if self._joint:
            kept = ~exchanges(pairs, log_ratios, table.confirmed)
            pairs, ratios = pairs.where(kept), ratios[kept]

        def given_existence(shares: Floats) -> tuple[Floats, Floats, Floats]:
            """Existence, and if the target exists, the weights of the pairs and of a miss."""
            taken = np.minimum(np.bincount(pairs.tracks, shares, len(prior)), 1.0)
            hidden = np.maximum((1 - taken) * prior * (1 - found) / unseen, 1e-300)
            existence = taken + hidden
            return existence, shares / existence[pairs.tracks], hidden / existence

        shares = marginals.joint(pairs.tracks, pairs.detections, ratios)
        existence, weights, misses = given_existence(shares)
        real = ~table.confirmed | (existence > 0.5)
        likely = ((weights > misses[pairs.tracks]) & real[pairs.tracks]).nonzero()[0]
        hits = np.zeros(len(shares), dtype=bool)
        hits[likely] = optimal(
            pairs.tracks[likely], pairs.detections[likely], shares[likely] + _NEGLIGIBLE
        )
        if not self._joint:
            _, own, own_misses = given_existence(marginals.independent(pairs.tracks, ratios))
            # Or a fast sensor would pull a slow one's new track onto its own before it has a hit.
            alone = table.confirmed | (table.seen_by == detections.sensor.index)
            weights = np.where(alone[pairs.tracks], own, weights)
            misses = np.where(alone, own_misses, misses)
        judged = visible & (answerable(table, detections, self._single) | (table.hits == 0))
        judged[pairs.tracks[hits]] = True
        existence = np.where(judged, existence, np.maximum(existence, known))
        claimed = (np.bincount(pairs.detections, shares) > 0.5).nonzero()[0]
        return WeightedAssociation(pairs.where(hits), claimed, pairs, weights, misses, existence)


def exchanges(pairs: Pairs, log_ratios: Floats, confirmed: Mask) -> Mask:
    """The pairs by which two confirmed tracks would swap their detections of the best assignment.

    Both orders describe the same two targets under other names. Averaging over them is what draws
    JPDA's tracks together, so only the likelier order is kept.
    """
    swaps = np.zeros(len(log_ratios), dtype=bool)
    own = (confirmed[pairs.tracks] & (log_ratios > 0)).nonzero()[0]
    tracks, detections = pairs.tracks[own], pairs.detections[own]
    if np.bincount(detections).max(initial=0) <= 1:
        return swaps
    best = optimal(tracks, detections, log_ratios[own])
    span = detections.max() + 1
    detection_of, track_of = np.full(len(confirmed), -1), np.full(span, -1)
    detection_of[tracks[best]], track_of[detections[best]] = detections[best], tracks[best]
    rivals, given_up = track_of[detections], detection_of[tracks]
    mirrored = np.isin(rivals * span + given_up, tracks * span + detections)
    swaps[own] = ~best & (rivals >= 0) & (given_up >= 0) & mirrored
    return swaps


def _seen_density(detections: Detections, explained: float) -> float:
    """The density of unexplained detections in the box round a scan; 0 if they are too few."""
    false = len(detections.z) - explained
    if false < _COUNTABLE:
        return 0.0
    sides = np.ptp(detections.z, axis=0)
    if not detections.sensor.settings.noises:  # a row of targets is not a box without volume
        sides += 6 * np.sqrt(np.atleast_2d(linalg.diagonals(detections.R)).mean(axis=0))
    volume = math.prod(sides.tolist())
    return false / volume if volume > 0 else 0.0
