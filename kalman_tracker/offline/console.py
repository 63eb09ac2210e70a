"""What a command says while it works. It goes to standard error, apart from the result."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def warn(message: str) -> None:
    """Tell the user of something that does not stop the command."""
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr)  # wipe a progress bar off the line
    print(f"warning: {message}", file=sys.stderr)


def progress(items: Iterable[Item], total: int | None, label: str, unit: str) -> Iterator[Item]:
    """Yield the items under a progress bar, if there is a terminal and tqdm to draw it."""
    if sys.stderr.isatty():
        try:
            from tqdm import tqdm
        except ImportError:
            print(f"{label}...", file=sys.stderr)
        else:
            items = tqdm(items, label, total, leave=False, unit=f" {unit}")
    yield from items
