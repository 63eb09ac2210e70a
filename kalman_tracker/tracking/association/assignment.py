"""The linear assignment problem: no track and no detection in two pairs. Gains are positive."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalman_tracker.arrays import Floats, Ints, Mask, is_all, is_any

Assign = Callable[[Ints, Ints, Floats], Mask]  # (tracks, detections, gains) -> the chosen pairs

_DENSE_UP_TO = 40_000  # cells; above it the sparse solver is faster


def _claims(tracks: Ints, detections: Ints, among: Mask | None = None) -> NDArray[Any]:
    """For each pair, how many pairs have its track plus how many have its detection."""
    return np.bincount(tracks, among)[tracks] + np.bincount(detections, among)[detections]


def uncontested(tracks: Ints, detections: Ints) -> Mask:
    """The pairs that share neither their track nor their detection."""
    alone: Mask = _claims(tracks, detections) == 2
    return alone


def has_contest(tracks: Ints, detections: Ints) -> bool:
    """Whether any pairs share one."""
    if (count := len(tracks)) <= 1:
        return False
    distinct = np.count_nonzero(np.bincount(detections)) + np.count_nonzero(np.bincount(tracks))
    return bool(distinct < 2 * count)


def _renumber(indices: Ints) -> tuple[Ints, int]:
    """Number the distinct values from 0, and count them."""
    numbers = np.add.accumulate(np.bincount(indices) > 0, dtype=np.int64)
    return numbers[indices] - 1, int(numbers[-1])


def optimal(tracks: Ints, detections: Ints, gains: Floats) -> Mask:
    """The set of pairs with the largest total gain."""
    chosen = uncontested(tracks, detections)
    if not is_all(chosen):
        contested = (~chosen).nonzero()[0]
        rows, height = _renumber(tracks[contested])
        columns, width = _renumber(detections[contested])
        solve = (
            _solve_dense if height * width <= max(_DENSE_UP_TO, 4 * len(rows)) else _solve_sparse
        )
        chosen[contested] = solve(rows, columns, gains[contested], height, width)[rows] == columns
    return chosen


def _solve_dense(rows: Ints, columns: Ints, gains: Floats, height: int, width: int) -> Ints:
    """The column of each row, or -1."""
    from scipy.optimize import linear_sum_assignment

    costs = np.zeros((height, width))
    costs[rows, columns] = -gains
    taken_rows, taken_columns = linear_sum_assignment(costs)
    partners = np.full(height, -1)
    partners[taken_rows] = taken_columns
    return partners


def _solve_sparse(rows: Ints, columns: Ints, gains: Floats, height: int, width: int) -> Ints:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # Each row gets a column of its own that stands for no detection. Costs are whole numbers, as
    # this solver can loop for ever on near ties of fractions, and above 0, which means no entry.
    own = np.arange(height)
    scaled = np.ceil(gains * (2.0**30 / gains.max()))
    costs = 2.0**30 + 2 - np.concatenate([scaled, np.zeros(height)])
    cells = (np.concatenate([rows, own]), np.concatenate([columns, width + own]))
    graph = csr_matrix((costs, cells), shape=(height, width + height))
    partners: Ints = min_weight_full_bipartite_matching(graph)[1]
    return partners


def greedy(tracks: Ints, detections: Ints, gains: Floats) -> Mask:
    """Nearest neighbour: the best pair, then the best of those left, and so on.

    A pair that is the best of both its track and its detection is bound to be taken, so each
    round takes all such pairs at once.
    """
    chosen = uncontested(tracks, detections)
    left = (~chosen).nonzero()[0]
    left = left[np.argsort(-gains[left], kind="stable")]
    while len(left):
        one, other = (np.unique(side[left], return_index=True)[1] for side in (tracks, detections))
        best = left[np.intersect1d(one, other, assume_unique=True)]
        chosen[best] = True
        left = left[_claims(tracks[left], detections[left], chosen[left]) == 0]
    return chosen


def cascade(
    assign: Assign,
    tracks: Ints,
    detections: Ints,
    gains: Callable[[], Floats],
    rounds: Iterable[Mask],
) -> Mask:
    """Assign the pairs of the first round, then those of the next that are still free.

    The rounds settle most contests, so the gains are asked for only when one is left.
    """
    chosen = np.zeros(len(tracks), dtype=bool)
    for number, waiting in enumerate(rounds):
        if number and is_any(waiting):
            waiting = waiting & ~_claims(tracks, detections, chosen).astype(bool)
        if len(now := waiting.nonzero()[0]):
            own = tracks[now], detections[now]
            chosen[now] = assign(*own, gains()[now]) if has_contest(*own) else True
    return chosen
