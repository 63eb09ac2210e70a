"""A parameter file in the making: its values, each with a comment on where it came from."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from kalman_tracker.offline.init.streams import Key
from kalman_tracker.offline.tuning.matrix_text import number_text
from kalman_tracker.parameters.scalars import typed
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.parameters.text import PARAMETERS_KEY

_PLAIN = re.compile(r"[\w/]([\w/.*^ \[\]+-]*[\w\]])?", re.A)
_COMMENT_COLUMN = 44
_SECTIONS = [field.name for field in fields(Settings)]


def printable(text: str) -> str:
    """Text from a recording, with escapes for whatever would end a line or steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _spelled(value: Any) -> str:
    """As rcl and any YAML reader take it back."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return number_text(value) if isinstance(value, float) else str(value)
    # PyYAML, which reads the file for `ros2 param load`, has more spellings of numbers than rcl.
    is_word = not value[:1].isdigit() or " " in value or "^" in value
    if _PLAIN.fullmatch(value) and is_word and typed(value) == value and value.lower() != "null":
        return value
    return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'


class Draft:
    """Keys are dotted, and keep the order in which they were first set."""

    def __init__(self) -> None:
        self.keys: dict[str, Key] = {}
        self.heading: list[str] = []

    def put(self, key: str, value: Any, source: str) -> None:
        self.keys[key] = Key(value, source)

    def update(self, section: str, keys: Mapping[str, Key]) -> None:
        self.keys |= {f"{section}.{name}": key for name, key in keys.items()}

    def settings(self) -> Settings:
        return Settings.from_values({name: key.value for name, key in self.keys.items()})

    def text(self) -> str:
        def section(item: tuple[str, Key]) -> int:
            head = item[0].partition(".")[0]
            return _SECTIONS.index(head) if head in _SECTIONS else len(_SECTIONS)

        rows = [(name.split("."), key) for name, key in sorted(self.keys.items(), key=section)]
        lines = [f"# {printable(line)}" for line in self.heading]
        return "\n".join([*lines, "/**:", f"  {PARAMETERS_KEY}:", *_lines(rows, "    "), ""])


def _lines(rows: Sequence[tuple[list[str], Key]], indent: str) -> Iterator[str]:
    groups: dict[str, list[tuple[list[str], Key]]] = {}
    for (name, *rest), key in rows:
        if rest:
            groups.setdefault(name, []).append((rest, key))
        else:
            line = f"{indent}{_spelled(name)}: {_spelled(key.value)}"
            yield f"{line:{_COMMENT_COLUMN - 2}}  # {printable(key.source)}"
    for name, inner in groups.items():
        yield f"{indent}{_spelled(name)}:"
        yield from _lines(inner, indent + "  ")
