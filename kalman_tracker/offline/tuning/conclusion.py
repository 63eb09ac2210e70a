"""From the fit of white noise to the values that the data support, and no further."""

import math
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.offline.tuning import error_model
from kalman_tracker.offline.tuning.gauss_markov import fit_gauss_markov
from kalman_tracker.offline.tuning.identifiability import diluted_fields, unchecked_fields
from kalman_tracker.offline.tuning.maximum_likelihood import WEAK, Fit, Fitter
from kalman_tracker.offline.tuning.tracking_run import takes
from kalman_tracker.offline.tuning.tunables import TAILS
from kalman_tracker.offline.tuning.unknowns import Unknowns

_CLEARLY_MORE = math.log(2.0)
_SHORTFALL = 0.8  # of the file's variance; a smaller loss is not worth a further state


class Conclusion(NamedTuple):
    """`guess`, `errors` and `determined` are by unknown, and the other masks by field."""

    guess: Floats
    errors: Floats
    determined: Mask
    is_gauss_markov: bool  # the sensors' errors were fitted with a Gauss-Markov acceleration
    freedom: float  # of the tails, also if the filter cannot take them
    persisting: Mask  # the innovations show an error that persists
    unchecked: Mask  # they could not show one that changes slowly...
    kept: Mask  # ...and the file's total variance was kept, as `bias.variance`
    diluted: Mask  # see `diluted_fields`
    unmodelled: Mask  # a bias is out of reach, so neither their R nor any Q was lowered
    unsized: Mask  # nor here, where the error is too slow to be sized, and is taken as constant

    @property
    def is_held(self) -> bool:
        """Whether the file's noise was kept from falling."""
        return bool((self.unmodelled | self.unsized).any())


def may_persist(unknowns: Unknowns) -> Mask:
    """The fields that the file's filter could give a `bias.variance`."""
    settings = unknowns.settings
    changes: dict[str, float] = {}
    for name in unknowns.sensors:
        more = {f"sensors.{name}.bias.variance": 1.0}
        if settings.sensors[name].bias.variance or takes(settings, changes | more):
            changes |= more
    return np.array([f"sensors.{name}.bias.variance" in changes for name, _ in unknowns.fields])


def _settled(plain: Fitter, white: Fit, fit: Fit) -> tuple[Fit, Mask]:
    """Under the file's own motion model, and with the unknowns that the data determine."""
    u, guess = plain.unknowns, fit.guess.copy()
    is_held = ~u.mask(u.noises)
    if is_smooth := fit.free[u.smoothness]:
        is_held |= ~u.mask(u.process) & (fit.errors < WEAK)
        guess[u.process], guess[u.smoothness] = white.guess[u.process], 0.0
    start = fit._replace(guess=guess, free=fit.free & ~is_held)
    found = plain.settle(start, u.tunables.tied_pairs())
    if not is_smooth and fit.free[u.variance].any():  # these errors allow for the bias's own
        found = found._replace(errors=np.maximum(found.errors, fit.errors))
    return found, found.free | (fit.free & is_held)


def white_noise(plain: Fitter, fit: Fit) -> Conclusion:
    """With no error model but the file's."""
    smooth = fit_gauss_markov(plain, fit := plain.refit(fit))
    found, determined = _settled(plain, fit, smooth[1] if smooth else fit)
    none = np.zeros(len(plain.unknowns.fields), dtype=bool)
    return Conclusion(found.guess, found.errors, determined, bool(smooth), math.inf, *[none] * 6)


def _fitted(
    plain: Fitter, white: Fit, may_shift: Mask, is_possible: Mask, unchecked: Mask
) -> tuple[Fit, Mask]:
    """The likeliest error model, and the fields whose errors persist, in it or not."""
    u = plain.unknowns
    is_open = (plain.likelihood.noise.counts > 0) & u.unpinned("variance")
    fitter, fit = fit_gauss_markov(plain, white) or (plain, white)
    # An offset along the target's path looks like one in time, so both are free until the end.
    clocks = u.mask(u.offsets, u.common_offset) & np.isfinite(white.errors)
    fit = fitter.refit(fit, free=fit.free | clocks)
    shifted = error_model.with_offsets(fitter, fit, may_shift)
    found, allowed = error_model.persistence(fitter, shifted, is_open), is_open & is_possible
    fit = error_model.with_persistence(fitter, shifted, found, allowed)
    if fit.free[u.variance].any():  # which may have hidden an offset, or another field's
        fit = error_model.without_doubtful_offsets(fitter, fit)
        fit = error_model.with_offsets(fitter, fit, may_shift)
        more = error_model.persistence(fitter, fit, allowed)
        fit = error_model.with_persistence(fitter, fit, more, allowed)
        fit = error_model.with_shorter_times(fitter, fit, shifted, ~unchecked)
    if clocks.any():
        fit = fitter.refit(fitter.with_sure_offsets(fit))
    is_stated = math.isfinite(u.stated[u.tails])
    if math.isfinite(fit.guess[u.tails]) and not (is_stated and u.tunables.pins.hold(TAILS)):
        has_outliers = any(np.isfinite(rows.false).any() for rows in plain.likelihood.parts)
        fit = error_model.with_likeliest_tails(fitter, fit, not (is_stated or has_outliers))
    return fit, fit.free[u.variance] | (found.fields & ~is_possible)


def with_error_model(plain: Fitter, fit: Fit) -> Conclusion:
    """With offsets, errors that persist, and tails."""
    u, noise, white = plain.unknowns, plain.likelihood.noise, plain.refit(fit)
    diluted, unchecked = diluted_fields(plain.likelihood), unchecked_fields(plain, white.guess)
    heard, is_possible = noise.counts > 0, may_persist(u) & ~diluted
    may_shift = heard & ~diluted & ~unchecked & u.unpinned("mean")
    fit, persisting = _fitted(plain, white, may_shift, is_possible, unchecked)
    has_truth = any(np.isfinite(rows.truth).any() for rows in plain.likelihood.parts)
    unsized = error_model.too_slow(plain, fit) & unchecked & (not has_truth)
    is_smooth = bool(fit.free[u.smoothness])
    fit, determined = _settled(plain, white, fit)

    # Only noise that is white and Gaussian in every respect, as a simulator's, is taken for all.
    freedom = math.exp(fit.guess[u.tails])
    is_filtered = (fit.errors[u.sensing] > WEAK) & (fit.guess[u.sensing] < 0)
    is_real = math.isfinite(freedom) or persisting.any() or is_filtered.any()
    doubted = heard & u.unpinned("variance") & (is_real or u.biased(u.stated).any())
    unmodelled = doubted & ~is_possible & (persisting | diluted | unchecked)
    guess = _with_margins(u, fit, freedom if persisting.any() else math.inf)
    guess = with_tails_in_R(u, _no_surer(u, guess, unmodelled | unsized))
    guess = _with_constant_errors(plain, guess, unsized)
    is_short = noise.total(guess) < _SHORTFALL * noise.total(u.stated)
    kept = doubted & is_possible & unchecked & is_short
    guess = _with_total(plain, guess, kept)
    fields = (persisting, unchecked, kept, diluted, unmodelled, unsized)
    return Conclusion(guess, fit.errors, determined, is_smooth, freedom, *fields)


def with_tails_in_R(unknowns: Unknowns, guess: Floats) -> Floats:
    """A filter that takes no tails gets their variance."""
    u, guess = unknowns, guess.copy()
    freedom, is_stated = math.exp(guess[u.tails]), math.isfinite(u.stated[u.tails])
    if is_stated or math.isinf(freedom):
        return guess
    if u.tunables.pins.hold(TAILS) or not takes(u.settings, {TAILS: freedom}):
        guess[u.tails] = math.inf
        guess[u.sensing] += (guess[u.sensing] != 0) * math.log(freedom / (freedom - 2))
    return guess


def _with_total(fitter: Fitter, guess: Floats, fields: Mask) -> Floats:
    """Give these fields the file's total variance, by an error that is larger and as much slower.

    Its drift per second, which is what the data determine, then stays as it is.
    """
    u, noise, guess = fitter.unknowns, fitter.likelihood.noise, guess.copy()
    wanted = np.log((noise.total(u.stated) - noise.white(guess))[fields])
    guess[u.time[fields]] += np.where(
        u.unpinned("time")[fields], wanted - guess[u.variance[fields]], 0.0
    )
    guess[u.variance[fields]] = wanted
    return guess


def _with_margins(unknowns: Unknowns, fit: Fit, freedom: float) -> Floats:
    """Raise the variances that the likelihood makes too small.

    The track follows part of an error that persists. And a fit with tails takes every jump of the
    target, or of such an error, for an outlier: both get the variance that the tails add.
    """
    u, guess = unknowns, fit.guess.copy()
    tails = -math.log1p(-2 / max(freedom, error_model.HEAVIEST))
    errors = fit.errors[u.variance]
    guess[u.variance] += np.where(np.isfinite(errors), np.clip(errors, tails, max(tails, WEAK)), 0)
    guess[u.process] = np.where(guess[u.process], u.scaled(guess, math.exp(tails))[u.process], 0.0)
    return guess


def _with_constant_errors(fitter: Fitter, guess: Floats, fields: Mask) -> Floats:
    """Make these sensors' errors constant, and as large as they grow within the recording.

    They then widen the covariance, and do not move the estimate.
    """
    u, guess = fitter.unknowns, guess.copy()
    own = np.array([fields[u.of(name)].any() for name, _ in u.fields])
    own &= u.unpinned("time") & u.unpinned("variance") & np.isfinite(guess[u.time])
    guess[u.variance[own]] -= np.maximum(guess[u.time[own]] - math.log(fitter.span), 0.0)
    guess[u.time[own]] = np.inf
    return guess


def _no_surer(unknowns: Unknowns, guess: Floats, fields: Mask) -> Floats:
    """The file's Q, tails, and R of these fields, unless a noise is clearly larger.

    A smaller one would have the filter average away errors that in fact persist.
    """
    u, free = unknowns, unknowns.tunables.free
    if not (sensors := {name for (name, _), own in zip(u.fields, fields, strict=True) if own}):
        return guess
    held = u.mask([i for i in u.noises if free[i].process or sensors & {*free[i].sensors}])
    return np.where(held & (guess < _CLEARLY_MORE) | u.mask(u.tails), u.stated, guess)
