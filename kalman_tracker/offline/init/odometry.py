"""Whether a stream of speeds or yaw rates is of the body whose positions another stream gives."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import cumulative_trapezoid

from kalman_tracker.arrays import Floats
from kalman_tracker.offline.init.evidence import scatter
from kalman_tracker.offline.init.streams import Stream

_FEWEST = 5  # samples of each, in a window that they share
_DRIFT = 0.35  # of a path's spread, that wheels may be off by
_SLIP = 0.5  # likewise for an angle: skid steering is far off
_GYRO_BIAS = 0.02  # rad/s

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
    reference: dict[tuple[int, int], Series], rates: dict[tuple[int, int], Series]
) -> Iterator[tuple[Series, Series]]:
    for window in sorted(reference.keys() & rates.keys()):
        (times, values), (own, _) = reference[window], rates[window]
        within = (times >= own[0]) & (times <= own[-1])
        if min(within.sum(), len(own)) >= _FEWEST:
            yield (times[within], values[within]), rates[window]


def _integral(times: Floats, rates: Floats) -> Floats:
    return np.asarray(cumulative_trapezoid(rates, times, initial=0))


def _misfit(misses: list[Floats], spreads: list[Floats], share: float, noise: float) -> float:
    if not misses:
        return math.inf
    miss, spread = (
        math.sqrt(np.mean(np.abs(np.concatenate(own)) ** 2)) for own in (misses, spreads)
    )
    return miss / (share * spread + noise + 1e-9)


def wheel_misfit(places: Stream, wheels: Stream) -> float:
    """How far dead reckoning is from the path, once moved and turned onto it. Up to 1 agrees."""
    misses, spreads = [], []
    paths, twists = _series(places, ("x", "y")), _series(wheels, ("speed", "yaw_rate"))
    for (times, xy), (own, twist) in _shared(paths, twists):
        path = _integral(own, twist[:, 0] * np.exp(1j * _integral(own, twist[:, 1])))
        reckoned, seen = np.interp(times, own, path), xy[:, 0] + 1j * xy[:, 1]
        reckoned, seen = reckoned - reckoned.mean(), seen - seen.mean()
        misses.append(seen - reckoned * np.exp(1j * np.angle(np.vdot(reckoned, seen))))
        spreads.append(seen)
    return _misfit(misses, spreads, _DRIFT, 2 * math.sqrt(scatter(places).variance))


def gyro_misfit(body: Stream, gyro: Stream, rotation: Floats) -> float:
    """The same for the angle turned through. `rotation` takes the gyro's axes to the body's."""
    misses, spreads, seconds = [], [], 0.0
    by_rate = body.has("yaw_rate")
    angles = _series(body, ("yaw_rate" if by_rate else "yaw",))
    rates = _series(gyro, ("roll_rate", "pitch_rate", "yaw_rate"))
    for (times, angle), (own, rate) in _shared(angles, rates):
        seen = _integral(times, angle[:, 0]) if by_rate else np.unwrap(angle[:, 0])
        turned = np.interp(times, own, _integral(own, rate @ rotation[2]))
        misses.append(seen - seen.mean() - turned + turned.mean())
        spreads.append(seen - seen.mean())
        seconds = max(seconds, float(times.std()))
    return _misfit(misses, spreads, _SLIP, _GYRO_BIAS * seconds)
