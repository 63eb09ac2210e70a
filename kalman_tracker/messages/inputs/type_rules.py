"""Carries out what an `InputType` says beyond its paths: which elements count, and what is set."""

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Mask
from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.reader import CdrMessage, CdrReader, Column, HeaderColumns
from kalman_tracker.messages.inputs.reading import ANGLES, POSE, POSITION, SIZE, TWIST, Reading
from kalman_tracker.models.geometry import rotations
from kalman_tracker.parameters.input_types import Codes, InputType

_MOST_PARTS = 1000

_Tests = list[tuple[Column, tuple[int, ...]]]


def _passing(message: CdrMessage, tests: _Tests) -> Mask:
    passed: Mask = np.all([np.isin(message.numbers(c), codes) for c, codes in tests], axis=0)
    return passed


class TypeRules:
    """For one input. `prefix` leads to its detections, and `columns` are those that it reads."""

    def __init__(
        self,
        kind: InputType,
        reader: CdrReader,
        prefix: str,
        columns: dict[str, Column],
        factors: dict[str, float],
        with_covariances: bool,
    ) -> None:
        def tests(codes: Codes) -> _Tests:
            present = [path for path in codes if reader.has(prefix + path)]
            return [(reader.column(prefix + path), codes[path]) for path in present]

        self._kind, self._factors, self._frame = kind, factors, columns.get("frame")
        self._class_names = {str(number): name for number, name in enumerate(kind.class_names)}
        self._kept, self._last_resort = tests(kind.kept), tests(kind.last_resort)
        self._unsized = tests(kind.unsized)
        self._flags = {name: reader.column(prefix + path) for name, path in kind.has.items()}
        self._blocks = {names: reader.column(prefix + path) for names, path in kind.blocks.items()}
        self._with_covariances = with_covariances
        self._headers = HeaderColumns(reader, f"{prefix}header") if kind.own_stamps else None
        if outline := kind.outline:
            self._boxed, self._listed = tests(outline.boxed), tests(outline.listed)
            self._middles = reader.column(f"{prefix}{outline.points}[middle]")
            self._spans = reader.column(f"{prefix}{outline.points}[span]")
        self._last_frame = ""

    @property
    def are_needed(self) -> bool:
        """False for the plain types, which are then spared the call."""
        kind = self._kind
        unset = {*kind.zero_is_unset} - {"size"}  # which the decoder sees to
        own = (kind.class_names, kind.no_id, kind.kept, kind.has, kind.outline, unset)
        return bool(any(own) or self._blocks or self._factors or self._frame)

    def apply(self, message: CdrMessage, reading: Reading) -> Reading:
        """The detections among a message's elements, with their values as ROS means them."""
        for name, factor in self._factors.items():
            if name in reading.columns:
                reading.columns[name] *= factor
        self._name_labels(reading)
        self._forget_unset(reading)
        if self._unsized and (unsized := _passing(message, self._unsized)).any():
            for name in {*SIZE}.intersection(reading.columns):
                reading.columns[name][unsized] = np.nan
        self._follow_flags(message, reading)
        if self._frame:
            self._read_headers(message, reading, self._frame)
        kept = _passing(message, self._kept) if self._kept else None
        if kept is not None and self._last_resort and not kept.any():
            kept = _passing(message, self._last_resort)
        if self._kind.outline:
            return self._outlined(message, reading, kept, self._kind.outline.axes)
        return reading if kept is None or kept.all() else reading.take(kept.nonzero()[0])

    def place(self, reading: Reading) -> None:
        """Give the reading its detections' own frame and stamp; or, if these differ, its parts."""
        frames, stamps = reading.frames, reading.stamps
        if frames is None:
            return
        if not len(reading):  # the header's frame may be another, and would then name the tracks'
            reading.frame_id = self._last_frame
            return
        # Markers are often stamped one by one as their array is filled, and are one scan even so.
        is_apart = stamps is not None and not self._kind.many and stamps.min() != stamps.max()
        parts = [reading]
        if is_apart or len(set(frames)) > 1:
            if len(reading) > _MOST_PARTS:
                raise InputError(
                    f"Its {len(reading)} detections differ in frame or stamp, so each would be a "
                    f"scan, and the limit is {_MOST_PARTS}. Publish them under one header."
                )
            reading.parts = parts = [reading.take(np.array([row])) for row in range(len(reading))]
        for row, part in enumerate(parts):
            part.frame_id = self._last_frame = frames[row]
            part.lone = len(parts) > 1
            if stamps is not None and (stamps[row] or "stamp" not in self._kind.zero_is_unset):
                part.stamp = int(stamps[row])

    def _name_labels(self, reading: Reading) -> None:
        if self._class_names and reading.classes is not None:
            names = [self._class_names.get(label, label) for label in reading.classes]
            reading.classes = np.array(names, object)
        if self._kind.no_id and reading.identities is not None:
            reading.identities[reading.identities == self._kind.no_id] = ""

    def _forget_unset(self, reading: Reading) -> None:
        unset = self._kind.zero_is_unset
        if "orientation" in unset and reading.quaternions is not None:
            reading.quaternions[~reading.quaternions.any(axis=1), 3] = 1.0  # as RViz draws it
        if "position" in unset and (axes := [n for n in POSITION if n in reading.columns]):
            at_origin = np.all([reading.columns[name] == 0 for name in axes], axis=0)
            if self._kind.without_positions and len(reading) and at_origin.all():
                raise InputError(self._kind.without_positions)
            for name in axes:
                reading.columns[name][at_origin] = np.nan

    def _follow_flags(self, message: CdrMessage, reading: Reading) -> None:
        for name, column in self._flags.items():
            lacking = message.numbers(column) == 0
            block = reading.covariances.get(POSE if name == "covariance" else TWIST)
            if name == "twist" and lacking.any():
                reading.unmeasured = (*TWIST, "speed")  # a scan has one set of fields
            elif block is not None:
                block[lacking] = 0.0
        for names, column in self._blocks.items():
            block = message.numbers(column).reshape(-1, len(names), len(names))
            if block[0, 0, 0] == -1:
                reading.unmeasured += names
                if names == ANGLES and reading.quaternions is not None:
                    reading.quaternions[:] = np.nan
            if self._with_covariances:
                reading.covariances[names] = block

    def _read_headers(self, message: CdrMessage, reading: Reading, frame: Column) -> None:
        reading.frames = frames = np.resize(message.texts(frame), len(reading))
        if self._headers:
            reading.stamps = stamps = message.numbers(self._headers.sec).astype(int) * NANOSECONDS
            stamps += message.numbers(self._headers.nanosec).astype(int)
            reading.stamp = int(stamps.max(initial=0)) or None  # with none, it is that of arrival
            reading.frame_id = next(filter(None, frames), "")
        frames[frames == ""] = reading.frame_id

    def _outlined(
        self, message: CdrMessage, reading: Reading, kept: Mask | None, axes: int
    ) -> Reading:
        count = len(reading)
        repeats = np.ones(count, int) if kept is None else kept.astype(int)
        boxed = _passing(message, self._boxed)
        listed = _passing(message, self._listed) if self._listed else np.zeros(count, bool)
        if not (boxed.any() or listed.any()):
            return reading if repeats.all() else reading.take(repeats.nonzero()[0])
        points, lengths = message.elements(self._middles)
        offsets = np.where(boxed[:, None], message.numbers(self._middles, missing=0.0), 0.0)
        offsets[:, axes:] = 0.0
        for name, spans in zip(SIZE[:axes], message.numbers(self._spans).T, strict=False):
            if name in reading.columns:
                reading.columns[name][boxed] = spans[boxed]
        if axes == len(POSITION):  # without points there is nothing to see
            repeats[boxed & (lengths == 0)] = 0
        listed &= repeats > 0
        repeats[listed] = lengths[listed]
        rows = np.arange(count).repeat(repeats)
        offsets = offsets[rows]
        offsets[listed[rows]] = points[listed.repeat(lengths)]
        reading = reading.take(rows)
        _shift(reading, offsets)
        return reading


def _shift(reading: Reading, offsets: Floats) -> None:
    """Move each detection along its own axes."""
    if reading.quaternions is not None:
        turns = reading.quaternions / np.linalg.norm(reading.quaternions, axis=1, keepdims=True)
        turned = (rotations.matrix_from_quaternion(turns) @ offsets[..., None])[..., 0]
        offsets = np.where(np.isfinite(turns[:, :1]), turned, offsets)
    for name, column in zip(POSITION, offsets.T, strict=True):
        if name in reading.columns:
            reading.columns[name] += column
