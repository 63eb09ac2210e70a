"""What a stream's sample says of its targets, its noise, its ids and its covariances."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.messages.inputs.covariance import stated_covariance
from kalman_tracker.offline.init.streams import Sampled, Stream, spreads
from kalman_tracker.parameters.input_types import input_type

_QUARTILE = 0.3186  # of the absolute value of a standard normal
_TURNS = 20  # messages within which a target that shares a topic comes again
_ENOUGH = 10  # cases to judge by
_MOSTLY = 0.9
_OVERCONFIDENT, _PLACEHOLDER = 25.0, 100.0  # ratios of variances
_UNKNOWN = 1e5  # a variance that stands for "not measured"


class Verdict(NamedTuple):
    holds: bool
    reason: str


class Scatter(NamedTuple):
    """Rough figures from neighbouring scans, for the fit to start from. 0 is unknown."""

    variance: float = 0.0  # of a position, along its noisiest axis
    speed: float = 0.0  # of the faster targets


def _located(stream: Stream, each: Sampled) -> tuple[Floats, Ints]:
    """The finite positions of a message, and their rows."""
    points = stream.points(each.reading)
    rows = np.flatnonzero((np.abs(points) < 1e12).all(axis=1))
    return points[rows], rows


def _nearest(points: Floats, among: Floats) -> Ints:
    return np.asarray(KDTree(among).query(points)[1])


def _steps(stream: Stream) -> Iterator[tuple[Sampled, Sampled, Ints, Ints]]:
    """Consecutive scans, with rows of the first and of their nearest neighbours in the second."""
    for first, second in stream.pairs:
        (before, rows), (after, later) = _located(stream, first), _located(stream, second)
        if len(rows) and len(later) and second.time > first.time:
            yield first, second, rows, later[_nearest(before, after)]


def _identities(each: Sampled) -> list[str]:
    return [] if each.reading.identities is None else each.reading.identities.tolist()


def takes_turns(stream: Stream) -> bool:
    """Whether several targets share a stream that has one in each message."""
    if stream.is_array or any(len(each.reading) > 1 for each in stream.filled):
        return False
    points = np.concatenate([np.empty((0, 3)), *(_located(stream, e)[0] for e in stream.filled)])
    if len(points) < _TURNS + _ENOUGH:
        return False
    lags = range(1, _TURNS + 1)
    back = np.array(
        [np.linalg.norm(points[_TURNS:] - points[_TURNS - k : -k], axis=1) for k in lags]
    )
    in_order = np.quantile(back[1:], 0.7, axis=1).min()
    # Noise alone, along one axis, puts the third nearest of twenty four times nearer than the last.
    in_any_order = np.quantile(np.sort(back, axis=0)[2], 0.7)
    return bool(np.quantile(back[0], 0.7) > 10 * min(in_order, in_any_order) > 0)


def has_many_targets(stream: Stream) -> Verdict:
    most = max((len(each.reading) for each in stream.filled), default=0)
    crowded = sum(len(each.reading) > 1 for each in stream.filled)
    if most > 1 and (stream.is_array or crowded > (1 - _MOSTLY) / 10 * len(stream.filled)):
        return Verdict(True, f"a scan has up to {most} detections")
    if stream.is_array:
        return Verdict(True, "it is a list of detections, though no scan had two detections")
    if takes_turns(stream):
        return Verdict(True, "its messages come from several places in turn")
    names = {name for each in stream.filled for name in _identities(each) if name}
    if 1 < len(names) < len(stream.filled) / 2:
        return Verdict(True, f"its messages have {len(names)} ids")
    return Verdict(False, "each scan has one detection, near the last")


def scatter(stream: Stream) -> Scatter:
    """By how far each detection is from the line between its neighbours in time."""
    misses, speeds = [], []
    for (first, middle), (same, last) in pairwise([] if takes_turns(stream) else stream.pairs):
        before, points, after = (_located(stream, each)[0] for each in (first, middle, last))
        has_all = len(before) and len(points) and len(after)
        if same is middle and has_all and first.time < middle.time < last.time:
            before, after = before[_nearest(points, before)], after[_nearest(points, after)]
            share = (middle.time - first.time) / (last.time - first.time)
            miss = points - before - share * (after - before)
            misses.append(miss / np.sqrt(1 + share**2 + (1 - share) ** 2))
            speeds.append(np.linalg.norm(after - before, axis=1) / (last.time - first.time))
    if sum(map(len, misses)) < _ENOUGH:
        return Scatter()
    # Low quantiles, since clutter and missed detections have no true neighbour.
    errors = np.abs(np.concatenate(misses))
    sizes = np.linalg.norm(errors, axis=1)
    speed = np.quantile(np.concatenate(speeds)[sizes <= np.median(sizes)], _MOSTLY)
    return Scatter(float(np.quantile(errors, 0.25, axis=0).max() / _QUARTILE) ** 2, float(speed))


def _is_enumeration(names: Sequence[str]) -> bool:
    if not all(name.isascii() and name.isdigit() and len(name) < 10 for name in names):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(names)}
    return int(names[0]) <= 1 and len(steps) <= 1


def has_usable_ids(stream: Stream) -> Verdict:
    """Whether an id names one target from scan to scan. No reason if there are no ids."""
    scans = [_identities(each) for each in stream.filled]
    names = [name for scan in scans for name in scan]
    if not any(names):
        return Verdict(False, "they are empty" if names else "")
    if sum(name in ("", "-1") for name in names) > (1 - _MOSTLY) * len(names):
        return Verdict(False, "many detections have none")
    if sum(len({*scan}) < len(scan) for scan in scans) > (1 - _MOSTLY) / 10 * len(scans):
        return Verdict(False, "detections of one scan share them")
    kind = input_type(stream.type_name)
    if kind and not (kind.offers("score") or kind.outline):  # it neither guesses nor draws
        return Verdict(True, "they are the tags' own")
    if len({*names}) > len(names) / 2:
        return Verdict(False, "they do not last from scan to scan")
    classes = [
        name for e in stream.filled if e.reading.classes is not None for name in e.reading.classes
    ]
    kinds = {*zip(names, classes, strict=False)}
    if len(kinds) == len({*names}) == len({*classes}) and names != classes:
        return Verdict(False, "each class has one")
    if stream.is_array and all(map(_is_enumeration, filter(None, scans))):
        return Verdict(False, "they only count a scan's detections")
    kept = swapped = 0
    for first, second, rows, nearest in [] if takes_turns(stream) else _steps(stream):
        before, after = _identities(first), _identities(second)
        present = {*after}
        for row, neighbour in zip(rows, nearest, strict=True) if before and after else ():
            kept += before[row] in present
            swapped += before[row] in present and after[neighbour] != before[row]
    if swapped > (1 - _MOSTLY) / 2 * kept:
        return Verdict(False, f"{swapped / kept:.0%} of them jump to another target")
    return Verdict(True, "each id stays with one target")


def has_usable_covariance(stream: Stream, fields: tuple[str, ...], is_lone: bool) -> Verdict:
    """Whether the messages state the errors of these fields. No reason if they have no place to.

    The error of a lone target's pose may well be far larger than its scatter.
    """
    with np.errstate(all="ignore"):
        stated = [stated_covariance(each.reading, fields, None) for each in stream.filled]
    if not (parts := [own.R for own in stated if own.R is not None]):
        return Verdict(False, "")
    R = np.concatenate(parts)
    variances = R.diagonal(axis1=1, axis2=2)
    is_finite = np.isfinite(R).all(axis=(1, 2))
    sound = is_finite & (variances[:, 0] > 0) & (variances < _UNKNOWN).all(axis=1)
    least = np.linalg.eigvalsh((R[sound] + R[sound].transpose(0, 2, 1)) / 2)[:, 0]
    sound[sound] = least >= -1e-9 * variances[sound].max(axis=1)
    if sound.mean() < _MOSTLY:
        are_zeros = (variances[:, 0] == 0).mean() > 1 - _MOSTLY
        return Verdict(False, "they are zeros" if are_zeros else "they are invalid or huge")
    if fields[0] == "x" and (seen := scatter(stream).variance):
        claimed = float(np.median(variances[sound, :3].max(axis=1)))
        sigmas = f"a sigma of {claimed**0.5:.2g}, where the detections scatter by {seen**0.5:.2g}"
        is_constant = not spreads(variances[sound, 0] / claimed)
        is_placeholder = is_constant and not is_lone and claimed > _PLACEHOLDER * seen
        if is_placeholder or claimed * _OVERCONFIDENT < seen:
            return Verdict(False, f"they state {sigmas}")
    return Verdict(True, "they are filled in and plausible")


def doppler_sign(stream: Stream) -> int:
    """1 if range_rate is positive away from the sensor, -1 if towards it, and 0 if unclear."""
    products = [np.empty(0)]
    for first, second, rows, nearest in _steps(stream):
        before, after = first.reading.columns, second.reading.columns
        products.append(
            (after["range"][nearest] - before["range"][rows]) * before["range_rate"][rows]
        )
    signs = np.sign(np.nan_to_num(np.concatenate(products)))
    # Three sigmas of a fair coin.
    return int(np.sign(signs.sum())) if signs.sum() ** 2 > 9 * np.abs(signs).sum() else 0
