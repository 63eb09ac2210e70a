"""Write CDR: one message from nested values, or many rows of an array from columns."""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kalman_tracker.arrays import NANOSECONDS, Ints
from kalman_tracker.messages.cdr.layouts import (
    PRIMITIVES,
    STRING,
    Field,
    Layouts,
    full_type_name,
    resolve,
)
from kalman_tracker.messages.cdr.reader import concatenated_ranges, sliding_view

LITTLE_ENDIAN = b"\0\1\0\0"

TextColumns = Mapping[str, Sequence[str]]
NumberColumns = Mapping[str, ArrayLike]


class Slot(NamedTuple):
    """Stands for a column: of strings, numbers, or blocks of like numbers such as Points."""

    name: str
    length: int = 0  # for a sequence: its elements in every row


class Rows(NamedTuple):
    """A sequence's elements, for `encode`. `write` gives their bytes for an offset."""

    length: int
    write: Callable[[int], bytes]


@dataclass
class _TemplateChunk:
    """Bytes at fixed distances from an aligned start, and perhaps a string after them."""

    alignment: int
    constant: bytearray = field(default_factory=bytearray)
    # The name, offset, code and bytes of each:
    slots: list[tuple[str, int, str, int]] = field(default_factory=list)
    text: str | None = None


class _Template(list[_TemplateChunk]):
    """Lays out values by their type. A value that is not given is zero or empty."""

    def __init__(self, layouts: Layouts, alignment: int) -> None:
        super().__init__([_TemplateChunk(alignment)])
        self._layouts = layouts

    def add(self, kind: str, value: Any) -> None:
        if isinstance(value, Slot) and kind != STRING:
            self._add_slot(kind, value, 1)
        elif kind in PRIMITIVES:
            self._add_numbers(PRIMITIVES[kind], [0 if value is None else value])
        elif isinstance(value, Slot):
            self._add_numbers("I", [0])
            self[-1].text = value.name
        elif kind == STRING:
            encoded = _terminated([value or ""])
            self._add_numbers("I", [len(encoded)])
            self[-1].constant += encoded
        else:
            self._add_message(kind, value or {})

    def _add_message(self, kind: str, values: Mapping[str, Any]) -> None:
        used = 0
        for member in self._layouts[kind]:
            used += member.name in values
            if member.is_array:
                self._add_array(member, values.get(member.name))
            else:
                self.add(member.type, values.get(member.name))
        if used != len(values):
            raise KeyError(f"{kind} lacks one of {', '.join(values)}")

    def _add_array(self, member: Field, values: Any) -> None:
        if isinstance(values, Rows):
            self._add_numbers("I", [values.length])
            self[-1].constant += values.write(len(self[-1].constant))
            return
        if values is None:
            values = [0 if member.type in PRIMITIVES else None] * (member.length or 0)
        count = member.length or (values.length if isinstance(values, Slot) else len(values))
        if not member.length:
            self._add_numbers("I", [count])
        if not count:
            return
        if isinstance(values, Slot):
            self._add_slot(member.type, values, count)
        elif len(values) != count:
            raise ValueError(f"{member.name} takes {count} values, not {len(values)}")
        elif member.type in PRIMITIVES and not _has_gaps(values):
            self._add_numbers(PRIMITIVES[member.type], values)
        elif isinstance(values, np.ndarray):  # a row of like numbers for each element
            block = values.astype("<" + self._codes(member.type)[0])
            self._add_bytes(block.tobytes(), block.itemsize)
        else:
            for value in values:
                self.add(member.type, value)

    def _codes(self, kind: str) -> tuple[str, int]:
        """The code and the count of a type's numbers, which must all be alike."""
        types = [kind] if kind in PRIMITIVES else [member.type for member in self._layouts[kind]]
        (code,) = {PRIMITIVES[name] for name in types}
        return code, len(types)

    def _add_slot(self, kind: str, slot: Slot, repeats: int) -> None:
        code, count = self._codes(kind)
        size = self._add_numbers(code, [0] * count * repeats)
        self[-1].slots.append((slot.name, len(self[-1].constant) - size, "<" + code, size))

    def _add_numbers(self, code: str, values: Sequence[Any]) -> int:
        packed = struct.pack(f"<{len(values)}{code}", *values)
        return self._add_bytes(packed, len(packed) // len(values))

    def _add_bytes(self, packed: bytes, width: int) -> int:
        if self[-1].text or self[-1].alignment < width:
            self.append(_TemplateChunk(width))
        constant = self[-1].constant
        constant += bytes(-len(constant) % width) + packed
        return len(packed)


def _has_gaps(values: Any) -> bool:
    return isinstance(values, list) and not {Slot, type(None)}.isdisjoint(map(type, values))


def _terminated(texts: Sequence[str]) -> bytes:
    joined = "\0".join([*texts, ""])
    if joined.count("\0") != len(texts):  # a NUL within would end the string early
        joined = "".join(text.replace("\0", "\ufffd") + "\0" for text in texts)
    return joined.encode(errors="replace")


def encode(type_name: str, values: Mapping[str, Any], layouts: Layouts | None = None) -> bytes:
    """Serialise one message from nested mappings and lists."""
    template = _Template(resolve(type_name, layouts), alignment=8)
    template.add(full_type_name(type_name), values)
    return LITTLE_ENDIAN + template[0].constant


def time_values(stamp: int) -> dict[str, int]:
    """Nanoseconds as a Time's fields, held within what they can say."""
    seconds, nanoseconds = divmod(min(max(int(stamp), 0), 2**31 * NANOSECONDS - 1), NANOSECONDS)
    return {"sec": seconds, "nanosec": nanoseconds}


def slotted_header(frame_id: str) -> dict[str, Any]:
    """A Header for a `RowWriter`, which takes its stamp from `time_values`."""
    return {"stamp": {"sec": Slot("sec"), "nanosec": Slot("nanosec")}, "frame_id": frame_id}


class RowWriter:
    """Writes rows that differ only in their `Slot`s. A row is one or more messages of one type.

    Only strings move bytes about. So the constants and strings are laid out when the strings
    change, and in between only the numbers are written, a column at a time.
    """

    def __init__(
        self,
        type_name: str,
        row: Sequence[Any],
        *,
        separate: bool = False,
        layouts: Layouts | None = None,
    ) -> None:
        # A message of its own counts its alignment from its start.
        self._template = _Template(layouts or resolve(type_name), alignment=8 if separate else 1)
        for values in row:
            self._template.add(type_name, values)
        self._per_row = len(row)
        self._laid_out_for: object = None
        self._buffer = np.empty(0, np.uint8)
        self._targets: list[tuple[str, Any, NDArray[np.void], Ints | slice]] = []
        self._starts = self._ends = np.empty(0, np.int64)

    def extend(
        self, message: bytes, count_at: int, rows: int, texts: TextColumns, numbers: NumberColumns
    ) -> bytes:
        """Add rows to the array that ends a message and has its length at byte `count_at`."""
        if not rows:
            return message
        self._write(len(message) - len(LITTLE_ENDIAN), rows, texts, numbers)
        (before,) = struct.unpack_from("<I", message, count_at)
        count = struct.pack("<I", before + rows * self._per_row)
        body = self._buffer[self._starts[0] :].data
        return b"".join([message[:count_at], count, message[count_at + 4 :], body])

    def rows(self, rows: int, texts: TextColumns, numbers: NumberColumns, start: int) -> bytes:
        """The elements of an array, for a message that has `start` bytes before them."""
        if not rows:
            return b""
        self._write(start, rows, texts, numbers)
        return self._buffer[self._starts[0] :].tobytes()

    def messages(self, rows: int, texts: TextColumns, numbers: NumberColumns) -> list[bytes]:
        """A message per row, for a writer made with `separate`."""
        if not rows:
            return []
        self._write(0, rows, texts, numbers)
        data = self._buffer.tobytes()
        ranges = zip(self._starts.tolist(), self._ends.tolist(), strict=True)
        return [LITTLE_ENDIAN + data[start + -start % 8 : end] for start, end in ranges]

    def _write(self, start: int, rows: int, texts: TextColumns, numbers: NumberColumns) -> None:
        encoded = {name: _terminated(column) for name, column in texts.items()}
        if self._laid_out_for != (start % 8, rows, encoded):
            self._lay_out(start % 8, rows, encoded)
            self._laid_out_for = (start % 8, rows, encoded)
        for name, dtype, view, positions in self._targets:
            values = np.ascontiguousarray(numbers[name], dtype)
            view[positions] = np.frombuffer(values, view.dtype)

    def _place(self, starts: Ints, lengths: Mapping[str, Ints]) -> tuple[list[Ints], Ints]:
        """Where each chunk of each row begins, and where the rows end."""
        positions, end = [], starts
        for chunk in self._template:
            positions.append((end + (chunk.alignment - 1)) & -chunk.alignment)
            end = positions[-1] + len(chunk.constant)
            if chunk.text:
                end += lengths[chunk.text]
        return positions, end

    def _lay_out(self, start: int, rows: int, encoded: Mapping[str, bytes]) -> None:
        characters = {name: np.frombuffer(text, np.uint8) for name, text in encoded.items()}
        lengths = {}
        for name, column in characters.items():
            lengths[name] = (column == 0).nonzero()[0] + 1
            lengths[name][1:] -= lengths[name][:-1].copy()
        # Past its widest number a row is aligned alike wherever it starts. So a trial from 0
        # gives each row's end modulo 8, which is all that the next row's size depends on.
        phases = np.full(rows, start, np.int64)
        phases[1:] = self._place(np.zeros(rows, np.int64), lengths)[1][:-1] & 7
        positions, ends = self._place(phases, lengths)
        self._ends = start + (ends - phases).cumsum()
        shift = self._ends - ends
        self._starts = phases + shift
        self._buffer = buffer = np.zeros(self._ends[-1], np.uint8)
        self._targets = []
        for chunk, unshifted in zip(self._template, positions, strict=True):
            at, size = unshifted + shift, len(chunk.constant)
            if any(chunk.constant):
                sliding_view(buffer, size)[at] = np.void(bytes(chunk.constant))
            if chunk.text:
                sliding_view(buffer, 4, size - 4)[at] = lengths[chunk.text].astype("<u4").view("V4")
                buffer[concatenated_ranges(at + size, lengths[chunk.text])] = characters[chunk.text]
            places = at if rows > 1 else slice(at[0], at[0] + 1)  # which is quicker to write to
            for name, offset, code, width in chunk.slots:
                self._targets.append(
                    (name, np.dtype(code), sliding_view(buffer, width, offset), places)
                )
