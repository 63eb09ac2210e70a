"""The values that the likelihood gives: noise, time offsets, detection probability and clutter."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from kalman_tracker.errors import ParameterError
from kalman_tracker.offline.recording import detection_count
from kalman_tracker.offline.tuning import detection_rates
from kalman_tracker.offline.tuning.estimation import MOST_ROUNDS, Estimate, Estimation
from kalman_tracker.offline.tuning.excerpts import Excerpt, Sample
from kalman_tracker.offline.tuning.matrix_text import rounded
from kalman_tracker.offline.tuning.tracking_run import for_fitting
from kalman_tracker.offline.tuning.tunables import SENSOR_KEYS, Pins
from kalman_tracker.offline.tuning.validation import Validation, validate
from kalman_tracker.offline.tuning.value_lines import PINNED, Line, count_line, fitted_line
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings

_BRIEF_EXCERPTS, _BRIEF_HEAD, _BRIEF_ROUNDS = 3, (40, 900), 2  # the head: scans and detections


class NoiseFit(NamedTuple):
    values: dict[str, Any]  # the keys that change
    lines: list[Line]
    estimate: Estimate
    scans: int  # that were fitted
    before: Mapping[str, Validation]  # the old values, on the held-out data

    def finds_more_targets(self, after: Mapping[str, Validation]) -> bool:
        """Too large a noise also has fewer tracks that beat chance, but it loses none of them."""
        return any(
            own.excess_nis >= 0.0 and own.tracks_far_fewer(after[name])
            for name, own in self.before.items()
        )


class NoiseTuning:
    """Fits the first parts of the excerpts, and validates on their ends."""

    def __init__(
        self,
        settings: Settings,
        pins: Pins,
        workers: Workers,
        read: Callable[[Settings], Sequence[Sample]],
        is_brief: bool,
    ):
        """A brief fit takes a little of the data, and stops before it has settled."""
        self._settings, self._pins, self._workers = settings, pins, workers
        self._samples, self._is_brief = read, is_brief

    def fit(self, begin: Callable[[str], None]) -> NoiseFit:
        rounds = _BRIEF_ROUNDS if self._is_brief else MOST_ROUNDS
        found = Estimation(self._settings, self._pins, self._workers, self._read, rounds).run(begin)
        found = found._replace(settled=found.settled or self._is_brief)
        return NoiseFit(*self._conclude(found), found, self._used, self.validate(self._settings))

    def _read(self, settings: Settings) -> list[Excerpt]:
        excerpts = [excerpt for sample in self._samples(settings) for excerpt in sample.excerpts]
        if self._is_brief:
            excerpts.sort(key=lambda own: (-len(own.heard), -sum(map(detection_count, own.scans))))
            excerpts = [own.head(*_BRIEF_HEAD, settings) for own in excerpts[:_BRIEF_EXCERPTS]]
        parts = [excerpt.split(settings) for excerpt in excerpts]
        self._held_out = [held_out for _, held_out in parts]
        self._used = sum(len(fitted.scans) for fitted, _ in parts)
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

    def validate(self, settings: Settings) -> dict[str, Validation]:
        try:
            parts = self._workers.map(partial(validate, settings), self._held_out)
        except ParameterError as error:
            raise ParameterError(f"With the fitted noise, {error}") from None
        columns = {s: zip(*(part[s] for part in parts), strict=True) for s in settings.sensors}
        return {name: Validation(*map(sum, own)) for name, own in columns.items()}
