"""A preset's values, cut down to other fields and states than its own."""

from collections.abc import Mapping, Sequence
from typing import Any

from kalman_tracker.errors import InputError
from kalman_tracker.offline.init.streams import Key
from kalman_tracker.offline.tuning.matrix_text import entries_of, number_text, rounded
from kalman_tracker.parameters.files import load_settings, presets


class Preset:
    """One of the shipped files."""

    def __init__(self, name: str) -> None:
        if name not in presets():
            raise InputError(f"The preset {name} is not installed: install kalman_tracker again.")
        self.name, self.source = name, f"preset {name}"
        self.settings = load_settings(presets()[name])
        self.values: Mapping[str, Any] = self.settings.given

    def section(self, prefix: str, without: Sequence[str] = ()) -> dict[str, Key]:
        """The keys under a prefix, without it."""
        start = f"{prefix}."
        own = {k.removeprefix(start): v for k, v in self.values.items() if k.startswith(start)}
        return {name: Key(value, self.source) for name, value in own.items() if name not in without}

    def by_name(self, key: str, names: Sequence[str]) -> dict[str, str]:
        """A value's entries, which are for these names: one each, or one for all."""
        entries = entries_of(self.values[key])
        return dict(zip(names, entries * (len(names) // len(entries)), strict=True))

    def noises(self, sensor: str) -> dict[str, str]:
        """A sensor's R, by field."""
        return self.by_name(f"sensors.{sensor}.R", self.settings.sensors[sensor].fields)


def listed(entries: Mapping[str, str], names: Sequence[str]) -> str:
    return " ".join(entries[name] for name in names)


def short(value: float) -> str:
    return number_text(rounded(value, 2))


def number(entry: str) -> float:
    """Of a variance as the presets write it: a number, or a sigma squared."""
    sigma, is_squared, _ = entry.partition("^2")
    return float(sigma) ** (2 if is_squared else 1)
