"""Find where a message's values lie in its CDR bytes.

Only strings and sequences move what follows them, so the walk reads their lengths and nothing
else. It is the one loop that runs per detection, so it is generated as a flat Python function.
Its source is made of integers alone: no text from a definition enters it.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.layouts import IF_NOT_INSTALLED, PRIMITIVES, STRING, Field, Layouts

_MOST_FIELDS = 20_000
_MOST_DEPTH = 16
_MOST_PADDING = 7


@dataclass(eq=False)
class Chunk:
    """Bytes whose distances from one aligned start are the same in every message."""

    alignment: int
    size: int = 0
    ends_in: "Leaf | Array | None" = None  # the string or array that follows
    slot: int | None = None  # which of the walk's lists gets its starts, if any is wanted
    packed_in: "Array | None" = None  # an array of nothing but this chunk, which needs no loop


@dataclass(eq=False)
class Leaf:
    """A number, a fixed array of numbers, or the length that starts a string."""

    chunk: Chunk
    offset: int
    code: str
    count: int | None = None
    is_text: bool = False


@dataclass(eq=False)
class Array:
    """A sequence, or a fixed array of strings or messages."""

    element: "Member"
    chunks: list[Chunk]
    length: int | None
    slot: int | None = None  # which list gets its lengths
    limited: bool = False  # it holds the detections


Member = Leaf | Array | dict[str, Any]

# (uint32 view of the payload, its bytes, most detections) -> the lists
Walk = Callable[[Sequence[int], int, int], list[list[int]]]


@dataclass
class TypeTree:
    """A type, unfolded into chunks."""

    layouts: Layouts
    type_name: str
    chunks: list[Chunk] = field(default_factory=lambda: [Chunk(8)])
    _fields: int = 0
    _slots: int = 0

    def __post_init__(self) -> None:
        self.root = self._add(Field("", self.type_name), self.chunks, 0)

    def record(self, part: Chunk | Array) -> None:
        """Have the walk list a chunk's starts or an array's lengths."""
        if part.slot is None:
            part.slot, self._slots = self._slots, self._slots + 1

    def compile(self, too_many: Callable[[int, int], Exception]) -> Walk:
        """Make the walk. It raises IndexError if the bytes end too soon, or `too_many`."""
        lists = [f"s{slot}" for slot in range(self._slots)]
        is_assumed = self.layouts[self.type_name] is IF_NOT_INSTALLED.get(self.type_name)
        body = [
            "p = 0",
            *(f"{name} = []" for name in lists),
            *_steps(self.chunks),
            "if p > size: raise IndexError",
            *[f"if size - p > {_MOST_PADDING}: raise other_version()"] * is_assumed,
            f"return [{', '.join(lists)}]",
        ]
        scope: dict[str, Any] = {"too_many": too_many, "other_version": self._other_version}
        exec("\n ".join(["def walk(words, size, limit):", *body]), scope)
        walk: Walk = scope["walk"]
        return walk

    def _other_version(self) -> InputError:
        return InputError(
            f"This {self.type_name} is longer than the built-in definition allows, so it is of "
            "another version: source the workspace that installs the package."
        )

    def _add(self, member: Field, chunks: list[Chunk], depth: int) -> Member:
        self._fields += 1
        if depth > _MOST_DEPTH or self._fields > _MOST_FIELDS:
            raise InputError(
                f"{self.type_name} is nested more than {_MOST_DEPTH} deep, or has more than "
                f"{_MOST_FIELDS} fields."
            )
        if member.type in PRIMITIVES and (member.length or not member.is_array):
            return _place(chunks, PRIMITIVES[member.type], member.length)
        if member.is_array:
            return self._add_array(member, chunks, depth)
        if member.type == STRING:
            leaf = _place(chunks, "I")
            leaf.is_text, leaf.chunk.ends_in = True, leaf
            return leaf
        return {f.name: self._add(f, chunks, depth + 1) for f in self.layouts[member.type]}

    def _add_array(self, member: Field, chunks: list[Chunk], depth: int) -> Array:
        if not member.length:
            _place(chunks, "I")
        elif not chunks or chunks[-1].ends_in:
            chunks.append(Chunk(1))
        inner: list[Chunk] = []
        element = self._add(Field("", member.type), inner, depth + 1)
        array = chunks[-1].ends_in = Array(element, inner, member.length)
        if len(inner) == 1 and not inner[0].ends_in:
            inner[0].packed_in = array
        return array


def _place(chunks: list[Chunk], code: str, count: int | None = None) -> Leaf:
    width = struct.calcsize("<" + code)
    if not chunks or chunks[-1].ends_in or chunks[-1].alignment < width:
        chunks.append(Chunk(width))
    chunk = chunks[-1]
    offset = chunk.size + -chunk.size % width
    chunk.size = offset + width * (count or 1)
    return Leaf(chunk, offset, code, count)


def stride(chunk: Chunk) -> int:
    """The distance between the elements of a packed array."""
    return chunk.size + -chunk.size % chunk.alignment


def _align(chunk: Chunk, pending: int, text: str = "") -> str:
    return f"p = (p{text} + {pending + chunk.alignment - 1}) & {-chunk.alignment}"


def _steps(chunks: list[Chunk], depth: int = 0) -> Iterator[str]:
    pending, text = 0, ""  # bytes and a string that are passed, but not yet added to p
    for chunk in chunks:
        yield _align(chunk, pending, text)
        if chunk.slot is not None:
            yield f"s{chunk.slot}.append(p)"
        pending, text = chunk.size, ""
        length = f"words[(p + {chunk.size - 4}) >> 2]"
        if isinstance(chunk.ends_in, Leaf):
            text = f" + {length}"
        elif chunk.ends_in:
            yield f"n{depth} = {chunk.ends_in.length or length}"
            yield f"p += {pending}"
            yield from _array_steps(chunk.ends_in, depth)
            pending = 0
    if pending:
        yield f"p += {pending}{text}"


def _array_steps(array: Array, depth: int) -> Iterator[str]:
    first, n = array.chunks[0], f"n{depth}"
    if array.limited:
        yield f"if limit < {n} <= size: raise too_many({n}, limit)"
    if array.slot is not None:
        yield f"s{array.slot}.append({n})"
    if first.packed_in:
        yield f"if {n}: {_align(first, 0)}"  # an empty sequence has no padding
        if first.slot is not None:
            yield f"s{first.slot}.append(p)"
        yield f"if {n}: p += {n} * {stride(first)} - {stride(first) - first.size}"
    else:
        # Each element takes a byte or more, so a false length cannot keep the loop going.
        yield f"if {n} > size - p: raise IndexError"
        yield f"while {n}:"
        yield f" {n} -= 1"
        yield from (" " + step for step in _steps(array.chunks, depth + 1))
