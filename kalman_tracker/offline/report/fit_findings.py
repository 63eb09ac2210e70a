"""Findings that rest on the fit: R, Q, biases and time offsets."""

import math
from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from kalman_tracker.filters import chi_square
from kalman_tracker.offline.report.biases import SURE
from kalman_tracker.offline.report.error_findings import (
    misstated,
    outlier_findings,
    persistence_findings,
)
from kalman_tracker.offline.report.finding import ReportFinding, duration, figure, listed
from kalman_tracker.offline.report.run_log import RunLog
from kalman_tracker.offline.report.sample_fit import Factor, SampleFit, TrackingRuns
from kalman_tracker.offline.report.sensor_log import SensorLog, tail_factor
from kalman_tracker.offline.tuning.maximum_likelihood import WEAK, Measured

# Smaller misfits are not worth a finding, however sure they are.
_R_MARGIN, _Q_MARGIN = 1.3**2, 2.5  # on a variance
_LEAST_LAG = 0.005  # seconds
_MODES_CORRELATION, _LASTING_CORRELATION = 0.1, 0.25
_POOLED_LAGS = 3
_VAGUE_BOUND = 6.0  # standard errors
_TUNE = "tune writes the new value."


def is_sure(found: Factor) -> bool:
    """Whether the factor differs from 1. The logarithm of a variance near 0 has no useful error."""
    if found.factor < 1 and found.factor * (1 + _VAGUE_BOUND * found.error) < 1 / _R_MARGIN:
        return True
    return abs(math.log(found.factor)) > SURE * found.error


def _times(found: Factor, power: float) -> str:
    """The factor or its inverse, whichever is above 1; a bound where it is poorly determined."""
    factor, start = found.factor, ""
    if found.error > WEAK:
        start = "at least "
        factor = (
            factor * (1 + 2 * found.error) if factor < 1 else factor / math.exp(2 * found.error)
        )
    return f"{start}{figure(max(factor, 1 / factor) ** power)} times"


def field_of(found: Factor, run: RunLog) -> str:
    """The name of what a factor on R acts on."""
    tunable = found.tunable
    sensor = run.settings.sensors[tunable.sensors[0]]
    name = listed(tunable.parts or sensor.noises or sensor.fields)
    if tunable.key.startswith("classes."):
        return f"{name} of class {tunable.key.removeprefix('classes.').rpartition('.R.')[0]}"
    return name


def _innovations_agree(found: Factor, log: SensorLog) -> bool:
    """The fit took the messages' mean covariance, so each one's own must be wrong the same way."""
    columns = [log.fields.index(part) for part in found.tunable.parts or log.fields]
    size = len(log.fields)
    ratio = log.moment("squares")[columns].mean() * size / chi_square.gated_mean(log.gate, size)
    return not (ratio < 1.15 if found.factor > 1 else ratio > 1 / 1.15)


def _sensor_noise(fit: SampleFit, run: RunLog) -> Iterator[ReportFinding]:
    settings, split = run.settings, misstated(fit)
    for found in fit.factors():
        tunable, factor = found.tunable, found.factor
        is_near = 1 / _R_MARGIN / found.tails < factor < _R_MARGIN * tail_factor(settings)
        if tunable.process or is_near or not is_sure(found) or tunable.sensors[0] in split:
            continue
        name = tunable.sensors[0]
        source, cure = "R", f"in {tunable.key}; {_TUNE}"
        if settings.sensors[name].covariance == "message":
            if not _innovations_agree(found, run.inputs[name]):
                continue
            source, cure = "the messages' covariance", "at the source, or state it as R."
        is_noisier = factor > 1
        effect = "trusts it too much" if is_noisier else "makes too little use of it"
        if settings.sensors[name].adaptive_noise:
            effect += " until adaptive noise has made up for that"
        yield ReportFinding(
            "noisier" if is_noisier else "quieter",
            name,
            f"{field_of(found, run)} is {_times(found, 0.5)} "
            f"{'noisier' if is_noisier else 'quieter'} than {source} says",
            f"The filter {effect}. Multiply its variance by {figure(factor)} {cure}",
        )


def _correlation(runs: TrackingRuns) -> tuple[float, float]:
    """The strongest autocorrelation that is sure, over the first lags, and that at lag 1."""
    best = (0.0, 0.0)
    for name in runs.settings.sensors:
        log = runs.log(name)
        correlations, pairs = np.nan_to_num(log.autocorrelation()), log.pairs
        sums = (correlations * pairs)[:_POOLED_LAGS].sum(axis=0)
        counts = pairs[:_POOLED_LAGS].sum(axis=0)
        pooled = [(sums.sum(), counts.sum(), correlations[0].mean())]
        for total, count, first in [*pooled, *zip(sums, counts, correlations[0], strict=True)]:
            if abs(total) > (SURE - 1) * math.sqrt(count) and abs(total / count) > abs(best[0]):
                best = (float(total / count), float(first))
    return best


def _process_noise(fit: SampleFit, run: RunLog) -> Iterator[ReportFinding]:
    off = [f for f in fit.factors() if f.tunable.process]
    off = [found for found in off if not 1 / _Q_MARGIN < found.factor < _Q_MARGIN]
    if misstated(fit):  # beside that R, a smaller Q would average errors that persist
        off = [found for found in off if found.factor > 1]
    if not off:
        return
    pooled, first = _correlation(fit.with_stated_motion())
    has_modes = run.engine.stepper.estimator.name == "imm"

    def is_shown(found: Factor) -> bool:
        """An IMM gets by with a wrong mode, so only its innovations can speak against it."""
        agrees = pooled * math.log(found.factor) > 0
        if has_modes:
            return agrees and abs(pooled) > _MODES_CORRELATION
        return is_sure(found) or (agrees and abs(math.log(found.factor)) > 3 * found.error)

    def kind(found: Factor) -> tuple[str, bool]:
        return found.tunable.key, found.factor > 1

    for (key, is_wilder), group in groupby(sorted(filter(is_shown, off), key=kind), kind):
        members = list(group)
        sizes = [
            _times(found, 1.0) + (f" in {listed(found.tunable.parts)}" if members[1:] else "")
            for found in members
        ]
        parts = members[0].tunable.parts if len(members) == 1 else ()
        noise = f"the process noise of {listed(parts)}" if parts else "the process noise"
        if key.startswith("motion.modes."):
            noise += f" in mode {key.split('.')[2]}"
        wrong = "too small" if is_wilder else "too large"
        effect = "tracks trail their targets" if is_wilder else "tracks follow the sensors' noise"
        evidence = "The innovations are far likelier with the new value"
        if pooled and (pooled > 0) == is_wilder:
            evidence = f"Successive innovations correlate by {first:+.2f}, where 0 is right"
        yield ReportFinding(
            "wilder" if is_wilder else "calmer",
            "motion",
            f"{noise} is {wrong}: {listed(sizes)}"
            if sizes[1:]
            else f"{noise} is {sizes[0]} {wrong}",
            f"{evidence}: {effect}. {'Raise' if is_wilder else 'Lower'} {key}; {_TUNE}",
        )


def _model(fit: SampleFit, run: RunLog) -> Iterator[ReportFinding]:
    """Correlation that no R and Q take away."""
    for name in [name for name in run.settings.sensors if name not in misstated(fit)]:
        log = fit.fitted.log(name)
        first = np.nan_to_num(log.autocorrelation()[0])
        sure = np.abs(first) > np.maximum(_LASTING_CORRELATION, SURE / np.sqrt(log.pairs[0] + 1e-9))
        if sure.any():
            yield ReportFinding(
                "correlated",
                name,
                f"the errors of {listed(np.array(log.fields)[sure])} are not independent",
                f"Even with the best R and Q, successive innovations correlate by "
                f"{first[np.abs(first).argmax()]:+.2f}. The motion model lacks something, such as "
                "a turn rate, or the sensor filters its own output.",
            )


def _biases(fit: SampleFit, run: RunLog) -> Iterator[ReportFinding]:
    heard = [name for name in run.settings.sensors if run.inputs[name].usable]
    for (name, field), (value, error) in fit.biases().items():
        if abs(value) < SURE * error:
            continue
        others = [other for other in heard if other != name]
        doubt, is_pair = "", len(others) == 1 and field in run.inputs[others[0]].fields
        if is_pair and run.metrics and field in run.metrics.names:
            # The track lies between the two, and so on the side of the one that is off.
            if run.metrics.mean("sum", field) * value < 0:
                name, others, value = others[0], [name], -value
        elif is_pair:
            doubt = ", which may as well be the one that is off"
        against = f"Measured against {listed(others or ['the model'])}{doubt}"
        stated = f"sensors.{name}.bias.mean"
        yield ReportFinding(
            "bias",
            name,
            f"{field} reads {figure(abs(value))} too {'high' if value > 0 else 'low'}",
            f"{against}; the standard error is {figure(error, 1)}. Check the calibration and the "
            f"sensor's pose, or add it to {stated}.",
        )


def lags(offsets: Mapping[str, Measured]) -> tuple[str, dict[str, Measured]]:
    """The middle clock, of two the earlier one, and how far the others' stamps lag behind it."""
    if len(offsets) < 2:
        return "", {}
    middle = sorted(offsets, key=offsets.__getitem__)[len(offsets) // 2]
    base = offsets[middle]
    return middle, {
        name: Measured(base.value - own.value, math.hypot(base.error, own.error))
        for name, own in offsets.items()
        if name != middle
    }


def _stamps(fit: SampleFit, run: RunLog) -> Iterator[ReportFinding]:
    middle, others = lags(fit.offsets())
    for name, (lag, error) in others.items():
        if abs(lag) > max(_LEAST_LAG, SURE * error):
            offset = run.settings.sensors[name].time_offset - lag
            yield ReportFinding(
                "lag",
                name,
                f"stamps {'lag' if lag > 0 else 'lead'} by {duration(abs(lag))}",
                f"Measured against {middle}; the standard error is {figure(error * 1000, 1)} ms. "
                "Correct the driver, or set "
                f"sensors.{name}.time_offset to {offset:.3f}.",
            )


def fit_findings(fit: SampleFit, run: RunLog) -> list[ReportFinding]:
    """Causes before their effects."""
    kinds = (_stamps, _biases, persistence_findings, _sensor_noise, _process_noise, _model)
    found = [finding for kind in kinds for finding in kind(fit, run)]
    is_explained = any(own.kind in ("noisier", "wilder") for own in found)
    return found + ([] if is_explained else list(outlier_findings(fit, run)))
