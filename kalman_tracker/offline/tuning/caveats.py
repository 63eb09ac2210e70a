"""What a fit could not know, in plain words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from kalman_tracker.arrays import Mask
from kalman_tracker.offline.tuning.estimation import Estimate
from kalman_tracker.offline.tuning.tunables import TAILS
from kalman_tracker.offline.tuning.unknowns import Unknowns

_SLOW = "Innovations cannot show an error that changes slowly"
_BY_TRUTH = "tune --truth can measure it"


def _named(unknowns: Unknowns, fields: Mask) -> str:
    """As "gps (x y), wheels (speed)"."""
    by_sensor: dict[str, list[str]] = {}
    for (sensor, field), is_meant in zip(unknowns.fields, fields, strict=True):
        if is_meant:
            by_sensor.setdefault(sensor, []).append(field)
    return ", ".join(f"{sensor} ({' '.join(own)})" for sensor, own in by_sensor.items())


def _hidden_errors(estimate: Estimate) -> Iterator[str]:
    u, found, noise = estimate.unknowns, estimate.found, estimate.fitter.likelihood.noise
    if named := _named(u, found.kept):
        yield (
            f"{_SLOW}, and nothing else checks {named}. So the rest of the file's variance is "
            "kept, as bias.variance. If you know that there is no such error, add --pin '*.bias'; "
            f"otherwise {_BY_TRUTH}."
        )
    is_lower = noise.total(found.guess) < noise.total(u.stated) / 2
    if named := _named(u, found.unchecked & ~found.kept & ~found.persisting & is_lower):
        yield (
            f"The noise that {named} shows is taken for its whole error. {_SLOW}: if there is "
            "one, add it as bias.variance."
        )
    if named := _named(u, found.unsized):
        yield (
            f"The errors of {named} change too slowly for this recording to tell them from motion. "
            "No R or Q is lowered, and a constant bias.variance covers them. They may be larger "
            f"still: {_BY_TRUTH}."
        )
    is_explained = found.kept | found.unmodelled | found.unsized
    if named := _named(u, found.unchecked & found.persisting & ~is_explained):
        yield f"The errors of {named} persist. {_SLOW}, so they may be larger still: {_BY_TRUTH}."
    if named := _named(u, found.unmodelled & found.diluted):
        yield (
            f"Seen from the target, the anchors of {named} lie in nearly one direction, so an "
            f"anchor's error cannot be told from motion. {_SLOW}. The file's total variance is "
            f"kept, and no R or Q is lowered. The covariance may still be too small: {_BY_TRUTH}."
        )
    if named := _named(u, found.unmodelled & ~found.diluted):
        yield (
            f"The errors of {named} may persist, but this filter takes no bias.variance for them. "
            f"{_SLOW}, so the file's total variance is kept, and no R or Q is lowered."
        )


def caveats(estimate: Estimate, values: Mapping[str, Any]) -> Iterator[str]:
    """`values` are those that are written."""
    u, found = estimate.unknowns, estimate.found
    if estimate.reference and not found.guess[u.truth_offset]:
        yield f"Time offsets are against {estimate.reference}."
    if len(u.sensors) > 1 and any(key.endswith(".bias.mean") for key in values):
        yield "Where two sensors only disagree, the file's first is taken to have no offset."
    for sensor, fields in estimate.constant.items():
        yield f"{sensor} always has the same {' and '.join(fields)}, which the fit left out."
    if found.is_gauss_markov and not found.is_held:
        yield (
            "Targets keep turning or speeding up for longer than the motion model allows. R was "
            "fitted with room for that; a model with acceleration or turn rate may track better."
        )
    has_tails = TAILS in values or u.settings.filter.degrees_of_freedom is not None
    if math.isfinite(found.freedom) and not has_tails and not found.is_held:
        yield f"The noise has heavy tails. Without {TAILS}, R covers them, and the gate the rest."
    yield from _hidden_errors(estimate)
