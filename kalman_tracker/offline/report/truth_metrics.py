"""Compare the tracks with the truth: errors, NEES, id switches and HOTA."""

from collections import deque

import numpy as np
from scipy.spatial import cKDTree

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.filters import chi_square, linalg
from kalman_tracker.models.geometry import derived
from kalman_tracker.models.sensors.base import selectable
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import Similarity
from kalman_tracker.offline.evaluation.truth import SAME_STAMP, Truth
from kalman_tracker.offline.report.hota_log import HotaLog
from kalman_tracker.offline.report.streaming_statistics import BinnedSums
from kalman_tracker.tracking.association.assignment import optimal
from kalman_tracker.tracking.engine import Engine

BAND = 0.99  # the share of the truth that a consistent covariance holds
WHOLE = " state"  # no state has a space in its name
_REACH = 5.0  # a pair is at most this many sigmas apart, or this many times the usual distance
_NEIGHBOURS, _REMEMBERED_STAMPS, _BUFFERED = 4, 100, 20_000


class TruthMetrics:
    """`sums` has stamps, objects, tracks, pairs and switches. For each state, and for WHOLE, it
    has count, nees and outside (of BAND); for each state also the errors' sum and squares.
    """

    def __init__(self, truth: Truth, engine: Engine):
        self.truth, self.names, self.sums = truth, truth.names, BinnedSums()
        self._engine, self._space = engine, engine.stepper.model.space.alike(truth.names)
        self._columns = [*map(selectable(engine.stepper.model.space).index, truth.names)]
        self._place = self._space.indices("xyz") or list(range(len(truth.names)))
        # vx and vy add nothing to the speed and yaw that they follow from.
        is_twice = derived.derives_velocity(engine.names) and {"speed", "yaw"} & {*truth.names}
        self.jointly = [n for n in truth.names if n in engine.names or not is_twice]
        self._usual: deque[float] = deque(maxlen=_REMEMBERED_STAMPS)
        self._counts: list[tuple[float, ...]] = []
        self._pairs: list[tuple[Floats, Floats, Floats]] = []
        self._load = 0
        similarity = Similarity.between(truth.columns, engine.names)
        self.is_single = engine.settings.targets == "single"
        has_hota = similarity.place and not self.is_single
        self.hota = HotaLog(truth, similarity) if has_hota else None
        self.start_again()

    def start_again(self) -> None:
        """Time starts again, and so does the truth."""
        self._stamps = iter(self.truth)
        self._next = next(self._stamps, None)
        self._partners = np.zeros(self.truth.objects, dtype=np.int64)
        if self.hota:
            self.hota.start_again()

    def compare(self, time: float, stamp: int, until: int) -> None:
        """Use the first truth from the engine's stamp on, if it comes before the next scan."""
        while self._next is not None and self._next.stamps[0] < stamp - SAME_STAMP:
            self._next = next(self._stamps, None)
        if self._next is not None and self._next.stamps[0] < until - SAME_STAMP:
            self._compare(time, self._next)
            self._next = next(self._stamps, None)

    def _compare(self, time: float, objects: Objects) -> None:
        tracks = self._engine.predict(int(objects.stamps[0]))
        if self.hota:
            self.hota.add(objects, tracks)
        _, means, P = derived.with_velocity(tracks.names, tracks.means, tracks.covariances)
        means, P = means[:, self._columns], P[:, self._columns][:, :, self._columns]
        known = np.isfinite(objects.values[:, self._place]).all(axis=1)
        ids, values = objects.ids[known], objects.values[known, : len(self.names)]
        rows = partners = np.empty(0, dtype=np.int64)
        if len(ids) and len(tracks):
            rows, partners = self._match(values, self._partners[ids], means, P, tracks.ids)
        before, now = self._partners[ids[rows]], tracks.ids[partners]
        self._partners[ids[rows]] = now
        switches = int(np.count_nonzero((before > 0) & (before != now)))
        self._counts.append((time, 1, len(ids), len(tracks), len(rows), switches))
        errors = self._space.subtract(means[partners], values[rows])
        self._pairs.append((np.full(len(rows), time), errors, P[partners]))
        self._load += max(len(ids), len(tracks)) + 10
        if self._load >= _BUFFERED:
            self.flush()

    def _match(
        self, values: Floats, old: Ints, means: Floats, P: Floats, ids: Ints
    ) -> tuple[Ints, Ints]:
        """An object keeps its track while that is within reach; the rest go by distance."""
        true, tracked = values[:, self._place], means[:, self._place]
        if self.is_single:
            nearest = np.linalg.norm(true - tracked[0], axis=1).argmin()
            return np.array([nearest]), np.array([0])
        ranks = list(range(1, min(_NEIGHBOURS, len(ids)) + 1))
        distances, neighbours = cKDTree(tracked).query(true, ranks)
        # The reach must not rest on the covariance alone, as that is what is being judged.
        mutual = cKDTree(true).query(tracked)[1][neighbours[:, 0]] == np.arange(len(true))
        if mutual.any():
            self._usual.append(float(np.median(distances[mutual, 0])))
        sigmas = np.sqrt(np.abs(linalg.diagonals(P)[:, self._place].sum(axis=1)))
        usual = float(np.median(self._usual)) if self._usual else 0.0
        reach = _REACH * np.maximum(sigmas, usual) + 1e-12
        rows, rank = np.nonzero(distances <= reach[neighbours])
        partners = neighbours[rows, rank]
        gains = 2 - distances[rows, rank] / reach.max() + 2.0 * (old[rows] == ids[partners])
        chosen = optimal(rows, partners, gains)
        return rows[chosen], partners[chosen]

    def flush(self) -> None:
        if self.hota:
            self.hota.flush()
        if not self._counts:
            return
        times, *counts = np.array(self._counts, dtype=float).T
        names = ("stamps", "objects", "tracks", "pairs", "switches")
        self.sums.add(times, dict(zip(names, counts, strict=True)))
        times, errors, P = map(np.concatenate, zip(*self._pairs, strict=True))
        self._counts, self._pairs, self._load = [], [], 0
        own = errors**2 / np.maximum(linalg.diagonals(P), 1e-200)
        for name, error, nees in zip(self.names, errors.T, own.T, strict=True):
            self._add_nees(name, times, nees, 1)
            self.sums.add(times, {f"sum {name}": error, f"squares {name}": error**2})
        joint = self._space.indices(self.jointly)
        whole = np.isfinite(errors[:, joint]).all(axis=1)
        errors, P = errors[whole][:, joint], P[whole][:, joint][:, :, joint]
        nees = (errors * linalg.solve(P, errors[..., None])[..., 0]).sum(axis=1)
        self._add_nees(WHOLE, times[whole], nees, len(joint))

    def _add_nees(self, name: str, times: Floats, nees: Floats, size: int) -> None:
        outside = nees > chi_square.quantile(BAND, size)
        values = {"count": np.isfinite(nees), "outside": outside, "nees": nees}
        self.sums.add(times, {f"{kind} {name}": v.astype(float) for kind, v in values.items()})

    def mean(self, kind: str, name: str) -> float:
        """Of a state's sum, squares, nees or outside, over all pairs."""
        return float(self.sums.split(1).ratio(f"{kind} {name}", f"count {name}")[0])
