"""Sensors that disagree on a target vote between the track that holds it and a challenger.

A sensor is on the holder's side from its first hit there, and changes sides after `confirm_hits`
hits in a row on the challenger. It abstains if it is too coarse to tell the two apart, or has hit
neither for `tracks.timeout`. The first of these rules that applies decides:

1. Sensors that have just left the holder are followed without waiting for far slower ones, as the
   target may have jumped. Should they stay alone, they are in doubt.
2. The side with more sensors wins. Frozen ones, which only repeat a value, merely break a tie.
3. A side that is in doubt loses: it has jumped, while the other has not.
4. The holder stays, unless the challenger is detected clearly more often.
"""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Ints, Mask, to_nanoseconds
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import take
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.table import NEVER, TrackSet, TrackTable

_CLEARLY_MORE = 1.5  # so that sensors of about one rate do not take turns
_TOLD_APART = 3.0  # sigmas of a sensor's noise


class Ballots(NamedTuple):
    """The parts of the table's `backed`, each (N, sensors), and NEVER at first."""

    runs: Ints  # hits; on a challenger, since the last one on its holder
    objections: Ints  # to a challenger: hits on its holder; 0 to abstain
    hit: Ints  # the stamp of the last hit
    changed: Ints  # that of the last one whose value was not the one before
    doubted: Ints  # 1 if the sensor has jumped away from an earlier holder

    @staticmethod
    def of(backed: Ints) -> "Ballots":
        """Views, through which `backed` can be written."""
        return Ballots(*backed.reshape(len(backed), len(Ballots._fields), -1).swapaxes(0, 1))

    @staticmethod
    def of_sensor(backed: Ints, index: int) -> Ints:
        """A view of one sensor's parts, as (5, N)."""
        return backed[:, index :: backed.shape[1] // len(Ballots._fields)].T


class SensorVote:
    """Keeps the table's `backed`. `holders` has the row of each track's holder."""

    def __init__(self, settings: Settings, estimator: Estimator, has_say: Mask):
        self._estimator, self._has_say = estimator, has_say
        self._term = to_nanoseconds(settings.tracks.timeout)
        self._settled = max(settings.tracks.confirm_hits, 2)  # one hit may be an outlier

    def after_hits(self, table: TrackTable, seen: Ints, scan: Detections) -> TrackTable:
        """Note which tracks the scan backs."""
        backed = table.backed.copy()
        runs, _, hit, changed, _ = Ballots.of_sensor(backed, scan.sensor.index)
        if not scan.repeats:
            changed[seen[hit[seen] > NEVER]] = scan.stamp
        runs[seen], hit[seen] = np.maximum(runs[seen], 0) + 1, scan.stamp
        return table.with_columns(backed=backed)

    def after_objections(
        self, tracks: TrackSet, challengers: Ints, upheld: Pairs, scan: Detections
    ) -> TrackTable:
        """Note that the holder of each of these challengers has had the hit in `upheld`."""
        means, spread = self._estimator.expect(take(tracks.belief, challengers), scan.h)
        offsets = scan.h.space.subtract(means, upheld.z - upheld.innovations)
        # A vague challenger fits anything, which is no sign of a coarse sensor.
        apart = np.maximum((offsets / _TOLD_APART) ** 2, linalg.diagonals(spread))
        is_coarse = (apart <= linalg.diagonals(upheld.R)).all(axis=1)
        backed = tracks.table.backed.copy()
        runs, objections, *_ = Ballots.of_sensor(backed, scan.sensor.index)
        runs[challengers] = 0
        objections[challengers] = np.where(is_coarse, 0, np.maximum(objections[challengers], 0) + 1)
        return tracks.table._replace(backed=backed)

    @staticmethod
    def is_backed(table: TrackTable) -> Mask:
        """The tracks that some sensor has hit since it last hit their holder."""
        backed: Mask = Ballots.of(table.backed).runs.max(axis=1) > 0
        return backed

    def prevails(self, table: TrackTable, rows: Ints, holders: Ints, stamp: int) -> Mask:
        """Which of the challengers `rows` have the sensors on their side."""
        own, theirs = Ballots.of(table.backed[rows]), Ballots.of(table.backed[holders[rows]])
        since, has_say = stamp - self._term, self._has_say[table.seen_by[rows]]
        objections = np.maximum(own.objections, 0) * has_say
        is_unopposed = ~objections.any(axis=1)
        # Unopposed, the track's own test is proof enough that its sensors have moved.
        has_moved = own.runs >= np.where(is_unopposed, 1, self._settled)[:, None]
        is_loyal = (theirs.runs > 0) & ~has_moved
        pro = (own.runs > 0) & ~is_loyal & (own.hit >= since)
        contra = is_loyal & has_say & (own.objections != 0) & (theirs.hit >= since)

        def weight(side: Mask, ballots: Ballots) -> Ints:
            weights: Ints = (side * (1 + side.shape[1] * (ballots.changed >= since))).sum(axis=1)
            return weights

        lead = weight(pro, own) - weight(contra, theirs)
        doubted, settled = self._doubted(own, theirs), theirs.runs >= self._settled
        has_left, was_doubted = (pro & settled).any(axis=1), (pro & doubted).any(axis=1)
        hits, against = (own.runs * pro).sum(axis=1), (objections * contra).sum(axis=1)
        is_oftener = is_unopposed | (hits > _CLEARLY_MORE * against + self._settled)
        wins_tie = ~(has_left | was_doubted) & ((contra & doubted).any(axis=1) | is_oftener)
        is_far_faster = is_unopposed | (hits >= self._settled * (against + 1))
        is_followed = has_left & is_far_faster & ~was_doubted
        prevails: Mask = is_followed | (lead > 0) | ((lead == 0) & wins_tie) | ~contra.any(axis=1)
        return prevails

    def handed_over(self, table: TrackTable, heirs: Ints, holders: Ints) -> TrackTable:
        """The winners remember which sensors have jumped."""
        backed, theirs = table.backed.copy(), Ballots.of(table.backed[holders[heirs]])
        own = Ballots.of(backed[heirs])
        settled = theirs.runs >= self._settled
        # A sensor that was alone on the holder has left nobody.
        has_left = (own.runs > 0) & settled & (settled.sum(axis=1, keepdims=True) > 1)
        Ballots.of(backed).doubted[heirs] = has_left | self._doubted(own, theirs)
        return table._replace(backed=backed)

    def _doubted(self, own: Ballots, theirs: Ballots) -> Mask:
        """A sensor is cleared once another has joined it on the holder, and not by accident."""
        settled = theirs.runs >= self._settled
        witnesses = settled | ((theirs.runs > 0) & (own.runs <= 0))
        others = self._has_say & ~np.eye(len(self._has_say), dtype=bool)
        doubted: Mask = (theirs.doubted > 0) & ~(settled & (witnesses @ others.T))
        return doubted
