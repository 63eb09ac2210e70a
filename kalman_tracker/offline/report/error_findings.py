"""Findings on errors that are not white and Gaussian: those that persist, and outliers."""

import math
from collections.abc import Iterator

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.offline.report.finding import ReportFinding, listed
from kalman_tracker.offline.report.run_log import RunLog
from kalman_tracker.offline.report.sample_fit import SampleFit
from kalman_tracker.offline.tuning.tunables import TAILS

_MARGIN = math.log(3.0)  # on a `bias.variance` that the file states
_SLOW = "Innovations cannot show an error that changes slowly"
_TOO_MANY, _LEAST_OUTLIERS = 3.0, 10  # times the share that the gate should reject


def misstated(fit: SampleFit) -> list[str]:
    """The sensors whose errors persist, or may, otherwise than the file says."""
    u, found = fit.estimate.unknowns, fit.estimate.found
    with np.errstate(invalid="ignore"):
        is_near = np.abs(found.guess[u.variance] - u.stated[u.variance]) < _MARGIN
    fields = (found.persisting | found.kept | found.unmodelled) & ~is_near
    return [name for name in u.sensors if fields[u.of(name)].any()]


def _numbers(values: Floats) -> str:
    return " ".join(f"{float(f'{value:.2g}'):g}" for value in values.tolist())


def _lines(fit: SampleFit, run: RunLog, name: str) -> str:
    """As they would stand under the sensor's name."""
    estimate, sensor = fit.estimate, run.settings.sensors[name]
    u, guess, mine = estimate.unknowns, estimate.found.guess, estimate.unknowns.of(name)
    values, key = u.values(guess, tidy=True), f"sensors.{name}."
    lines = [
        f"{k.removeprefix(key)}: {values[k]}"
        for k in values
        if k.startswith(f"{key}bias.") and k != f"{key}bias.mean"
    ]
    if sensor.covariance != "message" and not (sensor.noises or sensor.score_noise):
        lines.insert(0, f"R: {_numbers(estimate.fitter.likelihood.noise.white(guess)[mine])}")
    return listed(f'"{line}"' for line in lines)


def persistence_findings(fit: SampleFit, run: RunLog) -> Iterator[ReportFinding]:
    u, found = fit.estimate.unknowns, fit.estimate.found
    for name in misstated(fit):
        mine, fields = u.of(name), np.array([field for _, field in u.fields])
        if shown := fields[mine & found.persisting].tolist():
            claim = "this sensor's errors persist"
            evidence = f"Successive errors of {listed(shown)} are alike, and do not average out."
        else:
            claim = "its detections scatter less than R says, as they do when errors persist"
            evidence = f"{_SLOW}, so do not just lower R."
        if not found.unmodelled[mine].any():
            cure = f"Under sensors.{name}, write {_lines(fit, run, name)}; tune does so."
        elif found.diluted[mine].any():
            cure = (
                "Its anchors lie in nearly one direction, so a bias could not be told from motion: "
                "keep the whole variance in R, or spread the anchors. tune --truth measures it."
            )
        else:
            cure = "This filter takes no bias.variance: keep the whole variance in R."
        yield ReportFinding("persistent", name, claim, f"{evidence} {cure}")


def outlier_findings(fit: SampleFit, run: RunLog) -> Iterator[ReportFinding]:
    """Only where every detection is of the target, so that none of them is clutter."""
    values = fit.estimate.unknowns.values(fit.estimate.found.guess, tidy=True)
    if TAILS not in values or run.settings.filter.degrees_of_freedom is not None:
        return
    for name in run.settings.sensors:
        log = run.inputs[name]
        rejected, usable = log.count("gated_out"), log.usable
        if rejected > _LEAST_OUTLIERS + _TOO_MANY * (1 - log.gate) * usable:
            yield ReportFinding(
                "outliers",
                name,
                "its errors have heavy tails",
                f"The gate rejects {rejected / usable:.1%} of its detections, where Gaussian noise "
                f'would give {1 - log.gate:.1%}. With "{TAILS}: {values[TAILS]}" the filter '
                "expects outliers, and is not shut out by a run of them.",
            )
