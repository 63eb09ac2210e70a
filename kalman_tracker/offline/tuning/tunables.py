"""The numbers of a parameter file that can be fitted, and the file's values for any guess.

A guess has one number per tunable, and 0 is the file as it stands. For a noise it is the log of
a factor on the variance, and for a time offset the seconds added.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import ParameterError
from kalman_tracker.health.problem import input_key
from kalman_tracker.models.expressions import parser
from kalman_tracker.models.geometry.space import ANGLES
from kalman_tracker.models.model import build_model
from kalman_tracker.offline.tuning.matrix_text import (
    EXACT,
    entries_of,
    rounded,
    scaled,
    with_entries,
)
from kalman_tracker.offline.tuning.noise_keys import NoiseKey, noise_keys
from kalman_tracker.parameters import schema
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.settings import Settings

SENSOR_KEYS = ("time_offset", "detection_probability", "clutter_density")
TAILS = "filter.degrees_of_freedom"
_BIAS_KEYS = ("bias.mean", "bias.variance", "bias.time")
_SCORE_KEYS, _TRACK_KEYS = (
    ("start_score", "neutral_score"),
    ("confirm_evidence", "coast_time", "timeout"),
)


class Tunable(NamedTuple):
    """One factor on some entries of a key, or one sensor's time offset."""

    key: str
    parts: tuple[str, ...]  # the components that it covers; none if it covers the whole key
    powers: Mapping[int, float]  # by entry, which is multiplied by this power of the factor
    process: bool = False  # whether it acts on Q
    sensors: tuple[str, ...] = ()  # those on whose R or stamps it acts

    @property
    def is_offset(self) -> bool:
        return not self.powers

    @property
    def label(self) -> str:
        """Its name in the summary, and for --pin."""
        return f"{self.key}.{','.join(self.parts)}" if self.parts else self.key


class Pins:
    """What the user wants left as it is: a section, a key or a component, with * for any text."""

    def __init__(self, patterns: Sequence[str]):
        self._patterns = patterns

    def hold(self, *labels: str) -> bool:
        """Whether any of these is pinned."""
        patterns = [pattern + part for pattern in self._patterns for part in ("", ".*")]
        return any(fnmatchcase(label, pattern) for pattern in patterns for label in labels)

    def searched(self, settings: Settings) -> list[str]:
        """The keys that HOTA may choose. Which classes there are, only the recording will show."""
        named = [p.split(".")[1] for p in self._patterns if p.startswith("classes.")]
        own = (*_SCORE_KEYS, *_TRACK_KEYS, "Q_scale", *(f"R.{name}" for name in settings.sensors))
        return [
            *(f"tracks.{key}" for key in (*_TRACK_KEYS, "confirm_hits")),
            *(f"sensors.{name}.{key}" for name in settings.sensors for key in _SCORE_KEYS),
            *(f"classes.{name}.{key}" for name in ("NAME", *named) for key in own),
        ]

    def check(self, labels: Sequence[str]) -> None:
        """Refuse a pin that holds nothing, as it is most likely misspelt."""
        for pattern in self._patterns:
            if not Pins([pattern]).hold(*labels):
                raise ParameterError(
                    f"--pin {pattern} names nothing that tune changes. "
                    f"{suggestion(pattern, dict.fromkeys(labels))}"
                )


def as_listed(settings: Settings) -> list[str]:
    """The sensors in the file's order. The first is the one that others are measured against."""
    keys = (key for key in settings.given if key.startswith("sensors."))
    return list(dict.fromkeys(key.split(".")[1] for key in keys))


def offset_key(name: str) -> str:
    """The key of an input's time offset."""
    return f"{input_key(name)}.time_offset"


def _labels(tunable: Tunable) -> list[str]:
    return [tunable.label, *(f"{tunable.key}.{part}" for part in tunable.parts)]


def _words(entry: str) -> set[str]:
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*", entry))


def _size(entry: str, constants: Mapping[str, float]) -> float:
    """An entry's value at a step that is unlikely to make it 0 by chance."""
    expression = parser.parse("noise", entry, ("dt",), constants)
    return float(parser.evaluate(expression, {"dt": np.float64(0.137)}))


def _constants(settings: Settings, keys: Sequence[NoiseKey]) -> Iterator[Tunable]:
    """The constants that set a variance and have no other use."""
    harmless = {key.key for key in keys} | {"motion.P0"}
    formulas = {
        word
        for key, (declared, rows) in schema.entries(settings).items()
        if key not in harmless and declared.kind in ("a matrix", "expressions", "numbers")
        for word in _words(" ".join(map(str, rows)))
    }
    for name, value in settings.constants.items():
        uses = [(key, e) for key in keys for e in key.variances if name in _words(e)]
        if not uses or not value or name in formulas:
            continue
        perturbed = {**settings.constants, name: value * 1.001}
        sizes = [(_size(e, settings.constants), _size(e, perturbed)) for _, e in uses]
        slopes = [math.log(b / a) / math.log(1.001) for a, b in sizes if a > 0 and b > 0]
        if abs(slope := max(slopes, key=abs, default=0.0)) > 0.1:  # 2 for a standard deviation
            sensors = tuple({key.sensor: None for key, _ in uses if key.sensor})
            process = any(not key.sensor for key, _ in uses)
            yield Tunable(f"constants.{name}", (), {0: 1 / round(slope, 3)}, process, sensors)


def _factors(key: NoiseKey, constants: Mapping[str, float], taken: set[str]) -> Iterator[Tunable]:
    """A factor per variance of R, and per coupled block of Q, where no constant does the job."""
    places = {i: p for i, p in enumerate(key.places) if _size(key.entries[i], constants)}
    count = len(key.names)
    coupled = np.zeros((count, count), dtype=bool)
    for row, column in places.values():
        coupled[row, column] = True
    blocks = np.arange(count) if key.sensor else connected_components(coupled, directed=False)[1]
    for block in dict.fromkeys(blocks):
        inside = blocks == block
        powers = {i: float(inside[list(p)].mean()) for i, p in places.items()}
        powers = {i: power for i, power in powers.items() if power}
        own = [key.entries[i] for i, power in powers.items() if power == 1]
        if own and not any(_words(entry) & taken for entry in own):
            parts = () if inside.all() else tuple(key.names[i] for i in inside.nonzero()[0])
            sensors = (key.sensor,) if key.sensor else ()
            yield Tunable(key.key, parts, powers, not key.sensor, sensors)


class Tunables:
    """All that is fitted by likelihood."""

    def __init__(self, settings: Settings, pins: Pins, timed: Sequence[str] = ()):
        """`timed` are the sensors whose time offset is sought."""
        self.settings, self.pins = settings, pins
        keys = list(noise_keys(settings, build_model(settings)))
        self._written = {**settings.given, **{key.key: key.value for key in keys}}
        constants = list(_constants(settings, keys))
        taken = {constant.key.partition(".")[2] for constant in constants}
        factors = [u for key in keys for u in _factors(key, settings.constants, taken)]
        offsets = [Tunable(f"sensors.{s}.time_offset", (), {}, False, (s,)) for s in timed]

        labels = [label for tunable in constants + factors for label in _labels(tunable)]
        labels += [f"sensors.{s}.{name}" for s in settings.sensors for name in SENSOR_KEYS]
        for name, own in settings.sensors.items():
            labels += [f"sensors.{name}.{key}.{f}" for key in _BIAS_KEYS for f in own.fields]
        labels += [TAILS, *(f"sensors.{name}.gate" for name in settings.sensors)]
        pins.check(
            labels + pins.searched(settings) + [label for key in keys for label in key.labels]
        )
        # Pinning an entry pins the constants that it is written with.
        through = {
            f"constants.{word}"
            for key in keys
            for label, entry in zip(key.labels, key.variances, strict=True)
            if pins.hold(label)
            for word in _words(entry)
        }
        every = constants + factors + offsets
        self.pinned = [u for u in every if pins.hold(*_labels(u)) or u.key in through]
        self.free = [u for u in every if u not in self.pinned]
        self.is_offset = np.array([u.is_offset for u in self.free], dtype=bool)

    def values(
        self, guess: Floats, *, tidy: bool = False, common_offset: float = 0.0
    ) -> dict[str, Any]:
        """The keys that a guess changes, in the user's form. `tidy` rounds them for people.

        `common_offset` is added to the stamps of all inputs.
        """
        values: dict[str, Any] = {}
        shifts = dict.fromkeys(map(offset_key, self.settings.inputs), float(common_offset))
        moved = [(u, float(x)) for u, x in zip(self.free, guess, strict=True) if x]
        for key in dict.fromkeys(tunable.key for tunable, _ in moved):
            own = [(tunable, x) for tunable, x in moved if tunable.key == key]
            if own[0][0].is_offset:
                shifts[key] += own[0][1]
                continue
            entries = entries_of(self._written[key])
            for index, entry in enumerate(entries):
                acting = [(u, x) for u, x in own if index in u.powers]
                factor = math.exp(sum(u.powers[index] * x for u, x in acting))
                digits = 4 if tidy else EXACT
                if any(u.process and len(u.powers) > 1 for u, _ in acting):
                    # A block may be singular, and rounding its entries would make it indefinite.
                    factor, digits = rounded(factor, 3 if tidy else 6), EXACT
                entries[index] = scaled(entry, factor, digits)
            values[key] = with_entries(self._written[key], entries)
        for key in filter(shifts.get, shifts):
            values[key] = round(float(self._written.get(key, 0.0)) + shifts[key], 4 if tidy else 9)
        return values

    def scaled(self, Q: float, R: Mapping[str, float] | None = None) -> dict[str, Any]:
        """The keys that change if all process noise, and these sensors' R, get these factors."""

        def factor(tunable: Tunable) -> float:
            if tunable.process:
                return 1.0 if tunable.key.endswith(".Q_scale") else Q  # it multiplies the rest
            return 1.0 if tunable.is_offset else (R or {}).get(tunable.sensors[0], 1.0)

        return self.values(np.log([factor(tunable) for tunable in self.free]), tidy=True)

    def tied_pairs(self) -> list[tuple[int, int]]:
        """Pairs of process noises that are written alike, as those of x and y often are."""
        last: dict[tuple[str, str, bool], int] = {}
        pairs = []
        for index, tunable in enumerate(self.free):
            turns = any(part.startswith(ANGLES) for part in tunable.parts)
            spelling = tunable.key, self.shown(tunable, {}), turns
            if tunable.process and spelling in last:
                pairs.append((last[spelling], index))
            last[spelling] = index
        return pairs

    def shown(self, tunable: Tunable, values: Mapping[str, Any]) -> str:
        """The entry that stands for a tunable among these values: its last variance."""
        value = values.get(tunable.key, self._written.get(tunable.key, 0.0))
        index = max(tunable.powers, key=lambda i: (tunable.powers[i], i), default=0)
        return entries_of(value)[index]
