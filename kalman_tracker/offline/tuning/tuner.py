"""One run of `tune`: fit the first parts of the recordings, and check on the rest."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.offline.tuning import detection_rates, estimation
from kalman_tracker.offline.tuning.estimation import Estimate, Estimation
from kalman_tracker.offline.tuning.excerpts import Excerpt, read_sample
from kalman_tracker.offline.tuning.matrix_text import rounded
from kalman_tracker.offline.tuning.summary import PINNED, Line, Result, count_line, fitted_line
from kalman_tracker.offline.tuning.tracking_run import for_fitting
from kalman_tracker.offline.tuning.tunables import SENSOR_KEYS, Pins, Tunables
from kalman_tracker.offline.tuning.validation import Validation, validate
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.step import Stepper

STAGES = ("reading", *estimation.STAGES, "checking")


class Tuner:
    """From recordings to new values."""

    def __init__(self, inputs: Sequence[Path], settings: Settings, pins: Pins, workers: Workers):
        Stepper(settings)  # a fault in the file, or in a pin, is reported before any reading
        Tunables(for_fitting(settings), pins)
        self._inputs, self._settings, self._pins, self._workers = inputs, settings, pins, workers

    def run(self, begin: Callable[[str], None]) -> Result:
        """`begin` hears of each of STAGES."""
        begin(STAGES[0])
        found = Estimation(self._settings, self._pins, self._workers, self._read).run(begin)
        values, lines = self._conclude(found)
        begin(STAGES[-1])
        try:
            after = self._validate(self._settings.changed(values))
        except ParameterError as error:
            raise ParameterError(f"With the fitted noise, {error}") from None
        before = self._validate(self._settings)
        return Result(values, lines, found, before, after, self._used, self._total)

    def _read(self, settings: Settings) -> list[Excerpt]:
        samples = self._workers.map(partial(read_sample, settings=settings), self._inputs)
        for path, sample in zip(self._inputs, samples, strict=True):
            if not sample.excerpts:
                raise InputError(f"{path} has no scan of {' or '.join(settings.sensors)}.")
        parts = [excerpt.split(settings) for sample in samples for excerpt in sample.excerpts]
        self._held_out = [held_out for _, held_out in parts]
        self._used = sum(len(fitted.scans) for fitted, _ in parts)
        self._total = sum(sample.total for sample in samples)
        return [fitted for fitted, _ in parts]

    def _conclude(self, found: Estimate) -> tuple[dict[str, Any], list[Line]]:
        """The values to write, and a line on each that was looked at."""
        tunables, settings = found.tunables, self._settings
        values = tunables.values(found.guess, tidy=True)
        lines = [fitted_line(tunables, u, values, error, ok) for u, _, error, ok in found.each()]
        lines += [Line(u.label, tunables.shown(u, {}), note=PINNED) for u in tunables.pinned]
        for name, sensor in for_fitting(settings).sensors.items():
            counts = [each.counts[name] for each in found.associations]
            rates = detection_rates.rates(counts, sensor)
            # The density is then in units of each target's size.
            if settings.tracks.noise_unit or sensor.noise_unit:
                rates.pop("clutter_density", None)
            for part in SENSOR_KEYS[1:]:
                key = f"sensors.{name}.{part}"
                rate = None if self._pins.hold(key) else rates.get(part)
                if rate:
                    values[key] = rounded(rate.value, 3)
                lines.append(count_line(key, getattr(sensor, part), rate, self._pins.hold(key)))
        return values, lines

    def _validate(self, settings: Settings) -> dict[str, Validation]:
        parts = self._workers.map(partial(validate, settings), self._held_out)
        columns = {s: zip(*(part[s] for part in parts), strict=True) for s in settings.sensors}
        return {name: Validation(*map(sum, own)) for name, own in columns.items()}
