"""A sensor's error that is not white: a known offset, and a first-order Gauss-Markov process.

    z = h(x) + mean + B b + v,     b' = exp(-dt / time) b + w

Each track carries the b of all sensors after its own states, with a variance of 1, so B holds the
standard deviations. A sensor with a map has one set for each entry.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import ParameterError
from kalman_tracker.models.expressions.matrices import Axis, MatrixReader
from kalman_tracker.models.sensors.base import MeasurementModel
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.parameters.settings import Settings

MOST_STATES = 200  # a step's cost grows with their cube


class Bias(NamedTuple):
    """One sensor's, along its own axes."""

    mean: Floats | None = None  # (m,)
    B: Floats | None = None  # (m, k); with a map, the rows of each entry in turn


def build_biases(
    settings: Settings, measurements: Mapping[str, MeasurementModel]
) -> tuple[dict[str, Bias], Floats]:
    """By sensor, and the rates (k,) at which the b of all of them decay."""
    reader, means, blocks, rates = MatrixReader(settings.constants), {}, {}, np.empty(0)
    for name, sensor in settings.sensors.items():
        key, own = f"sensors.{name}.bias", sensor.bias
        axis = Axis(f"{name} measures", sensor.fields)
        means[name] = reader.vector(f"{key}.mean", own.mean, axis) if own.mean else None
        if own.time and not own.variance:
            raise ParameterError(f"{key}.time is set, but {key}.variance is not: add it.")
        sigmas = np.sqrt(reader.densities(f"{key}.variance", own.variance, axis, 0.0))
        times = reader.densities(f"{key}.time", own.time, axis, np.inf)[sigmas > 0]
        if (times < 1e-9).any():
            raise ParameterError(f"{key}.time is 0, which is white noise: add that variance to R.")
        model = measurements[name]
        entries = len(model.names) if isinstance(model, Mapped) else 1
        if (total := len(rates) + entries * len(times)) > MOST_STATES:
            raise ParameterError(
                f"{key}.variance brings the bias states to {total}, one for each field and map "
                f"entry, and the limit is {MOST_STATES}: add it to R for some fields."
            )
        if len(times):
            blocks[name] = len(rates), np.kron(np.eye(entries), np.diag(sigmas)[:, sigmas > 0])
            rates = np.append(rates, np.tile(1 / times, entries))
    biases = {name: Bias(mean) for name, mean in means.items()}
    for name, (first, block) in blocks.items():
        B = np.pad(block, ((0, 0), (first, len(rates) - first - block.shape[1])))
        biases[name] = Bias(means[name], B)
    return biases, rates
