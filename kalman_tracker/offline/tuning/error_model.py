"""Which errors a recording's sensors have beside white noise: offsets, persistence and tails."""

import math
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.offline.tuning.maximum_likelihood import RULED_OUT, Fit, Fitter
from kalman_tracker.offline.tuning.tunables import as_listed

HEAVIEST = 4.0  # degrees of freedom; with fewer, no recording would determine the variance
_LIGHTER = (8.0, 16.0)
_SURE = 4.0  # standard errors, as many fields are tried
_VAGUE = 0.5  # of the field's sigma: a standard error from which an offset cannot be known
_MATERIAL = 0.25  # of that sigma
_FAVOUR = 0.95  # on the significance of a sensor's offset, against the next one's in the file
_TRIAL_TIMES = (5.0, 50.0)  # in periods of the sensor
_TRIAL_SHARE = 1e-3  # of R
_WORTHWHILE = _SURE**2 / 2 + 2  # a gain in log likelihood, for a variance and its time
_REPEATS = 10  # correlation times, that a recording needs to show an error's variance
_NEARLY = 0.9  # of the gain in log likelihood over white noise


class Persistence(NamedTuple):
    fields: Mask  # whose errors seem to persist
    start: Floats  # a guess with those errors


def with_offsets(fitter: Fitter, fit: Fit, allowed: Mask) -> Fit:
    """Free the offsets that are sure, the surest first.

    Of two sensors that only disagree, the file's first is taken as right.
    """
    u, tried = fitter.unknowns, fit.free.copy()
    favour = np.array([_FAVOUR ** -as_listed(u.settings).index(name) for name, _ in u.fields])
    while (left := u.mask(u.mean[allowed]) & ~tried).any():
        steps, errors = (own[u.mean] for own in fitter.score_tests(fit.guess, fit.free, left))
        sigmas = np.sqrt(fitter.likelihood.noise.total(fit.guess))
        is_fit = _is_sure(steps, errors, sigmas)
        if not is_fit.any():
            break
        field = int((is_fit * favour * np.abs(steps) / errors).argmax())
        index, guess = u.mean[field], fit.guess.copy()
        tried[index], guess[index] = True, guess[index] + steps[field]
        found = fitter.refit(fit, guess, fit.free | u.mask(index))
        if _sure_offsets(fitter, found)[field]:
            fit = found
    return fit


def _is_sure(values: Floats, errors: Floats, sigmas: Floats) -> Mask:
    is_precise = errors < np.maximum(_VAGUE * sigmas, np.abs(values) / 10)
    is_large = np.abs(values) > np.maximum(_SURE * errors, _MATERIAL * sigmas)
    sure: Mask = is_large & is_precise
    return sure


def _sure_offsets(fitter: Fitter, fit: Fit) -> Mask:
    u, sigmas = fitter.unknowns, np.sqrt(fitter.likelihood.noise.total(fit.guess))
    return _is_sure(fit.guess[u.mean] - u.stated[u.mean], fit.errors[u.mean], sigmas)


def without_doubtful_offsets(fitter: Fitter, fit: Fit) -> Fit:
    """An error that persists may have passed for an offset."""
    u = fitter.unknowns
    doubtful = u.mask(u.mean[~_sure_offsets(fitter, fit)]) & fit.free
    if not doubtful.any():
        return fit
    return fitter.refit(fit, np.where(doubtful, u.stated, fit.guess), fit.free & ~doubtful)


def persistence(fitter: Fitter, fit: Fit, allowed: Mask) -> Persistence:
    """A score test of each field, for a short and a long correlation time."""
    u, noise = fitter.unknowns, fitter.likelihood.noise
    new, white = allowed & ~u.biased(fit.guess), noise.white(fit.guess)
    periods = fitter.span / np.maximum(noise.counts, 1)
    start, best = fit.guess.copy(), np.full(len(new), _SURE)
    for scans in _TRIAL_TIMES if new.any() else ():
        trial = fit.guess.copy()
        trial[u.variance[new]] = np.log(_TRIAL_SHARE * white[new])
        trial[u.time[new]] = np.log(scans * periods[new])
        tests = fitter.score_tests(trial, fit.free, u.mask(u.variance[new]))
        steps, errors = (own[u.variance] for own in tests)
        better = steps / errors > best
        best[better] = (steps / errors)[better]
        start[u.variance[better]] = trial[u.variance[better]] + np.log1p(steps[better])
        start[u.time[better]] = trial[u.time[better]]
    # An earlier fit, at which the rows were linearised, is the better start.
    origin, fields = fitter.likelihood.origin, best > _SURE
    if (earlier := fields & u.biased(origin) & np.isfinite(origin[u.time])).any():
        start = np.where(u.mask(u.variance[earlier], u.time[earlier], u.noises), origin, start)
    return Persistence(fields, start)


def freed_biases(fitter: Fitter, guess: Floats, fields: Mask) -> Mask:
    """The variances and times of those fields, as far as there are any, and they are not pinned."""
    u = fitter.unknowns
    fields = fields & u.biased(guess) & (fitter.likelihood.noise.counts > 0)
    is_timed = np.isfinite(guess[u.time]) & u.unpinned("time")
    return u.mask(u.variance[fields & u.unpinned("variance")], u.time[fields & is_timed])


def with_persistence(fitter: Fitter, fit: Fit, found: Persistence, allowed: Mask) -> Fit:
    """Fit the errors that were found, and those that the file states."""
    u = fitter.unknowns
    if (stated := freed_biases(fitter, fit.guess, allowed) & ~fit.free).any():
        fit = fitter.refit(fit, free=fit.free | stated)
    if not (new := found.fields & allowed).any():
        return fit
    guess = np.where(
        u.mask(u.variance[new], u.time[new], u.sensing) & (fit.free | ~u.mask(u.sensing)),
        found.start,
        fit.guess,
    )
    trial = fitter.refit(fit, guess, fit.free | freed_biases(fitter, guess, new))
    return trial if trial.cost < fit.cost - _WORTHWHILE else fit


def too_slow(fitter: Fitter, fit: Fit) -> Mask:
    """The fields whose fitted error takes too long for the recording to show its size."""
    u = fitter.unknowns
    is_slow: Mask = fit.guess[u.time] > math.log(fitter.span / _REPEATS)
    return is_slow & fit.free[u.variance] & fit.free[u.time]


def with_shorter_times(fitter: Fitter, fit: Fit, white: Fit, allowed: Mask) -> Fit:
    """Prefer a time that the recording can show, if it explains nearly as much.

    The data give a slow error's drift, and hardly its size. Too large a one lets the track wander.
    """
    u, guess = fitter.unknowns, fit.guess.copy()
    if not (slow := too_slow(fitter, fit) & allowed).any():
        return fit
    longest = math.log(fitter.span / _REPEATS)
    guess[u.variance[slow]] -= guess[u.time[slow]] - longest
    guess[u.time[slow]] = longest
    trial = fitter.refit(fit, guess, fit.free & ~u.mask(u.time[slow]))
    return trial if white.cost - trial.cost > _NEARLY * (white.cost - fit.cost) else fit


def with_likeliest_tails(fitter: Fitter, fit: Fit, may_be_gaussian: bool) -> Fit:
    """Gaussian noise, unless the data rule it out. R follows, as it is only the scale of a t."""
    u = fitter.unknowns

    def with_freedom(freedom: float) -> Floats:
        guess = fit.guess.copy()
        guess[u.tails] = math.log(freedom)
        guess[u.mask(u.sensing) & fit.free] += 1.1 * (np.exp(-fit.guess[u.tails]) - 1 / freedom)
        return guess

    best, cost = fit.guess, math.inf
    for freedom in (HEAVIEST, *_LIGHTER, *[math.inf] * may_be_gaussian):
        guess = with_freedom(freedom)
        own = fitter.promise(guess, fit.free) - RULED_OUT * math.isinf(freedom)
        if own > cost + RULED_OUT:
            break
        if own < cost:
            best, cost = guess, own
    return fitter.refit(fit, best)
