"""Fit a single target's filter to its truth: the estimates are to make the truth likely.

That likelihood rewards both a small error and a covariance that matches it. It needs no model to
be right, and so also covers the errors that innovations cannot show.
"""

import math

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.errors import InputError
from kalman_tracker.filters import chi_square
from kalman_tracker.filters.beliefs import Gaussians, take
from kalman_tracker.filters.linalg import apply
from kalman_tracker.models.model import build_model
from kalman_tracker.offline.tuning import error_model
from kalman_tracker.offline.tuning.conclusion import Conclusion, may_persist, with_tails_in_R
from kalman_tracker.offline.tuning.likelihood import Evaluation, Likelihood, evaluation_of
from kalman_tracker.offline.tuning.maximum_likelihood import Fitter
from kalman_tracker.offline.tuning.segments import Batch
from kalman_tracker.offline.tuning.trial_filter import Predictions, run_filter, whitening
from kalman_tracker.offline.tuning.true_offsets import true_offsets
from kalman_tracker.offline.tuning.tunables import offset_key

_LEAST_TRUTHS = 30
_INDEPENDENT = 100  # truths that a run is worth, as its errors persist
_INNOVATIONS = 0.1  # their weight beside the truth's: they settle what that leaves open
_NEAR = 1.5  # the sigma of a log variance about the innovations' value
_BLOCKS = 12
_NEGLIGIBLE = 0.1  # of R, for a variance that persists
_INSIDE = 0.95
_ROOMY = 0.5 + 2 * math.sqrt(0.25 / _INDEPENDENT)  # two standard errors over a half


def _compared(batch: Batch) -> Mask:
    compared: Mask = batch.settled & np.isfinite(batch.rows.truth[:, 0]).any(axis=1)
    return compared


class TruthLikelihood(Likelihood):
    """The position counts by itself, so that no other state is traded against it."""

    def __init__(self, plain: Likelihood):
        super().__init__(plain.parts, plain.unknowns, plain.origin, plain.workers)
        self.block = max(sum(len(own.hit) for own in self.segments) // _BLOCKS, 1)
        truths = np.concatenate([own.truth[:, 0] for own in self.segments])
        if (count := int(np.isfinite(truths).any(axis=1).sum())) < _LEAST_TRUTHS:
            raise InputError(
                f"Only {count} of the track's stamps have a truth, and tune needs {_LEAST_TRUTHS}. "
                "Check that the truth has the recording's clock, and at least one row a second."
            )
        names = np.array(build_model(self.unknowns.settings).space.names)
        self._is_place = np.isin(names[np.isfinite(truths).any(axis=0)], [*"xyz"])
        self._weight = min(_INDEPENDENT / count, 1.0)

    def _evaluation(
        self, batch: Batch, found: Predictions, errors: Gaussians | None, steps: Floats
    ) -> Evaluation:
        own = super()._evaluation(batch, found, errors, steps)
        parts = [(own, _INNOVATIONS * self._weight)]
        if errors is not None and len(rows := np.flatnonzero(_compared(batch))):
            y, P = (part[:, :, None] for part in take(errors, rows))
            P = P * (self._is_place[:, None] == self._is_place)
            W, logs = whitening(P)
            logs -= (apply(W, y) ** 2).sum(axis=-1) / 2
            scored = Predictions(y, P, np.ones(logs.shape), logs[..., 0])
            parts.append((evaluation_of(scored, batch.blocks[rows], steps), self._weight))
        return Evaluation.total([own.weighted(weight) for own, weight in parts])

    def shortfall(self, guess: Floats) -> float:
        """The factor on the covariance that puts 95% of true positions in its 95% region.

        Another run will hold fewer. So it is for half a standard error more, if the 50% region
        then holds no more than _ROOMY.
        """
        place, distances = np.flatnonzero(self._is_place | ~self._is_place.any()), []
        for batch in self.batches(guess):
            with np.errstate(all="ignore"):
                errors = run_filter(batch, self.unknowns, guess[None], self.origin)[1]
            if errors is not None:
                y, P = take(errors, np.flatnonzero(_compared(batch)))
                W = whitening(P[:, 0][:, place[:, None], place])[0]
                distances.append((apply(W, y[:, 0, place]) ** 2).sum(axis=1))

        def factor(share: float, region: float) -> float:
            edge = float(np.nanquantile(np.concatenate(distances), share))
            return edge / chi_square.quantile(region, len(place))

        more = _INSIDE + math.sqrt(_INSIDE * (1 - _INSIDE) / _INDEPENDENT) / 2
        return max(factor(_INSIDE, _INSIDE), min(factor(more, _INSIDE), factor(_ROOMY, 0.5)))


def _with_offsets(likelihood: Likelihood, found: Conclusion) -> Conclusion:
    u, guess, errors = likelihood.unknowns, found.guess.copy(), found.errors.copy()
    is_free = u.mask(u.mean[u.unpinned("mean")])
    is_free[u.truth_offset] = not u.tunables.pins.hold(*map(offset_key, u.settings.inputs))
    for index, own in true_offsets(likelihood, found.guess).items():
        if is_free[index]:
            guess[index], errors[index] = own
    return found._replace(guess=guess, errors=errors)


def fit_to_truth(plain: Fitter, found: Conclusion) -> Conclusion:
    """From what the innovations gave. Raises InputError if too little of the run has a truth."""
    likelihood = TruthLikelihood(plain.likelihood)
    fitter, u, noise = Fitter(likelihood), plain.unknowns, likelihood.noise
    found = _with_offsets(likelihood, found)
    heard, guess = noise.counts > 0, found.guess.copy()
    guess[u.tails] = math.log(found.freedom)
    is_open = heard & may_persist(u) & u.unpinned("variance") & ~found.diluted
    hidden = is_open & found.unchecked & ~found.persisting
    guess[u.variance[hidden]] = np.log(noise.total(guess)[hidden])
    guess[u.time[hidden & u.unpinned("time")]] = math.log(fitter.duration / 3)
    noises = u.mask(u.noises) & (found.determined | np.isfinite(found.errors))
    free = noises | error_model.freed_biases(fitter, guess, is_open)
    fitter.stay_near(guess, _NEAR)
    fit = fitter.maximise(guess, free)

    guess = fit.guess.copy()
    is_small = np.exp(guess[u.variance]) < _NEGLIGIBLE * noise.white(guess)
    idle = u.mask(u.variance[is_open & is_small], u.time[is_open & is_small])
    guess = np.where(idle & ~np.isfinite(u.stated), u.stated, guess)
    guess = u.scaled(guess, max(likelihood.shortfall(guess), 1.0))
    none = np.zeros(len(u.fields), dtype=bool)
    return found._replace(
        guess=with_tails_in_R(u, guess),
        errors=np.where(np.isfinite(fit.errors), fit.errors, found.errors),
        determined=found.determined | fit.free | u.mask(u.noises),
        is_gauss_markov=False,
        unchecked=none,
        kept=none,
        unmodelled=none,
    )
