"""One Kalman filter over a batch of segments, for several guesses at once.

The arrays' axes are (segment, guess, mode, ...). The state is the difference from the engine's own
estimate, followed by the biases.
"""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.filters.linalg import apply, symmetric, transpose
from kalman_tracker.offline.tuning.segments import Batch
from kalman_tracker.offline.tuning.unknowns import Unknowns

# Student's t is Gaussian with covariance R / u. These logarithms of u are dense where it is usual.
_STRETCH = np.linspace(-3.6, 1.6, 18)
_LOG_U, _WIDTHS = np.sinh(_STRETCH) * 0.8, np.cosh(_STRETCH)
_ADDED = np.expm1(-_LOG_U)
_FORGOTTEN = 100.0  # on the engine's covariance at a segment's start, which ignores other biases


class Predictions(NamedTuple):
    """What the filter made of each row's measurement, or of its truth."""

    errors: Floats  # (rows, guess, mode, m)
    covariances: Floats
    shares: Floats  # (rows, guess, mode): how far each mode, and not clutter, accounts for it
    log_densities: Floats  # (rows, guess), up to a constant


def _combined(slopes: Floats, factors: Floats) -> Floats:
    """(B, 1 + J, ...) and (V, 1 + J) -> (B, V, ...)."""
    flat = factors @ slopes.reshape(*slopes.shape[:2], -1)
    return flat.reshape(len(slopes), len(factors), *slopes.shape[2:])


def _mixed(x: Floats, P: Floats, w: Floats, switching: Floats) -> tuple[Floats, Floats, Floats]:
    """The IMM's mixing step."""
    shares = transpose(w[..., None] * switching[:, None]) + 1e-300
    w = shares.sum(axis=-1)
    shares /= w[..., None]
    means = shares @ x
    gaps = x[:, :, None] - means[:, :, :, None]
    spread = transpose(gaps * shares[..., None]) @ gaps
    return means, (shares @ P.reshape(*w.shape, -1)).reshape(P.shape) + spread, w


def _normalised(weights: Floats, log_densities: Floats) -> tuple[Floats, Floats]:
    """A mixture's weights after a measurement, and its log density under all of them."""
    peak = log_densities.max(axis=-1, keepdims=True)
    shares = weights * np.exp(log_densities - peak)
    total = shares.sum(axis=-1, keepdims=True)
    return shares / total, (peak + np.log(total))[..., 0]


def whitening(S: Floats) -> tuple[Floats, Floats]:
    """W with W S W' = I, and the logarithm of its determinant. NaN where S is no covariance.

    This is Cholesky's method, column by column, since LAPACK is slow on many small matrices.
    """
    size = S.shape[-1]
    if size == 1:
        return S**-0.5, -0.5 * np.log(S[..., 0, 0])
    both = np.concatenate([S, np.broadcast_to(np.eye(size), S.shape)], axis=-1)
    for i in range(size):
        both[..., i, :] /= np.sqrt(both[..., i, i, None])
        both[..., i + 1 :, :] -= both[..., i, i + 1 : size, None] * both[..., i, None, :]
    W = both[..., size:]
    return W, np.log(W.diagonal(0, -2, -1)).sum(axis=-1)


def _eigen(A: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues of symmetric matrices, and their vectors as rows."""
    if A.shape[-1] == 1:
        return A[..., 0], np.ones_like(A)
    values, vectors = np.linalg.eigh(np.nan_to_num(A))
    return values, transpose(vectors)


def _heavy_tailed(
    y: Floats, W: Floats, R: Floats, priors: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """As `filters.student_t`. Returns another whitening, and along its axes the innovation that the
    update takes, the share of the Gaussian gain in covariance, and the log density.
    """
    shares, axes = _eigen(W @ R @ transpose(W))
    W = axes @ W
    precisions = 1 / (1 + shares[..., None] * _ADDED)
    whitened = apply(W, y)[..., None]
    shrunk = whitened * precisions
    misfits = np.log(precisions.prod(axis=-2)) - (whitened * shrunk).sum(axis=-2)
    weights, logs = _normalised(priors, misfits / 2)
    mean = apply(shrunk, weights)
    offsets = shrunk - mean[..., None]
    spread = (offsets * weights[..., None, :]) @ transpose(offsets)
    return W, mean, apply(precisions, weights)[..., None] * np.eye(y.shape[-1]) - spread, logs


def _scale_priors(freedom: float) -> Floats:
    """Of each u, which has a gamma distribution."""
    priors = _WIDTHS * np.exp(freedom / 2 * (1 + _LOG_U - np.exp(_LOG_U)))
    result: Floats = priors / priors.sum()
    return result


def _measurements(
    batch: Batch, unknowns: Unknowns, guesses: Floats, changes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Every row's innovation, H and R under each guess."""
    rows, u = batch.rows, unknowns
    offsets = np.zeros((len(u.sensors), len(guesses)))
    for index in u.offsets:
        offsets[u.sensors.index(u.tunables.free[index].sensors[0])] = changes[:, index]
    lost = changes[:, u.common_offset, None] * rows.rates[:, :1]
    lost += offsets[rows.sensor][..., None] * rows.rates[:, 1:]
    lost += apply(rows.axes[:, None], changes[:, u.mean[batch.fields]].swapaxes(0, 1))
    sigmas = np.exp(guesses[:, u.variance[batch.fields]] / 2).swapaxes(0, 1)
    B = (rows.axes[:, None] * sigmas[:, :, None]) @ batch.slots[:, None]
    H = np.concatenate([rows.H[:, None].repeat(len(guesses), axis=1), B], axis=-1)
    factors = np.hstack([np.ones((len(guesses), 1)), np.expm1(changes[:, u.sensing])])
    R = _combined(rows.R, factors)
    return (rows.innovation[:, None] - lost)[:, :, None], H[:, :, None], R[:, :, None]


def _start(batch: Batch, guesses: int) -> tuple[Floats, Floats, Floats]:
    rows, first, count = batch.rows, batch.sizes[0], batch.slots.shape[-1]
    x, P, w = (own[:first] for own in (rows.means, rows.covariances, rows.weights))
    # Among clutter, a loose start would take the target's own detections for false ones.
    loosened = 1.0 if (np.isfinite(rows.false) & (rows.passing < 1)).any() else _FORGOTTEN
    n, wider = x.shape[-1], [(0, 0), (0, 0), (0, count), (0, count)]
    x, P = np.pad(x, wider[:3]), np.pad(loosened * P, wider)
    P[..., n:, n:] = np.eye(count)
    x, P, w = (own[:, None].repeat(guesses, axis=1) for own in (x, P, w))
    return x, P, w


def run_filter(
    batch: Batch, unknowns: Unknowns, guesses: Floats, origin: Floats
) -> tuple[Predictions, Gaussians | None]:
    """The measurements' predictions, and the errors and covariances of states that have a truth.

    The rows were linearised at the guess `origin`.
    """
    rows, n = batch.rows, batch.rows.F.shape[-1]
    changes = guesses - np.where(np.isfinite(origin), origin, 0.0)
    process = [*unknowns.process, unknowns.smoothness][: rows.Q.shape[1] - 1]
    of_Q = np.hstack([np.ones((len(guesses), 1)), np.expm1(changes[:, process])])
    innovations, Hs, Rs = _measurements(batch, unknowns, guesses, changes)
    rates = np.exp(-guesses[:, unknowns.time[batch.slot_fields]]).swapaxes(0, 1)[:, :, None]
    freedom, (x, P, w) = float(np.exp(guesses[0, unknowns.tails])), _start(batch, len(guesses))
    priors = _scale_priors(freedom) if np.isfinite(freedom) else None
    has_modes, has_clutter = w.shape[-1] > 1, np.isfinite(rows.false).any()
    known = np.flatnonzero(np.isfinite(rows.truth[:, 0]).any(axis=0))
    biases, kept = np.arange(n, x.shape[-1]), np.ones_like(x)
    results, estimates, end = [], [], 0
    for size in batch.sizes:
        now, end = slice(end, end + size), end + size
        x, P, w = x[:size], P[:size], w[:size]
        if has_modes:
            x, P, w = _mixed(x, P, w, rows.switching[now])

        # Predict
        F = rows.F[now, None]
        x[..., :n] = apply(F, x[..., :n]) + rows.drift[now, None]
        if len(biases):
            kept = kept[:size]
            kept[..., n:] = np.exp(-rows.dt[now, None, None, None] * rates[:size])
            x *= kept
            P *= kept[..., None] * kept[..., None, :]
            P[..., biases, biases] += 1 - kept[..., n:] ** 2
        moved = F @ P[..., :n, :]
        P[..., :n, n:], P[..., n:, :n] = moved[..., n:], transpose(moved[..., n:])
        P[..., :n, :n] = symmetric(F @ transpose(moved[..., :n])) + _combined(rows.Q[now], of_Q)

        # Update
        H, R = Hs[now], Rs[now]
        HP = H @ P
        y, S = innovations[now] - apply(H, x), HP @ transpose(H) + R
        W, logs = whitening(S)
        if priors is None:
            taken, gained = apply(W, y), np.eye(y.shape[-1])
            logs -= (taken * taken).sum(axis=-1) / (2 * rows.passing[now, None, None])
        else:
            W, taken, gained, misfit = _heavy_tailed(y, W, R, priors)
            logs += misfit
        true = np.ones_like(w)
        if has_clutter:
            # As in probabilistic data association: the update counts as far as it is true.
            either = np.logaddexp(logs, rows.false[now, None, None])
            logs, true = either, np.exp(logs - either)
            doubt = ((1 - true[..., None]) * taken)[..., None] * taken[..., None, :]
            taken, gained = true[..., None] * taken, true[..., None, None] * (gained - doubt)
        w, logs = _normalised(w, logs) if has_modes else (w, logs[..., 0])
        results.append((y, S, w * true, logs))
        root = W @ HP
        x += (taken[..., None, :] @ root)[..., 0, :]
        x[..., :n] -= rows.correction[now, None, None]
        P -= transpose(root) @ (gained @ root)
        if len(known):
            estimates.append((x[..., known], P[..., known[:, None], known], w))
    predictions = Predictions(*map(np.concatenate, zip(*results, strict=True)))
    if not estimates:
        return predictions, None
    x, P, w = map(np.concatenate, zip(*estimates, strict=True))
    mean = (w[..., None] * x).sum(axis=2)
    gaps = x - mean[:, :, None]
    spread = P + gaps[..., None] * gaps[..., None, :]
    truth, rate = rows.truth[:, :, None, known].swapaxes(0, 1)
    errors = truth + changes[:, unknowns.truth_offset, None] * rate - mean
    return predictions, Gaussians(errors, (w[..., None, None] * spread).sum(axis=2))
