"""Read the values at named paths of a CDR message, a whole column at a time.

A path is dotted. After an array's name, `[]` takes every element, `[2]` takes one, and `[best]`
takes the one with the highest score. `[middle]` and `[span]` give the centre and the width of the
interval that the elements' values cover.
"""

import re
import struct
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints, Mask, Texts
from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.messages.cdr.layouts import Layouts, full_type_name, resolve
from kalman_tracker.messages.cdr.walk import Array, Chunk, Leaf, Member, TypeTree, Walk, stride
from kalman_tracker.parameters.declaration import suggestion

PREAMBLE = 4  # the bytes that name the encoding; alignment counts from their end
EVERY, BEST, MIDDLE, SPAN = "", "best", "middle", "span"
_RANKS = ("score", "probability", "confidence")  # what `[best]` goes by, unless the score is there

_PART = re.compile(r"(\w+)(?:\[(|best|middle|span|\d{1,9})\])?")
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_NATIVE = "<" if sys.byteorder == "little" else ">"

Steps = tuple[tuple[Array, str], ...]  # each array on the way to a value, and what is taken of it


class Column(NamedTuple):
    """Where one value of each detection is."""

    leaf: Leaf
    steps: Steps
    members: tuple[str, ...] = ()  # the names within a message that is read as a block
    bounds: str = ""  # MIDDLE or SPAN, over the last array

    def misfit(self, as_quaternion: bool = False) -> str | None:
        """Why it is not one number, or not a quaternion."""
        leaf, members = self.leaf, self.members
        if leaf.is_text:
            return "That is text, where numbers are needed."
        if as_quaternion:
            fits = leaf.count == 4 and sorted(members) in ([], ["w", "x", "y", "z"])
            return None if fits else "That is no quaternion. For an angle, use paths.yaw."
        way_out = f"one of {', '.join(members)}" if members else "an index, as [0]"
        return f"That is {leaf.count} numbers: add {way_out}." if leaf.count else None


class CdrReader:
    """Reads one type. Ask for every `column` before the first `read`."""

    def __init__(self, type_name: str, layouts: Layouts | None = None) -> None:
        self.type_name = type_name
        self.layouts = resolve(type_name, layouts)
        self.score: Column | None = None  # what `[best]` goes by
        self._tree = TypeTree(self.layouts, type_name)
        self._walk: Walk | None = None
        self._ranks: dict[Array, Leaf] = {}

    def column(self, path: str) -> Column:
        """Prepare to read a path. A message of like numbers, as a Point, is read as a block."""
        member, steps = self.follow(path)
        members: tuple[str, ...] = ()
        if isinstance(member, dict):
            members, member = tuple(member), _as_block(member)
        if not isinstance(member, Leaf):
            raise InputError(f"{path} is neither a number nor text. {_choices(member)}")
        if sum(index == EVERY for _, index in steps) > 1:
            raise InputError(f"{path} runs through two arrays: index one, as in [0] or [best].")
        self._tree.record(member.chunk)
        for array, index in steps:
            self._tree.record(array)
            if index == BEST and (rank := _rank(array)):
                self._tree.record(rank.chunk)
                self._ranks[array] = rank
        self._walk = None
        bounds = [index for _, index in steps if index in (MIDDLE, SPAN)]
        if bounds and (member.is_text or bounds != [steps[-1][1]]):
            raise InputError(f"[{bounds[0]}] is for numbers, and for the last array of a path.")
        return Column(member, steps, members, *bounds)

    def has(self, path: str) -> bool:
        """Whether the type has this path."""
        try:
            self.follow(path)
        except InputError:
            return False
        return True

    def read(self, data: bytes, limit: int = sys.maxsize) -> "CdrMessage":
        """Check that the bytes hold a whole message, and find its values."""
        order = _BYTE_ORDERS.get(bytes(data[:2]))
        if order is None or len(data) <= PREAMBLE:
            raise InputError(f"The {len(data)} bytes of this {self.type_name} are not plain CDR.")
        size = len(data) - PREAMBLE
        words = memoryview(data)[PREAMBLE : PREAMBLE + size // 4 * 4]
        if order != _NATIVE:
            words = np.frombuffer(words, np.uint32).byteswap().view(np.uint8).data
        words = words.cast("I")
        self._walk = self._walk or self._tree.compile(too_many)
        try:
            lists = self._walk(words, size, limit)
        except IndexError:
            raise InputError(
                f"These {len(data)} bytes are no whole {self.type_name}: the message is cut short, "
                "garbled or of another type."
            ) from None
        return CdrMessage(data, order, lists, self.score, self._ranks)

    def follow(self, path: str) -> tuple[Member, Steps]:
        """What a path leads to, and through which arrays."""
        member: Member = self._tree.root
        steps: list[tuple[Array, str]] = []
        for part in path.split("."):
            if not (match := _PART.fullmatch(part)):
                raise InputError(f"{part!r} is not written as name, name[0] or name[best].")
            name, index = match.groups()
            if not isinstance(member, dict):
                raise InputError(
                    f"What comes before {name} has no fields. {_choices(member)}".strip()
                )
            if name not in member:
                raise InputError(
                    f"{self.type_name} has no {name} there. {suggestion(name, member)}"
                )
            member = member[name]
            if isinstance(member, Array) and index is not None:
                steps.append((member, index))
                member = member.element
            elif index is not None:
                member = _entry(member, name, index)
        return member, tuple(steps)


def open_reader(key: str, written: str, layouts: Layouts | None) -> CdrReader:
    """For the `type` under a parameter's key. Raises ParameterError."""
    if full_type_name(written).count("/") != 2:
        raise ParameterError(
            f"{key}.type is {written!r}, but it must name a message type, such as "
            "geometry_msgs/PoseArray."
        )
    try:
        return CdrReader(full_type_name(written), layouts)
    except InputError as error:
        raise ParameterError(f"{key}.type: {error}") from None


def too_many(count: int, limit: int) -> InputError:
    """The refusal of a message that is over `limits.detections`."""
    return InputError(f"A message has {count} detections, but limits.detections is {limit}.")


def _choices(member: Member) -> str:
    if isinstance(member, dict):
        return f"Add one of its fields: {', '.join(member)}."
    return "It is an array: add [0], [best] or []." if isinstance(member, Array) else ""


def _rank(array: Array) -> Leaf | None:
    members = array.element if isinstance(array.element, dict) else {}
    leaves = [members[name] for name in _RANKS if isinstance(members.get(name), Leaf)]
    return next((leaf for leaf in leaves if not (leaf.is_text or leaf.count)), None)


def _as_block(members: dict[str, Any]) -> Member:
    first, *_ = leaves = list(members.values())
    for leaf in leaves:
        if not isinstance(leaf, Leaf) or leaf.is_text or leaf.count or leaf.code != first.code:
            return members
    return Leaf(first.chunk, first.offset, first.code, len(leaves))


def _entry(member: Member, name: str, index: str) -> Leaf:
    if not isinstance(member, Leaf) or not member.count:
        raise InputError(f"{name} is not an array.")
    if not index.isdigit() or int(index) >= member.count:
        raise InputError(f"{name} takes an index from [0] to [{member.count - 1}].")
    return Leaf(
        member.chunk, member.offset + int(index) * struct.calcsize("<" + member.code), member.code
    )


def concatenated_ranges(starts: Ints, lengths: Ints, step: int = 1) -> Ints:
    """The ranges that begin at `starts`, one after another."""
    before = lengths.cumsum() - lengths
    positions: Ints = (starts - before * step).repeat(lengths)
    return positions + np.arange(0, int(lengths.sum()) * step, step)


def sliding_view(buffer: Any, width: int, offset: int = 0) -> NDArray[np.void]:
    """Every window of `width` bytes, so that one index moves a value wherever it starts."""
    count = len(buffer) - offset - width + 1
    return np.ndarray((count,), f"V{width}", buffer, offset, (1,))


class CdrMessage:
    """One message's bytes, known to be whole."""

    def __init__(
        self,
        data: bytes,
        order: str,
        lists: list[list[int]],
        score: Column | None,
        ranks: dict[Array, Leaf],
    ) -> None:
        self._data, self._order, self._lists, self._score = data, order, lists, score
        self._ranks = ranks
        self._starts: dict[tuple[Chunk, Steps], Ints] = {}
        self._chosen: dict[Steps, tuple[Ints | None, Mask | None]] = {(): (None, None)}

    def first(self, column: Column) -> Any:
        """The first value of a column as a Python number, tuple or str; None if it has none."""
        leaf = column.leaf
        if not (starts := self._list(leaf.chunk)):
            return None
        start = PREAMBLE + starts[0] + leaf.offset
        values = _struct(self._order, leaf.count or 1, leaf.code).unpack_from(self._data, start)
        if leaf.is_text:
            return _text(self._data[start + 4 : start + 4 + values[0]])
        return values if leaf.count else values[0]

    def raw(self, column: Column) -> memoryview:
        """The bytes of a sequence of bytes, uncopied."""
        start = PREAMBLE + self._list(column.leaf.chunk)[0]
        return memoryview(self._data)[start : start + self._list(column.steps[0][0])[0]]

    def numbers(self, column: Column, missing: float = np.nan) -> Floats:
        """(M,), or (M, k) for a block. `missing` stands where an index is past an array's end."""
        if not column.steps and not column.leaf.is_text:
            return np.array([self.first(column)], np.float64)
        values = self._bounds(column) if column.bounds else self._gather(column)
        return self._spread(np.asarray(values, np.float64), column, missing)

    def elements(self, column: Column) -> tuple[Floats, Ints]:
        """The values of all elements of a column's last array, and how many each array has."""
        array = column.steps[-1][0]
        return self.numbers(Column(column.leaf, ((array, EVERY),))), _integers(self._list(array))

    def lacking(self, column: Column) -> Mask | None:
        """(M,): where `numbers` has put `missing`; None if nowhere."""
        _, present = self._choose(column.steps)
        return None if present is None else ~present

    def texts(self, column: Column) -> Texts:
        """(M,) of str. A number is written out, and a block of bytes, as a UUID, is in hex."""
        values = self._gather(column)
        if column.leaf.is_text:
            texts = self._strings(column, lengths=values)
        elif column.leaf.count:
            texts = np.array([row.tobytes().hex() for row in values], object)
        else:
            texts = number_texts(values)
        return self._spread(texts, column, "")

    def _list(self, part: Chunk | Array) -> list[int]:
        assert part.slot is not None
        return self._lists[part.slot]

    def _gather(self, column: Column) -> NDArray[Any]:
        leaf = column.leaf
        dtype, count = np.dtype(self._order + leaf.code), leaf.count or 1
        if not column.steps:  # outside any array, so there is one
            start = PREAMBLE + self._list(leaf.chunk)[0] + leaf.offset
            return np.ndarray((1, count) if leaf.count else (1,), dtype, self._data, start).copy()
        if len(positions := self._positions(column)):
            view = sliding_view(self._data, dtype.itemsize * count, PREAMBLE + leaf.offset)
            values = view[positions].view(dtype)
        else:
            values = np.empty(0, dtype)
        return values.reshape(-1, count) if leaf.count else values

    def _bounds(self, column: Column) -> Floats:
        values, _ = self.elements(column)
        firsts, _ = self._choose(column.steps)
        assert firsts is not None
        if not len(firsts):
            return values[:0]
        lengths = _integers(self._list(column.steps[-1][0]))
        starts = (lengths.cumsum() - lengths)[lengths > 0]
        rows = starts.searchsorted(firsts)
        low, high = (extreme.reduceat(values, starts)[rows] for extreme in (np.minimum, np.maximum))
        bounds: Floats = high - low if column.bounds == SPAN else (high + low) / 2
        return bounds

    def _spread(self, values: NDArray[Any], column: Column, missing: Any) -> NDArray[Any]:
        _, present = self._choose(column.steps)
        if present is None:
            return values
        spread = np.full((len(present), *values.shape[1:]), missing, values.dtype)
        spread[present] = values
        return spread

    def _positions(self, column: Column) -> Ints:
        """The start of the column's chunk, for each detection that has it."""
        chunk = column.leaf.chunk
        if (starts := self._starts.get((chunk, column.steps))) is None:
            starts = _integers(self._list(chunk))
            if chunk.packed_in:  # only the first element of each array is listed
                lengths = _integers(self._list(chunk.packed_in))
                starts = concatenated_ranges(starts, lengths, stride(chunk))
            rows, _ = self._choose(column.steps)
            starts = self._starts[chunk, column.steps] = starts if rows is None else starts[rows]
        return starts

    def _choose(self, steps: Steps) -> tuple[Ints | None, Mask | None]:
        """Which of the last array's elements are taken, and which detections have one.

        Elements are counted through the whole message. None stands for all.
        """
        if steps not in self._chosen:
            self._chosen[steps] = self._step(steps, *self._choose(steps[:-1]))
        return self._chosen[steps]

    def _step(
        self, steps: Steps, rows: Ints | None, present: Mask | None
    ) -> tuple[Ints | None, Mask | None]:
        array, index = steps[-1]
        if index == EVERY and rows is None:
            return None, None
        listed = self._list(array)
        if index in (BEST, "0") and listed.count(1) == len(listed):  # there is nothing to choose
            return rows, present
        lengths = _integers(listed)
        firsts = lengths.cumsum() - lengths
        skip = int(index) if index.isdigit() else 0
        chosen = self._best(array, firsts, lengths) if index == BEST else firsts + skip
        if rows is not None:
            chosen, lengths = chosen[rows], lengths[rows]
        if index == EVERY:
            return concatenated_ranges(chosen, lengths), None
        found = lengths > skip
        if present is None:
            return chosen[found], found
        present = present.copy()
        present[present.nonzero()] = found
        return chosen[found], present

    def _best(self, array: Array, firsts: Ints, lengths: Ints) -> Ints:
        score = self._score
        is_scored = score and score.steps and score.steps[-1][0] is array
        rank = score.leaf if score and is_scored else self._ranks.get(array)
        if not rank or not lengths.any():
            return firsts
        scores = self.numbers(Column(rank, ((array, EVERY),)))
        # A stable sort by owner, then by falling score, puts NaN last and keeps the first of a tie.
        ranked = np.lexsort((-scores, np.arange(len(lengths)).repeat(lengths)))
        best: Ints = ranked.take(firsts, mode="clip")
        return best

    def _strings(self, column: Column, lengths: Ints) -> Texts:
        """Classes repeat themselves, so each distinct string is decoded once."""
        starts = self._positions(column) + (PREAMBLE + column.leaf.offset + 4)
        data, ends = bytes(self._data), starts + lengths
        raw = [data[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
        decoded = {each: _text(each) for each in set(raw)}
        return np.array([decoded[each] for each in raw], object)


class HeaderColumns:
    """The Header at a path."""

    def __init__(self, reader: CdrReader, path: str) -> None:
        self.sec, self.nanosec = (reader.column(f"{path}.stamp.{n}") for n in ("sec", "nanosec"))
        self.frame_id = reader.column(f"{path}.frame_id")

    def first(self, message: CdrMessage) -> tuple[int, str] | None:
        """The stamp and frame; None if the path is within an empty array."""
        if (frame_id := message.first(self.frame_id)) is None:
            return None
        return message.first(self.sec) * NANOSECONDS + message.first(self.nanosec), frame_id


@cache
def _struct(order: str, count: int, code: str) -> struct.Struct:
    return struct.Struct(f"{order}{count}{code}")


def _integers(values: Sequence[int]) -> Ints:
    return np.fromiter(values, np.int64, len(values))


def _text(data: bytes) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")


def number_texts(values: NDArray[Any]) -> Texts:
    """Numbers that serve as labels; 3.0 is "3"."""
    form = ".17g" if values.dtype.kind == "f" else ""
    return np.array([format(value, form) for value in values.tolist()], object)
