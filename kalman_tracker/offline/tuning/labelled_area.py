"""The part of the scene that labels cover, where the sensor sees more than that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.models.geometry.viewpoint import ORIGIN, Viewpoint
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import Similarity
from kalman_tracker.tracking.scan import Scan

_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)
_UNLABELLED = 0.1  # lasting tracks outside the area, per label, that show the labels to be partial


def _pose(viewpoint: Viewpoint) -> list[float]:
    ahead = viewpoint.rotation[:, 2 if viewpoint.optical else 0]
    return [*viewpoint.position[:2], np.arctan2(ahead[1], ahead[0])]


class LabelledArea(NamedTuple):
    """A convex polygon in x and y. It moves with the sensor, if the scans say where that was."""

    stamps: Ints
    poses: Floats  # (N, 3): x, y and yaw
    limits: Floats  # along each of the directions

    @staticmethod
    def around(labels: Objects, scans: Sequence[Scan], similarity: Similarity) -> "LabelledArea":
        """All labels, with a margin of one typical object."""
        views = [(s.sensor, s.stamp, own) for s in scans if (own := s.viewpoint or s.rotated_by)]
        poses = {stamp: _pose(own) for sensor, stamp, own in views if sensor == views[0][0]}
        if similarity.is_iou or not poses:
            poses = {0: _pose(ORIGIN)}
        stamps = sorted(poses)
        area = LabelledArea(np.array(stamps), np.array([poses[s] for s in stamps]), np.empty(0))
        margin = np.median(similarity.reach(labels.values))
        return area._replace(limits=area._extents(labels).max(axis=0) + margin)

    def _extents(self, objects: Objects) -> Floats:
        nearest = self.stamps.searchsorted(objects.stamps).clip(max=len(self.stamps) - 1)
        x, y, yaw = self.poses[nearest].T
        places = (objects.values[:, 0] - x + 1j * (objects.values[:, 1] - y)) * np.exp(-1j * yaw)
        extents: Floats = (places[:, None] * _DIRECTIONS).real
        return extents

    def holds(self, objects: Objects) -> Mask:
        return np.asarray((self._extents(objects) <= self.limits).all(axis=1))

    def leaves_out_targets(self, pairs: Sequence[tuple[Objects, Objects]]) -> bool:
        """Whether tracks outside it last as the labels do. Brief ones are clutter, and count."""
        outside = 0
        for labels, tracks in pairs:
            if len(labels.ids):
                usual = np.median(np.unique(labels.ids, return_counts=True)[1])
                lasting = np.bincount(tracks.ids)[tracks.ids] >= usual / 2
                outside += int(np.count_nonzero(lasting & ~self.holds(tracks)))
        return outside > _UNLABELLED * sum(len(labels.ids) for labels, _ in pairs)
