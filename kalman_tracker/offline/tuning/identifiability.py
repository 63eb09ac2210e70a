"""The errors that innovations cannot show, whatever the length of the recording."""

import numpy as np

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.models.model import build_model
from kalman_tracker.models.sensors.anchors import Ranges
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.offline.tuning.likelihood import Likelihood
from kalman_tracker.offline.tuning.maximum_likelihood import Fitter
from kalman_tracker.offline.tuning.unknowns import Unknowns

_UNSEEN = 0.02  # the share of an offset's square that reaches the innovations
_NARROW = 0.1  # of the ranges' information, along the worst axis; 0.5 if anchors are all round
_WINDOW = 24  # ranges


def mapped_fields(unknowns: Unknowns) -> Mask:
    """Those with an error for each anchor or landmark, which the other entries check."""
    sensors = build_model(unknowns.settings).sensors
    return np.array(
        [isinstance(sensors[s].measurement, Mapped | Ranges) for s, _ in unknowns.fields]
    )


def unchecked_fields(fitter: Fitter, guess: Floats) -> Mask:
    """Those whose offset the track would follow, as nothing contradicts it."""
    u, noise = fitter.unknowns, fitter.likelihood.noise
    white = np.where(u.mask(u.variance), -np.inf, guess)
    if (found := fitter.at(white, u.mask(u.mean))) is None:
        return noise.counts > 0
    shares = found.information.diagonal() * noise.white(guess) / np.maximum(noise.counts, 1)
    unchecked: Mask = (shares < _UNSEEN) & (noise.counts > 0) & ~mapped_fields(u)
    return unchecked


def diluted_fields(likelihood: Likelihood) -> Mask:
    """The ranges, if for most of the time their anchors lie in nearly one direction.

    An error of one anchor then looks like a long move across that direction.
    """
    u, model = likelihood.unknowns, build_model(likelihood.unknowns.settings)
    models = {name: own.measurement for name, own in model.sensors.items()}
    whole = {name: own.whole if isinstance(own, Mapped) else own for name, own in models.items()}
    is_ranging = np.array([isinstance(whole[name], Ranges) for name in u.sensors])
    place, least = model.space.indices("xyz"), []
    for rows in likelihood.segments if is_ranging.any() else ():
        directions = rows.H[rows.hit & is_ranging[rows.sensor]][..., place].reshape(-1, len(place))
        directions = directions[directions.any(axis=1)]
        windows = directions[: len(directions) // _WINDOW * _WINDOW].reshape(
            -1, _WINDOW, len(place)
        )
        least += np.linalg.eigvalsh(windows.swapaxes(1, 2) @ windows / _WINDOW)[:, 0].tolist()
    is_narrow = bool(least) and np.median(least) < _NARROW
    return np.array([is_narrow and is_ranging[u.sensors.index(name)] for name, _ in u.fields])
