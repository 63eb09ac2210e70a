"""Fail unless the package's HOTA is TrackEval's, on random scenes. `make test-hota` runs this.

It needs no data. It is no pytest test, as TrackEval needs a newer NumPy than the tests have.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from trackeval.datasets._base_dataset import _BaseDataset
from trackeval.metrics import HOTA

from kalman_tracker.offline.evaluation.hota import Comparison, Hota, hota
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import Similarity

SEEDS, STAMPS, TOLERANCE = 12, 60, 1e-6


def scene(rng: np.random.Generator, scale: float) -> tuple[Objects, Objects]:
    """Crowded boxes, and tracks of them with misses, duplicates, swaps and empty stamps."""
    count = int(rng.integers(1, 25))
    boxes = np.c_[rng.uniform(0, 8, (count, 2)), rng.uniform(1, 3, (count, 2))]
    names, sides = np.arange(2 * count), ([], [])
    for stamp in range(STAMPS):
        boxes[:, :2] += rng.normal(0, 0.2, (count, 2))
        if rng.random() < 0.3:
            pair = rng.choice(2 * count, 2, replace=False)
            names[pair] = names[pair[::-1]]
        found = np.abs(rng.normal(np.vstack([boxes, boxes]), 0.25))
        chances = (np.full(count, 0.9), np.repeat([0.8, 0.15], count))
        for side, ids, values, chance in zip(
            sides, (np.arange(count), names), (boxes, found), chances, strict=True
        ):
            kept = rng.random(len(ids)) < chance * (rng.random() < 0.9)
            blank = np.full(kept.sum(), "", object)
            side.append(Objects(np.full(kept.sum(), stamp), ids[kept], blank, scale * values[kept]))
    return Objects.joined(sides[0], 4), Objects.joined(sides[1], 4)


def their_iou(labels: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    corners = (np.c_[own[:, :2] - own[:, 2:] / 2, own[:, 2:]] for own in (labels, tracks))
    return _BaseDataset._calculate_box_ious(*corners)


def theirs(labels: Objects, tracks: Objects, similarity: Callable) -> dict:
    data: dict = {
        "similarity_scores": [
            similarity(labels.values[labels.stamps == t], tracks.values[tracks.stamps == t])
            for t in range(STAMPS)
        ]
    }
    for side, own in (("gt", labels), ("tracker", tracks)):
        data[f"{side}_ids"] = [own.ids[own.stamps == t] for t in range(STAMPS)]
        data[f"num_{side}_ids"], data[f"num_{side}_dets"] = own.ids.max() + 1, len(own.ids)
    return HOTA().eval_sequence(data)


def ours(labels: Objects, tracks: Objects, similarity: Similarity) -> Hota:
    """In two parts, as a long recording is."""
    whole = Comparison(labels, tracks, *similarity.pairs(labels, tracks))
    parts = [whole.where(lambda own: own.stamps < 25), whole.where(lambda own: own.stamps >= 25)]
    return hota(partial(iter, parts))


def main() -> None:
    worst = 0.0
    for names, scale, their_similarity in (
        (("x", "y", "width", "height"), 40.0, their_iou),
        (("x", "y", "z"), 1.0, _BaseDataset._calculate_euclidean_similarity),
    ):
        pairs = []
        for seed in range(SEEDS):
            sides = scene(np.random.default_rng(seed), scale)
            sides = [own._replace(values=own.values[:, : len(names)]) for own in sides]
            similarity = Similarity.between(names, names)
            pairs.append((ours(*sides, similarity), theirs(*sides, their_similarity)))
        pooled = HOTA().combine_sequences({seed: pair[1] for seed, pair in enumerate(pairs)})
        for sums, expected in [*pairs, (Hota.pooled(pair[0] for pair in pairs), pooled)]:
            gaps = [abs(value - 100 * expected[key].mean()) for key, value in sums.figures.items()]
            worst = float(np.max([worst, *gaps]))
    if not worst < TOLERANCE:
        raise SystemExit(f"HOTA, DetA or AssA differs from TrackEval's by {worst:.3g}.")
    print(f"HOTA, DetA and AssA are TrackEval's within {worst:.1g}, on {2 * SEEDS} scenes.")


if __name__ == "__main__":
    main()
