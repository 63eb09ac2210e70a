"""Estimate the noise: alternate association and maximum likelihood until both settle."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.models.model import model_warnings
from kalman_tracker.offline.recording import detection_count
from kalman_tracker.offline.tuning import detection_rates
from kalman_tracker.offline.tuning.conclusion import Conclusion, white_noise, with_error_model
from kalman_tracker.offline.tuning.error_model import HEAVIEST
from kalman_tracker.offline.tuning.excerpts import Excerpt, without_constants
from kalman_tracker.offline.tuning.far_detections import beside_false_detections
from kalman_tracker.offline.tuning.likelihood import SEGMENT, Likelihood
from kalman_tracker.offline.tuning.linearisation import PROBE, Lineariser, LinearSteps, Probes
from kalman_tracker.offline.tuning.maximum_likelihood import CONVERGED, Fit, Fitter
from kalman_tracker.offline.tuning.scale_search import rough_guess
from kalman_tracker.offline.tuning.tracking_run import (
    TrackingRun,
    for_fitting,
    leaves_no_doubt,
    takes,
)
from kalman_tracker.offline.tuning.tunables import TAILS, Pins, Tunable, Tunables, as_listed
from kalman_tracker.offline.tuning.unknowns import Unknowns
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.step import Stepper

STAGES = ("finding the scale", "fitting a sample", "fitting")

_SEARCH_HEAD, _SAMPLE_HEAD = (25, 50), (50, 200)  # scans and detections of each sensor
_MOST_ROUNDS, _BRIEF_ROUNDS = 8, 2
_FIRST_SCANS, _ROUGHLY = 400, 1.0  # the least of a first round, and its tolerance
_FEW_SCANS, _SHORT_ROUNDS = 600, 2  # a short recording, and its rounds after the first
_SHORT_SEGMENT = 200  # rows
_AT_REST = math.log(0.1)  # the least factor on Q after a first round: the target may not have moved
_LEAST_MEASUREMENTS = 30
_SETTLED = 0.2  # a change in a log variance that leaves the association as it is
_SETTLED_OFFSET = 0.002  # seconds
_KEPT = 0.8  # of the tracked detections, from one round to the next


class TrackedExcerpt(NamedTuple):
    """What tracking one excerpt gives."""

    rows: LinearSteps | None
    counts: dict[str, detection_rates.DetectionCounts]


def settings_at(unknowns: Unknowns, guess: Floats, ungated: bool = False) -> Settings:
    """For the engine. A filter that takes no tails goes without."""
    settings, values = for_fitting(unknowns.settings, ungated), unknowns.values(guess)
    if TAILS in values and not takes(settings, {TAILS: values[TAILS]}):
        del values[TAILS]
    return settings.changed(values)


def associate(unknowns: Unknowns, guess: Floats, ungated: bool, excerpt: Excerpt) -> TrackedExcerpt:
    """Associate an excerpt under a guess, and linearise the tracks that come of it."""
    run = TrackingRun(settings_at(unknowns, guess, ungated), excerpt, ungated)
    raised = (guess + math.log1p(PROBE) * unknowns.mask(index) for index in unknowns.noises)
    probes = [
        (Stepper(settings_at(unknowns, own)), unknowns.tunables.free[index])
        for own, index in zip(raised, unknowns.noises, strict=True)
    ]
    process = [stepper for stepper, tunable in probes if tunable.process]
    sensing = [(stepper, tunable.sensors) for stepper, tunable in probes if tunable.sensors]
    targets, timed = run.targets(), bool(len(unknowns.offsets))
    sensors = run.stepper.settings.sensors
    counts = {name: detection_rates.count_detections(run, targets, name) for name in sensors}
    false = {s: detection_rates.false_update_density(counts[s], sensors[s]) for s in sensors}
    lineariser = Lineariser(run, targets, Probes(process, sensing), timed, false)
    if (rows := lineariser.rows()) is not None and excerpt.truth:
        rows = rows._replace(truth=excerpt.truth.about(rows.stamp, rows.estimate))
    return TrackedExcerpt(rows, counts)


def _score(settings: Settings, excerpt: Excerpt) -> float:
    return sum(map(TrackingRun(settings, excerpt).score, settings.sensors))


def _large_enough(fitter: Fitter, guess: Floats) -> Floats:
    """With the process noise raised by the likeliest power of ten.

    With tails and far too small a one, the track runs off, and no small change brings it back.
    """
    step = math.log(10.0) * fitter.unknowns.mask(fitter.unknowns.process)
    return min((guess + power * step for power in range(5)), key=fitter.cost)


class _Round(NamedTuple):
    """An association, and the fit of white noise to it."""

    fitter: Fitter
    fit: Fit
    associations: list[TrackedExcerpt]
    hits: int
    settled: bool


class Estimate(NamedTuple):
    """What the data say."""

    found: Conclusion
    fitter: Fitter
    reference: str  # the sensor that time offsets are measured against, if any are
    settled: bool
    ungated: bool
    associations: list[TrackedExcerpt]
    constant: dict[str, list[str]]  # by sensor, the fields that never vary, and were left out

    @property
    def unknowns(self) -> Unknowns:
        return self.fitter.unknowns

    def each(self) -> Iterator[tuple[Tunable, float, float, bool]]:
        """Each free tunable with its guess, its error, and whether it is determined.

        No time offset is, and its guess is 0 unless it is significant.
        """
        columns = (own.tolist() for own in self.found[:3])
        return zip(self.unknowns.tunables.free, *columns, strict=False)


class Estimation:
    """One fit of a file's unknowns to some excerpts."""

    def __init__(
        self,
        settings: Settings,
        pins: Pins,
        workers: Workers,
        read: Callable[[Settings], Sequence[Excerpt]],
        is_brief: bool = False,
        is_rough: bool = False,
    ):
        """`read` gives the excerpts to fit. It is asked again if a time offset moves them.

        A brief fit is of white noise only, and stops before it has settled. A rough one is
        whole, and quicker: it finds what is wrong, with less precise values.
        """
        self._settings, self._pins, self._workers, self._source = settings, pins, workers, read
        self._is_brief, self._is_rough = is_brief, is_rough
        self._read(settings)
        self._reference, timed = self._clocks()
        self._unknowns = Unknowns(Tunables(settings, pins, timed))
        self._ungated = not is_brief and leaves_no_doubt(settings, self._fitted)

    def run(self, begin: Callable[[str], None]) -> Estimate:
        """`begin` hears of each of STAGES as it goes on. InputError if nothing can be tracked."""
        self._begin = begin
        last = self._without_gates() if self._ungated else self._with_gates()
        if last is None:
            raise InputError(self._why_no_fit())
        found = (white_noise if self._is_brief else with_error_model)(last.fitter, last.fit)
        rest = (last.settled or self._is_brief, self._ungated, last.associations, self._constant)
        return Estimate(found, last.fitter, self._reference, *rest)

    def _with_gates(self) -> _Round | None:
        u, guess = self._unknowns, self._unknowns.stated.copy()
        score = partial(self._score, self._heads(*_SEARCH_HEAD))
        guess[: u.common_offset] = rough_guess(u.tunables, score)
        sample = partial(self._heads, *_SAMPLE_HEAD)
        is_long = 2 * sum(len(s.scans) for s in sample()) < sum(len(s.scans) for s in self._fitted)
        if is_long and (sampled := self._alternate(guess, sample, STAGES[1])):
            guess = sampled.fit.guess
        return self._alternate(guess, lambda: self._fitted, STAGES[2])

    def _without_gates(self) -> _Round | None:
        """No noise loses the target then, and tails keep outliers from dragging it away.

        A first round serves only to linearise the second along a better track. More are cheap
        only for a short recording.
        """
        u, guess = self._unknowns, self._unknowns.stated.copy()
        guess[u.tails] = math.log(u.settings.filter.degrees_of_freedom or HEAVIEST)
        start, is_short = guess.copy(), sum(len(own.scans) for own in self._fitted) <= _FEW_SCANS
        last = self._round(guess, self._first_third, STAGES[1], guess, _ROUGHLY)
        for _ in range(_SHORT_ROUNDS if is_short else 1):
            if last:
                found = (last.fit if self._is_rough else with_error_model(*last[:2])).guess
                guess = np.where(u.mask(u.tails), guess, found)
                guess[u.process] = np.maximum(guess[u.process], _AT_REST)
                start[: u.common_offset] = last.fit.guess[: u.common_offset]
            last = self._round(guess, lambda: self._fitted, STAGES[2], start)
            if not last or self._is_near(last.fit, start):
                break
        return last and last._replace(settled=True)

    def _is_near(self, fit: Fit, guess: Floats) -> bool:
        """Whether a round under the fit would give the same as one under the guess."""
        u, own = self._unknowns, slice(self._unknowns.common_offset)
        tolerances = np.where(u.tunables.is_offset, _SETTLED_OFFSET, _SETTLED)
        moves = np.abs(fit.guess[own] - guess[own])
        return bool((moves <= np.maximum(tolerances, 2 * fit.errors[own])).all())

    def _first_third(self) -> list[Excerpt]:
        least = _FIRST_SCANS // max(len(self._fitted), 1)
        return [own.first(max(len(own.scans) // 3, least)) for own in self._fitted]

    def _why_no_fit(self) -> str:
        if all(self._constant.get(n) == [*s.fields] for n, s in self._settings.sensors.items()):
            return "The detections never vary, so they show no noise."
        return (
            f"Fewer than {_LEAST_MEASUREMENTS} detections form lasting tracks, at any scale of "
            "the noise. Record for longer, and check the frame, the units and the pins."
        )

    def _read(self, settings: Settings) -> None:
        self._fitted, self._constant = without_constants(self._source(settings), settings)
        self._read_with = settings

    def _follow_offsets(self, guess: Floats) -> None:
        """A moving sensor's pose was looked up at the old stamps, so read again for new ones."""
        u = self._unknowns
        settings = settings_at(u, np.where(u.mask(u.offsets), guess, u.stated))
        old = self._read_with.sensors
        changed = {
            name
            for name, sensor in settings.sensors.items()
            if abs(sensor.time_offset - old[name].time_offset) > _SETTLED_OFFSET / 2
        }
        views = (s.viewpoint for part in self._fitted for s in part.scans if s.sensor in changed)
        if any(view and view.moves for view in views):
            self._read(settings)

    def _clocks(self) -> tuple[str, list[str]]:
        """The sensor whose clock is taken as true, and those that are compared with it."""
        heard = {name for part in self._fitted for name in part.heard}
        names = [name for name in as_listed(self._settings) if name in heard]
        # An F or Q without dt counts steps, and an offset would change how many there are.
        if len(names) < 2 or model_warnings(self._settings):
            return "", []
        pinned = [name for name in names if self._pins.hold(f"sensors.{name}.time_offset")]
        reference = (pinned or names)[0]
        return reference, [name for name in names if name != reference]

    def _heads(self, scans: int, detections: int) -> list[Excerpt]:
        """The start of the richest excerpt, and of others as far as they add a sensor."""
        heads: list[Excerpt] = []
        heard: set[str] = set()
        for part in sorted(self._fitted, key=lambda part: -sum(map(detection_count, part.scans))):
            if part.heard - heard:
                heads.append(part.head(scans, detections, self._settings))
                heard |= part.heard
        return heads

    def _score(self, excerpts: Sequence[Excerpt], factors: Floats) -> float:
        self._begin(STAGES[0])
        guess = np.append(factors, self._unknowns.stated[len(factors) :])
        try:
            settings = settings_at(self._unknowns, guess)
            return sum(self._workers.map(partial(_score, settings), excerpts))
        except ParameterError:  # a constant has left the range in which Q is a covariance
            return -math.inf

    def _round(
        self,
        guess: Floats,
        excerpts: Callable[[], Sequence[Excerpt]],
        stage: str,
        start: Floats,
        tolerance: float = CONVERGED,
    ) -> _Round | None:
        """Associate under a guess, and fit from `start`. None if too few detections are tracked."""
        u, workers = self._unknowns, self._workers
        self._begin(stage)
        self._follow_offsets(guess)
        associations = workers.map(partial(associate, u, guess, self._ungated), excerpts())
        parts = [found.rows for found in associations if found.rows is not None]
        if (hits := sum(int(part.hit.sum()) for part in parts)) < _LEAST_MEASUREMENTS:
            return None
        self._begin(stage)
        longest, tolerance = (_SHORT_SEGMENT, _ROUGHLY) if self._is_rough else (SEGMENT, tolerance)
        fitter = Fitter(Likelihood(parts, u, guess, workers, longest), tolerance)
        is_first_guess = self._ungated and stage == STAGES[1]
        fit = fitter.fit(_large_enough(fitter, start) if is_first_guess else start)
        if self._ungated and (robust := beside_false_detections(fitter.likelihood, fit.guess)):
            fit = (fitter := Fitter(robust, tolerance)).fit(fit.guess)
        return _Round(fitter, fit, associations, hits, self._is_near(fit, guess))

    def _alternate(
        self, guess: Floats, excerpts: Callable[[], Sequence[Excerpt]], stage: str
    ) -> _Round | None:
        last = None
        for _ in range(_BRIEF_ROUNDS if self._is_brief else _MOST_ROUNDS):
            new = self._round(guess, excerpts, stage, guess)
            if last and (new is None or new.hits < _KEPT * last.hits):
                # Errors that persist make R seem so small that the gate loses the target.
                return last._replace(settled=True)
            if new is None or new.settled:
                return new
            last, guess = new, new.fit.guess
        return last
