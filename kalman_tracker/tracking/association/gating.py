"""The validation gate: which detections each track could have caused, and how likely.

y = z - h(x),   S = H P H' + R,   y' S^-1 y <= the chi-square quantile of `gate`
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, Texts, is_all
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Gaussians, take
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.tracking.association import ambiguity
from kalman_tracker.tracking.association.spatial_index import (
    all_pairs,
    all_pairs_along,
    nearby_pairs,
)
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.management.class_vote import ClassGroups
from kalman_tracker.tracking.scan import Matches
from kalman_tracker.tracking.table import TrackSet, TrackTable

_SEARCH_PAYS_FROM = 1000  # entries in the S of all pairs


class Pairs(NamedTuple):
    """K pairs of a track and a detection, ordered by track."""

    tracks: Ints
    detections: Ints
    z: Floats  # (K, m), with an ambiguous box turned to face the track's way
    R: Floats  # (K, m, m), as added to the measurement
    innovations: Floats  # (K, m)
    S: Floats  # (K, m, m)
    distances: Floats  # (K,) squared Mahalanobis

    def where(self, keep: Mask) -> "Pairs":
        """The pairs to keep."""
        return self if is_all(keep) else take(self, keep.nonzero()[0])

    def log_densities(self) -> Floats:
        """(K,) log N(y; S). Only a contest or a track score needs them."""
        return linalg.log_densities(self.distances, self.S)

    def log_ratios(self, detections: Detections) -> Floats:
        """log(Pd N(y; S) / clutter_density): how much likelier from the track than from clutter."""
        sensor = detections.sensor.settings
        ratios = self.log_densities() + math.log(
            sensor.detection_probability / sensor.clutter_density
        )
        if detections.units is not None:
            ratios += self.z.shape[1] * np.log(detections.units.take(self.detections))
        return ratios

    def matches(self, table: TrackTable, detections: Detections) -> Matches:
        """The pairs as they are reported: by the scan's rows and the tracks' keys."""
        return Matches(
            detections.rows[self.detections],
            table.keys[self.tracks],
            table.confirmed[self.tracks],
            detections.h.space.names,
            self.innovations,
            self.S,
            self.distances,
        )


@dataclass(frozen=True)
class Gate:
    """Finds the pairs within the sensor's gate whose identities, and classes if asked, agree."""

    estimator: Estimator
    groups: ClassGroups | None
    single: bool

    def __call__(
        self, tracks: TrackSet, expected: Gaussians, scan: Detections, added: Floats | None = None
    ) -> Pairs:
        """`added` (N, m, m) is a measurement noise that depends on the track."""
        table, h, estimator = tracks.table, scan.h, self.estimator
        # x0 may be a poor guess with a confident P0, and the first measurement must update it.
        untried = tracks.size == 1 and table.hits[0] == 0
        threshold = estimator.threshold(1.0 if untried else scan.sensor.settings.gate, h.space.size)
        if added is not None:
            expected = Gaussians(expected.means, expected.covariances + added)
        noise_gain = h.noise_gain(estimator.moments(tracks.belief).means)
        pairs = gate(expected, noise_gain, scan, threshold)
        if added is not None:
            pairs = pairs._replace(R=pairs.R + added[pairs.tracks])
        if self.groups and scan.classes is not None:
            classes = table.classes[pairs.tracks], scan.classes[pairs.detections]
            pairs = pairs.where(self.groups.agree(*classes))
        if not scan.sensor.settings.starts_tracks:
            # A sensor that is not trusted to place a target must not help to move it elsewhere.
            is_challenger = ~table.confirmed & (self.single | (table.identities != ""))
            pairs = pairs.where(~is_challenger[pairs.tracks])
        if scan.identities is None:
            return pairs
        theirs, own = scan.identities[pairs.detections], table.identities[pairs.tracks]
        is_new = ~among(scan.identities, table.identities)[pairs.detections]
        return pairs.where((theirs == own) | (theirs == "") | ((own == "") & is_new))


def among(identities: Texts, others: Texts) -> Mask:
    """Which identities the others have too. "" is no identity."""
    known = set(others) - {""}
    return np.fromiter(map(known.__contains__, identities), bool, len(identities))


def gate(
    expected: Gaussians, noise_gain: Floats | None, detections: Detections, threshold: float
) -> Pairs:
    """The pairs whose innovation, with angles wrapped, has at most this squared distance."""
    space = detections.h.space
    tracks, rows = _candidates(expected, noise_gain, detections, threshold)
    z, R = detections.z.take(rows, 0), detections.R
    if noise_gain is not None:
        R = linalg.sandwich(noise_gain.take(tracks, 0), detections.noise(rows))
    else:
        R = R[None].repeat(len(rows), 0) if R.ndim == 2 else R.take(rows, 0)
    centres = expected.means.take(tracks, 0)
    S, sensor = expected.covariances.take(tracks, 0) + R, detections.sensor.settings
    if sensor.ambiguous_heading or sensor.ambiguous_sides:
        ambiguity.align(sensor, space.names, z, centres, linalg.diagonals(S))
    innovations = space.subtract(z, centres)
    distances = linalg.mahalanobis(innovations, S)
    return Pairs(tracks, rows, z, R, innovations, S, distances).where(distances <= threshold)


def _candidates(
    expected: Gaussians, noise_gain: Floats | None, detections: Detections, threshold: float
) -> tuple[Ints, Ints]:
    """Each side of the box round a gate is sqrt(threshold * S_ii) from its centre."""
    z, space = detections.z, detections.h.space
    centres, axes = expected.means, space.straight
    if len(centres) <= 1 or math.isinf(threshold) or not len(z):
        return all_pairs(len(centres), len(z))
    if space.angles and detections.sensor.settings.ambiguous_sides:
        axes = np.array([i for i in axes if space.names[i] not in ambiguity.SIDES], np.int64)
    if len(axes) and centres.size * z.size < _SEARCH_PAYS_FROM:
        return all_pairs_along(len(centres), z[:, axes[0]])
    spread, noise = linalg.diagonals(expected.covariances), linalg.diagonals(detections.R)
    if noise_gain is not None:  # R is then the YAML's, and what it adds depends on the track
        spread = spread + linalg.diagonals(linalg.sandwich(noise_gain, detections.R))
        noise = np.zeros(space.size)
    if space.angles:
        centres, z, spread, noise = (each.take(axes, -1) for each in (centres, z, spread, noise))
    return nearby_pairs(centres, threshold * spread, z, threshold * noise)
