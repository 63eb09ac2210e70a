"""From the `filter` section to an estimator, refusing what makes no sense."""

import math
from collections.abc import Callable

import numpy as np

from kalman_tracker.errors import ParameterError
from kalman_tracker.filters import fixed_gain_building, h_infinity, monte_carlo
from kalman_tracker.filters.biased import Biased
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.filters.imm import Imm
from kalman_tracker.filters.iterated_ekf import IteratedEkf
from kalman_tracker.filters.kalman import Kalman
from kalman_tracker.filters.particle import ParticleFilter
from kalman_tracker.filters.rao_blackwell import RaoBlackwell
from kalman_tracker.filters.student_t import StudentT
from kalman_tracker.filters.unscented import Unscented
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.model import Model
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.sections.filter import FilterSettings
from kalman_tracker.parameters.settings import Settings

# The types that each key goes with.
_USERS = {
    "iterations": ("ekf", "ukf", "imm"),
    "degrees_of_freedom": ("kf", "ekf", "ukf", "particle"),
    "alpha": ("alpha_beta", "alpha_beta_gamma"),
    "beta": ("alpha_beta", "alpha_beta_gamma"),
    "gamma": ("alpha_beta_gamma",),
    "period": ("alpha_beta", "alpha_beta_gamma", "steady_state"),
    "bound": ("h_infinity",),
    "bounded": ("h_infinity",),
    "particles": ("particle", "rao_blackwell"),
    "seed": ("particle", "rao_blackwell"),
    "sampled": ("rao_blackwell",),
}
_CARRY_BIASES = ("kf", "ekf", "ukf", "imm")


def nonlinear_parts(model: Model) -> list[str]:
    """The keys of the models that are not linear."""
    sensors = model.sensors.values()
    moving = ["motion"] if not all(sensor.motion.linear for sensor in sensors) else []
    return moving + [f"sensors.{s.name}" for s in sensors if not s.measurement.linear]


def build_estimator(settings: Settings, model: Model) -> Estimator:
    own, nonlinear = settings.filter, nonlinear_parts(model)
    kind = own.type
    if kind == "auto":
        plain = "ekf" if nonlinear or own.iterations > 1 else "kf"
        kind = "imm" if settings.motion.modes else plain
    if kind in ("kf", "steady_state") and nonlinear:
        raise ParameterError(
            f"filter.type is {kind}, but {nonlinear[0]} is not linear: use ekf, or leave it at "
            f"auto."
        )
    for key, users in _USERS.items():
        if kind not in users and getattr(own, key) != getattr(FilterSettings, key):
            raise ParameterError(
                f"filter.{key} goes with filter.type {' or '.join(users)}, but the filter is "
                f"{kind}: remove it, or change the type."
            )
    if own.degrees_of_freedom is not None:
        _check_heavy_tails(settings)
    biased = [name for name, sensor in model.sensors.items() if sensor.bias.B is not None]
    if biased and kind not in _CARRY_BIASES:
        raise ParameterError(
            f"sensors.{biased[0]}.bias.variance goes with filter.type "
            f"{' or '.join(_CARRY_BIASES)}, but the filter is {kind}: "
            f"add it to R, or change the type."
        )
    estimator = _BUILDERS[kind](kind, settings, model)
    return Biased(estimator, len(model.bias_rates)) if biased else estimator


def _check_heavy_tails(settings: Settings) -> None:
    if settings.filter.iterations > 1:
        raise ParameterError(
            "filter.iterations would fit the very outliers that filter.degrees_of_freedom "
            "discounts: keep one."
        )
    for name, sensor in settings.sensors.items():
        if sensor.adaptive_noise:
            raise ParameterError(
                f"sensors.{name}.adaptive_noise would raise R for the outliers that "
                f"filter.degrees_of_freedom expects: keep one."
            )


def _gaussian(kind: str, settings: Settings, model: Model) -> Estimator:
    own = settings.filter
    plain = IteratedEkf if own.iterations > 1 else Kalman
    base = (Unscented if kind == "ukf" else plain)(model.space, kind, own.iterations)
    return base if own.degrees_of_freedom is None else StudentT(base, own.degrees_of_freedom)


def _states(key: str, names: tuple[str, ...], space: Space, usual: list[int]) -> list[int]:
    for name in names:
        if name not in space.names:
            raise ParameterError(
                f"{key} has {name}, which is no state. {suggestion(name, space.names)}"
            )
    return space.indices(names) or usual or list(range(space.size))


def _h_infinity(kind: str, settings: Settings, model: Model) -> Estimator:
    own, space = settings.filter, model.space
    bounded = _states("filter.bounded", own.bounded, space, space.indices("xyz"))
    names = " ".join(space.names[index] for index in bounded)
    least = h_infinity.least_bound(model, bounded, len(settings.control.fields))
    if math.isinf(least):
        raise ParameterError(
            f"filter.bound cannot be met for {names}, whatever its value, since no sensor sees "
            f"some of them: list the measured ones in filter.bounded."
        )
    if settings.tracks.noise_unit or any(each.R for each in settings.classes.values()):
        least = 0.0  # R is not what the sensors state
    if own.bound is None:
        advice = f"{1.5 * least:.3g}" if least else "1.5 times the sensor's standard deviation"
        raise ParameterError(f"filter.bound is missing, and h_infinity needs it: try {advice}.")
    if own.bound <= least:
        raise ParameterError(
            f"filter.bound {own.bound:g} cannot be met: a lasting sensor error of one sigma moves "
            f"{names} by {least:.3g}, whatever the filter. Raise it above that."
        )
    return h_infinity.HInfinity(space, own.bound, bounded)


def _particles(kind: str, settings: Settings, model: Model) -> Estimator:
    own, space = settings.filter, model.space
    estimator: Estimator
    if kind == "particle":
        for name, sensor in model.sensors.items():
            if sensor.R is not None and np.linalg.eigvalsh(sensor.R)[0] <= 0:
                raise ParameterError(
                    f"sensors.{name}.R is singular, and no particle can match an exact "
                    f"measurement: raise it, or use rao_blackwell."
                )
        estimator = ParticleFilter(space, own.particles, own.seed, own.degrees_of_freedom)
    else:
        usual = [*space.indices("xyz"), *space.angles]
        sampled = _states("filter.sampled", own.sampled, space, sorted(set(usual)))
        estimator = RaoBlackwell(space, own.particles, own.seed, sampled)
    if estimator.most_tracks < 2:  # even a single target has a second, tentative track at times
        raise ParameterError(
            f"filter.particles is {own.particles}, but with {space.size} states two tracks would "
            f"then take over {monte_carlo.MOST_NUMBERS:,} numbers, which is the limit: use fewer."
        )
    return estimator


_BUILDERS: dict[str, Callable[[str, Settings, Model], Estimator]] = {
    **dict.fromkeys(("kf", "ekf", "ukf"), _gaussian),
    **dict.fromkeys(("alpha_beta", "alpha_beta_gamma"), fixed_gain_building.alpha_beta),
    "steady_state": fixed_gain_building.steady_state,
    "h_infinity": _h_infinity,
    "imm": lambda _, settings, model: Imm(model, settings.filter.iterations),
    **dict.fromkeys(("particle", "rao_blackwell"), _particles),
}
