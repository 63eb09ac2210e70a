"""Reacquisition of a target that exists only once: the single one, or one with an identity.

Such a target is published at once, and its gate still holds off outliers. A detection outside the
gate starts a tentative challenger. If its sensor then finds the holder again, it was an outlier.
A challenger that is proven shows that the target has jumped, and takes the holder's place, unless
other sensors outvote it.
"""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Ints, Mask, Texts, is_all
from kalman_tracker.filters.beliefs import take
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.model import Model, Sensor
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.gating import Pairs
from kalman_tracker.tracking.association.jipda import is_probabilistic
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.management import ids
from kalman_tracker.tracking.management.sensor_vote import Ballots, SensorVote
from kalman_tracker.tracking.table import TrackSet, TrackTable, rows_of

_THE_TARGET = "the single target"


class Contest(NamedTuple):
    """How one scan has left the challenges."""

    table: TrackTable  # in which the winners have the ids of the holders that they replace
    challengers: Mask
    winners: Mask  # the challengers that now hold their identity
    losers: Mask  # refuted challengers, and replaced holders


def reacquires(settings: Settings) -> bool:
    """Whether any target exists only once."""
    return settings.targets == "single" or any(s.associate_by_id for s in settings.sensors.values())


def voters(settings: Settings) -> int:
    """The width of the table's `backed`."""
    count = len(settings.sensors)
    return len(Ballots._fields) * count if reacquires(settings) and count > 1 else 0


def _observed(sensor: Sensor) -> Mask:
    """The states that a sensor's measurement depends on."""
    size = sensor.measurement.state.size
    if sensor.needs_camera:
        return np.ones(size, dtype=bool)
    H = sensor.measurement.jacobian(np.linspace(0.3, 0.9, size)[None], sensor.viewpoint)
    observed: Mask = np.abs(H.reshape(-1, size)).max(axis=0) > 1e-9
    return observed


class Reacquisition:
    """Finds the one track that holds each identity."""

    def __init__(self, settings: Settings, model: Model, estimator: Estimator):
        self._single = settings.targets == "single"
        by_hits = not is_probabilistic(settings) and settings.tracks.confirm_evidence is None
        self._young_yields = self._single and by_hits
        # A sensor of velocity can agree with a track whose position has jumped, so it has no say.
        observed = np.array([_observed(sensor) for sensor in model.sensors.values()], dtype=int)
        self._has_say = observed @ observed.T > 0  # by a challenger's sensor, and the other
        # Nor has one that cannot place a target, as a camera agrees with any depth.
        self._has_say &= [sensor.settings.starts_tracks for sensor in model.sensors.values()]
        self._vote = SensorVote(settings, estimator, self._has_say) if voters(settings) else None

    def after_hits(self, tracks: TrackSet, seen: Ints, hits: Pairs, scan: Detections) -> TrackSet:
        """Take the sensor's vote. `seen` are the tracks of `hits`, and the new ones."""
        if not self._vote or not len(seen):
            return tracks
        tracks = TrackSet(self._vote.after_hits(tracks.table, seen, scan), tracks.belief)
        if not (challenge := self._challenge(tracks.table)):
            return tracks
        _, challengers, holders = challenge
        pairs = rows_of(holders, hits.tracks)
        if not len(rows := (challengers & (pairs >= 0)).nonzero()[0]):
            return tracks
        table = self._vote.after_objections(tracks, rows, take(hits, pairs[rows]), scan)
        return tracks._replace(table=table)

    def contest(
        self, table: TrackTable, proven: Mask, hit_keys: Ints, scan: Detections
    ) -> Contest | None:
        """None without a challenger. `proven` are the tracks that pass the confirmation test."""
        if not (challenge := self._challenge(table)):
            return None
        names, challengers, holders = challenge
        hit = rows_of(table.keys, hit_keys) >= 0
        vacant, has_say = holders < 0, self._has_say[table.seen_by, scan.sensor.index]
        losers = challengers & ~vacant & hit[holders] & has_say
        if self._young_yields:
            # A target seen only once or twice may itself rest on an outlier.
            proven = proven | (table.hits >= np.maximum(2, table.hits[holders]))
        if self._vote:
            losers &= ~self._vote.is_backed(table)
            proven = proven & challengers & hit & ~vacant
            if len(rows := proven.nonzero()[0]):
                proven[rows] = self._vote.prevails(table, rows, holders, scan.stamp)
        rows = (challengers & ~losers & (proven | vacant)).nonzero()[0]
        scores = np.nan_to_num(table.scores[rows], nan=1.0)
        worst_first = rows[np.lexsort((-rows, scores, table.hits[rows]))]
        winners = np.zeros_like(losers)
        winners[list(dict(zip(names[worst_first], worst_first, strict=True)).values())] = True
        if len(heirs := (winners & ~vacant).nonzero()[0]):
            losers[holders[heirs]] = True
            table = ids.hand_over(table, heirs, holders[heirs])
            if self._vote:
                table = self._vote.handed_over(table, heirs, holders)
        return Contest(table, challengers, winners, losers)

    def _challenge(self, table: TrackTable) -> tuple[Texts, Mask, Ints] | None:
        """Each track's target, whether it is a challenger, and the row of its holder or -1."""
        if is_all(table.confirmed):
            return None
        size = len(table.keys)
        names = np.full(size, _THE_TARGET, dtype=object) if self._single else table.identities
        challengers = ~table.confirmed & (names != "")
        if not challengers.any():
            return None
        holder_of = {names[row]: row for row in (table.confirmed & (names != "")).nonzero()[0]}
        return names, challengers, np.array([holder_of.get(name, -1) for name in names])
