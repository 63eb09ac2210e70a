"""A MarkerArray is a picture: it may show each object twice, and scenery beside them."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kalman_tracker.arrays import Floats
from kalman_tracker.offline.init.streams import Key, Stream

MARKERS = "visualization_msgs/msg/MarkerArray"
LAYERS = {"class": "ns", "id": "type"}  # what tells a picture's parts apart, by its name in `where`
_MOST_LAYERS = 12
_SAME_PLACE = 0.05  # metres on the ground; a box may stand on the point that marks it
_MOSTLY = 0.8


def _places(stream: Stream, layer: str) -> list[Floats]:
    """(M, 2) for each message."""
    places = (stream.points(e.reading)[e.reading.classes == layer, :2] for e in stream.filled)
    return [own[np.isfinite(own).all(axis=1)] for own in places]


def _repeats(layer: list[Floats], kept: Collection[list[Floats]]) -> bool:
    near = [
        KDTree(np.concatenate(others)).query(own)[0] < _SAME_PLACE
        for own, *others in zip(layer, *kept, strict=True)
        if kept and len(own)
    ]
    return bool(near) and np.concatenate(near).mean() > _MOSTLY


def without_spare_layers(stream: Stream, name: str) -> Stream | None:
    """The stream's classes are what LAYERS has under `name`. None if no layer is spare."""
    if not 1 < len(stream.classes) <= _MOST_LAYERS:
        return None
    if not all(re.fullmatch(r"[\w /:.-]*", layer) for layer in stream.classes):
        return None  # `where` could not name it

    def size_spread(layer: str) -> float:
        parts = (e.reading.columns["length"][e.reading.classes == layer] for e in stream.filled)
        return float(np.ptp(np.nan_to_num(np.concatenate([*parts]))))

    kept: dict[str, list[Floats]] = {}
    for layer in sorted(stream.classes, key=lambda own: (-size_spread(own), own)):
        places = _places(stream, layer)
        is_scenery = all(np.array_equal(own, places[0]) for own in places)
        if not (is_scenery or _repeats(places, kept.values())):
            kept[layer] = places
    if not kept or not (spare := sorted(stream.classes - kept.keys())):
        return None
    sample = []
    for each in stream.sample:
        is_kept = np.any([each.reading.classes == layer for layer in kept], axis=0)
        reading = each.reading.take(np.flatnonzero(is_kept))
        if name == "id":
            reading.classes = reading.identities = None
        sample.append(each._replace(reading=reading))
    condition = " and ".join(f'{name} != "{layer}"' for layer in spare)
    keys = {
        "where": Key(condition, "those markers never move, or mark what another marks"),
        f"paths.{name}": Key(LAYERS[name], "the marker's, for where"),
    }
    return replace(stream, sample=sample, keys=stream.keys | keys)
