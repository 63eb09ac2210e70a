"""Track merging: two tracks in one place, moving alike, follow one target."""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, all_true
from kalman_tracker.filters import linalg
from kalman_tracker.filters.beliefs import Gaussians, put, take
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.geometry.derived import derives_velocity
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.association.spatial_index import nearby_pairs
from kalman_tracker.tracking.management.class_vote import class_groups
from kalman_tracker.tracking.per_class import PerClass
from kalman_tracker.tracking.table import NO_KEYS, TrackSet, TrackTable

_VELOCITY_SIGMAS = 3.0  # targets that cross differ by more
_LOST_AFTER_MISSES = 2  # after one, the newcomer may be an outlier; after two, the target moved
_GO_WITH_THE_STATE = ("seen", "seen_by", "misses", "variance_factors", "corrections")


class Merged(NamedTuple):
    """The tracks with what they inherit from their duplicates."""

    tracks: TrackSet
    distinct: Mask  # those that are no duplicates
    restarted: Ints = NO_KEYS  # the keys of those that have taken their duplicate's state


def merges(settings: Settings) -> bool:
    """Whether `merge_distance` applies. A single target's challenger is near on purpose."""
    distances = PerClass(settings, "merge_distance", settings.tracks.merge_distance)
    return settings.targets != "single" and bool(distances.usual or distances.own)


class Merger:
    """As in non-maximum suppression, only a track that stays can absorb another."""

    def __init__(self, settings: Settings, estimator: Estimator):
        self._estimator, self._groups = estimator, class_groups(settings)
        self._distances = PerClass(settings, "merge_distance", settings.tracks.merge_distance)
        self._place = np.array(estimator.space.indices(("x", "y", "z")), dtype=np.int64)

    def merge(self, tracks: TrackSet, stamp: int) -> Merged:
        """Find the duplicates."""
        table, belief = tracks
        moments = self._estimator.moments(belief)
        first, second = self._twins(table, moments)
        if not len(first):
            return Merged(tracks, all_true(tracks.size))
        # The place breaks ties, so that the order of a scan's rows does not.
        places = moments.means[:, self._place].T
        order = np.lexsort((*places, -table.scores, -table.evidence, table.born, ~table.confirmed))
        kept, dropped = _suppressed(order, first, second)
        distinct = np.ones(tracks.size, bool)
        distinct[dropped] = False

        evidence = table.evidence.copy()
        np.maximum.at(evidence, kept, table.evidence[dropped])
        is_lost = (table.misses[kept] >= _LOST_AFTER_MISSES) & (table.seen[dropped] == stamp)
        lost, best = np.unique(kept[is_lost], return_index=True)
        found = dropped[is_lost][best]
        inherited = {name: getattr(table, name)[found] for name in _GO_WITH_THE_STATE}
        table = table._replace(evidence=evidence).with_rows(lost, **inherited)
        belief = put(belief, lost, take(belief, found))
        return Merged(TrackSet(table, belief), distinct, table.keys[lost])

    def _twins(self, table: TrackTable, moments: Gaussians) -> tuple[Ints, Ints]:
        """Pairs of rows, each once."""
        places = moments.means.take(self._place, axis=1)
        limits = np.full(len(places), self._distances.of(table.classes)) ** 2
        flat = places[:, :2]
        reach = limits[:, None].repeat(flat.shape[1], axis=1)
        first, second = nearby_pairs(flat, reach, flat, np.zeros(flat.shape[1]))
        ordered = first < second
        first, second = first[ordered], second[ordered]
        if not len(first):
            return first, second
        squares, limit = (
            (places[first] - places[second]) ** 2,
            np.minimum(limits[first], limits[second]),
        )
        for z in self._estimator.space.indices(["z"]) if len(self._place) == 3 else ():
            # A height that nothing has measured tells no two tracks apart.
            vague = np.maximum(moments.covariances[first, z, z], moments.covariances[second, z, z])
            squares[vague > limit, 2] = 0.0
        same = squares.sum(axis=1) < limit
        velocities, variances = _velocities(self._estimator.space.names, moments)
        allowed = _VELOCITY_SIGMAS**2 * (variances[first] + variances[second])
        same &= ((velocities[first] - velocities[second]) ** 2 <= allowed).all(axis=1)
        same &= (table.identities[first] == "") & (table.identities[second] == "")
        if self._groups:
            same &= self._groups.agree(table.classes[first], table.classes[second])
        return first[same], second[same]


def _suppressed(order: Ints, first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Of twins, the row that stays and the one that goes. `order` has the best row first."""
    ranks = order.argsort()
    pairs = np.sort([ranks[first], ranks[second]], axis=0).T.tolist()
    absorbed_by: dict[int, int] = {}
    for better, worse in sorted(pairs):
        if better not in absorbed_by:
            absorbed_by.setdefault(worse, better)
    return order[list(absorbed_by.values())], order[list(absorbed_by)]


def _velocities(names: tuple[str, ...], moments: Gaussians) -> tuple[Floats, Floats]:
    """Each track's velocity along the fixed axes, and its variances."""
    means, variances = moments.means, linalg.diagonals(moments.covariances)
    own = [i for i, name in enumerate(names) if name in ("vx", "vy", "vz", "speed")]
    if not derives_velocity(names):
        return means[:, own], variances[:, own]
    speed, yaw = names.index("speed"), names.index("yaw")
    own.remove(speed)
    along = np.column_stack([np.cos(means[:, yaw]), np.sin(means[:, yaw])])
    # An unknown speed with an unknown yaw may point any way, which a tangent at speed 0 hides.
    across = (means[:, speed] ** 2 + variances[:, speed]) * np.minimum(variances[:, yaw], 1.0)
    spread = along**2 * variances[:, [speed]] + along[:, ::-1] ** 2 * across[:, None]
    velocities = np.hstack([along * means[:, [speed]], means[:, own]])
    return velocities, np.hstack([spread, variances[:, own]])
