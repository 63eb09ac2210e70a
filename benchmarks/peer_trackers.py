"""Other people's trackers, from a CSV file of detections to one of tracks.

Each class has a tracker of its own. A track is written only in the scans where it has a detection.
"""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scorers.reading import Array, header

# From one scan's boxes and scores to its tracks' ids and boxes.
Step = Callable[[Array, Array], tuple[list[int], Array]]
# From the rate in Hz and a score threshold, which is None for the peer's defaults.
Peer = Callable[[float, float | None], Step]

IMAGE_BOX = ("x", "y", "width", "height")
BOX_3D = ("x", "y", "z", "yaw", "length", "width", "height")

NORFAIR_DISTANCE = 2.0  # m; it has no default, and this suits it at both 2 and 10 Hz


def _image_peer(name: str, own: tuple[str, ...], rate: float, threshold: float | None) -> Step:
    """A tracker of `trackers`. `own` are its parameters that are score thresholds."""
    import supervision
    import trackers

    thresholds = {} if threshold is None else dict.fromkeys(own, threshold)
    tracker = getattr(trackers, name)(frame_rate=rate, **thresholds)
    # SORT alone has no stage that sets weak detections aside.
    least = threshold if threshold is not None and name == "SORTTracker" else -np.inf

    def step(boxes: Array, scores: Array) -> tuple[list[int], Array]:
        boxes, scores = boxes[scores >= least], scores[scores >= least]
        centres, halves = boxes[:, :2], boxes[:, 2:] / 2
        corners = np.hstack([centres - halves, centres + halves])
        found = tracker.update(supervision.Detections(corners, confidence=scores))
        shown = found.tracker_id >= 0
        low, high = np.hsplit(found.xyxy[shown], 2)
        return found.tracker_id[shown].tolist(), np.hstack([(low + high) / 2, high - low])

    return step


def _norfair(rate: float, threshold: float | None) -> Step:
    """It tracks a box's centre on the ground. The rest of the box is the detection's."""
    import norfair

    tracker = norfair.Tracker("euclidean", NORFAIR_DISTANCE, initialization_delay=1)

    def step(boxes: Array, scores: Array) -> tuple[list[int], Array]:
        kept = boxes if threshold is None else boxes[scores >= threshold]
        detections = [norfair.Detection(box[None, :2].copy(), data=box) for box in kept]
        fresh = set(map(id, detections))
        matched = [t for t in tracker.update(detections) if id(t.last_detection) in fresh]
        found = [[*t.estimate[0], *t.last_detection.data[2:]] for t in matched]
        return [t.id for t in matched], np.reshape(found, (-1, len(BOX_3D)))

    return step


_START, _STRONG = "track_activation_threshold", "high_conf_det_threshold"
IMAGE_PEERS: dict[str, Peer] = {
    "SORT": partial(_image_peer, "SORTTracker", (_START,)),
    "ByteTrack": partial(_image_peer, "ByteTrackTracker", (_START, _STRONG)),
    "OC-SORT": partial(_image_peer, "OCSORTTracker", (_STRONG,)),
}
PEERS_3D: dict[str, Peer] = {"norfair": _norfair}


def _scans(path: Path, columns: tuple[str, ...], label: str) -> Iterator[tuple[str, Array]]:
    """Every stamp of the file, with the columns of that class's detections."""
    scans: dict[str, list[list[float]]] = {}
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            scan = scans.setdefault(row["stamp"], [])
            if row["class"] == label:
                scan.append([float(row[name]) for name in columns])
    for stamp, rows in scans.items():
        yield stamp, np.reshape(rows, (-1, len(columns)))


def track(peer: Peer, threshold: float | None, labels: list[str], source: Path, out: Path) -> None:
    """Track the classes `labels` of one recording, and write the file that the scorers read."""
    box = BOX_3D if "z" in header(source) else IMAGE_BOX
    ids: dict[tuple[str, int], int] = {}
    with out.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["stamp", "track_id", "class", *box])
        for label in labels:
            scans = list(_scans(source, (*box, "score"), label))
            rate = round(1 / np.median(np.diff([float(stamp) for stamp, _ in scans])))
            step = peer(rate, threshold)
            for stamp, rows in scans:
                for own, values in zip(*step(rows[:, :-1], rows[:, -1]), strict=True):
                    track_id = ids.setdefault((label, own), len(ids) + 1)
                    writer.writerow([stamp, track_id, label, *values.round(4)])
