"""Find the keys of a parameter file that state a noise, and what their entries stand for."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from kalman_tracker.models.implied import with_implied_states
from kalman_tracker.models.model import Model
from kalman_tracker.models.motion.mode_building import modes_in_use
from kalman_tracker.models.motion.named import default_noise
from kalman_tracker.offline.tuning.matrix_text import entries_of
from kalman_tracker.parameters.sections.motion import DynamicsSettings
from kalman_tracker.parameters.settings import Settings


class NoiseKey(NamedTuple):
    """A covariance or a list of noise densities, as written."""

    key: str
    value: Any
    entries: list[str]
    names: tuple[str, ...]  # of its rows; only one if a single number stands for all
    sensor: str  # whose R it is; "" for process noise

    @property
    def places(self) -> list[tuple[int, int]]:
        """The row and column of each entry."""
        size = len(self.names)
        is_full = len(self.entries) > size
        return [divmod(i, size) if is_full else (i, i) for i in range(len(self.entries))]

    @property
    def variances(self) -> list[str]:
        """The entries on the diagonal."""
        return [e for e, (i, j) in zip(self.entries, self.places, strict=True) if i == j]

    @property
    def labels(self) -> list[str]:
        """A name for each variance."""
        return [f"{self.key}.{n}" for n in self.names] if len(self.names) > 1 else [self.key]


def _key(key: str, value: Any, names: tuple[str, ...], sensor: str = "") -> Iterator[NoiseKey]:
    if not (entries := entries_of([] if value is None else value)):
        return
    count = len(entries)
    if count not in (len(names), len(names) ** 2):
        is_matrix = key.endswith(".Q") and math.isqrt(count) ** 2 == count > 4
        names = tuple(str(i + 1) for i in range(math.isqrt(count) if is_matrix else count))
    yield NoiseKey(key, value, entries, names, sensor)


def _of_dynamics(
    prefix: str, dynamics: DynamicsSettings, settings: Settings, model: Model
) -> Iterator[NoiseKey]:
    given, shared = settings.given, settings.motion
    moving = tuple(n for n in model.space.names if n not in (*dynamics.static, *shared.static))
    for name in ("Q", "Qc"):
        key = f"{prefix}.{name}"
        yield from _key(key, given.get(key), dynamics.noises or dynamics.state or moving)
    is_named = not (dynamics.F or dynamics.f or dynamics.A or dynamics.Q)
    is_replaced = dynamics is shared and shared.modes
    if is_named and not is_replaced and not all(s.Q for s in settings.sensors.values()):
        axes = dynamics.axes or shared.axes or tuple(axis for axis in "xyz" if axis in moving)
        defaults = default_noise(dynamics.model, axes)
        key, is_by_axis = f"{prefix}.noise", tuple(defaults) == axes
        value = given.get(key, 1.0 if is_by_axis else list(defaults.values()))
        if isinstance(value, int | float) and not is_by_axis:
            value = [float(value)] * len(defaults)  # in different units, so no one number fits all
        yield from _key(key, value, tuple(defaults))
    key = f"{prefix}.static_noise"
    yield from _key(key, given.get(key), dynamics.static)


def noise_keys(settings: Settings, model: Model) -> Iterator[NoiseKey]:
    """Process noise, then each sensor's, then each class's."""
    settings = with_implied_states(settings)
    given = settings.given
    yield from _of_dynamics("motion", settings.motion, settings, model)
    for name in modes_in_use(settings):
        mode = settings.motion.modes[name]
        yield from _of_dynamics(f"motion.modes.{name}", mode, settings, model)
    for name, sensor in settings.sensors.items():
        key = f"sensors.{name}"
        yield from _key(f"{key}.Q", given.get(f"{key}.Q"), model.space.names)
        yield from _key(f"{key}.R", given.get(f"{key}.R"), sensor.noises or sensor.fields, name)
    for name, own in settings.classes.items():
        key = f"classes.{name}.Q_scale"
        yield from _key(key, given.get(key), ())
        for other in own.R:
            key = f"classes.{name}.R.{other}"
            yield from _key(key, given.get(key), settings.sensors[other].fields, other)
