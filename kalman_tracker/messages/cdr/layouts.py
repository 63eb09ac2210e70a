"""Message layouts: from the built-in table, from definition text, and from installed packages."""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.layout_table import OTHER_PACKAGES, TABLE

HEADER = "std_msgs/msg/Header"
TIME = "builtin_interfaces/msg/Time"
STRING = "string"
PRIMITIVES = {  # the codes that `struct` and NumPy share
    "bool": "B",
    "byte": "B",
    "char": "B",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}

_ALIASES = {"Header": HEADER, "time": TIME, "duration": "builtin_interfaces/msg/Duration"}
_FIELD = re.compile(r"([\w/]+)(?:<=\d+)?(\[(?:<=\d+|(\d{1,9}))?\])?\s+(\w+)\s*(=?)")
_TYPE_NAME = re.compile(r"(\w+)/(?:msg/)?(\w+)")


class Field(NamedTuple):
    """One member of a message."""

    name: str
    type: str  # a primitive, `string`, or a full type name
    is_array: bool = False
    length: int | None = None  # of a fixed array; None where the message says how many


Layouts = Mapping[str, tuple[Field, ...]]


def full_type_name(name: str) -> str:
    """`pkg/Name` -> `pkg/msg/Name`. Anything else stays as it is."""
    match = _TYPE_NAME.fullmatch(name)
    return f"{match[1]}/msg/{match[2]}" if match else name


def _parse_fields(type_name: str, text: str) -> tuple[Field, ...]:
    fields = []
    for written in text.splitlines():
        if not (line := written.partition("#")[0].strip()):
            continue
        if not (match := _FIELD.match(line)):
            raise InputError(f"The definition of {type_name} has a bad line: {line[:80]!r}.")
        kind, brackets, length, name, is_constant = match.groups()
        if kind not in (*PRIMITIVES, STRING, "wstring", *_ALIASES) and "/" not in kind:
            kind = f"{type_name.partition('/')[0]}/{kind}"
        if not is_constant:
            kind = _ALIASES.get(kind, full_type_name(kind))
            fields.append(Field(name, kind, bool(brackets), int(length) if length else None))
    # ROS gives a message without fields one byte.
    return tuple(fields) or (Field("structure_needs_at_least_one_member", "uint8"),)


def _parse_table(table: Mapping[str, Mapping[str, str]]) -> Layouts:
    return {
        f"{package}/msg/{name}": _parse_fields(f"{package}/{name}", text.replace(";", "\n"))
        for package, types in table.items()
        for name, text in types.items()
    }


BUILT_IN = _parse_table(TABLE)
IF_NOT_INSTALLED = _parse_table(OTHER_PACKAGES)


def parse_definitions(type_name: str, text: str) -> Layouts:
    """Read a bag's definition of a type: its `.msg` text, then that of each type it uses."""
    first, *rest = re.split(r"^={3,}\s*\nMSG:\s*(\S+).*$", text, flags=re.MULTILINE)
    texts = {**dict(zip(rest[::2], rest[1::2], strict=True)), type_name: first}
    layouts = {full_type_name(name): _parse_fields(name, body) for name, body in texts.items()}
    # ROS 1's Header starts with `seq`, which is gone once its bytes are CDR.
    return {**layouts, HEADER: BUILT_IN[HEADER]}


def _installed(type_name: str) -> tuple[Field, ...]:
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    for prefix in filter(None, prefixes):
        path = Path(prefix, "share", f"{type_name}.msg")
        if _TYPE_NAME.fullmatch(type_name) and os.path.isfile(path):
            return _parse_fields(type_name, path.read_text(encoding="utf-8", errors="replace"))
    if type_name in IF_NOT_INSTALLED:
        return IF_NOT_INSTALLED[type_name]
    raise InputError(
        f"No definition of {type_name} was found: check its spelling, and source the workspace "
        "that installs it."
    )


def resolve(type_name: str, given: Layouts | None = None) -> Layouts:
    """A type and all that it uses: from `given`, else built in, else from installed packages."""
    layouts: dict[str, tuple[Field, ...]] = {}
    waiting = [full_type_name(type_name)]
    while waiting:
        name = waiting.pop()
        if name == "wstring":
            raise InputError(
                f"{type_name} has a wstring, whose encoding depends on the middleware."
            )
        if name not in layouts:
            layouts[name] = (given or {}).get(name) or BUILT_IN.get(name) or _installed(name)
            waiting += [f.type for f in layouts[name] if f.type not in (*PRIMITIVES, STRING)]
    return layouts


def definition_text(type_name: str, given: Layouts | None = None) -> str:
    """A type's definition as a bag stores it; the inverse of `parse_definitions`."""
    lines: list[str] = []
    for name, fields in resolve(type_name, given).items():
        if lines:
            lines += ["=" * 80, f"MSG: {name}"]
        for field in fields:
            brackets = f"[{field.length or ''}]" if field.is_array else ""
            lines.append(f"{field.type}{brackets} {field.name}")
    return "\n".join([*lines, ""]).replace("/msg/", "/")
