"""Estimate the noise: alternate association and maximum likelihood until both settle."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.models.model import model_warnings
from kalman_tracker.offline.recording import detection_count
from kalman_tracker.offline.tuning import detection_rates
from kalman_tracker.offline.tuning.excerpts import Excerpt, without_constants
from kalman_tracker.offline.tuning.gauss_markov import fit_gauss_markov
from kalman_tracker.offline.tuning.likelihood import Likelihood, TunableIndex
from kalman_tracker.offline.tuning.linearisation import PROBE, Lineariser, LinearSteps, Probes
from kalman_tracker.offline.tuning.maximum_likelihood import WEAK, Fit, Fitter
from kalman_tracker.offline.tuning.scale_search import rough_guess
from kalman_tracker.offline.tuning.tracking_run import TrackingRun, for_fitting
from kalman_tracker.offline.tuning.tunables import Pins, Tunable, Tunables
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.step import Stepper

STAGES = ("finding the scale", "fitting a sample", "fitting")

_SEARCH_HEAD, _SAMPLE_HEAD = (25, 50), (50, 200)  # scans and detections of each sensor
MOST_ROUNDS = 8
_LEAST_MEASUREMENTS = 30
_SETTLED = 0.2  # a change in a log variance that leaves the association as it is
_SETTLED_OFFSET = 0.002  # seconds


class TrackedExcerpt(NamedTuple):
    """What tracking one excerpt gives."""

    rows: LinearSteps | None
    counts: dict[str, detection_rates.DetectionCounts]


def associate(tunables: Tunables, guess: Floats, excerpt: Excerpt) -> TrackedExcerpt:
    """Associate an excerpt under a guess, and linearise the tracks that come of it."""
    run = TrackingRun(settings_at(tunables, guess), excerpt)
    raised = guess + math.log1p(PROBE) * np.eye(len(guess))
    probes = [
        (Stepper(settings_at(tunables, own)), tunable)
        for own, tunable in zip(raised, tunables.free, strict=True)
        if not tunable.is_offset
    ]
    process = [stepper for stepper, tunable in probes if tunable.process]
    sensing = [(stepper, tunable.sensors) for stepper, tunable in probes if tunable.sensors]
    targets, timed = run.targets(), bool(tunables.is_offset.any())
    sensors = run.stepper.settings.sensors
    counts = {name: detection_rates.count_detections(run, targets, name) for name in sensors}
    false = {s: detection_rates.false_update_density(counts[s], sensors[s]) for s in sensors}
    lineariser = Lineariser(run, targets, Probes(process, sensing), timed, false)
    return TrackedExcerpt(lineariser.rows(), counts)


def settings_at(tunables: Tunables, guess: Floats) -> Settings:
    return for_fitting(tunables.settings).changed(tunables.values(guess))


def _score(settings: Settings, excerpt: Excerpt) -> float:
    return sum(map(TrackingRun(settings, excerpt).score, settings.sensors))


class _Round(NamedTuple):
    """The last association, and the fit to it."""

    origin: Floats  # the guess that the association was made with
    guess: Floats
    fitter: Fitter | None  # None if too few detections were tracked
    fit: Fit
    associations: list[TrackedExcerpt]
    settled: bool


class Estimate(NamedTuple):
    """What the data say. The arrays have an entry for each of `tunables.free`."""

    tunables: Tunables
    guess: Floats
    errors: Floats
    determined: Mask  # False for time offsets, which are 0 in `guess` unless they are significant
    reference: str  # the sensor that time offsets are measured against, if any are
    is_gauss_markov: bool  # R was fitted with an added Gauss-Markov acceleration
    settled: bool
    associations: list[TrackedExcerpt]
    constant: dict[str, list[str]]  # by sensor, the fields that never vary, and were left out

    def each(self) -> Iterator[tuple[Tunable, float, float, bool]]:
        """Each free tunable with its guess, its error, and whether it is determined."""
        columns = (self.guess.tolist(), self.errors.tolist(), self.determined.tolist())
        return zip(self.tunables.free, *columns, strict=True)


class Estimation:
    """One fit of a file's tunables to some excerpts."""

    def __init__(
        self,
        settings: Settings,
        pins: Pins,
        workers: Workers,
        read: Callable[[Settings], Sequence[Excerpt]],
        rounds: int = MOST_ROUNDS,
    ):
        """`read` gives the excerpts to fit. It is asked again if a time offset moves them."""
        self._settings, self._pins, self._workers, self._source = settings, pins, workers, read
        self._rounds = rounds
        self._read(settings)
        self._reference, timed = self._clocks()
        self._tunables = Tunables(settings, pins, timed)

    def run(self, begin: Callable[[str], None]) -> Estimate:
        """`begin` hears of each of STAGES as it goes on. InputError if nothing can be tracked."""
        searching, sampling, fitting = (partial(begin, stage) for stage in STAGES)
        self._tick = searching
        guess = rough_guess(self._tunables, partial(self._score, self._heads(*_SEARCH_HEAD)))
        sample = partial(self._heads, *_SAMPLE_HEAD)
        if 2 * sum(len(s.scans) for s in sample()) < sum(len(s.scans) for s in self._fitted):
            self._tick = sampling
            guess = self._alternate(guess, sample).guess
        self._tick = fitting
        last = self._alternate(guess, lambda: self._fitted)
        fit, determined, is_gauss_markov = self._settle(last)
        found = (fit.guess[:-1], fit.errors[:-1], determined[:-1])
        return Estimate(
            self._tunables,
            *found,
            self._reference,
            is_gauss_markov,
            last.settled,
            last.associations,
            self._constant,
        )

    def _read(self, settings: Settings) -> None:
        self._fitted, self._constant = without_constants(self._source(settings), settings)
        self._read_with = settings

    def _follow_offsets(self, guess: Floats) -> None:
        """A moving sensor's pose was looked up at the old stamps, so read again for new ones."""
        settings = settings_at(self._tunables, np.where(self._tunables.is_offset, guess, 0.0))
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
        in_file = (key.split(".")[1] for key in self._settings.given if key.startswith("sensors."))
        names = [name for name in dict.fromkeys(in_file) if name in heard]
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

    def _score(self, excerpts: Sequence[Excerpt], guess: Floats) -> float:
        self._tick()
        try:
            settings = settings_at(self._tunables, guess)
            return sum(self._workers.map(partial(_score, settings), excerpts))
        except ParameterError:  # a constant has left the range in which Q is a covariance
            return -math.inf

    def _alternate(self, guess: Floats, excerpts: Callable[[], Sequence[Excerpt]]) -> _Round:
        tunables, workers = self._tunables, self._workers
        tolerances = np.where(tunables.is_offset, _SETTLED_OFFSET, _SETTLED)
        fit = Fit(guess, np.full(len(guess) + 1, np.inf), 0.0)
        for _ in range(self._rounds):
            self._tick()
            self._follow_offsets(guess)
            associations = workers.map(partial(associate, tunables, guess), excerpts())
            parts = [found.rows for found in associations if found.rows is not None]
            if sum(part.hit.sum() for part in parts) < _LEAST_MEASUREMENTS:
                return _Round(guess, guess, None, fit, associations, False)
            self._tick()
            index = TunableIndex.of(tunables.free, list(self._settings.sensors))
            fitter = Fitter(Likelihood(parts, index, workers), tunables.free, guess)
            fit = fitter.fit()
            origin, guess = guess, fit.guess[:-1]
            moves = np.abs(guess - origin)
            if settled := bool((moves <= np.maximum(tolerances, 2 * fit.errors[:-1])).all()):
                break
        return _Round(origin, guess, fitter, fit, associations, settled)

    def _settle(self, last: _Round) -> tuple[Fit, Mask, bool]:
        """The final fit, the noises that it determines, and whether R is the Gauss-Markov fit's."""
        if last.fitter is None:
            if all(self._constant.get(n) == [*s.fields] for n, s in self._settings.sensors.items()):
                raise InputError("The detections never vary, so they show no noise.")
            raise InputError(
                f"Fewer than {_LEAST_MEASUREMENTS} detections form lasting tracks, at any scale of "
                "the noise. Record for longer, and check the frame, the units and the pins."
            )
        free = self._tunables.free
        fit, held = last.fitter.fit_noise(last.fit.guess), np.zeros(len(free) + 1, dtype=bool)
        parts = [found.rows for found in last.associations if found.rows is not None]
        augmented = fit_gauss_markov(parts, self._tunables, last.origin, fit, self._workers)
        start = Fit(fit.guess, last.fit.errors, fit.cost)
        if augmented:
            held[:-1] = [not (tunable.process or tunable.is_offset) for tunable in free]
            held &= augmented.errors < WEAK
            guess = np.where(held, augmented.guess, start.guess)
            start = Fit(guess, np.where(held, augmented.errors, start.errors), fit.cost)
        return *last.fitter.settle(start, held, self._tunables.tied_pairs()), bool(held.any())
