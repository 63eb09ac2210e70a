"""Maximise the likelihood for one association, and judge what the data determine."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.errors import InputError
from kalman_tracker.offline.tuning.likelihood import Evaluation, Likelihood

WEAK = 0.5  # a standard error of a log variance above which it is poorly determined
WEAK_OFFSET = 0.1  # seconds
SIGNIFICANT = 3.0  # standard errors by which a time offset must differ to be changed
RULED_OUT = SIGNIFICANT**2 / 2  # the rise in cost that is as significant

# A weak prior settles what the data leave open: near the file's value, and scaled like the
# other entries of its key. A bias's time lies near the length of a segment.
_PRIOR_SIGMA, _KEY_SIGMA, _TIME_SIGMA = 10.0, 2.0, 2.0
_OFFSET_UNIT = 0.1  # seconds that the optimiser takes for as long a step as a factor of e
_ALIKE = 2.5  # standard errors within which two noises that were written alike stay so
_TIE = 1e7  # the precision that holds them together
CONVERGED = 0.1  # the gain in log likelihood that a further step promises
_ROUGHER = 4.0  # on that, with errors that persist: the standard errors are then larger too
_SHORT_STEP = 1.0  # over which the curvature is taken as constant
_DIVERGED = 45.0  # a fall in a log variance of 20 decades
_IMPOSSIBLE = 1e30
_TRUST_REGION = {"initial_trust_radius": 2.0, "max_trust_radius": 6.0, "maxiter": 20}


class Measured(NamedTuple):
    """A value and its standard error."""

    value: float
    error: float


class Fit(NamedTuple):
    """A guess at the unknowns."""

    guess: Floats
    errors: Floats  # standard errors; infinite for what was not free
    cost: float
    free: Mask


class _Converged(Exception):
    """Ends the search. Older SciPy has no other way."""


def _inverse(information: Floats) -> Floats:
    """Also of one whose entries differ widely in size, or that is singular."""
    scales = np.sqrt(np.maximum(np.diagonal(information), 1e-30))
    outer = np.outer(scales, scales)
    inverse: Floats = np.linalg.inv(information / outer + 1e-9 * np.eye(len(scales))) / outer
    return inverse


def _secant(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, from a step and the change in the gradient over it."""
    if (rise := change @ step) <= 0:
        return curvature
    along = curvature @ step
    result: Floats = curvature + np.outer(change, change) / rise
    return result - np.outer(along, along) / (step @ along)


class Fitter:
    """Fits any part of the unknowns, and holds the rest."""

    def __init__(self, likelihood: Likelihood, tolerance: float = CONVERGED):
        self.tolerance = tolerance
        self.likelihood, self.unknowns, u = likelihood, likelihood.unknowns, likelihood.unknowns
        usual, spans = likelihood.noise.total(likelihood.origin), likelihood.segments
        self.duration = max(float(np.median([own.dt.sum() for own in spans])), 1e-3)
        self.span = max(sum(float(own.dt.sum()) for own in spans), 1e-3)  # seconds, of all tracks
        self._units, self._centre = np.ones(u.size), np.zeros(u.size)
        self._units[u.mask(u.offsets, u.common_offset, u.truth_offset)] = _OFFSET_UNIT
        self._units[u.mean], self._centre[u.mean] = np.sqrt(usual), u.stated[u.mean]
        self._centre[u.variance], self._centre[u.time] = np.log(usual), math.log(self.duration)
        self._sigmas = np.where(u.mask(u.time), _TIME_SIGMA, _PRIOR_SIGMA)
        self._sigmas[u.mean] = np.inf
        self._ties = np.zeros((u.size, u.size))
        self._cached = lru_cache(maxsize=64)(
            lambda guess, free: likelihood(np.array(guess), np.array(free), self._units)
        )

    def stay_near(self, guess: Floats, sigma: float) -> None:
        """Take an earlier fit for the prior."""
        self._centre, self._sigmas[:] = guess, sigma

    def at(self, guess: Floats, free: Mask) -> Evaluation | None:
        return self._cached(tuple(guess), tuple(free))

    def cost(self, guess: Floats) -> float:
        return found.cost if (found := self.at(guess, self.unknowns.mask())) else math.inf

    def _prior(self, free: Mask) -> Floats:
        """Its precision. What is held has no part in it, so that it does not pull at the rest."""
        u = self.unknowns
        keys = [(u.tunables.free[i].key if i in u.noises else i) for i in np.flatnonzero(free)]
        same = np.array([[a == b for a in keys] for b in keys]).reshape(len(keys), len(keys))
        about_mean = np.eye(len(keys)) - same / same.sum(axis=1)
        precision: Floats = np.diag(self._sigmas[free] ** -2.0) + about_mean / _KEY_SIGMA**2
        return precision + self._ties[np.ix_(free, free)]

    def _errors(self, found: Evaluation, free: Mask) -> Floats:
        """The larger of the Fisher information's and a sandwich estimate."""
        # With modes, `information` is that of a filter which is told the mode.
        has_modes = self.likelihood.parts[0].weights.shape[1] > 1
        information = found.scatter if has_modes else found.information
        inverse = _inverse(information + self._ties[np.ix_(free, free)])
        sandwiches = (inverse @ own @ inverse for own in (found.scatter, found.block_scatter))
        errors = np.full(len(free), np.inf)
        errors[free] = np.sqrt(np.max([own.diagonal() for own in (inverse, *sandwiches)], axis=0))
        return errors

    def maximise(self, start: Floats, free: Mask) -> Fit:
        """Fisher scoring within a trust region, and BFGS once the steps are short.

        Where the model is wrong, the Fisher information is not the cost's curvature.
        """
        u, units, prior = self.unknowns, self._units[free], self._prior(free)
        is_log = u.mask(u.noises, u.smoothness, u.variance)[free]
        tolerance = self.tolerance * (_ROUGHER if free[u.variance].any() else 1.0)
        best = [Fit(start, np.full(len(free), np.inf), _IMPOSSIBLE, free)]
        path: list[tuple[float, Floats, Floats, Floats]] = []  # cost, steps, gradient, curvature

        def terms(steps: Floats) -> tuple[float, Floats, Floats]:
            if path and np.array_equal(steps, path[-1][1]):
                return path[-1][0], *path[-1][2:]
            guess = start.copy()
            guess[free] += steps * units
            if (found := self.at(guess, free)) is None:
                return _IMPOSSIBLE, np.ones(len(units)), np.eye(len(units))
            gaps = guess[free] - self._centre[free]
            cost = found.cost + float(gaps @ prior @ gaps) / 2
            gradient = (found.gradient + prior @ gaps) * units
            curvature = (found.information + prior) * np.outer(units, units)
            # A variance that hardly matters would otherwise swing by many decades.
            curvature += np.diag(np.abs(gradient) * is_log / 2)
            if not path or cost <= path[-1][0]:
                if path and np.abs(step := steps - path[-1][1]).max() < _SHORT_STEP:
                    curvature = _secant(path[-1][3], step, gradient - path[-1][2])
                path.append((cost, steps.copy(), gradient, curvature))
                best[0] = Fit(guess, self._errors(found, free), found.cost, free)
                if gradient @ _inverse(curvature) @ gradient / 2 < tolerance:
                    raise _Converged
            return cost, gradient, curvature

        with suppress(_Converged):
            if terms(np.zeros(len(units)))[0] < _IMPOSSIBLE:
                minimize(
                    lambda steps: terms(steps)[:2],
                    np.zeros(len(units)),
                    method="trust-exact",
                    jac=True,
                    hess=lambda steps: terms(steps)[2],
                    options=_TRUST_REGION,
                )
        return best[0]

    def promise(self, guess: Floats, free: Mask) -> float:
        """The cost that one more step would reach."""
        if (found := self.at(guess, free)) is None:
            return math.inf
        inverse = _inverse(found.information + self._prior(free))
        return found.cost - float(found.gradient @ inverse @ found.gradient) / 2

    def score_tests(self, guess: Floats, free: Mask, tried: Mask) -> tuple[Floats, Floats]:
        """The step that each tried unknown would take if it alone were freed too, and its error."""
        steps, errors, both = np.zeros(len(guess)), np.full(len(guess), np.inf), free | tried
        if tried.any() and (found := self.at(guess, both)):
            old, new = free[both], ~free[both]
            inverse = _inverse(found.information[np.ix_(old, old)] + self._prior(free))
            shared = found.information[np.ix_(new, old)]
            own = found.information.diagonal()[new]
            own = np.maximum(own - (shared @ inverse * shared).sum(axis=1), 1e-9 * own + 1e-100)
            gradient = found.gradient[new] - shared @ inverse @ found.gradient[old]
            steps[both & ~free], errors[both & ~free] = -gradient / own, own**-0.5
        return steps, errors

    def fit(self, origin: Floats) -> Fit:
        """The likeliest white noises. A time offset changes only where the data demand it."""
        u = self.unknowns
        clocks, free = u.mask(u.offsets, u.common_offset), u.mask(u.noises)
        free |= clocks & bool(len(u.offsets))
        if (start := self.at(origin, free)) is None:
            raise InputError(
                "The innovations have no likelihood, as their covariance is singular: give every "
                "sensor an R above 0."
            )
        idle = u.mask(np.flatnonzero(free)[start.information.diagonal() <= 0])
        free &= ~idle & ~(clocks & idle[u.offsets].all())
        found = self.maximise(np.where(idle, 0.0, origin), free)
        if (found.guess[u.noises] < -_DIVERGED).any():
            raise InputError(
                "A fitted variance falls without end: the detections seem to have no noise at "
                "all, as a simulator's true poses. Add some, or pin that sensor's R."
            )
        return self.with_sure_offsets(found)

    def with_sure_offsets(self, fit: Fit) -> Fit:
        """The others are 0, and all are held from here on."""
        u, guess = self.unknowns, fit.guess.copy()
        clocks = u.mask(u.offsets, u.common_offset) & fit.free
        doubtful = (np.abs(guess) < SIGNIFICANT * fit.errors) | (fit.errors > WEAK_OFFSET)
        guess[clocks & doubtful] = guess[u.common_offset] = 0.0
        return fit._replace(guess=guess, free=fit.free & ~clocks)

    def refit(self, fit: Fit, guess: Floats | None = None, free: Mask | None = None) -> Fit:
        """From another guess, or with other unknowns free. What is held keeps its error."""
        found = self.maximise(
            fit.guess if guess is None else guess, fit.free if free is None else free
        )
        return found._replace(errors=np.where(found.free, found.errors, fit.errors))

    def settle(self, fit: Fit, tied_pairs: Sequence[tuple[int, int]]) -> Fit:
        """Reset and hold each free noise that the data cannot tell from the file's.

        Tied pairs stay equal unless the data tell them apart, which pools their measurements.
        """
        fit = self.refit(fit)
        tried = ~(fit.free & self.unknowns.mask(self.unknowns.noises))
        while (weak := ~tried & (fit.errors > WEAK)).any():
            worst = int(np.where(weak, fit.errors, 0.0).argmax())
            tried[worst] = True
            guess, others = fit.guess.copy(), fit.free.copy()
            guess[worst], others[worst] = 0.0, False
            if self.promise(guess, others) > fit.cost + 10 * RULED_OUT:
                continue
            without = self.refit(fit, guess, others)
            if without.cost < fit.cost + RULED_OUT:
                fit = without
        for pair in map(list, tied_pairs):
            gap, errors = np.ptp(fit.guess[pair]), fit.errors[pair]
            if errors.max() < WEAK and gap < _ALIKE * np.hypot(*errors):
                self._ties[np.ix_(pair, pair)] += _TIE * (2 * np.eye(2) - 1)
        return self.refit(fit) if self._ties.any() else fit
