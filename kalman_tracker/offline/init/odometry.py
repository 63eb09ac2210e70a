"""Whether a stream of speeds or yaw rates is of the body whose positions another stream gives."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.inputs.reading import RATES
from kalman_tracker.offline.init.evidence import scatter
from kalman_tracker.offline.init.streams import Stream

_FEWEST = 5  # samples of each, in a window that they share
_DRIFT = 0.35  # of the spread of a path or an angle, that odometry may be off by
_GYRO_BIAS = 0.01  # rad/s
_MOSTLY = 0.9

Series = tuple[Floats, Floats]  # times (N,), and values (N, k)


def _series(stream: Stream, names: tuple[str, ...]) -> dict[tuple[int, int], Series]:
    """By window, for a stream of one detection to a message."""
    rows: dict[tuple[int, int], list[list[float]]] = {}
    for each in stream.filled:
        columns = each.reading.columns
        row = [each.time, *(float(columns[n][0]) if n in columns else math.nan for n in names)]
        if all(abs(value) < 1e12 for value in row):
            rows.setdefault(each.window, []).append(row)
    tables = {window: np.array(sorted(own)) for window, own in rows.items()}
    return {window: (table[:, 0], table[:, 1:]) for window, table in tables.items()}


def _shared(
    reference: dict[tuple[int, int], Series], *others: dict[tuple[int, int], Series]
) -> Iterator[tuple[tuple[int, int], Series]]:
    """The reference's series, as far as the others cover them."""
    for window in sorted(set(reference).intersection(*others)):
        (times, values), covers = reference[window], [own[window][0] for own in others]
        within = (times >= max(own[0] for own in covers)) & (
            times <= min(own[-1] for own in covers)
        )
        if min(within.sum(), *map(len, covers)) >= _FEWEST:
            yield window, (times[within], values[within])


def _integral(times: Floats, rates: Floats) -> Floats:
    return np.asarray(cumulative_trapezoid(rates, times, initial=0))


def _misfit(misses: list[Floats], spreads: list[Floats], noise: float) -> float:
    if not misses:
        return math.inf
    miss, spread = (np.sqrt(np.mean(np.abs(np.concatenate(own)) ** 2)) for own in (misses, spreads))
    return float(miss / (_DRIFT * spread + noise + 1e-9))


class Gyro(NamedTuple):
    """A stream of angular rates."""

    stream: Stream
    up: Floats  # (3,): along its axes

    def angles(self) -> dict[tuple[int, int], Series]:
        """How far it has turned about the vertical, in each window."""
        rates = _series(self.stream, RATES).items()
        return {key: (times, _integral(times, own @ self.up)) for key, (times, own) in rates}


def wheel_misfit(places: Stream, wheels: Stream, gyro: Gyro | None) -> float:
    """How far dead reckoning is from the path, once moved and turned onto it. Up to 1 agrees."""
    misses, spreads = [], []
    paths, twists = _series(places, ("x", "y")), _series(wheels, ("speed", "yaw_rate"))
    angles = (
        gyro.angles() if gyro else {k: (t, _integral(t, v[:, 1])) for k, (t, v) in twists.items()}
    )
    for window, (times, xy) in _shared(paths, twists, angles):
        own, twist = twists[window]
        path = _integral(own, twist[:, 0] * np.exp(1j * np.interp(own, *angles[window])))
        reckoned, seen = np.interp(times, own, path), xy[:, 0] + 1j * xy[:, 1]
        reckoned, seen = reckoned - reckoned.mean(), seen - seen.mean()
        misses.append(seen - reckoned * np.exp(1j * np.angle(np.vdot(reckoned, seen))))
        spreads.append(seen)
    return _misfit(misses, spreads, 2 * math.sqrt(scatter(places).variance))


def _yaws(body: Stream, gyro: Gyro) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each window: times, the body's yaw, and the gyro's angle."""
    angles = gyro.angles()
    for window, (times, yaw) in _shared(_series(body, ("yaw",)), angles):
        yield times, np.unwrap(yaw[:, 0]), np.interp(times, *angles[window])


def gyro_misfit(body: Stream, gyro: Gyro) -> float:
    """The same for the body's yaw."""
    misses, spreads, seconds = [], [], 0.0
    for times, yaw, angle in _yaws(body, gyro):
        misses.append(yaw - angle - (yaw - angle).mean())
        spreads.append(angle - angle.mean())
        seconds = max(seconds, float(times.std()))
    return _misfit(misses, spreads, _GYRO_BIAS * seconds)


def skids(wheels: Stream, gyro: Gyro) -> bool:
    """Whether the wheels turn the way that the gyro does, but too far to agree with it."""
    steps = [np.empty((2, 0))]
    for times, *angles in _yaws(wheels, gyro):
        seconds = np.arange(times[0], times[-1])
        steps.append(np.diff([np.interp(seconds, times, own) for own in angles]))
    claimed, felt = np.concatenate(steps, axis=1)
    alike, total = np.abs(felt[felt * claimed > 0]).sum(), np.abs(felt).sum()
    is_turning = np.abs(claimed).sum() > total > 2 * _GYRO_BIAS * len(felt)
    return bool(is_turning and alike > _MOSTLY * total and gyro_misfit(wheels, gyro) > 1)
