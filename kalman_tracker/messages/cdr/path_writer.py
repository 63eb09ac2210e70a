"""Write columns to named paths of any type: the mirror of `reader.py`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.layouts import HEADER, Layouts
from kalman_tracker.messages.cdr.writer import (
    NumberColumns,
    Rows,
    RowWriter,
    Slot,
    TextColumns,
    encode,
    slotted_header,
    time_values,
)

_QUATERNION = "geometry_msgs/msg/Quaternion"
_MOST_INDEX = 1000


class PathWriter:
    """Puts a `Slot` at each path, which the reader has checked. Raises InputError.

    If the paths have a `[]`, a message has an element there for each row. Otherwise each row is a
    message. What no path names is zero, but every Header is filled in, and a quaternion is upright.
    """

    def __init__(
        self, type_name: str, layouts: Layouts, slots: Mapping[str, Slot], frame_id: str
    ) -> None:
        self._type_name, self._layouts, self.frame_id = type_name, layouts, frame_id
        self._values = self._blank(type_name)
        self._elements: dict[str, tuple[str, list[Any]]] = {}  # by array: its type, and one row
        self._flags: list[str] = []  # the slots that are bools, which must be 0 or 1
        for path, slot in slots.items():
            self._place(path, slot)
        rows = self._elements or {"": (type_name, [self._values])}
        self._writers = {
            array: RowWriter(kind, row, separate=not array, layouts=layouts)
            for array, (kind, row) in rows.items()
        }

    def messages(
        self, stamp: int, rows: int, texts: TextColumns, numbers: NumberColumns
    ) -> list[bytes]:
        """Serialise the columns that the slots name."""
        time = time_values(stamp)
        numbers = {**numbers, **time, **{n: np.not_equal(numbers[n], 0) for n in self._flags}}
        if not self._elements:
            return self._writers[""].messages(rows, texts, numbers)

        def filled(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: filled(inner) for name, inner in value.items()}
            if isinstance(value, list):
                return list(map(filled, value))
            if not isinstance(value, Slot):
                return value
            if value.name in time:
                return time[value.name]
            return Rows(rows, partial(self._writers[value.name].rows, rows, texts, numbers))

        return [encode(self._type_name, filled(self._values), self._layouts)]

    def _blank(self, kind: str) -> Any:
        if kind == HEADER:
            return slotted_header(self.frame_id)
        if kind not in self._layouts:
            return None
        return (
            {"w": 1.0}
            if kind == _QUATERNION
            else {
                member.name: [self._blank(member.type) for _ in range(member.length or 0)]
                if member.is_array
                else self._blank(member.type)
                for member in self._layouts[kind]
                if member.type in self._layouts
            }
        )

    def _place(self, path: str, slot: Slot) -> None:
        holder: Any = [self._values]
        key: Any = 0
        kind, parts = self._type_name, path.split(".")
        for depth, part in enumerate(parts):
            name, bracket, index = part.rstrip("]").partition("[")
            member = next(each for each in self._layouts[kind] if each.name == name)
            holder, key, kind = _open(holder, key, path), name, member.type
            if not bracket:
                continue
            if not index:
                if member.length:
                    raise InputError(f"{name} has a fixed length, and the tracks have none.")
                array = ".".join(parts[: depth + 1])
                holder[name] = Slot(array)
                holder, key = self._elements.setdefault(array, (kind, [self._blank(kind)]))[1], 0
                continue
            position = 0 if index == "best" else int(index)
            if position >= (member.length or _MOST_INDEX):
                raise InputError(f"{name} takes an index below {member.length or _MOST_INDEX}.")
            holder.setdefault(name, [])
            holder, key = _open(holder, name, path), position
            holder += [self._blank(kind) for _ in range(len(holder), member.length or position + 1)]
        if _has_slot(holder[key] if isinstance(holder, list) else holder.get(key)):
            raise _taken(path)
        holder[key] = slot
        self._flags += [slot.name] if kind == "bool" else []


def _open(holder: Any, key: int | str, path: str) -> Any:
    if isinstance(holder[key], Slot):
        raise _taken(path)
    return holder[key]


def _has_slot(value: Any) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return isinstance(value, Slot) or any(map(_has_slot, inner))


def _taken(path: str) -> InputError:
    return InputError(f"Another value is written to {path} too.")
