"""`output.messages.NAME`: tracks in a message of any type."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalman_tracker.arrays import Ints
from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.messages.cdr.layouts import Layouts, full_type_name
from kalman_tracker.messages.cdr.path_writer import PathWriter
from kalman_tracker.messages.cdr.reader import EVERY, Column, open_reader
from kalman_tracker.messages.cdr.writer import Slot
from kalman_tracker.messages.outputs.track_values import MATRICES, TrackValues, number_names
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.input_types import LABELS
from kalman_tracker.parameters.output_types import OUTPUT_TYPES, OutputType
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.parameters.type_paths import unscaled
from kalman_tracker.tracking.class_names import normalised
from kalman_tracker.tracking.tracks import Tracks

# The entries of a flat 6 by 6 matrix, by the numbers in a message: all, 3 by 3, and its triangle.
_ENTRIES = {36: list(range(36)), 9: [0, 1, 2, 6, 7, 8, 12, 13, 14], 6: [0, 1, 2, 7, 8, 14]}


class _Target(NamedTuple):
    """One value's place in the message."""

    name: str
    column: Column
    factor: float


class OwnMessage:
    """One such output. Raises ParameterError."""

    def __init__(
        self, name: str, settings: Settings, states: tuple[str, ...], layouts: Layouts | None
    ) -> None:
        own, self._key = settings.output.messages[name], f"output.messages.{name}"
        self._reader = reader = open_reader(self._key, own.type, layouts)
        self._kind = kind = OUTPUT_TYPES.get(full_type_name(own.type), OutputType())
        self._along_body = (own.axes or kind.axes) == "body"
        self._has_fronts = not any(s.ambiguous_heading for s in settings.sensors.values())
        self._class_numbers = {normalised(n): number for n, number in kind.class_numbers.items()}
        array = (own.array or kind.array).removesuffix("[]")
        if array and not reader.has(f"{array}[]"):
            raise ParameterError(
                f"{self._key}.array is {array!r}, which is no array of {own.type}."
            )
        self._prefix = f"{array}[]." if array else ""
        self._known = (*number_names(states), "orientation", *MATRICES, *LABELS)
        self._known += (*settings.constants, *kind.constants)
        defaults = {n: path for n, path in kind.paths.items() if reader.has(self._prefix + path)}
        self._targets: dict[str, _Target] = {}
        for value, written in {**defaults, **own.paths}.items():
            for path in filter(None, map(str.strip, written.split(","))):
                self._add(value, path)
        self._check_arrays(settings.targets == "single")
        try:
            self._writer = self._writer_for(settings.frame)
        except InputError as error:
            raise ParameterError(f"{self._key}.paths: {error}") from None

    @property
    def layouts(self) -> Layouts:
        """Of its type, and of all that this uses."""
        return self._reader.layouts

    @property
    def is_per_track(self) -> bool:
        """Whether the type has no array for the tracks."""
        return not any("[]" in path for path in self._targets)

    def encode(self, tracks: Tracks, frame_id: str, constants: Mapping[str, float]) -> list[bytes]:
        """One message with all tracks; or, for a type without an array, one for each."""
        if frame_id != self._writer.frame_id:
            self._writer = self._writer_for(frame_id)
        values = TrackValues(tracks, self._along_body, self._has_fronts)
        constants = {**constants, **self._kind.constants}
        texts, numbers = {}, {}
        with np.errstate(over="ignore"):  # a float32 becomes infinite
            for path, target in self._targets.items():
                if target.column.leaf.is_text:
                    labels = tracks.ids if target.name == "id" else tracks.classes
                    texts[f"/{path}"] = list(map(str, labels.tolist()))
                else:
                    numbers[f"/{path}"] = self._numbers(target, tracks, values, constants)
            return self._writer.messages(tracks.stamp_ns, len(tracks), texts, numbers)

    def _add(self, name: str, written: str) -> None:
        key, (path, factor) = f"{self._key}.paths.{name}", unscaled(written)
        if name not in self._known:
            hint = suggestion(name, [n for n in self._known if not n.startswith("cov_")])
            raise ParameterError(f"{key} names no value of a track, and no constant. {hint}")
        try:
            column = self._reader.column(self._prefix + path)
            if problem := _misfit(name, column, factor):
                raise InputError(problem)
            if other := self._targets.get(self._prefix + path):
                raise InputError(f"{other.name} is written there too.")
        except InputError as error:
            raise ParameterError(f"{key} is {written!r}: {error}") from None
        self._targets[self._prefix + path] = _Target(name, column, factor)

    def _check_arrays(self, is_single: bool) -> None:
        key, targets = self._key, self._targets.values()
        if not targets:
            ready = ", ".join(name.replace("/msg/", "/") for name in OUTPUT_TYPES)
            raise ParameterError(
                f"{key}.paths is empty: say where each value goes, or choose one of {ready}."
            )
        is_listed = {t.name: any(index == EVERY for _, index in t.column.steps) for t in targets}
        if len({*is_listed.values()}) > 1:
            name = min(is_listed, key=is_listed.__getitem__)
            raise ParameterError(
                f"{key}.paths.{name} must lead through an array too, as xs[] does."
            )
        if not (any(is_listed.values()) or is_single or "id" in is_listed):
            raise ParameterError(
                f"{key}.type holds one track, and nothing in it would say which: set targets to "
                f"single, or name {key}.array or {key}.paths.id."
            )

    def _writer_for(self, frame_id: str) -> PathWriter:
        slots = {path: Slot(f"/{path}") for path in self._targets}  # no member has such a name
        return PathWriter(self._reader.type_name, self.layouts, slots, frame_id)

    def _numbers(
        self, target: _Target, tracks: Tracks, values: TrackValues, constants: Mapping[str, float]
    ) -> NDArray[Any]:
        name, (leaf, _, members, _), factor = target
        dtype = np.dtype(leaf.code)
        if name == "id":
            return _uuids(tracks.ids, leaf.count) if leaf.count else tracks.ids
        if name == "class":
            return np.array(list(map(self._class_number, tracks.classes)), np.int64)
        if name == "orientation":
            return values[name][:, ["xyzw".index(axis) for axis in members or "xyzw"]]
        if name in MATRICES:
            return values[name].reshape(-1, 36)[:, _ENTRIES[leaf.count or 0]]
        is_constant = name in constants and name not in tracks
        column = (np.full(len(tracks), constants[name]) if is_constant else values[name]) / factor
        if dtype.kind == "f":
            return column
        limits = np.iinfo(dtype)  # float64 cannot say the largest 64-bit integers
        return np.asarray(np.rint(np.nan_to_num(column)).clip(limits.min, min(limits.max, 2**62)))

    def _class_number(self, label: str) -> int:
        if self._class_numbers:
            return self._class_numbers.get(normalised(label), 0)
        return int(label) if re.fullmatch(r"-?[0-9]{1,18}", label) else -1


def _uuids(ids: Ints, size: int) -> NDArray[np.uint8]:
    """The lowest byte comes first, since viewers show only how a UUID starts."""
    digits = np.ascontiguousarray(ids, "<u8").view(np.uint8).reshape(-1, 8)[:, :size]
    return np.pad(digits, ((0, 0), (0, size - digits.shape[1])))


def _misfit(name: str, column: Column, factor: float) -> str | None:
    leaf = column.leaf
    is_real = leaf.code in "fd"
    if column.bounds:
        return f"[{column.bounds}] can only be read."
    if factor != 1 and name in ("orientation", *MATRICES, *LABELS):
        return "Only a single number takes a sign or a factor."
    if name in LABELS:
        is_uuid = name == "id" and leaf.code == "B"
        return "That is no text, number or UUID." if leaf.count and not is_uuid else None
    if name in MATRICES:
        return None if is_real and leaf.count in _ENTRIES else "That is not 36, 9 or 6 floats."
    return column.misfit(as_quaternion=name == "orientation")
