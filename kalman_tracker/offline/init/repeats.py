"""A recording is read several times, but its faults need telling only once."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any, TextIO, cast


class _WithoutRepeats:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._seen, self._skips_newline = stream, set[str](), False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        """`print` writes a line and its end apart."""
        is_skipped = text in self._seen or (self._skips_newline and text == "\n")
        self._skips_newline = text in self._seen
        if text.startswith("warning: "):
            self._seen.add(text)
        return len(text) if is_skipped else self._stream.write(text)


@contextmanager
def warning_once() -> Iterator[None]:
    with redirect_stderr(cast(TextIO, _WithoutRepeats(sys.stderr))):
        yield
