"""The values that the likelihood gives, and how much of them the held-out data bears out."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.offline.recording import detection_count
from kalman_tracker.offline.tuning import detection_rates
from kalman_tracker.offline.tuning.estimation import Estimate, Estimation
from kalman_tracker.offline.tuning.excerpts import Excerpt, Sample
from kalman_tracker.offline.tuning.far_detections import OPEN_GATE, locking_gates
from kalman_tracker.offline.tuning.matrix_text import rounded
from kalman_tracker.offline.tuning.tracking_run import for_fitting
from kalman_tracker.offline.tuning.truth_fit import TruthLikelihood, fit_to_truth
from kalman_tracker.offline.tuning.tunables import SENSOR_KEYS, Pins
from kalman_tracker.offline.tuning.validation import Check, breakage, count_targets, validate
from kalman_tracker.offline.tuning.value_lines import Line, count_line, fitted_lines, gate_line
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings

_BRIEF_EXCERPTS, _BRIEF_HEAD = 3, (40, 900)  # the head: scans and detections


class NoiseFit(NamedTuple):
    values: dict[str, Any]  # the keys that change
    lines: list[Line]
    estimate: Estimate
    scans: int  # that were fitted
    before: Check  # the old values, on the held-out data
    after: Check  # and these
    has_truth: bool
    retreat: str = ""  # why they are only a part of the fit, if they are

    def finds_more_targets(self) -> bool:
        """Too large a noise also has fewer tracks that beat chance, but it loses none of them."""
        return any(
            own.excess_nis >= 0.0 and own.tracks_far_fewer(self.after.sensors[name])
            for name, own in self.before.sensors.items()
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

    def fit(self, begin: Callable[[str], None], checking: Callable[[], None]) -> NoiseFit:
        """All that was found, whether it holds up or not."""
        found = Estimation(self._settings, self._pins, self._workers, self._read, self._is_brief)
        estimate = found.run(begin)
        if self._has_truth:
            estimate = estimate._replace(found=fit_to_truth(estimate.fitter, estimate.found))
        values, lines = self._conclude(estimate, estimate.found.guess)
        checking()
        before, after = self.validate({}, values)
        return NoiseFit(values, lines, estimate, self._used, before, after, self._has_truth)

    def upheld(self, fit: NoiseFit) -> NoiseFit:
        """The fit, or a part of it that does no harm. Raises InputError if there is none."""
        if not (harm := fit.after.harm(fit.before) or self._breaks(fit, fit.values)):
            return fit
        reason, tried = f"With all of the fitted values, {harm}.", [fit.estimate.unknowns.stated]
        for name, guess in self._parts(fit.estimate):
            if any(np.array_equal(guess, other) for other in (*tried, fit.estimate.found.guess)):
                continue
            tried.append(guess)
            values, lines = self._conclude(fit.estimate, guess)
            [after] = self.validate(values)
            if not (after.harm(fit.before) or self._breaks(fit, values)):
                retreat = f"Only {name} held up in the check. {reason}"
                return fit._replace(values=values, lines=lines, after=after, retreat=retreat)
        raise InputError(
            "Nothing was written, as the new values do worse than the old on the last fifth of "
            f"the recording, which was held out. {reason} No part of them held up either. The "
            "recording may change near its end, or be too short."
        )

    def _breaks(self, fit: NoiseFit, values: dict[str, Any]) -> str:
        """A track ends at a manoeuvre that its Q rules out, so the likelihood never sees that.

        Such turns are rare: they are counted on all that was fitted.
        """
        u, guess = fit.estimate.unknowns, fit.estimate.found.guess
        is_calmer = any(u.tunables.free[i].key in values and guess[i] < 0 for i in u.process)
        if self._settings.targets == "single" or not (is_calmer and fit.before.rivals(fit.after)):
            return ""
        old, new = (
            sum(self._workers.map(count_targets, [(settings, part) for part in self._fitted]))
            for settings in (self._settings, self._settings.changed(values))
        )
        return breakage(old, new)

    def _parts(self, estimate: Estimate) -> Iterator[tuple[str, Floats]]:
        u, guess = estimate.unknowns, estimate.found.guess
        if self._has_truth:
            factor = TruthLikelihood(estimate.fitter.likelihood).shortfall(
                np.where(u.mask(u.tails), guess, u.stated)
            )
            yield "a common factor on all variances", u.scaled(u.stated, factor)
        offsets = np.where(u.mask(u.offsets, u.mean), guess, u.stated)
        yield "the sensors' values", np.where(u.mask(u.process), u.stated, guess)
        yield "the process noise and the offsets", np.where(u.mask(u.process), guess, offsets)
        yield "the values that rise", np.where(u.mask(u.noises), np.maximum(guess, 0.0), offsets)
        yield "the offsets", offsets

    def _read(self, settings: Settings) -> list[Excerpt]:
        excerpts = [excerpt for sample in self._samples(settings) for excerpt in sample.excerpts]
        if self._is_brief:
            excerpts.sort(key=lambda own: (-len(own.heard), -sum(map(detection_count, own.scans))))
            excerpts = [own.head(*_BRIEF_HEAD, settings) for own in excerpts[:_BRIEF_EXCERPTS]]
        parts = [excerpt.split(settings) for excerpt in excerpts]
        self._held_out = [held_out for _, held_out in parts]
        self._used = sum(len(fitted.scans) for fitted, _ in parts)
        self._has_truth = any(excerpt.truth for excerpt in excerpts)
        self._fitted = [fitted for fitted, _ in parts]
        return self._fitted

    def _conclude(self, found: Estimate, guess: Floats) -> tuple[dict[str, Any], list[Line]]:
        """The values to write, and a line on each that was looked at."""
        settings, values = self._settings, found.unknowns.values(guess, tidy=True)
        lines = list(fitted_lines(found.unknowns, found.found, guess))
        for name in locking_gates(found.fitter.likelihood, guess) if found.ungated else ():
            if not self._pins.hold(key := f"sensors.{name}.gate"):
                values[key] = OPEN_GATE
                lines.append(gate_line(key, settings.sensors[name].gate, OPEN_GATE))
        for name, sensor in for_fitting(settings, found.ungated).sensors.items():
            counts = [each.counts[name] for each in found.associations]
            rates = detection_rates.rates(counts, sensor)
            # The density is then in units of each target's size.
            if settings.tracks.noise_unit or sensor.noise_unit:
                rates.pop("clutter_density", None)
            for part in SENSOR_KEYS[1:] if not sensor.map else ():
                key = f"sensors.{name}.{part}"
                rate = None if self._pins.hold(key) else rates.get(part)
                if rate:
                    values[key] = rounded(rate.value, 3)
                lines.append(count_line(key, getattr(sensor, part), rate, self._pins.hold(key)))
        return values, lines

    def validate(self, *changes: dict[str, Any]) -> list[Check]:
        """The file with each of these changes, on the held-out data."""
        try:
            jobs = [
                (self._settings.changed(own), part) for own in changes for part in self._held_out
            ]
            parts, count = self._workers.map(validate, jobs), len(self._held_out)
        except ParameterError as error:
            raise ParameterError(f"With the fitted noise, {error}") from None
        return [Check.total(parts[at : at + count]) for at in range(0, len(parts), count)]
